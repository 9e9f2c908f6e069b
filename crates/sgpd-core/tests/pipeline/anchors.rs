//! An operand that is public or stored is scaled by its own values alone.

use proptest::prelude::*;
use sgpd_core::numbers::{Anchor, Review};
use sgpd_matrix::Dtype::{self, F32, F64, I16, I64};

use super::*;
use crate::{
    direct::*,
    exact::{floats, integers, product},
    samples::*,
};

fn anchor(side: Side, x: &Matrix, precision: Option<Precision>, q: Option<u128>) -> Arc<Anchor> {
    let inner = if side == Side::A { x.cols() } else { x.rows() };
    let arithmetic = Arithmetic::for_anchor(x.dtype(), inner, precision, q).unwrap();
    Arc::new(Anchor::measure(arithmetic, side, x).unwrap())
}

fn against(anchor: &Arc<Anchor>, other: &Matrix) -> Result<Arc<Scaling>, NumberError> {
    Scaling::against(anchor.clone(), anchor.arithmetic_for(other.dtype())?, other).map(Arc::new)
}

fn query(anchor: &Arc<Anchor>, a: &Matrix, b: &Matrix) -> Result<Settled, NumberError> {
    let scaling = against(anchor, a)?;
    Ok(settle(&scaling, &mut Review::counting(scaling.clone()), [a, b], &[whole(a, b)])?.0)
}

fn save(anchor: &Anchor) -> Vec<u8> {
    bincode::serde::encode_to_vec(anchor, bincode::config::standard()).unwrap()
}

fn open(bytes: &[u8]) -> Option<Arc<Anchor>> {
    let found = bincode::serde::decode_from_slice(bytes, bincode::config::standard());
    found.ok().map(|(anchor, _)| Arc::new(anchor))
}

#[test]
fn no_partner_has_a_say_in_the_residues() {
    let types = [F32, F64, I16, I64];
    for (seed, (own, partner)) in (0..).zip(types.iter().flat_map(|&x| types.map(|y| (x, y)))) {
        let rng = &mut StdRng::seed_from_u64(seed);
        for (side, precision) in [Side::A, Side::B].into_iter().zip(&PRECISIONS[1..]) {
            let public = awkward(own, (9, 9), 0.1, rng);
            let anchor = anchor(side, &public, Some(*precision), None);
            let lift = |scaling: &Scaling| residues(scaling, side, Prime::ALL[1], &public);
            let alone = lift(&Scaling::alone(anchor.clone()));
            for other in [awkward(partner, (9, 9), 0.0, rng), filled(partner, (9, 9), |_, _| 0.0)] {
                assert_eq!(lift(&against(&anchor, &other).unwrap()), alone, "{own} {partner}");
            }
            if !own.is_float() {
                let p = i128::from(Prime::ALL[1].modulus().get());
                let plain = integers(&public).into_iter().map(|x| (x % p + p) % p);
                assert!(plain.eq(alone.into_iter().map(Into::into)), "integers are not scaled");
            }
        }
    }
}

#[test]
fn the_anchor_sets_the_precision_and_the_query_has_a_say_in_the_result_type() {
    for (own, partner, primes, result, is_coarse) in [
        (F32, F32, 1, F32, false),
        (F32, F64, 1, F64, true),
        (F32, I64, 1, F64, true),
        (F64, F32, 2, F64, false),
        (I16, I64, 1, I64, false),
        (I16, F32, 1, F32, false),
        (I16, F64, 1, F64, true),
    ] {
        let anchor = anchor(Side::B, &identity(own, 2), None, None);
        let chosen = anchor.arithmetic_for(partner).unwrap();
        let found = (chosen.primes().len(), chosen.result(), anchor.is_coarse_for(partner));
        assert_eq!(found, (primes, result, is_coarse), "{own} {partner}");
    }
    let anchor = anchor(Side::B, &identity(F32, 2), None, None);
    assert_eq!(anchor.arithmetic_for(Dtype::Wide).unwrap().result(), F64);
    let refusal = against(&anchor, &identity(F32, 3)).unwrap_err().to_string();
    assert!(refusal.contains("inner size of 3"), "{refusal}");
}

