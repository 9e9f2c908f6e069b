//! The three smooth moduli. Unstable: they serve sgpd's own crates.

use crate::Modulus;

/// The prime factors of each of [`SMOOTH_MODULI`], in ascending order.
pub const SMOOTH_FACTORS: [[u64; 4]; 3] =
    [[6857, 6869, 6911, 6917], [6829, 6871, 6907, 6947], [6833, 6863, 6899, 6959]];

/// Three coprime moduli just under 2^51, largest first.
pub const SMOOTH_MODULI: [Modulus; 3] = [product(0), product(1), product(2)];

const fn product(index: usize) -> Modulus {
    let [a, b, c, d] = SMOOTH_FACTORS[index];
    Modulus::new(a * b * c * d).expect("below 2^51")
}

/// The prime factors of a modulus that is one of [`SMOOTH_MODULI`].
pub fn smooth_factors(modulus: Modulus) -> Option<[u64; 4]> {
    SMOOTH_MODULI.iter().position(|&smooth| smooth == modulus).map(|index| SMOOTH_FACTORS[index])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_factors_are_twelve_different_primes() {
        let mut factors = SMOOTH_FACTORS.as_flattened().to_vec();
        assert!(factors.iter().all(|&q| (2..q).all(|d| q % d != 0)));
        factors.sort_unstable();
        factors.dedup();
        assert_eq!(factors.len(), 12);
        let expected = [2251574567582671, 2251457825530811, 2251429752967939];
        assert_eq!(SMOOTH_MODULI.map(Modulus::get), expected);
        assert_eq!(SMOOTH_MODULI.map(smooth_factors), SMOOTH_FACTORS.map(Some));
        assert_eq!(smooth_factors(Modulus::new(6857).unwrap()), None);
    }
}
