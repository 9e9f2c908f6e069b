//! Arithmetic in 16-bit lanes modulo one factor q, and its bounds.
//!
//! R stands for 2^16. An entry of a plane is *small*: within ±[`SMALL`], and else any number of its
//! class.

use super::{SMOOTH_FACTORS, SMOOTH_MODULI};
use crate::Modulus;
use crate::simd::short::Short;

/// The range of the factors.
const LEAST: i64 = 6829;
const MOST: i64 = 6959;
/// The least number that [`Lanes::shrink`] moves: 5·3277 ≥ 2^14.
const MOVED: i64 = 3277;
/// The largest magnitude of an entry of a plane.
pub(super) const SMALL: i64 = MOST - MOVED;
/// The most terms between two folds.
pub(super) const RUN: usize = 128;
/// The largest magnitude of a folded sum.
const FOLDED: i64 = (1 << 15) * (1 + MOST / 2);
/// The largest magnitude of a sum that [`Lanes::narrow`] takes.
const WIDEST: i64 = ((1 << 15) - MOST / 2 - 2) << 16;

const _: () = {
    assert!(FOLDED + RUN as i64 * SMALL * SMALL <= WIDEST);
    // A split word is four such products and a constant.
    assert!(4 * FOLDED <= WIDEST);
    // `shrink` takes q once at most, and that is enough.
    assert!(2 * SMALL < 3 * MOVED - 1 && 2 * SMALL - LEAST <= SMALL);
};

/// One factor q of a smooth modulus Q, with its constants.
#[derive(Clone, Copy)]
pub(crate) struct Factor {
    pub modulus: Modulus,
    /// Q/q.
    pub cofactor: u64,
    pub q: i16,
    /// 1/q modulo R.
    inverse: i16,
    /// 2^27/q, rounded.
    reciprocal: i16,
    /// R modulo q, centred.
    radix: i16,
    /// The left plane holds a·R/(Q/q). The R cancels the division in [`Lanes::narrow`], so an entry
    /// of the product, times Q/q, is its term in the Chinese remainder theorem.
    pub left: Weights,
    /// The right plane holds b.
    pub right: Weights,
}

/// What takes a word to R times its entry in a plane.
#[derive(Clone, Copy)]
pub(crate) struct Weights {
    /// For each 16-bit digit; centred.
    digits: [i16; 4],
    /// Makes up for the 2^15 that each digit loses to be signed.
    offset: i32,
}

static FACTORS: [[Factor; 4]; 3] = [Factor::four(0), Factor::four(1), Factor::four(2)];

impl Factor {
    /// The factors of a smooth modulus.
    pub fn of(modulus: Modulus) -> Option<&'static [Self; 4]> {
        FACTORS.iter().find(|factors| factors[0].modulus == modulus)
    }

    const fn four(index: usize) -> [Self; 4] {
        let (modulus, [a, b, c, d]) = (SMOOTH_MODULI[index], SMOOTH_FACTORS[index]);
        [Self::new(modulus, a), Self::new(modulus, b), Self::new(modulus, c), Self::new(modulus, d)]
    }

    const fn new(modulus: Modulus, q: u64) -> Self {
        let (cofactor, q) = ((modulus.get() / q) as i64, q as i64);
        assert!(LEAST <= q && q <= MOST);
        Self {
            modulus,
            cofactor: cofactor as u64,
            q: q as i16,
            // The odd numbers modulo R are a group of order R/2.
            inverse: power(q, (1 << 15) - 1, 1 << 16) as i16,
            reciprocal: (((1 << 27) + q / 2) / q) as i16,
            radix: centred(1 << 16, q),
            left: Weights::new(power(cofactor % q, q - 2, q) << 16, q),
            right: Weights::new(1, q),
        }
    }

    /// The constants in vectors.
    #[inline(always)]
    pub(super) fn lanes<S: Short>(&self, s: S) -> Lanes<S> {
        Lanes {
            s,
            q: s.splat(self.q),
            inverse: s.splat(self.inverse),
            reciprocal: s.splat(self.reciprocal),
            radix: s.splat_pair([1, self.radix]),
        }
    }
}

impl Weights {
    const fn new(scale: i64, q: i64) -> Self {
        let (mut digits, mut sum, mut digit) = ([0; 4], 0, 0);
        while digit < 4 {
            digits[digit] = centred(scale * power(1 << 16, digit as i64 + 1, q), q);
            sum += digits[digit] as i64;
            digit += 1;
        }
        Self { digits, offset: centred(sum << 15, q) as i32 }
    }
}

const fn centred(x: i64, q: i64) -> i16 {
    ((x + q / 2).rem_euclid(q) - q / 2) as i16
}

const fn power(base: i64, exponent: i64, modulus: i64) -> i64 {
    if exponent == 0 {
        return 1;
    }
    let square = power(base * base % modulus, exponent / 2, modulus);
    if exponent % 2 == 1 { square * base % modulus } else { square }
}

