//! Shares, made a chunk at a time for whichever worker has room.
//!
//! A share's chunk is a weighted sum of one stripe: the same range of every block and every mask.
//! A stripe is a pure function of the tile and a secret key. So the encoder keeps a few for the
//! workers that are about in step, and makes them again for one that lags.

use std::{
    collections::VecDeque,
    fmt,
    ops::Range,
    sync::{Arc, Mutex, OnceLock, PoisonError},
};

use rand::CryptoRng;
use sgpd_kernel::{Modulus, Shape, combine};

use crate::{
    Tile,
    codes::{Code, Side},
    field::Prime,
    random::Key,
};

/// The most words in a chunk.
const CHUNK: usize = 32 * 1024;
/// The most words in a stripe, unless that leaves under 512 for each term.
const STRIPE: usize = 512 * 1024;

/// One encoding of one tile under one prime, with masks of its own.
pub struct Encoder {
    pub(crate) code: Arc<Code>,
    pub(crate) prime: Prime,
    pub(crate) tile: Tile,
    key: Key,
    weights: Vec<[OnceLock<Vec<u64>>; 2]>,
    cache_bytes: usize,
    cache: Mutex<VecDeque<(usize, Stripe)>>,
}

type Stripe = Arc<OnceLock<Vec<u64>>>;

impl Encoder {
    /// Draws the masks' key from `rng`. Stripes are kept up to `cache_bytes`, and at least one.
    pub fn new(
        code: Arc<Code>,
        prime: Prime,
        tile: Tile,
        cache_bytes: usize,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Self {
        let weights = (0..code.workers()).map(|_| Default::default()).collect();
        Self {
            code,
            prime,
            tile,
            key: Key::new(rng),
            weights,
            cache_bytes,
            cache: Mutex::default(),
        }
    }

    /// The modulus of the shares.
    pub fn modulus(&self) -> Modulus {
        self.prime.modulus()
    }

    /// The sizes of each worker's pair of matrices.
    pub fn block(&self) -> Shape {
        self.code.split().block(self.tile.shape())
    }

    /// The number of chunks in a share: those of A, then those of B.
    pub fn chunks(&self) -> usize {
        self.chunks_of(Side::A) + self.chunks_of(Side::B)
    }

    /// The next words, row after row, of one of a worker's two matrices.
    ///
    /// # Panics
    /// If the worker or the chunk does not exist.
    pub fn chunk(&self, worker: usize, chunk: usize) -> (Side, Vec<u64>) {
        let (side, range) = self.locate(chunk);
        let stripe = self.cached(chunk);
        let terms: Vec<&[u64]> =
            stripe.get_or_init(|| self.stripe(chunk)).chunks_exact(range.len()).collect();
        let mut words = vec![0; range.len()];
        combine(self.modulus(), self.weights(side, worker), &terms, &mut words);
        (side, words)
    }

    /// The most bytes in one stripe, for blocks of this size.
    pub fn stripe_bytes(code: &Code, block: Shape) -> usize {
        let terms = terms(code, Side::A).max(terms(code, Side::B));
        8 * terms * chunk_words(code).min(block.inner.saturating_mul(block.rows.max(block.cols)))
    }

    pub(crate) fn weights(&self, side: Side, worker: usize) -> &[u64] {
        self.weights[worker][usize::from(side == Side::B)]
            .get_or_init(|| self.code.encoding_weights(self.prime, side, worker))
    }

    /// The side that a chunk belongs to, and its words within a block.
    pub(crate) fn locate(&self, chunk: usize) -> (Side, Range<usize>) {
        assert!(chunk < self.chunks(), "no such chunk");
        let (side, index) = match chunk.checked_sub(self.chunks_of(Side::A)) {
            None => (Side::A, chunk),
            Some(index) => (Side::B, index),
        };
        let ((rows, cols), words) = (self.sizes(side), chunk_words(&self.code));
        (side, index * words..(rows * cols).min((index + 1) * words))
    }

    /// One chunk of every block, in the order of the weights, and then of every mask.
    pub(crate) fn stripe(&self, chunk: usize) -> Vec<u64> {
        let (side, range) = self.locate(chunk);
        let (rows, cols) = self.sizes(side);
        let across = if side == Side::A { self.code.split().s() } else { self.code.split().d() };
        let masks = self.code.colluding();
        let blocks = terms(&self.code, side) - masks;
        let mut stripe = vec![0; (blocks + masks) * range.len()];
        let (data, noise) = stripe.split_at_mut(blocks * range.len());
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
                self.tile.lift(side, self.modulus(), area, part);
                out = rest;
            }
        }
        // Chunks are numbered across both sides, so no two share a stream.
        self.key.fill(chunk as u64, self.modulus(), noise);
        stripe
    }

    /// The rows and columns of one block.
    pub(crate) fn sizes(&self, side: Side) -> (usize, usize) {
        let Shape { rows, inner, cols } = self.block();
        if side == Side::A { (rows, inner) } else { (inner, cols) }
    }

    fn chunks_of(&self, side: Side) -> usize {
        let (rows, cols) = self.sizes(side);
        (rows * cols).div_ceil(chunk_words(&self.code))
    }

    /// Keeps the stripes most recently used, so a frozen worker holds none.
    fn cached(&self, chunk: usize) -> Stripe {
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        let found = cache.iter().rposition(|entry| entry.0 == chunk);
        let stripe = found.and_then(|at| cache.remove(at)).unwrap_or_default().1;
        if cache.len() >= self.cache_bytes / Self::stripe_bytes(&self.code, self.block()) {
            cache.pop_front();
        }
        cache.push_back((chunk, stripe.clone()));
        stripe
    }
}

impl fmt::Debug for Encoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Encoder").field("block", &self.block()).finish_non_exhaustive()
    }
}

/// Blocks and masks on one side.
pub(crate) fn terms(code: &Code, side: Side) -> usize {
    let split = code.split();
    split.s() * if side == Side::A { split.t() } else { split.d() } + code.colluding()
}

fn chunk_words(code: &Code) -> usize {
    (STRIPE / terms(code, Side::A).max(terms(code, Side::B))).clamp(512, CHUNK) / 512 * 512
}
