//! Verifying, with a fresh witness and with a stored one.

use sgpd_core::{Check, RunningSum, SavedWitness, Witness};
use sgpd_kernel::smooth_factors;

use super::*;

/// A one-off check, and one whose code and witness have been through their stored forms.
fn checks(round: &Round, rng: &mut StdRng) -> [Check; 2] {
    let (right, shape) = (&round.right, round.shape());
    let code = Code::restore(&from_bytes(&to_bytes(&right.code().save())).unwrap()).unwrap();
    let saved = from_bytes(&to_bytes(&SavedWitness::new(right, rng))).unwrap();
    let stored = Witness::load(&saved, Arc::new(code), right.prime(), (shape.inner, shape.cols));
    [Witness::new(right, rng), stored.unwrap()].map(|w| Check::new(&round.left, &Arc::new(w)))
}

fn liars(check: &Check, answers: &[Vec<u64>]) -> Vec<usize> {
    let answers: Vec<_> = answers.iter().map(Vec::as_slice).enumerate().collect();
    let verdicts = check.accepts_answers(&answers);
    (0..answers.len()).filter(|&point| !verdicts[point]).collect()
}

#[test]
fn honest_answers_pass_and_any_wrong_word_names_its_point() {
    let mut rng = StdRng::seed_from_u64(1);
    // Blocks of padding alone, rows across chunks, and enough work for several threads.
    let cases = [
        ([2, 2, 2, 1], [5, 3, 3]),
        ([3, 3, 3, 2], [1, 1, 4]),
        ([1, 2, 2, 1], [3, 100_001, 3]),
        ([1, 1, 1, 0], [2, 0, 2]),
    ];
    for (letters, sizes) in cases {
        for (prime, public) in [MODULI[0], MODULI[1], MODULI[1]].into_iter().zip(PUBLICS) {
            let code = code(Family::Gapped, letters, public, 0);
            let round = Round::random(&code, prime, sizes, &mut rng);
            let (honest, points) = (round.answers(), Vec::from_iter(0..code.workers()));
            for check in checks(&round, &mut rng) {
                assert!(check.accepts(&round.decode(&honest, &points)));
                assert!(!check.accepts_answer(0, &honest[0][1..]));
                for word in 0..honest[0].len() {
                    let (mut answers, liar) = (honest.clone(), rng.random_range(0..points.len()));
                    answers[liar][word] = prime.modulus().add(answers[liar][word], 1);
                    assert!(!check.accepts(&round.decode(&answers, &points)));
                    assert_eq!(liars(&check, &answers), [liar]);
                }
            }
        }
    }
}

#[test]
fn wide_tall_and_empty_products_pass() {
    let (code, mut rng) = (code(Family::Sgpd, [2, 1, 2, 1], None, 0), StdRng::seed_from_u64(2));
    for sizes in [[1, 5, 70_001], [70_001, 5, 1], [0, 3, 3], [3, 3, 0]] {
        let round = Round::random(&code, Prime::SMOOTH[2], sizes, &mut rng);
        let (answers, points) = (round.answers(), Vec::from_iter(0..code.workers()));
        for check in checks(&round, &mut rng) {
            assert!(check.accepts(&round.decode(&answers, &points)), "{sizes:?}");
            assert_eq!(liars(&check, &answers), [0; 0]);
        }
    }
}

/// Adds the answers in chunks of any length, in any order among the points.
fn summed(round: &Round, answers: &[Vec<u64>], rng: &mut StdRng) -> (RunningSum, Check) {
    let witness = Arc::new(Witness::new(&round.right, rng));
    let sum = RunningSum::new(round.shape(), witness.clone()).unwrap();
    let mut filled = vec![0; answers.len()];
    while filled.iter().any(|&filled| filled < answers[0].len()) {
        assert!(sum.finish().is_none());
        // It may be prepared at any time, or never.
        if rng.random_ratio(1, 3) {
            sum.prepare().unwrap();
        }
        let point = rng.random_range(0..answers.len());
        let end = answers[point].len().min(filled[point] + rng.random_range(0..400));
        sum.add(point, filled[point], &answers[point][filled[point]..end]).unwrap();
        filled[point] = end;
    }
    (sum, Check::new(&round.left, &witness))
}

