//! The shares of one operand, made a chunk at a time for whichever worker has room.
//!
//! The first shares of a masked side are the expansions of seeds. A chunk of any other share is a
//! weighted sum of one stripe: the same range of every block and every seeded share. A stripe is a
//! pure function of the operand and the seeds. So the encoding keeps a few for the workers that are
//! about in step, and makes them again for one that lags.

use std::{
    fmt,
    ops::Range,
    sync::{Arc, Mutex, OnceLock, PoisonError},
};

use rand::CryptoRng;
use sgpd_kernel::{Modulus, SEGMENT_WORDS, combine, expand};

use crate::{
    codes::{CheckError, Code, Seeded, Side},
    field::Prime,
    numbers::Scaling,
    stripes::Cache,
    window::{Entries, Window},
};

/// The most words in a chunk.
const CHUNK: usize = 32 * 1024;
/// The most words in a stripe, unless that leaves under a segment for each term.
const STRIPE: usize = 512 * 1024;

/// Unstable. One encoding of a window of one operand under one modulus, with seeds of its own.
pub struct Encoding {
    code: Arc<Code>,
    prime: Prime,
    pub(crate) window: Window,
    pub(crate) seeds: Vec<[u8; 32]>,
    seeded: Seeded,
    weights: Vec<OnceLock<Vec<u64>>>,
    cache: Mutex<Cache>,
}