#[test]
fn integers_stay_exact_or_are_refused() {
    let b = matrix(2, 2, &[1i64 << 40, 3, 0, 0]);
    let (single, a) = (anchor(Side::B, &b, Some(Precision::Single), None), [1000, i64::MAX]);
    let exact = |anchor: &Arc<Anchor>, a: &Matrix| {
        integers(&draft(&against(anchor, a).unwrap(), [a, &b], whole(a, &b)).matrix)
    };
    let (small, large) = (matrix(1, 2, &a), matrix(1, 2, &[1025i64, 0]));
    assert_eq!(exact(&single, &small), product(&small, &b, integers));
    assert!(against(&single, &large).unwrap_err().to_string().contains("--precision double"));
    assert_eq!(exact(&anchor(Side::B, &b, None, None), &large), product(&large, &b, integers));
    let modular = anchor(Side::B, &b, None, Some(7));
    assert_eq!(exact(&modular, &matrix(1, 2, &[-1.0, 5.0])), [5.into(), 4.into()]);
    assert!(against(&modular, &matrix(1, 2, &[0.5, 5.0])).is_err());
}

#[test]
fn floats_take_what_unscaled_integers_leave() {
    let a = gaussian(F32, (20, 300), 1);
    let integers = |size: f64| {
        let normal = floats(&gaussian(F64, (300, 30), 2));
        filled(I64, (300, 30), |i, j| normal[30 * i + j] * size)
    };
    let run = |b: &Matrix| query(&anchor(Side::B, b, Some(Precision::Single), None), &a, b);
    assert_eq!(run(&integers(1e3)).unwrap().doubtful, 0);
    assert!(run(&integers(1e10)).unwrap().doubtful > 0);
    let refusal = run(&integers(1e13)).unwrap_err().to_string();
    assert!(refusal.contains("higher --precision"), "{refusal}");
}

#[test]
fn a_query_is_checked_for_nan_even_against_zeros() {
    let anchor = anchor(Side::B, &matrix(2, 1, &[1.0, 0.0]), None, None);
    for bad in [f64::NAN, f64::INFINITY] {
        let refusal = against(&anchor, &matrix(1, 2, &[1.0, bad])).unwrap_err().to_string();
        assert!(refusal.contains("at row 1, column 2"), "{refusal}");
    }
}

#[test]
fn dense_queries_have_no_doubtful_entry_and_one_hot_ones_few() {
    for (dtype, inner, cols) in [(F32, 16384, 64), (F32, 3, 3000), (F64, 700, 300), (F32, 384, 900)]
    {
        let b = gaussian(dtype, (inner, cols), 3);
        let (anchor, dense) = (anchor(Side::B, &b, None, None), gaussian(dtype, (40, inner), 4));
        let one_hot = filled(dtype, (100, inner), |i, k| f64::from(k == i * 101 % inner));
        let relu = changed(&dense, |_, x| x.max(0.0));
        let rare = if inner > 3 { 0.0 } else { 1e-3 };
        for (a, share) in [(dense, 0.0), (relu, rare), (one_hot, 0.008)] {
            let Settled { entries, doubtful, .. } = query(&anchor, &a, &b).unwrap();
            assert!(misses(&a, &b, &entries) <= doubtful);
            assert!(doubtful as f64 <= share * entries.len() as f64, "{inner}: {doubtful}");
        }
    }
}

#[test]
fn units_of_the_inner_dimension_are_evened_out_and_a_kernel_matrix_is_left_alone() {
    let unit = |k: usize| 10f64.powi(k as i32 % 13 - 6);
    let b = changed(&gaussian(F32, (200, 50), 5), |(k, _), x| x * unit(k));
    let a = changed(&gaussian(F32, (20, 200), 6), |(_, k), x| x / unit(k));
    for (a, b, most) in [(a, b, 1e-5), (gaussian(F64, (20, 200), 7), kernel(200), 1e-13)] {
        let settled = query(&anchor(Side::B, &b, None, None), &a, &b).unwrap();
        let errors =
            settled.entries.iter().zip(plain_product(&a, &b).0).map(|(x, y)| (x - y).abs());
        assert!(errors.fold(0.0, f64::max) < most * settled.largest && settled.doubtful == 0);
    }
}

