//! Integers beyond 64 bits as input.

use num_bigint::BigInt;
use proptest::prelude::*;
use sgpd_core::numbers::Anchor;
use sgpd_matrix::{Dtype, WideInt};

use super::*;
use crate::{
    direct::{assert_promise_kept, mending},
    exact::{floats, integers, product},
};

type Words = [(i128, i128); 6];

const EXTENDED: Option<Precision> = Some(Precision::Extended);

fn power(bits: u32) -> Matrix {
    matrix(1, 1, &[WideInt::ONE << bits])
}

/// Six integers of both signs, below 2^`bits`.
fn long(words: Words, bits: u32) -> Vec<WideInt> {
    words.map(|(high, low)| WideInt::from_words(high, low) >> (255 - bits)).into()
}

/// With `b` as a handle keeps it.
fn anchored(
    [a, b]: [&Matrix; 2],
    precision: Option<Precision>,
    modulus: Option<u128>,
) -> Result<Arc<Scaling>, NumberError> {
    let arithmetic = Arithmetic::for_anchor(b.dtype(), b.rows(), precision, modulus)?;
    let (anchor, config) = (Anchor::measure(arithmetic, Side::B, b)?, bincode::config::standard());
    let saved = bincode::serde::encode_to_vec(&anchor, config).unwrap();
    let anchor: Arc<Anchor> =
        Arc::new(bincode::serde::decode_from_slice(&saved, config).unwrap().0);
    Scaling::against(anchor.clone(), anchor.arithmetic_for(a.dtype())?, a).map(Arc::new)
}

/// The product of two secret operands, and that with a stored one.
fn both_ways(
    [a, b]: [&Matrix; 2],
    precision: Option<Precision>,
    modulus: Option<u128>,
) -> [Result<Vec<BigInt>, NumberError>; 2] {
    let code = code(Family::Sgpd, [1, 1, 1], 1, 0);
    [scaling(a, b, precision, modulus), anchored([a, b], precision, modulus)]
        .map(|scaling| Ok(integers(&multiply_with(&code, &scaling?, [a, b], 7)?.0)))
}

#[test]
fn an_exact_product_takes_extended_precision_and_ends_at_its_capacity() {
    let two = matrix(1, 1, &[2i64]);
    for (bits, precision, remedy) in [
        (80, None, "--precision extended"),
        (80, Some(Precision::Single), "--precision extended"),
        (152, None, "no precision is enough"),
        (254, EXTENDED, "no precision is enough"),
    ] {
        for outcome in both_ways([&two, &power(bits)], precision, None) {
            assert!(outcome.unwrap_err().to_string().contains(remedy), "{bits}");
        }
    }
    for bits in [80, 150] {
        for outcome in both_ways([&two, &power(bits)], EXTENDED, None) {
            assert_eq!(outcome.unwrap(), [BigInt::from(2) << bits]);
        }
    }
}

#[test]
fn the_moduli_and_the_type_of_the_result_are_those_of_int64() {
    for other in [Dtype::Bool, Dtype::I64, Dtype::F32] {
        for modulus in [None, Some(10_007)] {
            let [long, short] = [Dtype::Wide, Dtype::I64]
                .map(|dtype| Arithmetic::choose([dtype, other], 9, None, modulus).unwrap());
            assert_eq!((long.primes(), long.result()), (short.primes(), short.result()));
        }
    }
}

#[test]
fn an_integer_is_rounded_once() {
    // Just above the middle between two floats, by a bit that lies in the lower half.
    let x = WideInt::from_words((1 << 72) + (1 << 19), 1);
    let entries = [x, -x, x - WideInt::ONE, WideInt::MIN, WideInt::ZERO];
    assert_eq!(
        floats(&matrix(1, 5, &entries)),
        entries.map(|x| x.to_string().parse::<f64>().unwrap())
    );
}

#[test]
fn unscaled_integers_that_leave_floats_no_room_are_refused() {
    for (bits, precision) in [(100, None), (130, EXTENDED), (254, EXTENDED)] {
        let refusal = anchored([&matrix(1, 1, &[0.5]), &power(bits)], precision, None).unwrap_err();
        assert!(refusal.to_string().contains("convert B to floats"), "{refusal}");
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn products_that_fit_are_exact(a in any::<Words>(), b in any::<Words>(), bits in 1..148u32) {
        let (a, b) = (Matrix::new(2, 3, long(a, bits))?, Matrix::new(3, 2, long(b, 148 - bits))?);
        for outcome in both_ways([&a, &b], EXTENDED, None) {
            prop_assert_eq!(outcome?, product(&a, &b, integers));
        }
    }

    #[test]
    fn every_modulus_reduces_them(
        q in prop_oneof![
            (1..=64u32, any::<u64>()).prop_map(|(bits, x)| u128::from(x >> (64 - bits)).max(2)),
            prop::sample::select(vec![2, 1 << 64, Prime::ALL[1].modulus().get().into()]),
        ],
        a in any::<Words>(),
        b in any::<Words>(),
    ) {
        let mut a = long(a, 255);
        a[..2].copy_from_slice(&[WideInt::MIN, -WideInt::from(q)]);
        let (a, b) = (Matrix::new(3, 2, a)?.transposed(), Matrix::new(3, 2, long(b, 255))?);
        let reduce = |x: BigInt| (x % q + q) % q;
        let expected: Vec<_> = product(&a, &b, integers).into_iter().map(reduce).collect();
        for outcome in both_ways([&a, &b], None, Some(q)) {
            prop_assert_eq!(&outcome?, &expected);
        }
    }

    #[test]
    fn with_floats_they_keep_the_promise(
        a in prop::array::uniform6(-1e3..1e3f64),
        b in any::<Words>(),
        bits in 60..=255u32,
    ) {
        let (a, b) = (matrix(2, 3, &a), Matrix::new(3, 2, long(b, bits))?);
        let public = (bits < 120).then(|| anchored([&a, &b], EXTENDED, None).unwrap());
        for scaling in public.into_iter().chain([scaling(&a, &b, None, None)?]) {
            let settled = assert_promise_kept(&scaling, || mending(&scaling, &a, &b), [&a, &b]);
            prop_assert_eq!(settled.unwrap().doubtful, 0);
        }
    }
}
