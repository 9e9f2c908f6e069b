//! The three prime fields.

use ff::PrimeField;
use sgpd_kernel::Modulus;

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
// Small enough for tests to enumerate every mask.
#[cfg(test)]
prime_field!(tiny, "31", "3");

/// One of the built-in primes. Each is just under 2^51, and lcm(1..28) divides p − 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Prime(pub(crate) usize);

impl Prime {
    /// All three, largest first.
    pub const ALL: [Self; 3] = [Self(0), Self(1), Self(2)];

    /// The prime, for the kernel.
    pub const fn modulus(self) -> Modulus {
        const VALUES: [u64; 3] = [2251185532596001, 2251105219162801, 2250221771397601];
        Modulus::new(VALUES[self.0]).expect("below 2^51")
    }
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
            _ => {
                type $field = $crate::field::third::Fp;
                $body
            }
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
}