#[test]
fn a_running_sum_decodes_and_names_liars_without_their_answers() {
    let mut rng = StdRng::seed_from_u64(7);
    for (letters, sizes) in [([1, 1, 1, 1], [5, 3, 301]), ([1, 3, 1, 2], [9, 7, 40])] {
        for (prime, public) in [MODULI[0], MODULI[1], MODULI[1]].into_iter().zip(PUBLICS) {
            let code = code(Family::Gapped, letters, public, 0);
            let round = Round::random(&code, prime, sizes, &mut rng);
            let (honest, points) = (round.answers(), Vec::from_iter(0..code.workers()));
            let (sum, check) = summed(&round, &honest, &mut rng);
            let product = sum.finish().unwrap();
            assert!(check.accepts(&product) && checks(&round, &mut rng)[1].accepts(&product));
            assert!(sum.finish().is_none());
            for liar in 0..points.len() {
                let (mut answers, word) = (honest.clone(), rng.random_range(0..honest[0].len()));
                let error = if prime.is_smooth() { prime.modulus().get() / 6857 } else { 1 };
                answers[liar][word] = prime.modulus().add(answers[liar][word], error);
                let (sum, check) = summed(&round, &answers, &mut rng);
                assert!(!check.accepts(&sum.finish().unwrap()));
                let verdicts = check.accepts_summed(&sum, &points);
                assert_eq!(verdicts, Vec::from_iter(points.iter().map(|&point| point != liar)));
            }
        }
    }
}

#[test]
fn only_a_code_without_spares_or_several_blocks_has_a_running_sum() {
    let mut rng = StdRng::seed_from_u64(8);
    for (letters, spare, fits) in
        [([1, 2, 1, 1], 0, true), ([1, 1, 1, 1], 1, false), ([2, 1, 1, 1], 0, false)]
    {
        let code = code(Family::Gapped, letters, None, spare);
        let round = Round::random(&code, MODULI[1], [2, 2, 2], &mut rng);
        let witness = Arc::new(Witness::new(&round.right, &mut rng));
        assert_eq!(RunningSum::new(round.shape(), witness).is_some(), fits);
        assert_eq!(RunningSum::pays(&code, Shape::new(512, 1, 512)), fits);
    }
}

/// One vector would miss about 6 of these lies on each path, since each hides in one factor.
#[test]
fn a_liar_who_adds_a_multiple_of_the_other_factors_is_always_caught() {
    let (code, prime) = (code(Family::Auto, [1, 1, 1, 1], Some(Side::B), 0), Prime::SMOOTH[1]);
    let (modulus, mut rng) = (prime.modulus(), StdRng::seed_from_u64(3));
    let round = Round::random(&code, prime, [1, 2, 2], &mut rng);
    let honest = round.answers();
    for factor in smooth_factors(modulus).unwrap() {
        let mut answers = honest.clone();
        answers[1][0] = modulus.add(answers[1][0], modulus.get() / factor * 5);
        let product = round.decode(&answers, &[0, 1]);
        for _ in 0..10_000 {
            let check = Check::new(&round.left, &Arc::new(Witness::new(&round.right, &mut rng)));
            assert!(!check.accepts(&product) && !check.accepts_answer(1, &answers[1]));
        }
    }
}

#[test]
fn a_saved_witness_is_small_and_holds_no_seed() {
    let (code, mut rng) = (code(Family::Auto, [1, 1, 3, 1], None, 0), StdRng::seed_from_u64(4));
    let round = Round::random(&code, Prime::SMOOTH[0], [1, 600, 700], &mut rng);
    let saved = SavedWitness::new(&round.right, &mut rng);
    let (bytes, seed) = (to_bytes(&saved), round.right.seed(0).unwrap());
    assert!(code.workers() == 7 && bytes.len() < 600 * 700 / 3);
    assert!(bytes.windows(8).all(|window| window != &seed[..8]));
    assert_eq!(format!("{saved:?}"), "SavedWitness");
}

