//! The moduli: three primes, and three smooth numbers that can stand in for them.

use ff::PrimeField;
use sgpd_kernel::{Modulus, SMOOTH_FACTORS, SMOOTH_MODULI};

/// A prime field whose elements fit one word of the kernel.
pub trait WordField: PrimeField {
    /// The canonical residue. `ff`'s derived representations are little-endian here.
    fn word(self) -> u64 {
        let repr = self.to_repr();
        repr.as_ref().iter().take(8).rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
    }

    /// The field's order.
    ///
    /// # Panics
    /// If the order is outside the kernel's range.
    fn modulus() -> Modulus {
        Modulus::new((-Self::ONE).word() + 1).expect("a field of 2 to 51 bits")
    }
}

macro_rules! prime_field {
    ($module:ident, $modulus:tt, $generator:tt) => {
        // The derive defines constants, so each field needs a module.
        pub(crate) mod $module {
            #[derive(ff::PrimeField)]
            #[PrimeFieldModulus = $modulus]
            #[PrimeFieldGenerator = $generator]
            #[PrimeFieldReprEndianness = "little"]
            pub(crate) struct Fp([u64; 1]);

            impl $crate::field::WordField for Fp {}
        }
    };
}

prime_field!(first, "2251185532596001", "53");
prime_field!(second, "2251105219162801", "43");
prime_field!(third, "2250221771397601", "31");

const PRIMES: [u64; 3] = [2251185532596001, 2251105219162801, 2250221771397601];

/// One of the built-in primes. Each is just under 2^51, and lcm(1..28) divides p − 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Prime(pub(crate) usize);

impl Prime {
    /// All three, largest first.
    pub const ALL: [Self; 3] = [Self(0), Self(1), Self(2)];

    /// Unstable. Products of four 13-bit primes, each above the prime that it stands in for.
    #[doc(hidden)]
    pub const SMOOTH: [Self; 3] = [Self(3), Self(4), Self(5)];

    /// The prime, for the kernel.
    pub const fn modulus(self) -> Modulus {
        if self.is_smooth() {
            return SMOOTH_MODULI[self.0 - 3];
        }
        Modulus::new(PRIMES[self.0]).expect("below 2^51")
    }

    /// Unstable. The built-in modulus with this value.
    #[doc(hidden)]
    pub fn of(modulus: u64) -> Option<Self> {
        Self::ALL.into_iter().chain(Self::SMOOTH).find(|prime| prime.modulus().get() == modulus)
    }

    /// Unstable. The smooth modulus that stands in for this one.
    #[doc(hidden)]
    #[must_use]
    pub const fn smooth(self) -> Self {
        Self::SMOOTH[self.0 % 3]
    }

    /// Unstable. Whether this is one of [`Self::SMOOTH`].
    #[doc(hidden)]
    pub const fn is_smooth(self) -> bool {
        self.0 >= 3
    }

    /// A generator of a prime field's units.
    pub(crate) fn generator(self) -> u64 {
        in_field!(self, F => F::MULTIPLICATIVE_GENERATOR.word())
    }

    /// The prime factors, which are distinct.
    pub(crate) fn factors(self) -> &'static [u64] {
        let (smooth, primes): (&[_], &[_]) = (&SMOOTH_FACTORS, &PRIMES);
        if self.is_smooth() { &smooth[self.0 - 3] } else { &primes[self.0..=self.0] }
    }
}

/// Unstable. The inverse under any modulus, if `x` has one. Its time depends on `x`.
#[doc(hidden)]
pub fn inverse(modulus: Modulus, x: u64) -> Option<u64> {
    // Euclid: each pair (r, c) has r ≡ c·x, and |c| never passes the modulus.
    let (mut last, mut next) = ((modulus.get() as i64, 0), ((x % modulus.get()) as i64, 1));
    while next.0 != 0 {
        let quotient = last.0 / next.0;
        (last, next) = (next, (last.0 - quotient * next.0, last.1 - quotient * next.1));
    }
    (last.0 == 1).then(|| modulus.from_signed(last.1))
}

/// Evaluates `$body` with the type `$field` bound to the field of `$prime`.
macro_rules! in_field {
    ($prime:expr, $field:ident => $body:expr) => {
        match $prime.0 {
            0 => {
                type $field = $crate::field::first::Fp;
                $body
            }
            1 => {
                type $field = $crate::field::second::Fp;
                $body
            }
            2 => {
                type $field = $crate::field::third::Fp;
                $body
            }
            _ => unreachable!("a smooth modulus has no field"),
        }
    };
}
pub(crate) use in_field;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_match_their_primes_and_hold_the_roots_of_unity() {
        for prime in Prime::ALL {
            assert_eq!(in_field!(prime, F => F::modulus()), prime.modulus());
            assert!((1..=28).all(|order| (prime.modulus().get() - 1) % order == 0));
        }
    }

    #[test]
    fn units_have_inverses_and_multiples_of_a_factor_have_none() {
        for prime in Prime::ALL.into_iter().chain(Prime::SMOOTH) {
            let modulus = prime.modulus();
            assert_eq!(Prime::of(modulus.get()), Some(prime));
            assert_eq!(prime.factors().iter().product::<u64>(), modulus.get());
            for x in [1, 2, 6828, modulus.get() / 2, modulus.get() - 1] {
                assert_eq!(modulus.mul(x, inverse(modulus, x).unwrap()), 1);
            }
            assert!(prime.factors().iter().all(|factor| inverse(modulus, 5 * factor).is_none()));
        }
    }
}
