//! Exact integer arithmetic in `f64` lanes, by fused multiply-adds.
//!
//! Every float here is an integer, apart from the quotients 1/p and w/p.

use crate::Modulus;
use crate::simd::Simd;

const TWO_52: f64 = (1u64 << 52) as f64;
/// Adding this rounds a number within ±2^51 to an integer, and adds that integer to the bits.
const ROUND: f64 = 1.5 * TWO_52;
/// The same for multiples of 2^51 within ±2^102.
const ROUND_HIGH: f64 = ROUND * TWO_52 / 2.0;

/// The most products that one [`Wide`] may sum.
pub(crate) const MAX_TERMS: usize = 256;
/// An offset that keeps both halves of a [`Wide`] positive.
const OFFSET: u64 = 1 << 62;
// A product moves a half by less than 2^53, so a half stays within 2^61 of `OFFSET`.
const _: () = assert!((MAX_TERMS as u64) << 53 <= OFFSET / 2 && Modulus::LIMIT <= 1 << 51);

/// In each lane, the integer (high − `OFFSET`)·2^51 + low − `OFFSET`.
#[derive(Clone, Copy)]
pub(crate) struct Wide<S: Simd> {
    high: S::Vector,
    low: S::Vector,
}

impl<S: Simd> Wide<S> {
    /// The integer high·2^51 + low, for words up to 2^61.
    #[cfg(any(target_arch = "x86_64", test))]
    #[inline(always)]
    pub fn new(s: S, high: S::Vector, low: S::Vector) -> Self {
        Self { high: s.add(high, s.splat(OFFSET)), low: s.add(low, s.splat(OFFSET)) }
    }

    /// What is zero once the constants that `terms` calls of `add_product` leave are added to it.
    #[inline(always)]
    pub fn before(s: S, terms: usize) -> Self {
        debug_assert!(terms <= MAX_TERMS);
        let start = |bias: f64| OFFSET.wrapping_sub(bias.to_bits().wrapping_mul(terms as u64));
        Self { high: s.splat(start(ROUND_HIGH)), low: s.splat(start(ROUND)) }
    }

    /// Adds x·y, for floats strictly within ±2^51.
    #[inline(always)]
    pub fn add_product(self, s: S, x: S::Vector, y: S::Vector) -> Self {
        // x·y = h·2^51 + l with |h| < 2^51 and |l| ≤ 2^50. The first step rounds to
        // ROUND_HIGH + h·2^51, whose bits are a constant plus h. The others are exact: they give
        // ROUND − h·2^51, a multiple of 2^51, and then ROUND + l, whose bits are a constant plus l.
        let high = s.fmadd(x, y, s.fsplat(ROUND_HIGH));
        let rest = s.fsub(s.fsplat(ROUND_HIGH + ROUND), high);
        let low = s.fmadd(x, y, rest);
        Self { high: s.add(self.high, high), low: s.add(self.low, low) }
    }

    /// The sum of all lanes, which is below 2^117 in magnitude.
    #[inline(always)]
    pub fn total(self, s: S) -> i128 {
        let sum = |half| {
            let lanes = s.lanes(half);
            lanes[..S::LANES].iter().map(|&x| i128::from(x) - i128::from(OFFSET)).sum::<i128>()
        };
        (sum(self.high) << 51) + sum(self.low)
    }
}

/// A word below 2^52 as a float, less `minus`, which is an integer from 0 to 2^52.
#[inline(always)]
pub(crate) fn to_float<S: Simd>(s: S, word: S::Vector, minus: f64) -> S::Vector {
    s.fsub(s.or(word, s.fsplat(TWO_52)), s.fsplat(TWO_52 + minus))
}

/// A fixed factor w, with |w| ≤ p/2.
#[derive(Clone, Copy, Default)]
pub(crate) struct Factor {
    value: f64,
    over_p: f64,
}

/// The modulus p, ready for arithmetic in floats.
#[derive(Clone, Copy)]
pub(crate) struct FloatModulus {
    modulus: Modulus,
    pub p: f64,
    inverse: f64,
}

