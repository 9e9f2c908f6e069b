//! Scalar arithmetic on points and weights. They are public, so the time may vary.

use sgpd_kernel::Modulus;

use crate::field;

/// The integers modulo an odd number, with a multiplication that does not divide.
#[derive(Clone, Copy)]
pub(super) struct Ring {
    pub modulus: Modulus,
    /// The largest n with 2^n below the modulus.
    shift: u32,
    /// ⌊2^(shift + 64) / modulus⌋.
    reciprocal: u64,
}

impl Ring {
    pub fn new(modulus: Modulus) -> Self {
        let shift = (modulus.get() - 1).ilog2();
        let reciprocal = ((1 << (shift + 64)) / u128::from(modulus.get())) as u64;
        Self { modulus, shift, reciprocal }
    }

    /// The field of a prime factor of a built-in modulus.
    pub fn of_factor(factor: u64) -> Self {
        Self::new(Modulus::new(factor).expect("a factor of a modulus is one too"))
    }

    pub fn add(self, x: u64, y: u64) -> u64 {
        self.modulus.add(x, y)
    }

    pub fn sub(self, x: u64, y: u64) -> u64 {
        self.modulus.sub(x, y)
    }

    /// The product of two residues, by Barrett's method.
    #[inline]
    pub fn mul(self, x: u64, y: u64) -> u64 {
        let (product, p) = (u128::from(x) * u128::from(y), self.modulus.get());
        // Three roundings down cost under 1, 2^-12 and 1, so the quotient is at most 2 short.
        let quotient =
            (u128::from((product >> self.shift) as u64) * u128::from(self.reciprocal)) >> 64;
        let rest = (product as u64).wrapping_sub((quotient as u64).wrapping_mul(p));
        let rest = rest.min(rest.wrapping_sub(p));
        rest.min(rest.wrapping_sub(p))
    }

    /// The inverse of a unit. The checker has shown that points and their differences are units.
    pub fn inverse(self, x: u64) -> u64 {
        field::inverse(self.modulus, x).expect("a unit")
    }

    /// A power of a unit.
    pub fn power(self, base: u64, exponent: i64) -> u64 {
        let mut square = if exponent < 0 { self.inverse(base) } else { base };
        let (mut result, mut bits) = (1, exponent.unsigned_abs());
        while bits != 0 {
            if bits & 1 == 1 {
                result = self.mul(result, square);
            }
            square = self.mul(square, square);
            bits >>= 1;
        }
        result
    }

    /// The powers of a unit, each from the one before: most gaps in a table are short.
    pub fn powers(self, point: u64, exponents: &[i64]) -> impl Iterator<Item = u64> {
        let mut reciprocal = None;
        exponents.iter().scan((0, 1), move |(last, value), &exponent| {
            let gap = exponent - *last;
            let base = if gap < 0 {
                *reciprocal.get_or_insert_with(|| self.inverse(point))
            } else {
                point
            };
            let step = if gap.abs() == 1 { base } else { self.power(base, gap.abs()) };
            (*last, *value) = (exponent, self.mul(*value, step));
            Some(*value)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::field::Prime;

    #[test]
    fn products_match_those_by_division() {
        let built_in = Prime::ALL.into_iter().chain(Prime::SMOOTH).map(|p| p.modulus().get());
        for p in built_in.chain([3, 31, 6829, (1 << 50) + 1]) {
            let ring = Ring::of_factor(p);
            let values = || (0..40).flat_map(|n| [n % p, p - 1 - n % p, p / 41 * n]);
            for (x, y) in values().flat_map(|x| values().map(move |y| (x, y))) {
                assert_eq!(ring.mul(x, y), ring.modulus.mul(x, y));
            }
        }
    }
}
