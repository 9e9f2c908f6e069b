//! Exact scaling by powers of two, in forms that vectorise.

/// An exponent that turns every finite number into zero, whatever scale is added to it.
pub(super) const VANISH: i32 = -100_000;

/// x·2^exponent. Exact unless the result is subnormal or infinite.
///
/// The three steps go one way, so none overflows or underflows before the result does. Together
/// they span 2^±3000, which is more than the distance between any two finite numbers.
#[inline(always)]
pub(super) fn scale(x: f64, exponent: i32) -> f64 {
    let power = |e: i32| f64::from_bits(((e + 1023) as u64) << 52);
    let first = exponent.clamp(-1000, 1000);
    let second = (exponent - first).clamp(-1000, 1000);
    let third = (exponent - first - second).clamp(-1000, 1000);
    x * power(first) * power(second) * power(third)
}

/// An e with |x| < 2^e, the least one unless x is subnormal. [`VANISH`] for zero.
#[inline(always)]
pub(super) fn magnitude(x: f64) -> i32 {
    if x == 0.0 { VANISH } else { (x.to_bits() >> 52 & 0x7ff) as i32 - 1022 }
}

/// The nearest integer, ties to even, for |x| < 2^51.
#[inline(always)]
pub(super) fn nearest(x: f64) -> i64 {
    // Near 1.5·2^52 floats are one apart, so the addition rounds and the bits count.
    const SHIFT: f64 = (3u64 << 51) as f64;
    (x + SHIFT).to_bits().wrapping_sub(SHIFT.to_bits()) as i64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ties_go_to_even() {
        assert_eq!([0.5, 1.5, 2.5, -0.5, -1.5, -2.5].map(nearest), [0, 2, 2, 0, -2, -2]);
    }

    #[test]
    fn scaling_spans_the_whole_range() {
        let least = f64::from_bits(1);
        assert_eq!(scale(least, 1074 + 1023), 2f64.powi(1023));
        assert_eq!(scale(2f64.powi(1023), -1074 - 1023), least);
        assert_eq!(scale(f64::MAX, VANISH + 5000), 0.0);
    }
}