impl FloatModulus {
    #[inline(always)]
    pub fn new(modulus: Modulus) -> Self {
        let p = modulus.get() as f64;
        Self { modulus, p, inverse: 1.0 / p }
    }

    #[inline(always)]
    pub fn factor(self, residue: u64) -> Factor {
        let value = self.modulus.centre(residue) as f64;
        Factor { value, over_p: value * self.inverse }
    }

    /// A float within ±3p/4 that is congruent to x·w, for |x| ≤ 2^51.
    #[inline(always)]
    pub fn mul<S: Simd>(self, s: S, x: S::Vector, w: Factor) -> S::Vector {
        // x·w/p is below 2^50 and w/p was rounded twice, so q is within 1/4 + 1/2 of it.
        let q = nearest(s, x, w.over_p);
        // x·w = rounded − excess with |excess| ≤ 2^47, so rounded − q·p is below 2^52 and exact.
        let rounded = s.fmul(x, s.fsplat(w.value));
        let excess = s.fnmadd(x, s.fsplat(w.value), rounded);
        s.fsub(s.fnmadd(q, s.fsplat(self.p), rounded), excess)
    }

    /// A float strictly within ±p that is congruent to x, for |x| ≤ 2^53 and |x/p| < 2^51.
    #[inline(always)]
    pub fn reduce<S: Simd>(self, s: S, x: S::Vector) -> S::Vector {
        // The rounding of 1/p moves the quotient by at most 1/p, so the result is within p/2 + 1.
        s.fnmadd(nearest(s, x, self.inverse), s.fsplat(self.p), x)
    }

    /// The residue, as a word, of a float strictly within ±p.
    #[inline(always)]
    pub fn to_residue<S: Simd>(self, s: S, x: S::Vector) -> S::Vector {
        let signed = s.sub(s.fadd(x, s.fsplat(ROUND)), s.fsplat(ROUND));
        s.lift(signed, s.splat(self.modulus.get()))
    }
}

/// The integer nearest to x·y, which must be within ±2^51.
#[inline(always)]
fn nearest<S: Simd>(s: S, x: S::Vector, y: f64) -> S::Vector {
    s.fsub(s.fmadd(x, s.fsplat(y), s.fsplat(ROUND)), s.fsplat(ROUND))
}

/// Takes a [`Wide`] to its residue.
#[derive(Clone, Copy)]
pub(crate) struct Reducer {
    pub modulus: FloatModulus,
    two_51: Factor,
    two_102: Factor,
    /// The residue that cancels the offsets.
    constant: u64,
}

impl Reducer {
    pub fn new(modulus: Modulus) -> Self {
        let float = FloatModulus::new(modulus);
        let two_51 = (1 << 51) % modulus.get();
        Self {
            modulus: float,
            two_51: float.factor(two_51),
            two_102: float.factor(modulus.mul(two_51, two_51)),
            constant: modulus.sub(0, modulus.mul(OFFSET, two_51 + 1)),
        }
    }

    /// The residue of `wide` plus `extra`, which is a word below 2^60.
    #[inline(always)]
    pub fn residue<S: Simd>(&self, s: S, wide: Wide<S>, extra: S::Vector) -> S::Vector {
        let (modulus, mask) = (self.modulus, s.splat((1 << 51) - 1));
        // Both halves stay below 2^63. Carry, then read three digits in base 2^51.
        let low = s.add(wide.low, s.add(extra, s.splat(self.constant)));
        let high = s.add(wide.high, s.shr51(low));
        let first = to_float(s, s.and(low, mask), 0.0);
        let second = modulus.mul(s, to_float(s, s.and(high, mask), 0.0), self.two_51);
        let third = modulus.mul(s, to_float(s, s.shr51(high), 0.0), self.two_102);
        // The sum is within ±(2^51 + 3p/2), which suits `reduce` for every p from 3 up.
        modulus.to_residue(s, modulus.reduce(s, s.fadd(first, s.fadd(second, third))))
    }
}
