//! Every family multiplies and keeps its secret, and the checker refuses what does not.

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::SliceRandom};
use serde_json::json;
use sgpd_core::{
    codes::{CheckError, Code, DegreeTable, Family, Side, Split, Term},
    field::Prime,
    plan::shortest_table,
};
use sgpd_kernel::Modulus;

fn try_table(family: Family, [t, s, d, c]: [usize; 4]) -> Option<DegreeTable> {
    shortest_table(Split::new(t, s, d).unwrap(), c, 0, family, None).ok()
}

fn threshold(family: Family, letters: [usize; 4]) -> usize {
    try_table(family, letters).unwrap().recovery_threshold()
}

fn own(exponents: serde_json::Value) -> DegreeTable {
    serde_json::from_value(exponents).unwrap()
}

fn small_cases(size: usize, colluding: usize) -> impl Iterator<Item = [usize; 4]> {
    let splits = (0..size.pow(3)).map(move |n| [n / size / size, n / size % size, n % size]);
    splits.flat_map(move |[t, s, d]| (0..=colluding).map(move |c| [t + 1, s + 1, d + 1, c]))
}

fn dot(modulus: Modulus, x: &[u64], y: &[u64]) -> u64 {
    assert_eq!(x.len(), y.len());
    x.iter().zip(y).fold(0, |sum, (&x, &y)| modulus.add(sum, modulus.mul(x, y)))
}

/// Multiplies random matrices of 1×1 blocks, from a random set of just enough answers.
fn assert_multiplies(code: &Code, prime: Prime, rng: &mut StdRng) {
    let (modulus, split) = (prime.modulus(), code.split());
    let (t, s, d) = (split.t(), split.s(), split.d());
    let [a, b] = [t * s, s * d].map(|blocks| -> Vec<u64> {
        (0..blocks + code.colluding()).map(|_| rng.random_range(0..modulus.get())).collect()
    });
    let mut answered: Vec<usize> = (0..code.workers()).collect();
    answered.shuffle(rng);
    answered.truncate(code.recovery_threshold());
    assert!(code.decoding(prime, &answered[1..]).is_none());
    let decoding = code.decoding(prime, &answered).unwrap();
    assert_eq!(decoding.workers(), answered);

    let share = |side, terms, w| dot(modulus, &code.encoding_weights(prime, side, w), terms);
    let answer = |&w: &usize| modulus.mul(share(Side::A, &a, w), share(Side::B, &b, w));
    let answers: Vec<u64> = answered.iter().map(answer).collect();
    for (i, l) in (0..t * d).map(|n| (n / d, n % d)) {
        let column: Vec<u64> = (0..s).map(|k| b[k * d + l]).collect();
        let expected = dot(modulus, &a[i * s..][..s], &column);
        assert_eq!(dot(modulus, decoding.weights(i, l), &answers), expected, "{:?}", code.table());
    }
}

fn rank(modulus: Modulus, mut rows: Vec<Vec<u64>>) -> usize {
    let mut rank = 0;
    while let Some(row) = rows.pop() {
        let Some(pivot) = row.iter().position(|&x| x != 0) else { continue };
        rank += 1;
        for other in &mut rows {
            let factor = other[pivot];
            for (x, &y) in other.iter_mut().zip(&row) {
                *x = modulus.sub(modulus.mul(*x, row[pivot]), modulus.mul(y, factor));
            }
        }
    }
    rank
}

const FAMILIES: [Family; 6] =
    [Family::Sgpd, Family::Gapped, Family::Entangled, Family::Gasp, Family::Cyclic, Family::Auto];

#[test]
fn dense_thresholds_follow_their_formulas() {
    for letters @ [t, s, d, c] in small_cases(6, 6) {
        let (rows, extra) = (t + c.div_ceil(s), c.div_ceil(t.min(d)));
        let sgpd = match c {
            0 => t * s * d + s - 1,
            // The two cases of the paper's Theorem 1.
            _ if s < t && c % s == 0 => rows * s * (d + 1) + c - 1,
            _ if s < t => rows * s * (d + 1) - s * c.div_ceil(s) + 2 * c - 1,
            _ => t * ((s + extra) * d - extra) + t * s + 2 * c - 1,
        };
        assert_eq!(threshold(Family::Sgpd, letters), sgpd, "{letters:?}");
        if c > 0 {
            let gapped = ((d + 1) * (t * s + c)).min((t + 1) * (d * s + c)) - 1;
            assert_eq!(threshold(Family::Gapped, letters), gapped);
            assert_eq!(threshold(Family::Entangled, letters), 2 * t * s * d + 2 * c - 1);
        }
    }
}

