//! Seeded matrices of many kinds.

use std::f64::consts::TAU;

use rand::RngExt;
use sgpd_matrix::Dtype;

use super::*;
use crate::exact::floats;

pub fn normal(rng: &mut StdRng) -> f64 {
    (-2.0 * (1.0 - rng.random::<f64>()).ln()).sqrt() * (TAU * rng.random::<f64>()).cos()
}

pub fn filled(
    dtype: Dtype,
    (rows, cols): (usize, usize),
    mut entry: impl FnMut(usize, usize) -> f64,
) -> Matrix {
    let entries = (0..rows * cols).map(|at| entry(at / cols, at % cols));
    match dtype {
        Dtype::F32 => Matrix::new(rows, cols, entries.map(|x| x as f32).collect()),
        Dtype::I16 => Matrix::new(rows, cols, entries.map(|x| x as i16).collect()),
        Dtype::I64 => Matrix::new(rows, cols, entries.map(|x| x as i64).collect()),
        _ => Matrix::new(rows, cols, entries.collect()),
    }
    .unwrap()
}

pub fn gaussian(dtype: Dtype, shape: (usize, usize), seed: u64) -> Matrix {
    let mut rng = StdRng::seed_from_u64(seed);
    filled(dtype, shape, |_, _| normal(&mut rng))
}

pub fn changed(matrix: &Matrix, mut entry: impl FnMut((usize, usize), f64) -> f64) -> Matrix {
    let (old, cols) = (floats(matrix), matrix.cols());
    filled(matrix.dtype(), (matrix.rows(), cols), |i, j| entry((i, j), old[i * cols + j]))
}

pub fn identity(dtype: Dtype, size: usize) -> Matrix {
    filled(dtype, (size, size), |i, j| f64::from(i == j))
}

/// exp(−(i−j)²/1000).
pub fn kernel(size: usize) -> Matrix {
    filled(Dtype::F64, (size, size), |i, j| (-(i.abs_diff(j) as f64).powi(2) / 1000.0).exp())
}

/// A mix of outliers, many decades, sparse and banded patterns, repeated values, and the ends of
/// the type's range. `lean` moves all magnitudes toward the lower end (−1) or the upper (1).
pub fn awkward(dtype: Dtype, (rows, cols): (usize, usize), lean: f64, rng: &mut StdRng) -> Matrix {
    let (low, high) = match dtype {
        Dtype::F32 => (-149.0, 127.0),
        Dtype::I16 => (0.0, 14.0),
        Dtype::I64 => (0.0, 62.0),
        _ => (-1074.0, 1023.0),
    };
    let mut spread = || high * [0.0, 0.0, 0.02, 0.05, 0.15, 0.4][rng.random_range(0..6)];
    let [by_row, by_col, by_entry, outlier] = [spread(), spread(), spread(), 2.0 * spread()];
    let mut draw = |n, most: f64| (0..n).map(|_| most * rng.random_range(-1.0..1.0)).collect();
    let (r, c): (Vec<f64>, Vec<f64>) = (draw(rows, by_row), draw(cols, by_col));
    let density = [1.0, 1.0, 0.5, 0.1][rng.random_range(0..4)];
    let band = [usize::MAX, usize::MAX, 0, 2][rng.random_range(0..4)];
    let (repeated, is_signed) = (rng.random_bool(0.3).then(|| normal(rng)), rng.random());
    filled(dtype, (rows, cols), |i, j| {
        let jump = if rng.random_bool(0.05) { outlier } else { 0.0 };
        let exponent = r[i] + c[j] + by_entry * rng.random_range(-1.0..1.0) + jump + lean * high;
        let digits = repeated.unwrap_or_else(|| normal(rng)).clamp(-1.9, 1.9);
        let digits = if is_signed { digits } else { digits.abs() };
        let is_set = rng.random_bool(density) && i.abs_diff(j) <= band;
        if is_set { digits * exponent.round().clamp(low, high).exp2() } else { 0.0 }
    })
}

/// Two awkward matrices that can be multiplied.
pub fn awkward_pair(dtypes: [Dtype; 2], seed: u64) -> [Matrix; 2] {
    let rng = &mut StdRng::seed_from_u64(seed);
    let (rows, cols) = (rng.random_range(1..6), rng.random_range(1..6));
    let inner = [1, 2, 3, 5, 9, 40, 150][rng.random_range(0..7)];
    let leans = [[0.0; 2], [0.0; 2], [0.0; 2], [-0.53; 2], [0.45; 2], [-1.02, 0.0], [0.9, -1.02]];
    let [a, b] = leans[rng.random_range(0..leans.len())];
    [awkward(dtypes[0], (rows, inner), a, rng), awkward(dtypes[1], (inner, cols), b, rng)]
}
