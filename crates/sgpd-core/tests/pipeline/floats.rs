//! Float products lie within their bound, or are refused.

use proptest::prelude::*;
use rand::RngExt;
use sgpd_matrix::{Dtype, f16};

use super::*;
use crate::exact::{FRACTION_BITS, fixed, floats, product, scaled};

const PRECISIONS: [Precision; 3] = [Precision::Single, Precision::Double, Precision::Extended];

fn assert_within(a: &Matrix, b: &Matrix, (c, bound): &(Matrix, f64)) {
    let limit = fixed(*bound) << FRACTION_BITS;
    for (at, (got, exact)) in scaled(c).into_iter().zip(product(a, b, scaled)).enumerate() {
        let error = (got << FRACTION_BITS) - exact;
        assert!(error.magnitude() <= limit.magnitude(), "entry {at} is off by over {bound:e}");
    }
}

fn bounded(a: &Matrix, b: &Matrix, precision: Option<Precision>) -> (Vec<f64>, f64) {
    let result = multiply(a, b, precision, None).unwrap();
    assert_within(a, b, &result);
    (floats(&result.0), result.1)
}

fn assert_close(got: &[f64], expected: &[f64]) {
    assert_eq!(got.len(), expected.len());
    for (got, expected) in got.iter().zip(expected) {
        assert!((got - expected).abs() <= 1e-13 * expected.abs(), "{got:e} is not {expected:e}");
    }
}

#[test]
fn types_and_flags_alone_choose_the_primes_and_the_result() {
    use {Dtype::*, Precision::*};
    for (types, asked, primes, result) in [
        ([F32, F16], None, 1, F32),
        ([I16, Bf16], None, 1, F32),
        ([F32, I32], None, 2, F64),
        ([F32, F32], Some(Double), 2, F64),
        ([F64, F64], Some(Single), 1, F64),
        ([Bool, U16], None, 1, I64),
        ([U64, I8], Some(Extended), 3, I64),
    ] {
        let chosen = Arithmetic::choose(types, 5, asked, None).unwrap();
        assert_eq!((chosen.primes().len(), chosen.result()), (primes, result), "{types:?}");
    }
}

#[test]
fn each_precision_has_its_accuracy_and_a_bound_of_use() {
    let mut rng = StdRng::seed_from_u64(1);
    let mut random = || (0..2 * 512).map(|_| rng.random_range(-1.0..1.0)).collect::<Vec<f64>>();
    let (a, b) = (matrix(2, 512, &random()), matrix(512, 2, &random()));
    for (precision, most) in PRECISIONS.into_iter().zip([3e-4, 6e-12, 3e-15]) {
        let (_, bound) = bounded(&a, &b, Some(precision));
        assert!(bound < most, "{precision}: {bound:e}");
    }
}

#[test]
fn columns_in_wildly_different_units_keep_their_small_terms() {
    let a = matrix(2, 3, &[1e9, 2.0, 3e-150, -4e9, 5.0, 6e-150]);
    let b = matrix(3, 1, &[1e-9, 1.0, 1e150]);
    assert_close(&bounded(&a, &b, None).0, &[6.0, 7.0]);
}

#[test]
fn rows_in_wildly_different_units_keep_their_own_accuracy() {
    let a = matrix(3, 3, &[1e-100, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1e100]);
    let b = matrix(3, 1, &[1.1, 2.2, 3.3]);
    assert_close(&bounded(&a, &b, None).0, &[1.1e-100, 2.2, 3.3e100]);
}

#[test]
fn the_ends_of_the_range_survive() {
    let (big, small) = (matrix(1, 2, &[1e300, 2e300]), matrix(2, 1, &[3e-300, 4e-300]));
    assert_close(&bounded(&big, &small, None).0, &[11.0]);
    let subnormal = matrix(2, 1, &[5e-324, 1e-310]);
    assert_close(&bounded(&big, &subnormal, None).0, &[1e300 * 5e-324 + 2e300 * 1e-310]);
    let one = matrix(1, 1, &[1.0]);
    assert_eq!(bounded(&subnormal, &one, None).0, [5e-324, 1e-310]);
    assert_eq!(bounded(&small.transposed(), &small, None).0, [0.0]);
    let top = matrix(1, 1, &[f64::MAX]);
    assert_eq!(bounded(&top, &one, Some(Precision::Extended)).0, [f64::MAX]);
}