#[test]
fn a_row_gives_the_same_bits_in_any_batch() {
    let rng = &mut StdRng::seed_from_u64(8);
    let b = changed(&gaussian(F32, (3000, 20), 9), |(k, _), x| x * (k % 5 + 1) as f64);
    let a = filled(F32, (400, 3000), |i, _| normal(rng) * (normal(rng) * (i % 4) as f64).exp());
    let anchor = anchor(Side::B, &b, None, None);
    let all = query(&anchor, &a, &b).unwrap();
    for height in [1, 37] {
        let (mut entries, mut doubtful) = (Vec::new(), 0);
        for top in (0..400).step_by(height) {
            let part = query(&anchor, &a.window(top..400.min(top + height), 0..3000), &b).unwrap();
            entries.extend(part.entries);
            doubtful += part.doubtful;
        }
        assert!(entries == all.entries && doubtful == all.doubtful);
    }
}

/// The operand, and its anchor as the first release that stores operands wrote it.
fn first_saved() -> (Matrix, Vec<u8>) {
    let hex = "00000b030201010001fd32ff3bbf967a411a2d16e66584847e41030116000115021ac0c60d4c0000\
               c04b0000000000000000099ef54a000000400000004000031c12a7f44b0024f44b00000000000000\
               0079f40c4b0dee803fa0c19d3f0003";
    let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
    let b = matrix(3, 2, &[1.5f32, -2e-3, 0.0, 0.0, 3e6, 4e6]);
    (b, (0..hex.len()).step_by(2).map(byte).collect())
}

#[test]
fn a_saved_anchor_keeps_opening() {
    let (b, bytes) = first_saved();
    let anchor = open(&bytes).unwrap();
    assert_eq!((anchor.shape(), anchor.arithmetic().primes()), ((3, 2), &Prime::SMOOTH[..1]));
    let settled = query(&anchor, &matrix(1, 3, &[2f32, 7.0, 1e-6]), &b).unwrap();
    assert!((settled.entries[0] - 6.0).abs() + (settled.entries[1] - 3.996).abs() < 1e-5);
    assert_eq!((settled.doubtful, save(&anchor)), (0, bytes));
}

#[test]
fn a_damaged_anchor_is_refused_or_harmless() {
    let (b, bytes) = first_saved();
    let a = matrix(1, 3, &[2f32, 7.0, 1e-6]);
    assert!((0..bytes.len()).all(|len| open(&bytes[..len]).is_none()));
    let mut refused = 0;
    for (at, byte) in (0..bytes.len()).flat_map(|at| (0..=255).map(move |byte| (at, byte))) {
        let mut damaged = bytes.clone();
        damaged[at] = byte;
        let fits = open(&damaged).filter(|x| (x.side(), x.shape()) == (Side::B, (3, 2)));
        refused += usize::from(fits.is_none_or(|anchor| query(&anchor, &a, &b).is_err()));
    }
    assert!(refused > 256 * 10);
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn no_entry_is_both_outside_the_tolerance_and_uncounted(
        dtypes in prop::sample::select(vec![
            [F32, F32], [F64, F64], [F64, F32], [F32, I16], [I16, F32], [I64, F64], [F64, I64],
        ]),
        precision in prop::sample::select(PRECISIONS.to_vec()),
        is_left: bool,
        seed: u64,
    ) {
        let [a, b] = awkward_pair(dtypes, seed);
        let (side, own, other) = if is_left { (Side::A, &a, &b) } else { (Side::B, &b, &a) };
        let anchor = open(&save(&anchor(side, own, Some(precision), None))).unwrap();
        match against(&anchor, other) {
            Ok(scaling) => {
                assert_promise_kept(&scaling, || Review::counting(scaling.clone()), [&a, &b]);
                assert_promise_kept(&scaling, || mending(&scaling, &a, &b), [&a, &b]);
            }
            Err(error) => {
                let is_due = matches!(error, NumberError::NoRoomForFloats { .. });
                prop_assert!(is_due && (own.dtype(), precision) == (I64, Precision::Single));
            }
        }
    }
}
