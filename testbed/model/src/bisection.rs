//! The one root finder that the models need.

/// Narrows `low..high` to where `reached` turns from false to true, as far as rounding allows.
pub(crate) fn narrow(mut low: f64, mut high: f64, reached: impl Fn(f64) -> bool) -> (f64, f64) {
    for _ in 0..f64::MANTISSA_DIGITS + 2 {
        let middle = low.midpoint(high);
        if reached(middle) { high = middle } else { low = middle }
    }
    (low, high)
}
