//! Secret field elements.

use rand::{CryptoRng, Rng, SeedableRng, rngs::ChaCha12Rng};
use sgpd_kernel::{Modulus, all_reduced, vectorized};

/// The key to any number of independent streams, each of which can be drawn again.
pub(crate) struct Key([u8; 32]);

impl Key {
    pub fn new(rng: &mut (impl CryptoRng + ?Sized)) -> Self {
        let mut key = [0; 32];
        rng.fill_bytes(&mut key);
        Self(key)
    }

    /// Fills `out` with the start of a stream of exactly uniform residues.
    pub fn fill(&self, stream: u64, modulus: Modulus, out: &mut [u64]) {
        let mut rng = ChaCha12Rng::from_seed(self.0);
        rng.set_stream(stream);
        let bits = modulus.get().next_power_of_two() - 1;
        rng.fill_bytes(bytemuck::cast_slice_mut(out));
        vectorized(
            #[inline(always)]
            || out.iter_mut().for_each(move |word| *word &= bits),
        );
        // The built-in primes reject under one word in a thousand.
        for group in out.chunks_mut(128).filter(|group| !all_reduced(modulus, group)) {
            for word in group {
                while *word >= modulus.get() {
                    *word = rng.next_u64() & bits;
                }
            }
        }
    }

    pub fn vector(&self, stream: u64, modulus: Modulus, len: usize) -> Vec<u64> {
        let mut words = vec![0; len];
        self.fill(stream, modulus, &mut words);
        words
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn residues_are_uniform_where_folding_would_double_some() {
        let key = Key::new(&mut ChaCha12Rng::seed_from_u64(1));
        let mut counts = [0; 5];
        for word in key.vector(0, Modulus::new(5).unwrap(), 100_000) {
            counts[word as usize] += 1;
        }
        assert!(counts.iter().all(|count| (19_400..20_600).contains(count)), "{counts:?}");
    }
}