#[test]
fn known_thresholds_are_met() {
    for (letters, expected) in [
        ([1, 1, 2, 2], [8, 7, 7, 7]),
        ([4, 4, 4, 4], [99, 99, 135, 105]),
        ([6, 6, 6, 0], [221, 221, 221, 221]),
        ([36, 1, 36, 11], [1749, 1738, 2613, 1481]),
        ([36, 1, 36, 29], [2433, 2404, 2649, 1727]),
        ([6, 6, 6, 29], [459, 454, 489, 438]),
        ([2, 18, 2, 29], [195, 194, 201, 201]),
    ] {
        assert_eq!([0, 1, 2, 3].map(|n| threshold(FAMILIES[n], letters)), expected);
    }
    assert_eq!(threshold(Family::Sgpd, [3, 2, 2, 2]), 25);
    assert_eq!(threshold(Family::Cyclic, [1, 4, 1, 2]), 8);
    assert_eq!(threshold(Family::Cyclic, [2, 1, 2, 2]), 10);
}

#[test]
fn the_search_beats_the_families() {
    let mut rng = StdRng::seed_from_u64(1);
    for (letters, known) in [
        ([2, 2, 2, 2], 16),
        ([2, 2, 2, 3], 19),
        ([2, 3, 2, 3], 24),
        ([3, 2, 2, 2], 22),
        ([3, 2, 3, 2], 30),
    ] {
        let table = try_table(Family::Searched, letters).unwrap();
        assert!(table.recovery_threshold() <= known, "{table:?}");
        assert_eq!(table.name(), "searched");
        assert_multiplies(&Code::check(table, known + 3).unwrap(), Prime::ALL[0], &mut rng);
    }
}

#[test]
fn the_search_is_repeatable_and_never_worse_than_a_family() {
    for letters in small_cases(2, 1).chain([[2, 1, 2, 2], [1, 2, 3, 3]]) {
        let searched = try_table(Family::Searched, letters).unwrap();
        for &family in &FAMILIES[..4] {
            assert!(searched.recovery_threshold() <= threshold(family, letters));
        }
        assert_eq!(try_table(Family::Searched, letters).unwrap(), searched);
    }
}

#[test]
fn every_family_multiplies_from_random_answers() {
    let mut rng = StdRng::seed_from_u64(2);
    for family in FAMILIES {
        let tables: Vec<_> = small_cases(3, 3).filter_map(|n| try_table(family, n)).collect();
        assert!(tables.len() > 10, "{family}");
        for table in tables {
            let workers = table.recovery_threshold() + rng.random_range(0..4);
            let prime = Prime::ALL[rng.random_range(0..3)];
            assert_multiplies(&Code::check(table, workers).unwrap(), prime, &mut rng);
        }
    }
}

#[test]
fn a_sparse_code_of_hundreds_of_answers_multiplies() {
    let table = shortest_table(Split::new(6, 6, 6).unwrap(), 29, 0, Family::Gasp, Some(3000));
    let code = Code::check(table.unwrap(), 3000).unwrap();
    assert_multiplies(&code, Prime::ALL[1], &mut StdRng::seed_from_u64(3));
}

#[test]
fn the_papers_example_multiplies_at_full_size() {
    for letters in [[36, 1, 36, 29], [6, 6, 6, 29]] {
        let code = Code::check(try_table(Family::Sgpd, letters).unwrap(), 3000).unwrap();
        assert_multiplies(&code, Prime::ALL[0], &mut StdRng::seed_from_u64(4));
    }
}

#[test]
fn masks_have_full_rank_for_every_colluding_set_unless_one_is_removed() {
    let cases =
        [[1, 1, 1, 3], [1, 2, 1, 2], [2, 1, 2, 2], [2, 2, 2, 2], [3, 1, 2, 3], [1, 2, 2, 1]];
    let tables = FAMILIES.into_iter().flat_map(|f| cases.map(|letters| try_table(f, letters)));
    for (table, prime) in tables.flatten().zip(Prime::ALL.into_iter().cycle()) {
        let workers = table.recovery_threshold() + 1;
        let code = Code::check(table, workers).unwrap();
        let (c, modulus) = (code.colluding(), prime.modulus());
        let mut sets = vec![vec![]];
        for _ in 0..c {
            let longer = |set: &Vec<usize>| -> Vec<_> {
                let next = set.last().map_or(0, |last| last + 1);
                (next..code.workers()).map(|worker| [&set[..], &[worker]].concat()).collect()
            };
            sets = sets.iter().flat_map(longer).collect();
        }
        for (side, set) in sets.iter().flat_map(|set| [(Side::A, set), (Side::B, set)]) {
            // With all-zero inputs, a share is its mask weights times the masks.
            let last = |masks: usize| {
                let rows = set.iter().map(|&worker| code.encoding_weights(prime, side, worker));
                rows.map(|row| row[row.len() - masks..].to_vec()).collect()
            };
            assert_eq!(rank(modulus, last(c)), c);
            assert!(rank(modulus, last(c - 1)) < c);
        }
    }
}

