//! A few vectors side by side, and matrices times them.

use std::{
    ops::Range,
    sync::{Mutex, PoisonError},
};

use sgpd_kernel::{Modulus, dot, dots, expand};

use crate::{field::Prime, spread::spread, window::Window};

/// The most vectors that a check takes.
const MOST: usize = 4;
/// From this length of the vectors, products take [`dots`]. The run's length does not decide, since
/// a worker chooses that for its answer's chunks, and could time a division by them.
pub(super) const LONG: usize = 256;
/// The entries that are lifted at once. They stay cached while every vector meets them.
const PIECE: usize = 1 << 15;
/// The least rows of a piece, so that a transposed operand is read in whole cache lines.
const HEIGHT: usize = 16;

/// One row times each vector. The places beyond their number stay zero.
pub(super) type Sums = [u64; MOST];

/// Equally long vectors, one after another: as many as a check under this modulus takes.
#[derive(Clone)]
pub(super) struct Vectors {
    pub prime: Prime,
    pub words: Vec<u64>,
}

impl Vectors {
    pub fn count(prime: Prime) -> usize {
        if prime.is_smooth() { MOST } else { 1 }
    }

    /// Uniform vectors: the start of a key's expansion, which handles rely on. `None` if there is
    /// no memory for them.
    pub fn expanded(key: &[u8; 32], prime: Prime, len: usize) -> Option<Self> {
        let (mut words, total) = (Vec::new(), len.checked_mul(Self::count(prime))?);
        words.try_reserve_exact(total).ok()?;
        words.resize(total, 0);
        expand(key, prime.modulus(), 0, &mut words);
        Some(Self { prime, words })
    }

    /// The columns of `sums`, padded with zeros to `len`.
    pub fn gather(prime: Prime, sums: &[Sums], len: usize) -> Self {
        let mut words = vec![0; Self::count(prime) * len];
        for (index, vector) in words.chunks_exact_mut(len.max(1)).enumerate() {
            vector.iter_mut().zip(sums).for_each(|(word, sums)| *word = sums[index]);
        }
        Self { prime, words }
    }

    /// Adds `run` times each vector, from its place `at` on, to `sums`.
    pub fn add_products(&self, run: &[u64], at: usize, sums: &mut Sums) {
        let (modulus, len) = (self.prime.modulus(), self.words.len() / Self::count(self.prime));
        let vector = |index: usize| &self.words[index * len..][..len][at..][..run.len()];
        let mut part = Sums::default();
        match Self::count(self.prime) {
            count if len < LONG => (0..count).for_each(|n| part[n] = dot(modulus, run, vector(n))),
            MOST => part = dots(modulus, run, std::array::from_fn(vector)),
            _ => [part[0]] = dots(modulus, run, [vector(0)]),
        }
        add(modulus, sums, part);
    }

    /// Each of `rows` rows times the vectors, where `add` adds one row's products.
    pub fn by_rows(
        (rows, cols): (usize, usize),
        add: impl Fn(usize, &mut Sums) + Sync + Send,
    ) -> Vec<Sums> {
        let (mut sums, band) = (vec![Sums::default(); rows], PIECE.div_ceil(cols.max(1)));
        spread(rows * cols, sums.chunks_mut(band).enumerate(), |_, (index, sums)| {
            (index * band..).zip(sums).for_each(|(row, sums)| add(row, sums));
        });
        sums
    }

    /// These columns of a window times the vectors from each of `starts` on, in one reading.
    pub fn of_window<const N: usize>(
        &self,
        window: &Window,
        cols: Range<usize>,
        starts: [usize; N],
    ) -> Vec<[Sums; N]> {
        let (rows, modulus) = (window.sizes().0, self.prime.modulus());
        let cols = cols.start..cols.end.min(window.sizes().1);
        let width = cols.len().clamp(1, PIECE / rows.clamp(1, HEIGHT));
        let (mut sums, height) = (vec![[Sums::default(); N]; rows], PIECE / width);
        spread(rows * cols.len(), sums.chunks_mut(height).enumerate(), |words, (index, sums)| {
            let rows = index * height..index * height + sums.len();
            for left in cols.clone().step_by(width) {
                let piece = left..cols.end.min(left + width);
                words.resize(rows.len() * piece.len(), 0);
                window.lift(modulus, (rows.clone(), piece.clone()), words);
                for (run, sums) in words.chunks_exact(piece.len()).zip(&mut *sums) {
                    for (start, sums) in starts.iter().zip(sums) {
                        self.add_products(run, start + left - cols.start, sums);
                    }
                }
            }
        });
        sums
    }
}

/// A share or an answer times vectors, as its chunks come in from any thread.
pub(super) struct Tally {
    cols: usize,
    sums: Mutex<Vec<Sums>>,
}

impl Tally {
    pub fn new((rows, cols): (usize, usize)) -> Self {
        Self { cols, sums: Mutex::new(vec![Sums::default(); rows]) }
    }

    /// Takes the words from `first` on, which may start and end inside rows.
    pub fn add(&self, vectors: &Vectors, first: usize, mut words: &[u64]) {
        let (mut found, mut col) = (Vec::new(), first % self.cols);
        while !words.is_empty() {
            let (run, rest) = words.split_at(words.len().min(self.cols - col));
            let mut sums = Sums::default();
            vectors.add_products(run, col, &mut sums);
            found.push(sums);
            (words, col) = (rest, 0);
        }
        let mut all = self.sums.lock().unwrap_or_else(PoisonError::into_inner);
        for (sums, part) in all[first / self.cols..].iter_mut().zip(found) {
            add(vectors.prime.modulus(), sums, part);
        }
    }

    pub fn sums(&self) -> Vec<Sums> {
        self.sums.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

pub(super) fn add(modulus: Modulus, sums: &mut Sums, part: Sums) {
    sums.iter_mut().zip(part).for_each(|(sum, x)| *sum = modulus.add(*sum, x));
}

/// Reads every word, wherever the first difference lies.
pub(super) fn equal(x: &[Sums], y: &[Sums]) -> bool {
    let words = x.as_flattened().iter().zip(y.as_flattened());
    std::hint::black_box(words.fold(0, |bits, (x, y)| bits | (x ^ y))) == 0 && x.len() == y.len()
}
