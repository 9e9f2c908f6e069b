//! Lifting, one plain product, lowering and review, with no code between them.

use std::{ops::Range, sync::LazyLock};

use num_bigint::BigInt;
use sgpd_core::numbers::{Lowered, Review};
use sgpd_kernel::{Control, Kernel};
use sgpd_matrix::Dtype;

use super::*;
use crate::exact::{FRACTION_BITS, fixed, floats, product, scaled};

pub const PRECISIONS: [Precision; 3] = [Precision::Single, Precision::Double, Precision::Extended];

pub type Area = (Range<usize>, Range<usize>);

pub fn residues(scaling: &Scaling, side: Side, prime: Prime, matrix: &Matrix) -> Vec<u64> {
    let mut words = vec![0; matrix.rows() * matrix.cols()];
    scaling.lift(side, prime.modulus(), matrix, (0, 0), &mut words);
    words
}

/// A rectangle of the product, before its review.
pub fn draft(scaling: &Scaling, [a, b]: [&Matrix; 2], (rows, cols): Area) -> Lowered {
    static PLAIN: LazyLock<Arc<Code>> = LazyLock::new(|| code(Family::Sgpd, [1, 1, 1], 0, 0));
    static POOL: LazyLock<rayon::ThreadPool> =
        LazyLock::new(|| rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap());
    let shape = Shape::new(rows.len(), a.cols(), cols.len());
    let (a, b) = (a.window(rows.clone(), 0..a.cols()), b.window(0..b.rows(), cols.clone()));
    let round = |prime: &Prime| {
        let modulus = prime.modulus();
        let [mut x, mut y, mut z] =
            [a.rows() * a.cols(), b.rows() * b.cols(), a.rows() * b.cols()].map(|n| vec![0; n]);
        scaling.lift(Side::A, modulus, &a, (rows.start, 0), &mut x);
        scaling.lift(Side::B, modulus, &b, (0, cols.start), &mut y);
        Kernel::auto()
            .multiply(&POOL, modulus, shape, &x, &y, &mut z, &Control::default())
            .unwrap();
        // The one weight is 1 under every modulus.
        let decoding = PLAIN.decoding(Prime::ALL[0], &[0]).unwrap();
        Product::decode(modulus, shape, PLAIN.split(), &decoding, &[&z]).unwrap()
    };
    let products: Vec<Product> = scaling.arithmetic().primes().iter().map(round).collect();
    scaling.draft(&products, (rows.start, cols.start), true).unwrap()
}

pub fn whole(a: &Matrix, b: &Matrix) -> Area {
    (0..a.rows(), 0..b.cols())
}

/// Rectangles of this size that cover the product, from the last to the first.
pub fn backwards(a: &Matrix, b: &Matrix, (height, width): (usize, usize)) -> Vec<Area> {
    let cut = |all: usize, step| (0..all).step_by(step).map(move |at| at..all.min(at + step)).rev();
    let row = |rows: Range<usize>| cut(b.cols(), width).map(move |cols| (rows.clone(), cols));
    cut(a.rows(), height).flat_map(row).collect()
}

#[derive(Debug, PartialEq)]
pub struct Settled {
    pub entries: Vec<f64>,
    pub mended: u64,
    pub doubtful: u64,
    pub largest: f64,
}

/// The product, and for each entry whether its rectangle had a doubtful one.
pub fn settle(
    scaling: &Scaling,
    review: &mut Review,
    [a, b]: [&Matrix; 2],
    areas: &[Area],
) -> Result<(Settled, Vec<bool>), NumberError> {
    let mut entries = vec![0.0; a.rows() * b.cols()];
    let mut doubts = vec![false; entries.len()];
    for (rows, cols) in areas {
        let (before, at) = (review.doubtful(), (rows.start, cols.start));
        let piece = review.settle(draft(scaling, [a, b], (rows.clone(), cols.clone())), at)?;
        piece.matrix.copy_floats(&mut entries[rows.start * b.cols() + cols.start..], b.cols());
        for row in rows.clone() {
            doubts[row * b.cols()..][cols.clone()].fill(review.doubtful() > before);
        }
    }
    let (mended, doubtful, largest) = (review.mended(), review.doubtful(), review.largest());
    assert_eq!(largest, entries.iter().fold(0.0, |most: f64, x| most.max(x.abs())));
    Ok((Settled { entries, mended, doubtful, largest }, doubts))
}

