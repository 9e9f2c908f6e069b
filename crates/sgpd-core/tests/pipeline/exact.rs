//! The oracle: products in arithmetic that never rounds.

use num_bigint::BigInt;
use sgpd_matrix::{Matrix, WideInt};

/// Every finite float is a whole multiple of 2^-1074.
pub const FRACTION_BITS: usize = 1074;

pub fn fixed(x: f64) -> BigInt {
    assert!(x.is_finite());
    let (biased, fraction) = (x.to_bits() >> 52 & 0x7ff, x.to_bits() & ((1 << 52) - 1));
    let magnitude = match biased {
        0 => BigInt::from(fraction),
        _ => BigInt::from(fraction | 1 << 52) << (biased - 1),
    };
    if x < 0.0 { -magnitude } else { magnitude }
}

pub fn floats(matrix: &Matrix) -> Vec<f64> {
    let mut entries = vec![0.0; matrix.rows() * matrix.cols()];
    matrix.copy_floats(&mut entries, matrix.cols());
    entries
}

pub fn integers(matrix: &Matrix) -> Vec<BigInt> {
    if let Some(wide) = matrix.to_vec::<WideInt>() {
        return wide.iter().map(|x| x.to_string().parse().unwrap()).collect();
    }
    let mut entries = vec![0; matrix.rows() * matrix.cols()];
    matrix.copy_integers(&mut entries, matrix.cols());
    entries.into_iter().map(BigInt::from).collect()
}

/// The entries, times 2^1074.
pub fn scaled(matrix: &Matrix) -> Vec<BigInt> {
    if matrix.dtype().is_float() {
        return floats(matrix).into_iter().map(fixed).collect();
    }
    integers(matrix).into_iter().map(|x| x << FRACTION_BITS).collect()
}

pub fn product(a: &Matrix, b: &Matrix, entries: fn(&Matrix) -> Vec<BigInt>) -> Vec<BigInt> {
    let (inner, cols, left, right) = (a.cols(), b.cols(), entries(a), entries(b));
    let entry = |at: usize| {
        (0..inner).map(|k| &left[at / cols * inner + k] * &right[k * cols + at % cols]).sum()
    };
    (0..a.rows() * cols).map(entry).collect()
}
