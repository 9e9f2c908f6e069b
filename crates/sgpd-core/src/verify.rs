//! Freivalds' check, of a whole product and of single answers.
//!
//! For secret uniform u and v, a wrong C passes uᵀCv = (uᵀA)(Bv) with chance under 2/p < 2^-49.

use std::{
    fmt,
    sync::{Mutex, PoisonError},
};

use rand::CryptoRng;
use rayon::prelude::*;
use sgpd_kernel::{Modulus, accumulate, combine, dot};

use crate::{Encoder, Product, codes::Side, encode::terms, numbers::grid, random::Key};

/// Checks a decoded product against the inputs themselves, not against the shares.
pub struct Probe {
    modulus: Modulus,
    left: Vec<u64>,
    right: Vec<u64>,
    expected: u64,
}

impl Probe {
    /// Reads the tile once. It needs no answer, so it can run while the workers compute.
    pub fn new(encoder: &Encoder, rng: &mut (impl CryptoRng + ?Sized)) -> Self {
        const BAND: usize = 256;
        let (modulus, tile, key) = (encoder.modulus(), &encoder.tile, Key::new(rng));
        let (shape, split, block) = (tile.shape(), encoder.code.split(), encoder.block());
        let left = key.vector(0, modulus, split.t() * block.rows);
        let right = key.vector(1, modulus, split.d() * block.cols);
        let band = |words: &mut Vec<u64>, index: usize| {
            let inner = index * BAND..shape.inner.min((index + 1) * BAND);
            let (mut of_a, mut of_b) = (vec![0; inner.len()], vec![0; inner.len()]);
            for (rows, cols) in grid((0..shape.rows, inner.clone()), 1 << 15) {
                words.resize(rows.len() * cols.len(), 0);
                tile.lift(Side::A, modulus, (rows.clone(), cols), words);
                let lifted: Vec<&[u64]> = words.chunks_exact(inner.len()).collect();
                accumulate(modulus, &left[rows], &lifted, &mut of_a);
            }
            for (rows, cols) in grid((inner.clone(), 0..shape.cols), 1 << 15) {
                words.resize(rows.len() * cols.len(), 0);
                tile.lift(Side::B, modulus, (rows.clone(), cols.clone()), words);
                let sums = of_b[rows.start - inner.start..].iter_mut();
                for (sum, row) in sums.zip(words.chunks_exact(cols.len())) {
                    *sum = modulus.add(*sum, dot(modulus, row, &right[cols.clone()]));
                }
            }
            dot(modulus, &of_a, &of_b)
        };
        let bands = (0..shape.inner.div_ceil(BAND)).into_par_iter().map_init(Vec::new, band);
        let expected = bands.reduce(|| 0, |x, y| modulus.add(x, y));
        Self { modulus, left, right, expected }
    }

    /// Whether `product` is the tile's product, with nothing but zeros in its padding.
    pub fn accepts(&self, product: &Product) -> bool {
        let (t, d) = (product.split.t(), product.split.d());
        let (rows, cols) = (self.left.len() / t, self.right.len() / d);
        let blocks =
            product.words.chunks((rows * cols).max(1)).enumerate().map(|(index, words)| {
                let left = &self.left[index / d * rows..][..rows];
                bilinear(self.modulus, left, words, &self.right[index % d * cols..][..cols])
            });
        blocks.fold(0, |x, y| self.modulus.add(x, y)) == self.expected
    }
}

/// Checks each answer alone against its worker's share, so that no subsets need be tried.
pub struct Audit {
    left: Vec<u64>,
    right: Vec<u64>,
    /// uᵀ·term for each block and mask of A, and term·v for each of B.
    projections: [Vec<Vec<u64>>; 2],
}

impl Audit {
    /// Reads the tile and the masks once, whatever the number of workers.
    pub fn new(encoder: &Encoder, rng: &mut (impl CryptoRng + ?Sized)) -> Self {
        let (modulus, block, key) = (encoder.modulus(), encoder.block(), Key::new(rng));
        let left = key.vector(0, modulus, block.rows);
        let right = key.vector(1, modulus, block.cols);
        let zeros = |side| Mutex::new(vec![vec![0; block.inner]; terms(&encoder.code, side)]);
        let projections = [zeros(Side::A), zeros(Side::B)];
        (0..encoder.chunks()).into_par_iter().for_each(|chunk| {
            let ((side, range), stripe) = (encoder.locate(chunk), encoder.stripe(chunk));
            let cols = encoder.sizes(side).1;
            let sums = &projections[usize::from(side == Side::B)];
            let mut sums = sums.lock().unwrap_or_else(PoisonError::into_inner);
            for (sum, mut words) in sums.iter_mut().zip(stripe.chunks_exact(range.len())) {
                while !words.is_empty() {
                    let at = range.end - words.len();
                    let (row, col) = (at / cols, at % cols);
                    let (run, rest) = words.split_at(words.len().min(cols - col));
                    if side == Side::A {
                        accumulate(modulus, &[left[row]], &[run], &mut sum[col..][..run.len()]);
                    } else {
                        let part = dot(modulus, run, &right[col..][..run.len()]);
                        sum[row] = modulus.add(sum[row], part);
                    }
                    words = rest;
                }
            }
        });
        let projections =
            projections.map(|sums| sums.into_inner().unwrap_or_else(PoisonError::into_inner));
        Self { left, right, projections }
    }

    /// Whether `answer` is the product of the two matrices that `encoder` gives this worker.
    pub fn accepts(&self, encoder: &Encoder, worker: usize, answer: &[u64]) -> bool {
        let modulus = encoder.modulus();
        let share = |side, terms: &[Vec<u64>]| {
            let terms: Vec<&[u64]> = terms.iter().map(Vec::as_slice).collect();
            let mut sum = vec![0; encoder.block().inner];
            combine(modulus, encoder.weights(side, worker), &terms, &mut sum);
            sum
        };
        let [of_a, of_b] = &self.projections;
        let expected = dot(modulus, &share(Side::A, of_a), &share(Side::B, of_b));
        answer.len() == self.left.len() * self.right.len()
            && bilinear(modulus, &self.left, answer, &self.right) == expected
    }
}

/// leftᵀ·matrix·right.
fn bilinear(modulus: Modulus, left: &[u64], matrix: &[u64], right: &[u64]) -> u64 {
    let cols = right.len().max(1);
    let rows = matrix.par_chunks(cols).with_min_len((1 << 15) / cols);
    let projected: Vec<u64> = rows.map(|row| dot(modulus, row, right)).collect();
    dot(modulus, left, &projected)
}

impl fmt::Debug for Probe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Probe")
    }
}

impl fmt::Debug for Audit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Audit")
    }
}