#[test]
fn the_table_printed_with_theorem_2_is_rejected() {
    let printed = own(json!({
        "a": [[0, 1], [3, 4]], "b": [[1, 7], [0, 6]],
        "masks_a": [2, 5], "masks_b": [2, 8], "decoding": "dense",
    }));
    let (a, b) = (Term::Mask(Side::A, 1), Term::Mask(Side::B, 0));
    let error = Code::check(printed, 30).unwrap_err();
    assert_eq!(error, CheckError::Collision { a, b, i: 0, l: 1, exponent: 7 });
    assert!(error.to_string().contains("mask 1 of A × mask 0 of B collides with C[0,1]"));
}

#[test]
fn the_checker_names_each_fault() {
    let check = |a, b, masks: &[i64], period: Option<u64>, workers| {
        let table = json!({ "a": a, "b": b, "masks_a": masks, "masks_b": masks, "period": period });
        Code::check(own(table), workers).unwrap_err()
    };
    let scalar = |masks, period, workers| check(json!([[0]]), json!([[0]]), masks, period, workers);
    assert_eq!(
        check(json!([[0, 1]]), json!([[0], [1]]), &[], None, 9),
        CheckError::Misaligned { i: 0, k: 1, l: 0, wanted: 0, found: 2 }
    );
    assert!(matches!(
        check(json!([[0], [1]]), json!([[0, 1]]), &[], None, 9),
        CheckError::Collision { exponent: 1, .. }
    ));
    assert!(matches!(scalar(&[2], Some(4), 4), CheckError::Collision { exponent: 0, .. }));
    assert!(matches!(scalar(&[1, 1], None, 9), CheckError::Leak { .. }));
    // Repeats can bring the threshold, and so the cluster, below the number of masks.
    for (period, cluster) in [(None, 5), (None, 6), (Some(5), 5), (Some(5), 40)] {
        let leak = scalar(&[1, 1, 1, 1, 1, 2], period, cluster);
        assert!(
            matches!(&leak, CheckError::Leak { workers, .. } if workers == &[0, 1, 2]),
            "{leak}"
        );
    }
    // A step of 5 has order 2 modulo 10, so every other worker sees the same masks.
    let leak = scalar(&[1, 6], Some(10), 10);
    assert!(matches!(&leak, CheckError::Leak { workers, .. } if workers == &[0, 2]), "{leak}");
    assert!(matches!(scalar(&[1, 2, 4], None, 3000), CheckError::TooManySets { .. }));
    assert!(matches!(scalar(&[1], Some(29), 9), CheckError::NoRootOfUnity { period: 29, .. }));
    assert_eq!(scalar(&[1], None, 2), CheckError::TooFewWorkers { threshold: 3, workers: 2 });
    assert!(matches!(scalar(&[1], None, usize::MAX), CheckError::TooManyWorkers { .. }));
}

#[test]
fn negative_and_huge_exponents_multiply() {
    let mut rng = StdRng::seed_from_u64(5);
    for (mask, decoding) in [(-9, "dense"), (-9, "sparse"), (1i64 << 40, "sparse")] {
        let table = own(json!({
            "a": [[-1, 0]], "b": [[-2], [-3]], "masks_a": [mask], "masks_b": [mask],
            "decoding": decoding,
        }));
        assert_multiplies(&Code::check(table, 20).unwrap(), Prime::ALL[2], &mut rng);
    }
}

#[test]
fn decoding_takes_the_earliest_answers_and_skips_repeats_and_strangers() {
    let code = Code::check(try_table(Family::Sgpd, [1, 1, 1, 1]).unwrap(), 6).unwrap();
    let decoding = code.decoding(Prime::ALL[0], &[4, 4, 9, 0, 5, 1]).unwrap();
    assert_eq!(decoding.workers(), [4, 0, 5]);
    assert!(code.decoding(Prime::ALL[0], &[4, 4, 4, 0]).is_none());
}
