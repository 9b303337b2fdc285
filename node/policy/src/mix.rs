//! Bit mixing. Placement rests on it, so a change here moves every object in every cluster.

/// The finaliser of SplitMix64: a bijection in which every input bit reaches every output bit.
pub fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

pub fn hash(id: u128, seed: u64) -> u64 {
    mix(mix((id >> 64) as u64 ^ seed ^ 0x9e37_79b9_7f4a_7c15) ^ id as u64)
}

/// Which of `parts` equal slices of the `u64` range holds `bits`.
pub fn slice_of(bits: u64, parts: usize) -> usize {
    ((u128::from(bits) * parts as u128) >> 64) as usize
}
