//! Tests that need chosen points or a tiny field, on the same code that serves the real ones.

use std::collections::BTreeMap;

use super::{code::check_points, recipe::grid, ring::Ring, *};
use crate::field::Prime;

/// Small enough to enumerate every mask. 3 generates its units.
const ORDER: u64 = 31;

fn tiny() -> Ring {
    Ring::of_factor(ORDER)
}

fn recipes(family: Family, [t, s, d, c]: [usize; 4], public: Option<Side>) -> Vec<Recipe> {
    let (mut all, split) = (Vec::new(), Split::new(t, s, d).unwrap());
    Recipe::each(family, split, Masking::new(c, public), true, |recipe| all.push(recipe));
    all
}

/// A 1×1 by 1×1 product with these masks on both sides.
fn with_masks(masks: &[i64]) -> DegreeTable {
    let exponents = Exponents {
        a: grid(1, 1, |_, _| 0),
        b: grid(1, 1, |_, _| 0),
        masks_a: masks.to_vec(),
        masks_b: masks.to_vec(),
        period: None,
        decoding: Mode::Sparse,
    };
    DegreeTable::new(exponents, None).unwrap()
}

/// How often `points` see each view of `data`, over every value of the first `masks` masks.
fn views(
    (table, side): (&DegreeTable, Side),
    points: &[u64],
    data: &[u64],
    masks: u32,
) -> BTreeMap<Vec<u64>, usize> {
    let weights: Vec<_> =
        points.iter().map(|&z| weights::encoding(tiny(), table, side, z)).collect();
    let mut counts = BTreeMap::new();
    for draw in 0..ORDER.pow(masks) {
        let terms = || data.iter().copied().chain((0..masks).map(|m| draw / ORDER.pow(m) % ORDER));
        let share =
            |row: &Vec<u64>| row.iter().zip(terms()).map(|(w, x)| w * x).sum::<u64>() % ORDER;
        *counts.entry(weights.iter().map(share).collect()).or_default() += 1;
    }
    counts
}

#[test]
fn every_recipe_decodes_and_has_the_threshold_that_the_planner_expects() {
    let cubes = (0..216).map(|n| [n / 36 + 1, n / 6 % 6 + 1, n % 6 + 1]);
    for [t, s, d] in cubes.chain((0..100).map(|n| [n / 10 + 6, 1, n % 10 + 6])) {
        let kinds = [None, Some(Side::A), Some(Side::B)].map(|public| (Family::Auto, public));
        let kinds = kinds.into_iter().chain([(Family::Gasp, Some(Side::B))]);
        let all =
            kinds.flat_map(|(f, public)| (0..=9).map(move |c| recipes(f, [t, s, d, c], public)));
        for recipe in all.flatten() {
            let table = recipe.table().unwrap();
            assert_eq!(table.split(), Split::new(t, s, d).unwrap());
            assert_eq!(collision::check(&table), Ok(()), "{recipe:?}");
            assert_eq!(table.recovery_threshold(), recipe.threshold(), "{recipe:?}");
            assert_eq!((table.period(), table.mode()), (recipe.period(), recipe.mode()));
        }
    }
}

#[test]
fn colluding_workers_see_the_same_distribution_for_any_input_unless_a_mask_is_removed() {
    let cases = [
        (Family::Sgpd, [2, 1, 1, 2]),
        (Family::Sgpd, [1, 2, 1, 2]),
        (Family::Gapped, [1, 1, 2, 2]),
        (Family::Entangled, [2, 1, 1, 1]),
        (Family::Gasp, [2, 1, 1, 2]),
        (Family::Cyclic, [1, 2, 1, 2]),
    ];
    let with_public = [
        (Family::Gapped, [2, 1, 2, 2], Some(Side::B)),
        (Family::Entangled, [2, 1, 1, 2], Some(Side::A)),
        (Family::Cyclic, [1, 3, 1, 2], Some(Side::B)),
    ];
    let secret = cases.map(|(family, letters)| (family, letters, None));
    for (family, letters @ [t, s, d, c], public) in secret.into_iter().chain(with_public) {
        let table = recipes(family, letters, public)[0].table().unwrap();
        let points = points::choose((tiny(), 3), &table, table.recovery_threshold()).unwrap();
        check_points(tiny(), &table, &points).unwrap();
        let pairs = (0..points.len()).flat_map(|x| (0..x).map(move |y| [x, y]));
        for (side, blocks) in [(Side::A, t * s), (Side::B, s * d)] {
            if public == Some(side) {
                assert!(table.masks(side).is_empty());
                continue;
            }
            let input = |block| (0..blocks).map(|n| 17 * u64::from(n == block)).collect::<Vec<_>>();
            for pair in pairs.clone() {
                let set = &pair.map(|worker| points[worker])[..c];
                let hides = |masks| {
                    let seen = |data: &[u64]| views((&table, side), set, data, masks as u32);
                    let zeros = seen(&vec![0; blocks]);
                    (0..blocks).all(|block| seen(&input(block)) == zeros)
                };
                assert!(hides(c) && !hides(c - 1), "{family} {side} {pair:?}");
            }
        }
    }
}

#[test]
fn zero_and_repeated_points_are_rejected() {
    let check = |points: &[u64]| check_points(tiny(), &with_masks(&[1]), points);
    assert_eq!(check(&[1, 2, 3]), Ok(()));
    assert_eq!(check(&[1, 0, 3]), Err(CheckError::ZeroPoint { worker: 1 }));
    assert_eq!(check(&[5, 2, 5]), Err(CheckError::RepeatedPoint { first: 0, second: 2 }));
}

