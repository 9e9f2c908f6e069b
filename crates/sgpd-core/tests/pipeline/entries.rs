//! Each entry is within the tolerance, or is counted as doubtful.

use std::{
    io,
    ops::Range,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use proptest::prelude::*;
use rand::RngExt;
use sgpd_core::numbers::{Memory, PANEL, Review};
use sgpd_matrix::{
    Dtype::{self, F32, F64, I16, I64},
    Source,
};

use super::*;
use crate::{
    direct::*,
    exact::{FRACTION_BITS, fixed, floats, product, scaled},
    samples::*,
};

/// The product, which has no doubtful entry and none outside the tolerance.
fn sound(a: &Matrix, b: &Matrix) -> Settled {
    let (settled, _) = reviewed(a, b, None).unwrap();
    assert_eq!((settled.doubtful, misses(a, b, &settled.entries)), (0, 0));
    settled
}

fn exactly_checked(a: &Matrix, b: &Matrix, precision: Option<Precision>) -> Option<Settled> {
    let scaling = scaling(a, b, precision, None).unwrap();
    assert_promise_kept(&scaling, || mending(&scaling, a, b), [a, b])
}

fn square(dtype: Dtype, entries: [f64; 4]) -> Matrix {
    filled(dtype, (2, 2), |i, j| entries[2 * i + j])
}

#[test]
fn entries_that_every_balance_loses_are_mended() {
    for (dtype, x) in [(F32, 1e9), (F64, 1e18), (F64, 1e100), (F32, 1e37), (F64, 1e300)] {
        let (a, b) = (square(dtype, [x, 1.0, 1.0, 1.0]), square(dtype, [1.0, 1.0, 1.0, x]));
        let settled = exactly_checked(&a, &b, None).unwrap();
        assert!((settled.mended > 0 || x < 1e30) && settled.doubtful == 0, "{x:e}: {settled:?}");
    }
    let a = square(F32, [5e4, 1e-3, 1e-3, 5e4]);
    assert_eq!(sound(&a, &identity(F32, 2)).entries, floats(&a));
}

#[test]
fn two_outliers_spoil_nothing_else() {
    let outlier = |seed, at| {
        changed(&gaussian(F32, (200, 200), seed), |place, x| if place == at { 1e9 } else { x })
    };
    let (a, b) = (outlier(1, (0, 0)), outlier(2, (1, 0)));
    let (settled, (exact, _)) = (sound(&a, &b), plain_product(&a, &b));
    for at in (200..200 * 200).filter(|at| at % 200 > 0) {
        assert!((settled.entries[at] - exact[at]).abs() < 1e-4, "entry {at}");
    }
    assert!((1..40).contains(&settled.mended), "{}", settled.mended);
    let (_, bound) = reviewed(&a, &b, None).unwrap();
    assert!(bound < 1e-4 * settled.largest, "the bound {bound:e} keeps the mended noise");
}

#[test]
fn sparse_matrices_of_many_decades_come_out_sound() {
    let mut rng = StdRng::seed_from_u64(3);
    // Like a reaction network's Jacobian, and like a stiffness matrix with rounding residue.
    let network = filled(F64, (180, 180), |i, j| match i == j || rng.random_bool(0.08) {
        true => normal(&mut rng).signum() * 10f64.powf(rng.random_range(2.0..38.0)),
        false => 0.0,
    });
    let stiffness = filled(F64, (132, 132), |i, j| match i.abs_diff(j) < 24 && rng.random() {
        true => normal(&mut rng) * [1e6, 1e3, 1.0, 1e-12, 1e-18][rng.random_range(0..5)],
        false => 0.0,
    });
    for a in [network, stiffness] {
        assert!(sound(&a, &a).mended > 0);
        sound(&a, &gaussian(F64, (a.cols(), 20), 4));
    }
}

#[test]
fn what_maxima_balance_well_stays_near_float64() {
    let unit = |k: usize| 10f64.powf(6.0 * k as f64 / 199.0);
    let a = changed(&kernel(200), |(_, k), x| x * unit(k));
    for b in [kernel(200), gaussian(F64, (200, 200), 5)] {
        let b = changed(&b, |(k, _), x| x / unit(k));
        let (settled, (exact, _)) = (sound(&a, &b), plain_product(&a, &b));
        let worst = settled.entries.iter().zip(exact).fold(0.0, |x, (y, z)| (y - z).abs().max(x));
        assert!(worst < 1e-13 * settled.largest, "{:e}", worst / settled.largest);
    }
}

/// Counts the entries that are read, and the most in one read.
struct Watched(Matrix, [AtomicUsize; 2]);

impl Source for Watched {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn dtype(&self) -> Dtype {
        self.0.dtype()
    }

    fn read(&self, rows: Range<usize>, cols: Range<usize>) -> io::Result<Matrix> {
        self.1[0].fetch_add(rows.len() * cols.len(), Relaxed);
        self.1[1].fetch_max(rows.len() * cols.len(), Relaxed);
        self.0.read(rows, cols)
    }
}

/// Reviews as if from files, and gives the entries read in all and the most at once.
fn watched(a: &Matrix, b: &Matrix) -> (Settled, [usize; 2]) {
    let [x, y] = [a, b].map(|x| Arc::new(Watched(x.clone(), Default::default())));
    let scaling = scaling(a, b, None, None).unwrap();
    let mut review = Review::new(scaling.clone(), x.clone(), y.clone());
    let (settled, _) = settle(&scaling, &mut review, [a, b], &[whole(a, b)]).unwrap();
    let [x, y] = [x, y].map(|x| x.1.each_ref().map(|count| count.load(Relaxed)));
    (settled, [x[0] + y[0], x[1].max(y[1])])
}

#[test]
fn dense_gaussian_data_is_settled_without_reading_it_again() {
    let shapes = [(300, 300, 300), (1, 5000, 200), (200, 5000, 1), (1, 300_000, 1), (700, 16, 700)];
    for (dtype, (m, k, n)) in [F32, F64].into_iter().flat_map(|x| shapes.map(|shape| (x, shape))) {
        let (a, b) = (gaussian(dtype, (m, k), 6), gaussian(dtype, (k, n), 7));
        let (settled, [read, _]) = watched(&a, &b);
        assert_eq!((settled.mended, settled.doubtful, read), (0, 0, 0), "{dtype} {m} {k} {n}");
        assert_eq!(misses(&a, &b, &settled.entries), 0);
    }
}

#[test]
fn tiny_inner_sizes_leave_nothing_doubtful() {
    for (dtype, inner) in [F32, F64].into_iter().flat_map(|x| [0, 1, 2, 3].map(|k| (x, k))) {
        let (a, b) = (gaussian(dtype, (1500, inner), 8), gaussian(dtype, (inner, 1000), 9));
        assert!(sound(&a, &b).mended <= 2, "{dtype} {inner}");
    }
}

#[test]
fn zeros_in_half_or_nearly_all_places_leave_nothing_doubtful() {
    let dense = gaussian(F32, (400, 400), 10);
    let relu = changed(&gaussian(F32, (400, 400), 11), |_, x| x.max(0.0));
    let mut rng = StdRng::seed_from_u64(12);
    let pruned = changed(&dense, |_, x| if rng.random() { x } else { 0.0 });
    assert_eq!(watched(&relu, &dense).1[0], 0);
    assert_eq!(sound(&relu, &dense).mended + sound(&relu, &pruned).mended, 0);
    let one_hot = filled(F32, (400, 400), |i, j| f64::from(j == i * 7 % 390));
    for (a, b) in [(&one_hot, &dense), (&dense, &one_hot), (&identity(F32, 400), &relu)] {
        assert!((1..400).contains(&sound(a, b).mended));
    }
}

#[test]
fn an_entry_with_no_terms_is_exactly_zero_and_not_mended() {
    let a = matrix(2, 4, &[1e30f32, 0.0, 1e-30, 0.0, 1.0, 1.0, 1.0, 1.0]);
    let b = matrix(4, 2, &[0.0f32, 1.0, 1e30, 1.0, 0.0, 1.0, 1e-30, 1.0]);
    let scaling = scaling(&a, &b, None, None).unwrap();
    let mut review = mending(&scaling, &a, &b).budget(0);
    let (settled, _) = settle(&scaling, &mut review, [&a, &b], &[(0..1, 0..1)]).unwrap();
    assert_eq!((settled.entries[0].to_bits(), settled.mended, settled.doubtful), (0, 0, 0));
}

#[test]
fn entries_that_the_result_type_cannot_hold_are_counted() {
    for (dtype, x) in [(F32, 1.1e-22), (F32, 1e-30), (F64, 1.1e-160), (F64, 1e-300)] {
        let a = filled(dtype, (2, 1), |i, _| [x, 1.0][i]);
        let settled = exactly_checked(&a, &a.transposed(), None).unwrap();
        assert_eq!((settled.mended, settled.doubtful), (0, 1), "{x:e}");
    }
    // Subnormal, but exact.
    let settled = exactly_checked(&matrix(1, 2, &[5e-324, 1e-310]), &identity(F64, 2), None);
    assert_eq!(settled.map(|x| (x.entries, x.doubtful)), Some((vec![5e-324, 1e-310], 0)));
}

#[test]
fn only_a_true_overflow_is_refused() {
    // The first row sums to zero, but its small entries do not once they are rounded.
    let (x, y) = (2f64.powi(90), 1.5 * 2f64.powi(65));
    let a = filled(F32, (100, 6), |i, k| if i == 0 { [x, -x, y, y, y, -3.0 * y][k] } else { x });
    let b = filled(F32, (6, 1), |_, _| x);
    let scaling = scaling(&a, &b, None, None).unwrap();
    let noisy = draft(&scaling, [&a, &b], (0..1, 0..1));
    assert!(noisy.largest.is_infinite());
    let settled = mending(&scaling, &a, &b).settle(noisy, (0, 0)).unwrap();
    assert_eq!((floats(&settled.matrix), settled.largest), (vec![0.0], 0.0));
    let refusal = reviewed(&a, &b, None).unwrap_err().to_string();
    assert!(refusal.contains("--precision double"), "{refusal}");
}

#[test]
fn rectangles_and_their_order_change_nothing_even_past_the_budget() {
    let mut rng = StdRng::seed_from_u64(13);
    let mut wild = |shape| {
        filled(F32, shape, |i, j| match (i + j) % 3 == 0 || i % 7 == 0 {
            true => normal(&mut rng) * (7.0 * normal(&mut rng)).exp(),
            false => 0.0,
        })
    };
    let (a, b) = (wild((530, 300)), wild((300, 150)));
    let scaling = scaling(&a, &b, None, None).unwrap();
    let mut doubtful = Vec::new();
    for budget in [0, 1_500_000, u64::MAX] {
        let run = |areas: &[Area]| {
            let mut review = mending(&scaling, &a, &b).budget(budget);
            (settle(&scaling, &mut review, [&a, &b], areas).unwrap().0, review.error_bound())
        };
        let at_once = run(&[whole(&a, &b)]);
        assert!(misses(&a, &b, &at_once.0.entries) <= at_once.0.doubtful);
        assert_eq!(at_once.0.mended > 0, budget > 0);
        for size in [(77, 150), (530, 13), (129, 101)] {
            assert!(run(&backwards(&a, &b, size)) == at_once, "{budget} {size:?}");
        }
        doubtful.push(at_once.0.doubtful);
    }
    assert!(doubtful[0] > doubtful[1] && doubtful[1] > 0 && doubtful[2] == 0, "{doubtful:?}");
}

#[test]
fn a_few_costly_entries_are_mended_within_a_small_budget() {
    let a = changed(&gaussian(F32, (600, 600), 14), |at, x| if at == (5, 0) { 1e9 } else { x });
    let b =
        changed(&gaussian(F32, (600, 600), 15), |(k, j), x| if k + j % 9 > 0 { x } else { 0.0 });
    let scaling = scaling(&a, &b, None, None).unwrap();
    let mut review = mending(&scaling, &a, &b).budget(600 * 600 * 600 / 1000);
    let (settled, _) = settle(&scaling, &mut review, [&a, &b], &[whole(&a, &b)]).unwrap();
    assert_eq!((settled.doubtful, misses(&a, &b, &settled.entries)), (0, 0));
    assert!(settled.mended >= 600 / 9);
}

#[test]
fn files_are_read_in_small_parts() {
    let (a, b) = (identity(F32, 1100), gaussian(F32, (1100, 1100), 16));
    let (settled, [_, at_once]) = watched(&a, &b);
    assert!(settled.mended > 0 && at_once <= PANEL / 16, "{at_once}");
    let file = Watched(matrix(1, 1, &[0.0f64]), Default::default());
    let Memory { held, measuring, settling, .. } =
        Memory::of(Shape::new(4096, 4096, 4096), &file, Some(&file));
    assert!(held < 1 << 19 && measuring < 13 << 20 && settling < 5 << 20);
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn no_entry_is_both_outside_the_tolerance_and_uncounted(
        dtypes in prop::sample::select(
            vec![[F32, F32], [F32, F32], [F64, F64], [F64, F64], [F32, I16], [I64, F64], [F32, I64]]
        ),
        precision in prop::sample::select(PRECISIONS.to_vec()),
        seed: u64,
    ) {
        let [a, b] = awkward_pair(dtypes, seed);
        let result = Arithmetic::choose(dtypes, a.cols(), Some(precision), None)?.result();
        let (least, most) = match result {
            F32 => (f32::MIN_POSITIVE.into(), f32::MAX.into()),
            _ => (f64::MIN_POSITIVE, f64::MAX),
        };
        let sizes = product(&a, &b, scaled).into_iter().map(|x| x.magnitude().clone());
        let limit = |x: f64| (fixed(x) << FRACTION_BITS).magnitude().clone();
        match exactly_checked(&a, &b, Some(precision)) {
            // Only underflow leaves an entry of a small product doubtful.
            Some(settled) => {
                prop_assert!(settled.doubtful <= sizes.filter(|x| *x < limit(least)).count() as u64);
            }
            None => prop_assert!(sizes.max() > Some(limit(0.999 * most)), "refused for noise"),
        }
    }
}
