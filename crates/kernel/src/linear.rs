//! Linear combinations and inner products of vectors.

use crate::{Modulus, vectorized};

/// Sets `out` to the sum of `weights[j] * rows[j]`.
pub fn combine(modulus: Modulus, weights: &[u64], rows: &[&[u64]], out: &mut [u64]) {
    out.fill(0);
    accumulate(modulus, weights, rows, out);
}

/// Adds the sum of `weights[j] * rows[j]` to `out`.
pub fn accumulate(modulus: Modulus, weights: &[u64], rows: &[&[u64]], out: &mut [u64]) {
    for (i, to) in out.iter_mut().enumerate() {
        let terms = weights.iter().zip(rows);
        *to = terms.fold(*to, |sum, (&w, row)| modulus.add(sum, modulus.mul(w, row[i])));
    }
}

/// The inner product of two vectors of residues.
pub fn dot(modulus: Modulus, a: &[u64], b: &[u64]) -> u64 {
    a.iter().zip(b).fold(0, |sum, (&x, &y)| modulus.add(sum, modulus.mul(x, y)))
}

/// Whether every word is below the modulus.
pub fn all_reduced(modulus: Modulus, words: &[u64]) -> bool {
    let largest = modulus.get() - 1;
    // A word of 2^63 or more has its top bit set; any other that is too large sets that of the difference.
    vectorized(
        #[inline(always)]
        || words.iter().fold(0, |bits, &x| bits | x | largest.wrapping_sub(x)) >> 63 == 0,
    )
}
