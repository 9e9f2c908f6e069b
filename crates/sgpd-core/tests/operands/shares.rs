//! What the shares compute, and what they show.

use std::collections::HashSet;

use rand::seq::SliceRandom;
use serde_json::json;
use sgpd_core::codes::{CheckError, DegreeTable};
use sgpd_kernel::{Modulus, expand, smooth_factors};

use super::*;

fn zeros(rows: usize, cols: usize) -> Matrix {
    Matrix::new(rows, cols, vec![0i16; rows * cols]).unwrap()
}

#[test]
fn every_dense_table_multiplies_under_every_modulus_from_any_points() {
    let mut rng = StdRng::seed_from_u64(1);
    let mut moduli = Prime::ALL.into_iter().chain(Prime::SMOOTH).chain([Prime::SMOOTH[1]]).cycle();
    for letters in (0..108).map(|n| [n % 3 + 1, n / 3 % 3 + 1, n / 9 % 3 + 1, n / 27]) {
        for family in [Family::Sgpd, Family::Gapped, Family::Entangled] {
            for (public, prime) in PUBLICS.into_iter().zip(&mut moduli) {
                let code = code(family, letters, public, 2);
                let sizes = [(); 3].map(|()| rng.random_range(1..7));
                let round = Round::random(&code, prime, sizes, &mut rng);
                let (answers, mut points) = (round.answers(), Vec::from_iter(0..code.workers()));
                points.shuffle(&mut rng);
                round.assert_multiplies(&answers, &points);
                // The same set in another order, which the code remembers.
                points[..code.recovery_threshold()].reverse();
                round.assert_multiplies(&answers, &points);
            }
        }
    }
}

#[test]
fn sparse_tables_multiply_with_a_public_side_and_keep_the_primes() {
    let mut rng = StdRng::seed_from_u64(2);
    let cases = [
        (Family::Gasp, [2, 2, 3, 2]),
        (Family::Cyclic, [1, 3, 1, 2]),
        (Family::Searched, [2, 2, 2, 2]),
    ];
    for ((family, letters), public) in cases.into_iter().flat_map(|case| PUBLICS.map(|p| (case, p)))
    {
        let code = code(family, letters, public, 0);
        assert_eq!((code.public(), code.name()), (public, &*family.to_string()));
        let round = Round::random(&code, Prime::ALL[1], [5, 7, 4], &mut rng);
        round.assert_multiplies(&round.answers(), &Vec::from_iter(0..code.workers()));
        assert_eq!(code.allows(Prime::SMOOTH[0]), json!(code.table())["decoding"] == "dense");
    }
}

#[test]
fn a_seed_expands_to_its_share_and_no_two_are_alike() {
    let (code, mut rng) = (code(Family::Sgpd, [1, 1, 1, 2], None, 0), StdRng::seed_from_u64(3));
    let mut seeds = HashSet::new();
    for prime in MODULI {
        let round = Round::random(&code, prime, [2, 35_001, 1], &mut rng);
        for encoding in [round.left, round.right] {
            assert!(encoding.chunks() > 1 && encoding.seed(2).is_none());
            for point in 0..2 {
                let (seed, share) = (encoding.seed(point).unwrap(), share(&encoding, point));
                let mut words = vec![0; share.len()];
                expand(&seed, prime.modulus(), 0, &mut words);
                assert!(words == share && seeds.insert(seed));
            }
        }
    }
}

/// The shares of `c` workers are the same linear function of the data and the `c` uniform seeded
/// shares in every word. So they are exactly uniform if, for zero data, that function has full rank.
#[test]
fn any_colluding_workers_see_full_rank_under_every_factor() {
    fn rank(field: Modulus, mut rows: Vec<Vec<u64>>) -> usize {
        let Some(row) = rows.pop() else { return 0 };
        let Some(pivot) = row.iter().position(|&x| x != 0) else { return rank(field, rows) };
        for other in &mut rows {
            let factor = other[pivot];
            for (x, &y) in other.iter_mut().zip(&row) {
                *x = field.sub(field.mul(*x, row[pivot]), field.mul(y, factor));
            }
        }
        1 + rank(field, rows)
    }
    let mut rng = StdRng::seed_from_u64(4);
    for (letters, public) in [[1, 1, 1, 1], [2, 1, 2, 2], [1, 2, 1, 3]].into_iter().zip(PUBLICS) {
        let (code, c) = (code(Family::Gapped, letters, public, 1), letters[3]);
        for prime in Prime::SMOOTH {
            let round = Round::new(&code, prime, [zeros(6, 6), zeros(6, 6)], &mut rng);
            for encoding in [round.left, round.right].iter().filter(|e| Some(e.side()) != public) {
                for factor in smooth_factors(prime.modulus()).unwrap() {
                    let seen = |set: u32| {
                        let points = (0..code.workers()).filter(|point| set >> point & 1 == 1);
                        let reduced = |p| share(encoding, p).iter().map(|x| x % factor).collect();
                        rank(Modulus::new(factor).unwrap(), points.map(reduced).collect())
                    };
                    // One worker more learns a relation between the masks, as it must.
                    let sets = (0u32..1 << code.workers())
                        .filter(|set| set.count_ones() as usize <= c + 1);
                    sets.for_each(|set| assert_eq!(seen(set), c.min(set.count_ones() as usize)));
                }
            }
        }
    }
}

#[test]
fn a_public_share_follows_from_its_values_alone() {
    let code = code(Family::Auto, [1, 2, 2, 1], Some(Side::B), 1);
    let b = random(5, 7, &mut StdRng::seed_from_u64(5));
    let shares = |rows| {
        let mut rng = StdRng::seed_from_u64(rows as u64);
        let inputs = [random(rows, 5, &mut rng), b.clone()];
        let right = Round::new(&code, Prime::SMOOTH[0], inputs, &mut rng).right;
        assert!(right.seed(0).is_none());
        (0..code.workers()).map(|point| share(&right, point)).collect::<Vec<_>>()
    };
    assert_eq!(shares(1), shares(9));
}

#[test]
fn nothing_is_encoded_under_a_modulus_with_a_factor_that_leaks() {
    let check = |masks: [i64; 2], workers| {
        let table =
            json!({ "a": [[0]], "b": [[0]], "masks_a": masks, "masks_b": [], "decoding": "dense" });
        let table: DegreeTable = serde_json::from_value(table).unwrap();
        Arc::new(Code::check_public(table, workers, Some(Side::B)).unwrap())
    };
    assert!(check([1, 2], 6828).allows(Prime::SMOOTH[1]));
    // The point 6829 is zero under that factor, and 3414² = 3415² there.
    for code in [check([1, 2], 6829), check([1, 3], 3415)] {
        let (prime, x) = (Prime::SMOOTH[1], zeros(1, 1));
        let arithmetic = Arithmetic::choose([x.dtype(); 2], 1, None, None).unwrap();
        let scaling = Arc::new(Scaling::measure(arithmetic, &x, &x).unwrap());
        let mut rng = StdRng::seed_from_u64(6);
        let encoding = Encoding::new(code.clone(), prime, Side::A, scaling, x, (0, 0), 0, &mut rng);
        assert!(matches!(encoding, Err(CheckError::UncheckedModulus { .. })));
        assert!(code.decoding(prime, &[0, 1, 2, 3]).is_none() && code.allows(Prime::ALL[1]));
        assert!(std::panic::catch_unwind(|| code.encoding_weights(prime, Side::A, 0)).is_err());
    }
    assert!(check([1, 3], 3414).allows(Prime::SMOOTH[1]));
}
