//! Single entries, through the whole pipeline.

use rand::{RngExt, SeedableRng, rngs::StdRng};
use sgpd_kernel::{FloatGuard, FloatMode};
use sgpd_master::{Cluster, Matrix, Options, Report, Side};

use crate::common::{Process, addresses};

/// Bell-shaped, from a seed.
pub fn noise(len: usize, seed: u64) -> Vec<f32> {
    let mut rng = StdRng::seed_from_u64(seed);
    (0..len).map(|_| (0..4).map(|_| rng.random_range(-1.0..1.0)).sum()).collect()
}

pub fn floats(matrix: &Matrix) -> Vec<f64> {
    let mut entries = vec![0.0; matrix.rows() * matrix.cols()];
    matrix.copy_floats(&mut entries, matrix.cols());
    entries
}

/// How many entries of `c` are off by more than `tolerance` times those of |A||B|.
pub fn misses(a: &Matrix, b: &Matrix, c: &Matrix, tolerance: f64) -> u64 {
    assert_eq!((c.rows(), c.cols()), (a.rows(), b.cols()));
    let (inner, cols, [a, b, c]) = (a.cols(), b.cols(), [a, b, c].map(floats));
    let is_off = |&at: &usize| {
        let terms = (0..inner).map(|k| a[at / cols * inner + k] * b[k * cols + at % cols]);
        let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), x| (sum + x, size + x.abs()));
        (c[at] - sum).abs() > tolerance * size
    };
    (0..c.len()).filter(is_off).count() as u64
}

pub const SINGLE: f64 = 1.0 / 1024.0;

async fn accurate(
    cluster: &Cluster,
    a: &Matrix,
    b: &Matrix,
    options: &Options,
) -> (Matrix, Report) {
    let (c, report) = cluster.multiply(a.clone(), b.clone(), options).await.unwrap();
    let tolerance = if report.primes == 1 { SINGLE } else { SINGLE.powi(3) };
    assert_eq!((misses(a, b, &c, tolerance), report.doubtful_entries), (0, 0));
    (c, report)
}

#[tokio::test]
async fn small_entries_beside_huge_ones_are_right() {
    let cluster = Cluster::builder().local(3).await.unwrap();
    let single = |entries: [f32; 4]| Matrix::new(2, 2, entries.into()).unwrap();
    let double = |entries: [f64; 4]| Matrix::new(2, 2, entries.into()).unwrap();
    for (a, b) in [
        (single([1e9, 1.0, 1.0, 1.0]), single([1.0, 1.0, 1.0, 1e9])),
        (double([1e18, 1.0, 1.0, 1.0]), double([1.0, 1.0, 1.0, 1e18])),
        (double([1e100, 1.0, 1.0, 1.0]), double([1.0, 1.0, 1.0, 1e100])),
        (single([5e4, 1e-3, 1e-3, 5e4]), single([1.0, 0.0, 0.0, 1.0])),
    ] {
        for public in [None, Some(Side::A), Some(Side::B)] {
            accurate(&cluster, &a, &b, &Options::default().public(public)).await;
        }
    }
}

#[tokio::test]
async fn mending_shows_neither_in_the_traffic_nor_in_the_tiles() {
    let workers = Process::workers(3, &[]);
    let cluster = Cluster::builder().connect(addresses(&workers)).await.unwrap();
    let matrix = |seed, outlier: Option<usize>| {
        let mut entries = noise(200 * 200, seed);
        outlier.into_iter().for_each(|at| entries[at] = 1e9);
        Matrix::new(200, 200, entries).unwrap()
    };
    let (whole, tiled) = (Options::default(), Options::default().max_memory(3 << 20));
    let (a, b) = (matrix(1, Some(0)), matrix(2, Some(200)));
    let (c, first) = accurate(&cluster, &a, &b, &whole).await;
    let (in_tiles, second) = accurate(&cluster, &a, &b, &tiled).await;
    assert!(first.mended_entries > 0 && second.tiles > 3, "{first}\n{second}");
    assert!(floats(&c) == floats(&in_tiles) && first.mended_entries == second.mended_entries);

    let (_, plain) = accurate(&cluster, &matrix(1, None), &matrix(2, None), &tiled).await;
    let traffic = |x: &Report| (x.tiles, x.bytes_sent, x.bytes_received);
    assert_eq!((plain.mended_entries, traffic(&plain)), (0, traffic(&second)));
}

#[tokio::test]
async fn the_callers_floating_point_mode_changes_nothing_and_is_kept() {
    let tiny = Matrix::new(1, 2, vec![1e-310, 2e-310]).unwrap();
    let huge = Matrix::new(2, 1, vec![1e300, 1e300]).unwrap();
    let square = Matrix::new(32, 32, noise(32 * 32, 3)).unwrap();
    for mode in FloatMode::UNUSUAL {
        let guard = FloatGuard::set(mode);
        let (cluster, options) = (Cluster::builder().local(3).await.unwrap(), Options::default());
        let (sum, _) = cluster.multiply(tiny.clone(), huge.clone(), &options).await.unwrap();
        let (c, _) = cluster.multiply(square.clone(), square.clone(), &options).await.unwrap();
        assert_eq!(FloatMode::current(), Some(mode));
        drop(guard);
        assert!((floats(&sum)[0] / 3e-10 - 1.0).abs() < 1e-12, "{mode:?}");
        assert_eq!(misses(&square, &square, &c, SINGLE), 0);
    }
}