impl Encoding {
    /// `origin` is the first row and column of `window` within the measured operand. Seeds are
    /// drawn from `rng`. Stripes are kept up to `cache_bytes`, and at least one.
    ///
    /// Fails if the code has not been checked under `prime`.
    #[allow(clippy::too_many_arguments)]
    pub fn new(
        code: Arc<Code>,
        prime: Prime,
        side: Side,
        scaling: Arc<Scaling>,
        window: impl Entries + 'static,
        origin: (usize, usize),
        cache_bytes: usize,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Self, CheckError> {
        let window = Window { side, scaling, entries: Box::new(window), origin };
        let stripe = Self::stripe_bytes(&code, side, block_sizes(&code, side, window.sizes()));
        let readers = code.workers().saturating_sub(code.masks(side));
        Ok(Self {
            seeded: Seeded::new(&code, prime, side)?,
            seeds: (0..code.masks(side)).map(|_| draw_key(rng)).collect(),
            weights: (0..code.workers()).map(|_| OnceLock::new()).collect(),
            cache: Mutex::new(Cache::new(cache_bytes / stripe.max(1), readers)),
            code,
            prime,
            window,
        })
    }

    /// The code.
    pub fn code(&self) -> &Arc<Code> {
        &self.code
    }

    /// The prime, or the smooth modulus.
    pub fn prime(&self) -> Prime {
        self.prime
    }

    /// The modulus of the shares.
    pub fn modulus(&self) -> Modulus {
        self.prime.modulus()
    }

    /// Which operand this is.
    pub fn side(&self) -> Side {
        self.window.side
    }

    /// The rows and columns of one share.
    pub fn sizes(&self) -> (usize, usize) {
        block_sizes(&self.code, self.side(), self.window.sizes())
    }

    /// The number of chunks in a share.
    pub fn chunks(&self) -> usize {
        let (rows, cols) = self.sizes();
        (rows * cols).div_ceil(chunk_words(&self.code, self.side()))
    }

    /// Which words of a share, row after row, make up a chunk.
    ///
    /// # Panics
    /// If the chunk does not exist.
    pub fn range(&self, index: usize) -> Range<usize> {
        assert!(index < self.chunks(), "no such chunk");
        let ((rows, cols), words) = (self.sizes(), chunk_words(&self.code, self.side()));
        index * words..(rows * cols).min((index + 1) * words)
    }

    /// The seed that this point's share is the expansion of, if it has one. It is that share, and
    /// as secret.
    pub fn seed(&self, point: usize) -> Option<[u8; 32]> {
        self.seeds.get(point).copied()
    }

    /// One chunk of a point's share.
    ///
    /// # Panics
    /// If the point or the chunk does not exist.
    pub fn chunk(&self, point: usize, index: usize) -> Vec<u64> {
        let mut words = vec![0; self.range(index).len()];
        self.chunk_into(point, index, &mut words);
        words
    }

    /// As [`Self::chunk`], into a buffer.
    ///
    /// # Panics
    /// Also if `out` is not as long as the chunk.
    pub fn chunk_into(&self, point: usize, index: usize, out: &mut [u64]) {
        let range = self.range(index);
        assert_eq!(out.len(), range.len(), "the buffer holds one chunk");
        match self.seeds.get(point) {
            Some(seed) => expand(seed, self.modulus(), range.start, out),
            None => self.with_stripe(index, |terms| self.sum(point, terms, out)),
        }
    }

    /// The bytes in one stripe, for shares of these sizes.
    pub fn stripe_bytes(code: &Code, side: Side, (rows, cols): (usize, usize)) -> usize {
        8 * terms(code, side) * chunk_words(code, side).min(rows.saturating_mul(cols))
    }

    /// A point's weighted sum of a stripe's terms.
    pub(crate) fn sum(&self, point: usize, terms: &[&[u64]], out: &mut [u64]) {
        let weights = self.weights[point].get_or_init(|| self.seeded.weights(point));
        combine(self.modulus(), weights, terms, out);
    }

    /// Lends one chunk of every block, in row-major order, and then of every seeded share.
    pub(crate) fn with_stripe(&self, index: usize, read: impl FnOnce(&[&[u64]])) {
        let cache = || self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        let (range, (stripe, spare)) = (self.range(index), cache().take(index));
        let words = stripe.get_or_init(|| self.stripe(range.clone(), spare));
        read(&words.chunks_exact(range.len()).collect::<Vec<_>>());
        cache().give_back(stripe);
    }

    fn stripe(&self, range: Range<usize>, mut stripe: Vec<u64>) -> Vec<u64> {
        let ((rows, cols), (down, across)) = (self.sizes(), parts(&self.code, self.side()));
        stripe.resize(terms(&self.code, self.side()) * range.len(), 0);
        let (data, seeded) = stripe.split_at_mut(down * across * range.len());
        for (block, mut out) in data.chunks_exact_mut(range.len()).enumerate() {
            let (top, left) = (block / across * rows, block % across * cols);
            // The end of a row, whole rows, and the start of a row.
            while !out.is_empty() {
                let at = range.end - out.len();
                let (row, col) = (top + at / cols, at % cols);
                let width = out.len().min(cols - col);
                let height = if width == cols { out.len() / cols } else { 1 };
                let (part, rest) = out.split_at_mut(height * width);
                let area = (row..row + height, left + col..left + col + width);
                self.window.lift(self.modulus(), area, part);
                out = rest;
            }
        }
        for (seed, out) in self.seeds.iter().zip(seeded.chunks_exact_mut(range.len())) {
            expand(seed, self.modulus(), range.start, out);
        }
        stripe
    }
}

impl fmt::Debug for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut encoding = f.debug_struct("Encoding");
        encoding.field("side", &self.side()).field("sizes", &self.sizes()).finish_non_exhaustive()
    }
}

pub(crate) fn draw_key(rng: &mut (impl CryptoRng + ?Sized)) -> [u8; 32] {
    let mut key = [0; 32];
    rng.fill_bytes(&mut key);
    key
}

/// The blocks down and across one side.
fn parts(code: &Code, side: Side) -> (usize, usize) {
    let split = code.split();
    if side == Side::A { (split.t(), split.s()) } else { (split.s(), split.d()) }
}

/// The rows and columns of one block of a window.
pub(crate) fn block_sizes(code: &Code, side: Side, (rows, cols): (usize, usize)) -> (usize, usize) {
    let (down, across) = parts(code, side);
    (rows.div_ceil(down), cols.div_ceil(across))
}

/// Blocks and seeded shares on one side.
pub(crate) fn terms(code: &Code, side: Side) -> usize {
    let (down, across) = parts(code, side);
    down * across + code.masks(side)
}

/// Whole segments, so that a seed can be expanded from the start of any chunk.
fn chunk_words(code: &Code, side: Side) -> usize {
    (STRIPE / terms(code, side)).clamp(SEGMENT_WORDS, CHUNK) / SEGMENT_WORDS * SEGMENT_WORDS
}
