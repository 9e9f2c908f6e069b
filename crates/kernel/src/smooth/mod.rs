//! Moduli that are products of four 13-bit primes.

mod moduli;

pub use moduli::{SMOOTH_FACTORS, SMOOTH_MODULI, smooth_factors};