#[test]
fn zero_rows_and_columns_are_exact_and_hide_nothing() {
    let a = matrix(2, 2, &[0.0, 0.0, 1e300, 1e-200]);
    let b = matrix(2, 2, &[0.0, 0.0, 3.0, 0.0]);
    assert_close(&bounded(&a, &b, None).0, &[0.0, 0.0, 3e-200, 0.0]);
    assert_eq!(bounded(&a, &matrix(2, 1, &[0.0; 2]), None), (vec![0.0; 2], 0.0));
}

#[test]
fn a_sum_a_million_long_is_within_its_bound() {
    let entries: Vec<f32> = (0..1_000_000).map(|k| (k % 1024) as f32 / 1024.0).collect();
    // Each square has 20 bits, so float64 adds them exactly.
    let exact: f64 = entries.iter().map(|&x| f64::from(x).powi(2)).sum();
    let a = matrix(1, entries.len(), &entries);
    let (c, bound) = multiply(&a, &a.transposed(), None, None).unwrap();
    assert!((floats(&c)[0] - exact).abs() <= bound && bound < 1e-4 * exact);
}

#[test]
fn rounding_a_wide_integer_to_a_float_counts_in_the_bound() {
    let a = matrix(1, 2, &[(1i64 << 62) + 511, -(1 << 62)]);
    bounded(&a, &matrix(2, 1, &[1.0, 1.0]), Some(Precision::Extended));
}

#[test]
fn a_result_beyond_its_type_is_refused() {
    let refusal = |a: Matrix| multiply(&a, &a, None, None).unwrap_err().to_string();
    assert!(refusal(matrix(1, 1, &[1e30f32])).contains("--precision double"));
    assert!(refusal(matrix(1, 1, &[1.4e154f64])).contains("range of float64"));
    assert!(refusal(matrix(1, 1, &[1e300f64])).contains("range of float64"));
}

#[test]
fn nan_and_infinity_are_refused_by_place_even_against_a_zero() {
    let zeros = matrix(1, 2, &[0.0; 2]);
    let refusal = |b: Matrix| multiply(&zeros, &b, None, None).unwrap_err().to_string();
    assert!(refusal(matrix(2, 1, &[1.0, f64::NAN])).contains("B holds NaN at row 2, column 1"));
    assert!(refusal(matrix(2, 1, &[f16::NEG_INFINITY; 2])).contains("infinity at row 1"));
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn the_bound_holds_however_badly_the_inputs_are_scaled(
        [rows, inner, cols] in prop::array::uniform3(1..6usize),
        spreads in prop::array::uniform4(prop::sample::select(vec![0, 3, 40, 130])),
        offset in prop::sample::select(vec![0, -540, -600]),
        precision in prop::sample::select(PRECISIONS.to_vec()),
        narrow: bool,
        seed: u64,
    ) {
        let mut rng = StdRng::seed_from_u64(seed);
        let shrink = if narrow { 10 } else { 1 };
        let mut random = |rows: usize, cols: usize, [by_row, by_col]: [i32; 2]| {
            let mut draw = |n, most: i32| (0..n).map(|_| rng.random_range(-most..=most)).collect();
            let (r, c): (Vec<i32>, Vec<i32>) = (draw(rows, by_row), draw(cols, by_col));
            let entry = |at: usize| {
                let exponent = r[at / cols] + c[at % cols] + rng.random_range(-by_row..=by_row);
                let digits = [0.0, 1.0, rng.random_range(-1.0..1.0), rng.random_range(0.9..1.0)];
                digits[rng.random_range(0..4)] * 2f64.powi((exponent + offset) / shrink)
            };
            let entries: Vec<f64> = (0..rows * cols).map(entry).collect();
            match narrow {
                true => Matrix::new(rows, cols, entries.iter().map(|&x| x as f32).collect()),
                false => Matrix::new(rows, cols, entries),
            }
        };
        let a = random(rows, inner, [spreads[0], spreads[1]])?;
        let b = random(inner, cols, [spreads[2], spreads[3]])?;
        assert_within(&a, &b, &multiply(&a, &b, Some(precision), None)?);
    }
}
