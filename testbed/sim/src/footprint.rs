//! What a node's store charges against its `--disk-size`. The live runner's tests compare it with a real node.

/// A larger body is cut into fragments of this size.
pub const FRAGMENT: u64 = 1 << 20;

const BLOCK: u64 = 4096;
/// The index entry of a response with few headers.
const RECORD: u64 = 250;
/// The index takes this many times what it holds, and it holds bodies of up to a block.
const INDEX_AMPLIFICATION: u64 = 3;
/// The store's headroom, and what a small index takes beyond its charge.
const RESERVE: u64 = 512 << 10;

/// Of one item: an object of up to a fragment, or one fragment.
pub fn charge(bytes: u64) -> u64 {
    match bytes {
        ..=BLOCK => INDEX_AMPLIFICATION * (RECORD + bytes),
        _ => INDEX_AMPLIFICATION * RECORD + bytes.next_multiple_of(BLOCK),
    }
}

/// What is left of a disk for items.
pub fn capacity(disk_size: u64) -> u64 {
    disk_size - RESERVE.min(disk_size / 2)
}

/// The disk that holds `slots` objects of `size`, and not one more.
pub fn disk_for(slots: u64, size: u64) -> u64 {
    let rest = Some(size % FRAGMENT).filter(|&rest| rest > 0).map_or(0, charge);
    let each = size / FRAGMENT * charge(FRAGMENT) + rest;
    slots.saturating_mul(each).saturating_add(each / 2 + RESERVE)
}