/// A [`Factor`] in the lanes of an instruction set.
#[derive(Clone, Copy)]
pub(super) struct Lanes<S: Short> {
    pub s: S,
    q: S::Vector,
    inverse: S::Vector,
    reciprocal: S::Vector,
    radix: S::Vector,
}

impl<S: Short> Lanes<S> {
    /// The small sum of small numbers.
    #[inline(always)]
    pub fn add(&self, x: S::Vector, y: S::Vector) -> S::Vector {
        self.shrink(self.s.add(x, y))
    }

    /// The small difference of small numbers.
    #[inline(always)]
    pub fn sub(&self, x: S::Vector, y: S::Vector) -> S::Vector {
        self.shrink(self.s.sub(x, y))
    }

    /// Makes x small, for |x| ≤ 2·[`SMALL`]. The quotient 5·x/2^15 rounds to −1, 0 or 1.
    #[inline(always)]
    fn shrink(&self, x: S::Vector) -> S::Vector {
        let s = self.s;
        s.sub(x, s.mul_low(s.mul_round(x, s.splat(5)), self.q))
    }

    /// A sum within ±[`FOLDED`] that is congruent to `sum` − 2^15: its low half, made signed, plus
    /// its high half times R modulo q.
    #[inline(always)]
    pub fn fold(&self, sum: S::Sum) -> S::Sum {
        let s = self.s;
        s.madd(s.open(0), s.xor(s.close(sum), s.splat_pair([i16::MIN, 0])), self.radix)
    }

    /// Small numbers congruent to the sums over R, for sums within ±[`WIDEST`]. Those of `even` go
    /// to the even lanes.
    #[inline(always)]
    pub fn narrow(&self, [even, odd]: [S::Sum; 2]) -> S::Vector {
        let s = self.s;
        let [low, high] = s.transpose(s.close(even), s.close(odd));
        // Montgomery: this multiple of q has the sum's low half, and a high half within ±(q/2 + 1).
        let x = s.sub(high, s.mul_high(s.mul_low(low, self.inverse), self.q));
        // Barrett: the inner product is within 5/4 of 2^11·x/q, so the result is within q/2 + 5.
        let quotient = s.mul_round(s.mul_high(x, self.reciprocal), s.splat(16));
        s.sub(x, s.mul_low(quotient, self.q))
    }

    /// The entries of a plane for the first `LANES` words, whatever they hold.
    #[inline(always)]
    pub fn split(&self, weights: Weights, words: &[u64]) -> S::Vector {
        let (s, [w0, w1, w2, w3]) = (self.s, weights.digits);
        let (start, sign) = (s.open(weights.offset), s.splat(i16::MIN));
        let (low, high) = (s.splat_pair([w0, w1]), s.splat_pair([w2, w3]));
        let [a, b, c, d] = s.load_halves(words);
        self.narrow([
            s.madd(s.madd(start, s.xor(a, sign), low), s.xor(b, sign), high),
            s.madd(s.madd(start, s.xor(c, sign), low), s.xor(d, sign), high),
        ])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::short::{Emulated, MAX_LANES};

    fn check_bounds<S: Short>(s: S) {
        for factor in FACTORS.as_flattened() {
            let (lanes, q) = (factor.lanes(s), i64::from(factor.q));
            let check = |x, times: i64, expected: i64| {
                let mut out = [0; MAX_LANES];
                s.store(&mut out, x);
                for x in out[..S::LANES].iter().map(|&x| i64::from(x)) {
                    assert!(x.abs() <= SMALL && (x * times - expected) % q == 0, "{q}, {expected}");
                }
            };
            for x in -2 * SMALL..=2 * SMALL {
                check(lanes.shrink(s.splat(x as i16)), 1, x);
            }
            // Every high half, and every low half at both ends of the range.
            let ends = (WIDEST - (1 << 16)..=WIDEST).flat_map(|x| [x, -x]);
            for x in (-WIDEST..=WIDEST).step_by(65_521).chain(ends) {
                let sum = s.open(x as i32);
                check(lanes.narrow([sum; 2]), 1 << 16, x);
                let mut halves = [0; MAX_LANES];
                s.store(&mut halves, s.close(lanes.fold(sum)));
                let folded = (i64::from(halves[1]) << 16) + i64::from(halves[0] as u16);
                assert!(folded.abs() <= FOLDED && (folded + (1 << 15) - x) % q == 0, "{q}, {x}");
            }
            for digits in 0..16 {
                let word = (0..4).map(|i| (digits >> i & 1) * (0xffff << (16 * i))).sum::<u64>();
                check(lanes.split(factor.right, &[word; MAX_LANES]), 1, (word % q as u64) as i64);
            }
        }
    }

    #[test]
    fn results_are_congruent_and_small_at_the_ends_of_their_ranges() {
        check_bounds(Emulated::<2, 4>);
        #[cfg(target_arch = "x86_64")]
        {
            crate::simd::Avx2::detect().into_iter().for_each(check_bounds);
            crate::simd::Avx512::detect().into_iter().for_each(check_bounds);
        }
        #[cfg(all(target_arch = "aarch64", target_endian = "little", target_feature = "neon"))]
        check_bounds(crate::simd::short::Neon);
    }
}