#[test]
fn a_witness_that_does_not_fit_is_refused_and_a_damaged_one_never_panics() {
    let (code, mut rng) = (code(Family::Sgpd, [1, 2, 2, 1], None, 0), StdRng::seed_from_u64(5));
    let (prime, points) = (Prime::SMOOTH[0], Vec::from_iter(0..code.workers()));
    let round = Round::random(&code, prime, [2, 3, 3], &mut rng);
    let (saved, answers) = (SavedWitness::new(&round.right, &mut rng), round.answers());
    for window in [(4, 3), (3, 4), (0, 0), (usize::MAX, usize::MAX)] {
        assert!(Witness::load(&saved, code.clone(), prime, window).is_err());
    }
    assert!(Witness::load(&saved, code.clone(), Prime::SMOOTH[1], (3, 3)).is_err());
    assert!(
        Witness::load(&saved, super::code(Family::Sgpd, [1, 2, 1, 1], None, 0), prime, (3, 3))
            .is_err()
    );

    let (bytes, product) = (to_bytes(&saved), round.decode(&answers, &points));
    let (mut refused, mut failed) = (0, 0);
    for bit in 0..8 * bytes.len() {
        let mut flipped = bytes.clone();
        flipped[bit / 8] ^= 1 << (bit % 8);
        match from_bytes(&flipped).and_then(|s| Witness::load(&s, code.clone(), prime, (3, 3)).ok())
        {
            None => refused += 1,
            Some(witness) => {
                let check = Check::new(&round.left, &Arc::new(witness));
                failed +=
                    usize::from(!check.accepts(&product) | !liars(&check, &answers).is_empty());
            }
        }
    }
    assert!(refused > 0 && failed > 0);
}

/// Handles hold these bytes, so every release must accept the same answers by them.
#[test]
fn stored_forms_keep_their_meaning() {
    const SAMPLE: &[u8] = b"\
        \x06\x67\x61\x70\x70\x65\x64\x01\x01\x00\x01\x02\x00\x04\x01\x02\x00\x00\x00\x04\x01\x01\
        \xfd\xcf\x3b\x49\x8e\xcb\xff\x07\x00\x01\x02\xbe\xfb\xa8\x6a\xe9\xe0\xc2\x07\x86\x5f\x7e\
        \x24\xe8\x34\x9d\x4e\xcd\xbc\x8b\x0f\x46\x32\x84\x24\x99\xa0\xdf\xa6\x05\x68\xe2\x8a\x04\
        \xfd\x7b\xb2\x3b\x6e\x62\x79\x00\x00\xfd\xac\xae\x70\x23\x8e\x58\x02\x00\xfd\x16\x4d\xd0\
        \xeb\xad\xa0\x02\x00\xfd\x2b\x11\x7c\x39\x37\xc5\x00\x00\x08\xfd\xa5\x7a\x67\x0b\x14\x73\
        \x06\x00\xfd\x36\xaf\xb0\x71\x79\x21\x06\x00\xfd\x0c\xfe\x3b\x08\x04\xd9\x07\x00\xfd\xc4\
        \x03\xc5\xfd\x85\xe2\x07\x00\xfd\xf4\xbf\xbf\x89\x85\x5e\x05\x00\xfd\xe0\xb8\x93\x0b\x17\
        \x04\x01\x00\xfd\x11\xf0\x78\x88\x4a\x36\x00\x00\xfd\xf2\x0b\xe5\x52\xa8\xf5\x04\x00";
    let (code, prime) = (code(Family::Gapped, [1, 1, 2, 1], Some(Side::B), 0), Prime::SMOOTH[0]);
    let inputs =
        [Matrix::new(1, 1, vec![3i16]).unwrap(), Matrix::new(1, 2, vec![-5i16, 7]).unwrap()];
    let round = Round::new(&code, prime, inputs, &mut StdRng::seed_from_u64(6));
    let (saved, witness) = from_bytes(SAMPLE).unwrap();
    assert_eq!(Code::restore(&saved).unwrap(), *code);
    let witness = Witness::load(&witness, code.clone(), prime, (1, 2)).unwrap();
    let (check, answers) = (Check::new(&round.left, &Arc::new(witness)), round.answers());
    assert!(check.accepts(&round.decode(&answers, &[0, 1, 2, 3])));
    assert_eq!(liars(&check, &answers), [0; 0]);
}