#[test]
fn points_whose_powers_coincide_under_the_mask_step_are_rejected_and_do_leak() {
    // 5³ = 1 modulo 31.
    let (table, points) = (with_masks(&[1, 4]), [1, 2, 3, 4, 5]);
    let leak = CheckError::Leak { side: Side::A, workers: vec![0, 4], modulus: ORDER };
    assert_eq!(check_points(tiny(), &table, &points), Err(leak));
    assert_eq!(check_points(tiny(), &table, &points[..4]), Ok(()));
    let seen = |secret| views((&table, Side::A), &[points[0], points[4]], &[secret], 2);
    assert_ne!(seen(0), seen(1));
}

#[test]
fn uneven_masks_are_rejected_exactly_when_some_set_has_a_zero_determinant() {
    let (mut passed, mut refused) = (0, 0);
    for (last, count) in (4..20).flat_map(|last| (3..8).map(move |count| (last, count))) {
        let table = with_masks(&[1, 2, last]);
        let points = points::choose((tiny(), 3), &table, count).unwrap();
        let singular = |set: [usize; 3]| {
            let [x, y, z] = set.map(|w| [1, 2, last].map(|e| tiny().power(points[w], e) as i64));
            let minor = |i: usize, j: usize| y[i] * z[j] - y[j] * z[i];
            (x[0] * minor(1, 2) - x[1] * minor(0, 2) + x[2] * minor(0, 1)) % ORDER as i64 == 0
        };
        let mut sets =
            (0..count).flat_map(|k| (0..k).flat_map(move |j| (0..j).map(move |i| [i, j, k])));
        match check_points(tiny(), &table, &points) {
            Ok(()) => {
                assert!(!sets.any(singular));
                passed += 1;
            }
            Err(CheckError::Leak { workers, .. }) => {
                assert!(singular(workers.try_into().unwrap()));
                refused += 1;
            }
            Err(error) => panic!("{error}"),
        }
    }
    assert!(passed > 0 && refused > 0);
}

#[test]
fn a_singular_set_of_answers_waits_for_another() {
    // The product has the exponents 0, 2 and 4, so z and −z give the same equation.
    let (table, points) = (with_masks(&[2]), [1, 30, 2, 29, 3, 4]);
    assert_eq!(weights::decoding(tiny(), &table, &points[..3]), None);
    assert_eq!(weights::decoding(tiny(), &table, &points[..4]), None);
    let (used, weights) = weights::decoding(tiny(), &table, &points).unwrap();
    assert_eq!(used, [0, 2, 4]);
    let answer = |z: u64| (7 + 11 * z * z) * (4 + 13 * z * z);
    let sum: u64 = weights[0].iter().zip([1, 2, 3]).map(|(weight, z)| weight * answer(z)).sum();
    assert_eq!(sum % ORDER, 7 * 4);
}

#[test]
fn seeded_weights_give_the_shares_that_masks_would() {
    let uneven = Exponents { decoding: Mode::Dense, ..with_masks(&[1, 2, 5]).exponents().clone() };
    let uneven = DegreeTable::new(uneven, None).unwrap();
    let plain = recipes(Family::Sgpd, [2, 2, 3, 3], None)[0].table().unwrap();
    for table in [uneven, plain] {
        let code = Code::check(table.clone(), table.recovery_threshold()).unwrap();
        for (prime, side) in [(Prime::ALL[1], Side::A), (Prime::SMOOTH[2], Side::B)] {
            let (modulus, seeded) = (prime.modulus(), Seeded::new(&code, prime, side).unwrap());
            let count = table.terms(side).len();
            let terms: Vec<u64> = (0..count as u64).map(|n| modulus.get() / (n + 2)).collect();
            let share =
                |w| sgpd_kernel::dot(modulus, &code.encoding_weights(prime, side, w), &terms);
            let basis: Vec<u64> =
                terms[..count - 3].iter().copied().chain((0..3).map(share)).collect();
            for worker in 0..code.workers() {
                assert_eq!(
                    sgpd_kernel::dot(modulus, &seeded.weights(worker), &basis),
                    share(worker)
                );
            }
        }
    }
}

#[test]
fn the_window_gives_the_weights_of_plain_elimination() {
    let field = Ring::new(Prime::ALL[0].modulus());
    // Wanted exponents inside the window and on both sides; the last is large enough for the kernel.
    for run in [6, 40, 500] {
        let above = (1..=run / 2).map(|n| run + 7 * n);
        let unknowns: Vec<i64> = [-9000].into_iter().chain(0..run).chain(above).collect();
        let wanted: Vec<i64> = unknowns.iter().copied().step_by(2).collect();
        let points: Vec<u64> = (0..unknowns.len() as u64).map(|n| 3 * n + 2).collect();
        let weights = sparse::by_window(field, &unknowns, &wanted, &points).unwrap();
        assert!(weights == sparse::by_elimination(field, &unknowns, &wanted, &points).unwrap().1);
        for &exponent in &unknowns {
            let values: Vec<u64> = points.iter().map(|&z| field.power(z, exponent)).collect();
            for (row, &own) in weights.iter().zip(&wanted) {
                let read = sgpd_kernel::dot(field.modulus, row, &values);
                assert_eq!(read, u64::from(own == exponent));
            }
        }
    }
}
