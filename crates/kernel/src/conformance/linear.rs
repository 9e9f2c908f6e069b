//! The vector functions.

use super::*;
use crate::dots::vector_dots;
use crate::float::Reducer;
use crate::linear::{vector_dot, vector_sum_rows};
use crate::multiplier::{Fma, Ifma};
use crate::simd::{Array, Simd};
use crate::view::Mode;

type SumRows<'a> = &'a dyn Fn(Modulus, &[u64], &[&[u64]], &mut [u64], Mode);
type Dot<'a> = &'a dyn Fn(Modulus, &[u64], &[u64]) -> u64;

fn check_linear(sum: SumRows, dot: Dot) {
    let mut rng = StdRng::seed_from_u64(1);
    for modulus in moduli() {
        let mut cases = Vec::new();
        for (count, len) in [(0, 9), (1, 0), (1, 33), (5, 71), (25, 4), (60, 45), (2000, 7)] {
            let row = |_| residues(&mut rng, modulus, len + 3);
            let rows: Vec<_> = (0..count).map(row).collect();
            cases.push((residues(&mut rng, modulus, count), rows, len));
        }
        for weight in extremes(modulus) {
            cases.push((vec![weight; 50], vec![extremes(modulus).repeat(8); 50], 40));
        }
        for (weights, rows, len) in cases {
            let rows: Vec<&[u64]> = rows.iter().map(Vec::as_slice).collect();
            for mode in [Mode::Overwrite, Mode::Add] {
                let mut out = residues(&mut rng, modulus, len);
                let mut expected = if mode == Mode::Add { out.clone() } else { vec![0; len] };
                for (&weight, row) in weights.iter().zip(&rows) {
                    for (to, &x) in expected.iter_mut().zip(*row) {
                        *to = modulus.add(*to, modulus.mul(weight, x));
                    }
                }
                sum(modulus, &weights, &rows, &mut out, mode);
                assert_eq!(out, expected, "{modulus:?}, {} rows, {mode:?}", rows.len());
            }
        }
        for len in [0, 1, 31, 32, 33, 2048, 5003] {
            let case = Case::random(modulus, (1, len, 1));
            assert_eq!(dot(modulus, &case.a, &case.b), case.expected[0], "{modulus:?}, {len}");
            let top = vec![modulus.get() - 1; len];
            assert_eq!(dot(modulus, &top, &top), len as u64 % modulus.get());
        }
    }
}

fn check_linear_with<S: Simd>(s: S) {
    check_linear(
        &|modulus, weights, rows, out, mode| {
            vector_sum_rows(s, modulus, weights, |j| rows[j], out, mode);
        },
        &|modulus, a, b| vector_dot(s, modulus, a, b),
    );
}

pub(super) fn check_public_functions() {
    let public: SumRows = &|modulus, weights, rows, out, mode| match mode {
        Mode::Overwrite => combine(modulus, weights, rows, out),
        Mode::Add => accumulate(modulus, weights, rows, out),
    };
    check_linear(public, &dot);
}

#[test]
fn linear_combinations_and_inner_products() {
    check_public_functions();
    check_linear_with(Array::<2>);
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = simd::Avx2::detect() {
        check_linear_with(simd);
    }
}

#[test]
fn several_inner_products_at_once() {
    let mut rng = StdRng::seed_from_u64(2);
    for modulus in moduli() {
        for len in [0, 1, 127, 128, 135, 2048, 5003] {
            let [random, b, c, d] = [(); 4].map(|()| residues(&mut rng, modulus, len));
            let (top, reducer) = (vec![modulus.get() - 1; len], Reducer::new(modulus));
            let others = [&b[..], &c, &d, &top];
            for a in [&random, &top] {
                let term = |sum, (&x, &y)| modulus.add(sum, modulus.mul(x, y));
                let expected = others.map(|other| a.iter().zip(other).fold(0, term));
                let mut found = vec![
                    dots(modulus, a, others),
                    vector_dots(Fma(Array::<2>, reducer), modulus, a, others),
                    vector_dots(Ifma(Array::<8>, reducer), modulus, a, others),
                ];
                #[cfg(target_arch = "x86_64")]
                found.extend(
                    [
                        simd::Avx2::detect()
                            .map(|s| vector_dots(Fma(s, reducer), modulus, a, others)),
                        simd::Avx512::detect()
                            .map(|s| vector_dots(Fma(s, reducer), modulus, a, others)),
                    ]
                    .into_iter()
                    .flatten(),
                );
                assert_eq!(dots(modulus, a, [&b]), expected[..1]);
                found.retain(|sums| *sums != expected);
                assert!(found.is_empty(), "{modulus:?}, {len}");
            }
        }
    }
}

#[test]
fn a_word_that_is_too_large_is_found_anywhere() {
    assert!(all_reduced(PRIME, &[]));
    let mut words = vec![PRIME.get() - 1; 77];
    assert!(all_reduced(PRIME, &words));
    for at in 0..words.len() {
        for word in [PRIME.get(), 1 << 63, (1 << 63) + PRIME.get(), u64::MAX] {
            words[at] = word;
            assert!(!all_reduced(PRIME, &words));
        }
        words[at] = 0;
    }
}
