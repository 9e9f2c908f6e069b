//! Integer and modular products are exact, or refused.

use num_bigint::BigInt;
use proptest::prelude::*;
use sgpd_matrix::Dtype;

use super::*;
use crate::exact::{integers, product};

fn exact(a: &Matrix, b: &Matrix, precision: Option<Precision>) -> Matrix {
    let (c, bound) = multiply(a, b, precision, None).unwrap();
    assert_eq!((integers(&c), bound), (product(a, b, integers), 0.0));
    c
}

fn refusal(a: &Matrix, b: &Matrix, precision: Option<Precision>) -> String {
    multiply(a, b, precision, None).unwrap_err().to_string()
}

#[test]
fn narrow_types_do_not_wrap() {
    let c = exact(&matrix(1, 3, &[-128i8; 3]), &matrix(3, 1, &[-128i8; 3]), None);
    assert_eq!(c.to_vec::<i64>().unwrap(), [49_152]);
    exact(&matrix(1, 2, &[true, true]), &matrix(2, 1, &[u32::MAX; 2]), None);
}

#[test]
fn integers_beyond_float64_stay_exact() {
    let c = exact(&matrix(1, 1, &[(1i64 << 53) + 1]), &matrix(1, 2, &[1i64, -1]), None);
    assert_eq!(c.to_vec::<i64>().unwrap(), [(1 << 53) + 1, -(1 << 53) - 1]);
}

#[test]
fn the_ends_of_int64_and_uint64() {
    let (ends, one) = (matrix(2, 1, &[i64::MIN, i64::MAX]), matrix(1, 1, &[1i64]));
    assert_eq!(exact(&ends, &one, None).dtype(), Dtype::I64);
    assert_eq!(exact(&ends, &matrix(1, 1, &[-1i64]), None).dtype(), Dtype::Wide);
    let top = matrix(1, 2, &[u64::MAX, 1 << 63]);
    assert!(refusal(&ends, &top, None).contains("--precision extended"));
    assert_eq!(exact(&ends, &top, Some(Precision::Extended)).dtype(), Dtype::Wide);
}

#[test]
fn a_sum_a_million_long_is_exact_or_refused_with_the_flag_that_fits() {
    let a = matrix(1, 1_000_000, &vec![u16::MAX; 1_000_000]);
    assert!(refusal(&a, &a.transposed(), None).contains("--precision double"));
    let (c, _) = multiply(&a, &a.transposed(), Some(Precision::Double), None).unwrap();
    assert_eq!(c.to_vec::<i64>().unwrap(), [1_000_000 * 65_535 * 65_535]);
}

#[test]
fn the_edge_of_one_prime_never_wraps() {
    let (half, one) = (Prime::ALL[0].modulus().get() as i64 / 2, matrix(1, 1, &[1i64]));
    let single = Some(Precision::Single);
    exact(&matrix(2, 1, &[half - half / 1_000_000, half / 1_000_000 - half]), &one, single);
    assert!(refusal(&matrix(1, 1, &[half + 1]), &one, single).contains("--precision double"));
}

#[test]
fn large_entries_that_meet_only_small_ones_need_no_more_primes() {
    exact(&matrix(1, 3, &[i64::MAX, 1, i64::MIN]), &matrix(3, 1, &[1, i64::MAX, 0]), None);
}

#[test]
fn the_modulus_and_inner_size_fix_the_primes() {
    let choose = |inner, q| Arithmetic::choose([Dtype::U64; 2], inner, None, Some(q));
    let count = |inner, q| choose(inner, q).unwrap().primes().len();
    // One prime holds just under 2^50, and (Q/2)² is 2^30 here.
    assert_eq!([count(1 << 19, 65_537), count(1 << 20, 65_537)], [1, 2]);
    assert_eq!([count(1, 1 << 32), count(1, 1 << 64)], [2, 3]);
    let built_in = Prime::ALL[2].modulus().get().into();
    assert_eq!(choose(1 << 30, built_in).unwrap().primes(), [Prime::ALL[2]]);
    for (inner, q) in [(1, 0), (1, 1), (1, (1 << 64) + 1), (1 << 27, 1 << 64)] {
        assert!(choose(inner, q).is_err(), "{inner} {q}");
    }
}

#[test]
fn a_modulus_takes_whole_floats_only() {
    let two = matrix(1, 1, &[2i64]);
    let (c, _) = multiply(&matrix(1, 1, &[-3.0f64]), &two, None, Some(7)).unwrap();
    assert_eq!(c.to_vec::<u64>().unwrap(), [1]);
    for bad in [0.5, 2f64.powi(53), f64::NAN] {
        let error = multiply(&two, &matrix(1, 2, &[1.0, bad]), None, Some(7)).unwrap_err();
        assert!(error.to_string().contains("row 1, column 2"), "{error}");
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn every_modulus_gives_the_reduced_product(
        q in prop_oneof![
            (1..=64u32, any::<u64>()).prop_map(|(bits, x)| u128::from(x >> (64 - bits)).max(2)),
            prop::sample::select(vec![2, 3, 1 << 63, (1 << 64) - 1, 1 << 64]),
            (0..3usize).prop_map(|n| Prime::ALL[n].modulus().get().into()),
        ],
        mut a in prop::array::uniform6(any::<i64>()),
        mut b in prop::array::uniform6(any::<u64>()),
    ) {
        // The residues of the largest magnitude, so that the worst sum occurs.
        a[..3].fill((q / 2) as i64);
        b.iter_mut().step_by(2).for_each(|x| *x = (q / 2) as u64);
        let (a, b, q_big) = (matrix(2, 3, &a), matrix(3, 2, &b), BigInt::from(q));
        let (c, _) = multiply(&a, &b, None, Some(q))?;
        let reduce = |x: BigInt| (x % &q_big + &q_big) % &q_big;
        let expected: Vec<_> = product(&a, &b, integers).into_iter().map(reduce).collect();
        prop_assert_eq!((c.dtype(), integers(&c)), (Dtype::U64, expected));
    }

    #[test]
    fn integers_of_any_size_are_exact_or_refused(
        entries in prop::array::uniform12(any::<i64>()),
        shifts in prop::array::uniform2(0..64u32),
        precision in prop::sample::select(
            vec![Precision::Single, Precision::Double, Precision::Extended]
        ),
    ) {
        let side = |n: usize| entries[6 * n..][..6].iter().map(|x| x >> shifts[n]).collect();
        let (a, b) = (Matrix::new(2, 3, side(0))?, Matrix::new(3, 2, side(1))?);
        let precision = match multiply(&a, &b, Some(precision), None) {
            Err(NumberError::IntegerOverflow { enough, .. }) => enough,
            _ => Some(precision),
        };
        exact(&a, &b, precision);
    }
}
