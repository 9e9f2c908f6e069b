//! Lifting and lowering are exact under the primes and the smooth moduli alike.

use proptest::prelude::*;
use sgpd_matrix::Dtype::{F32, F64, I16, I64};

use super::*;
use crate::{direct::*, exact::scaled, samples::*};

#[test]
fn a_built_in_prime_has_no_smooth_stand_in() {
    let choose = |q: u64| Arithmetic::choose([I64; 2], 9, None, Some(q.into())).unwrap();
    assert!(choose(Prime::ALL[1].modulus().get()).smooth().is_none());
    assert_eq!(choose(1 << 32).smooth().unwrap().primes(), &Prime::SMOOTH[..2]);
}

#[test]
fn three_moduli_round_ties_and_near_ties_correctly() {
    // 1 + 2^-53 is a tie, and the last term decides it.
    let (half, tiny) = (2f64.powi(-53), 2f64.powi(-70));
    for (first, last, steps) in [(0, 0.0, 0), (0, tiny, 1), (1, 0.0, 2), (1, -tiny, 1)] {
        for factor in (0..50).map(|n| 1.0 + f64::from(n) / 64.0) {
            let step = |steps: i32| factor + f64::from(steps) * f64::EPSILON;
            let a = matrix(1, 3, &[step(first), half, last]);
            let b = matrix(3, 1, &[1.0, 1.0, last.abs()]);
            let b = changed(&b, |_, x| if x == 0.0 { 1.0 } else { x });
            let measure = || Arc::into_inner(scaling(&a, &b, Some(PRECISIONS[2]), None).unwrap());
            for scaling in [measure().unwrap(), measure().unwrap().smooth()] {
                assert_eq!(draft(&scaling, [&a, &b], whole(&a, &b)).largest, step(steps));
            }
        }
    }
}

fn moduli() -> impl Strategy<Value = u128> {
    let edges = [2, 3, 1 << 50, (1 << 50) + 1, 1 << 63, (1 << 63) + 1, (1 << 64) - 1, 1 << 64];
    prop_oneof![
        (1..=64u32, any::<u64>()).prop_map(|(bits, x)| u128::from(x >> (64 - bits)).max(2)),
        prop::sample::select(edges.to_vec()),
        (0..3usize).prop_map(|n| Prime::ALL[n].modulus().get().into()),
        (0..3usize).prop_map(|n| Prime::SMOOTH[n].modulus().get().into()),
    ]
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn whole_numbers_lift_to_their_least_residue(q in moduli(), seeds: [u64; 8]) {
        let near = |x: u64| {
            let multiple = (u128::from(x) / q * q) as u64;
            let around = [multiple, multiple.wrapping_add((q / 2) as u64), x, 0, 1 << 63];
            around.into_iter().flat_map(|x| [x.wrapping_sub(1), x, x.wrapping_add(1)])
        };
        let words: Vec<u64> = seeds.into_iter().flat_map(near).collect();
        let signed: Vec<i64> = words.iter().map(|&x| x as i64).collect();
        let narrow: Vec<i32> = words.iter().map(|&x| x as i32).collect();
        let whole: Vec<f64> = signed.iter().map(|&x| (x / 1025) as f64).collect();
        let n = words.len();
        for b in [matrix(1, n, &words), matrix(1, n, &signed), matrix(1, n, &narrow), matrix(1, n, &whole)] {
            let mut values = vec![0; n];
            b.copy_integers(&mut values, n);
            let a = matrix(1, 1, &[0u8]);
            for modulus in [Some(q)].into_iter().chain((!b.dtype().is_float()).then_some(None)) {
                let plain = Arc::into_inner(scaling(&a, &b, None, modulus)?).unwrap();
                let primes = plain.arithmetic().primes().to_vec();
                let smooth = plain.smooth();
                for &prime in primes.iter().chain(smooth.arithmetic().primes()) {
                    let p = i128::from(prime.modulus().get());
                    for (&x, got) in values.iter().zip(residues(&smooth, Side::B, prime, &b)) {
                        let q = modulus.map_or(1 << 100, |q| q as i128);
                        let both = [x.rem_euclid(q), x.rem_euclid(q) - q].into_iter();
                        let mut least = both.filter(|x| x.abs() <= q / 2);
                        prop_assert!(least.any(|x| x.rem_euclid(p) == i128::from(got)), "{x}");
                    }
                }
            }
        }
    }

    #[test]
    fn the_smooth_moduli_give_the_same_bits(
        dtypes in prop::sample::select(vec![[F32, F32], [F64, F64], [I64, F64], [I64, I64], [I16, I64]]),
        precision in prop::sample::select(PRECISIONS.to_vec()),
        modulus in prop::option::of(moduli()),
        seed: u64,
    ) {
        let [a, b] = awkward_pair(dtypes, seed);
        let modulus = modulus.filter(|_| !dtypes[0].is_float() && !dtypes[1].is_float());
        let measured = scaling(&a, &b, modulus.is_none().then_some(precision), modulus);
        prop_assume!(measured.is_ok());
        let plain = Arc::into_inner(measured?).unwrap();
        let expected = draft(&plain, [&a, &b], whole(&a, &b));
        prop_assume!(expected.largest.is_finite());
        let got = draft(&plain.smooth(), [&a, &b], whole(&a, &b));
        prop_assert_eq!(got.matrix.dtype(), expected.matrix.dtype());
        prop_assert_eq!(scaled(&got.matrix), scaled(&expected.matrix));
    }
}
