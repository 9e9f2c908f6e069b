//! Matrix arithmetic modulo a prime of up to 51 bits.

mod modulus;

pub use modulus::Modulus;

/// Sets `out` to the sum of `weights[j] * rows[j]`.
pub fn combine(modulus: Modulus, weights: &[u64], rows: &[&[u64]], out: &mut [u64]) {
    for (i, to) in out.iter_mut().enumerate() {
        *to = weights
            .iter()
            .zip(rows)
            .fold(0, |sum, (&w, row)| modulus.add(sum, modulus.mul(w, row[i])));
    }
}

/// Adds the sum of `weights[j] * rows[j]` to `out`.
pub fn accumulate(modulus: Modulus, weights: &[u64], rows: &[&[u64]], out: &mut [u64]) {
    for (i, to) in out.iter_mut().enumerate() {
        *to = weights
            .iter()
            .zip(rows)
            .fold(*to, |sum, (&w, row)| modulus.add(sum, modulus.mul(w, row[i])));
    }
}