pub fn mending(scaling: &Arc<Scaling>, a: &Matrix, b: &Matrix) -> Review {
    Review::new(scaling.clone(), Arc::new(a.clone()), Arc::new(b.clone()))
}

/// The reviewed product of two secret matrices, and its error bound.
pub fn reviewed(
    a: &Matrix,
    b: &Matrix,
    precision: Option<Precision>,
) -> Result<(Settled, f64), NumberError> {
    let scaling = scaling(a, b, precision, None)?;
    let mut review = mending(&scaling, a, b);
    let (settled, _) = settle(&scaling, &mut review, [a, b], &[whole(a, b)])?;
    Ok((settled, review.error_bound()))
}

/// A·B and |A|·|B| in float64, which is far within any tolerance unless the range is extreme.
pub fn plain_product(a: &Matrix, b: &Matrix) -> (Vec<f64>, Vec<f64>) {
    let (n, right) = (b.cols(), floats(b));
    let (mut sums, mut sizes) = (vec![0.0; a.rows() * n], vec![0.0; a.rows() * n]);
    for (at, x) in floats(a).into_iter().enumerate().filter(|&(_, x)| x != 0.0) {
        let (i, k) = (at / a.cols(), at % a.cols());
        let totals = sums[i * n..][..n].iter_mut().zip(&mut sizes[i * n..][..n]);
        for ((sum, size), y) in totals.zip(&right[k * n..][..n]) {
            (*sum, *size) = (*sum + x * y, *size + (x * y).abs());
        }
    }
    (sums, sizes)
}

/// How many entries miss the tolerance, by [`plain_product`].
pub fn misses(a: &Matrix, b: &Matrix, entries: &[f64]) -> u64 {
    let narrow = a.dtype() == Dtype::F32 && b.dtype() == Dtype::F32;
    let tolerance = 2f64.powi(if narrow { -10 } else { -30 });
    let (sums, sizes) = plain_product(a, b);
    let is_off = |&at: &usize| (entries[at] - sums[at]).abs() > tolerance * sizes[at];
    (0..entries.len()).filter(is_off).count() as u64
}

/// Settles entry by entry, and holds each against exact arithmetic: it is within the error bound,
/// and within the tolerance or counted. One rectangle for all must give the same.
pub fn assert_promise_kept(
    scaling: &Scaling,
    review: impl Fn() -> Review,
    [a, b]: [&Matrix; 2],
) -> Option<Settled> {
    let exact = product(a, b, scaled);
    let sizes = product(a, b, |x| scaled(x).iter().map(|x| x.magnitude().clone().into()).collect());
    let at_once = settle(scaling, &mut review(), [a, b], &[whole(a, b)]);
    let mut review = review();
    let Ok((settled, doubts)) = settle(scaling, &mut review, [a, b], &backwards(a, b, (1, 1)))
    else {
        assert!(matches!(at_once, Err(NumberError::FloatOverflow { .. })), "{at_once:?}");
        return None;
    };
    assert_eq!(at_once.unwrap().0, settled);
    assert!(review.error_bound() <= scaling.error_bound(settled.largest));
    let bound = fixed(review.error_bound()) << FRACTION_BITS;
    let bits = if scaling.arithmetic().primes().len() == 1 { 10 } else { 30 };
    for (at, &got) in settled.entries.iter().enumerate() {
        let error = BigInt::from(((fixed(got) << FRACTION_BITS) - &exact[at]).magnitude().clone());
        assert!(error <= bound, "entry {at} is off by over {:e}", review.error_bound());
        assert!(doubts[at] || error << bits <= sizes[at], "entry {at}, {got:e}, is off uncounted");
    }
    Some(settled)
}
