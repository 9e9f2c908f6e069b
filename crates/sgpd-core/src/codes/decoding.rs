//! The weights for one set of answers, and a memory of the latest sets.

use std::{
    collections::VecDeque,
    sync::{Mutex, PoisonError},
};

use super::Split;
use crate::field::Prime;

/// How to combine one set of answers into the blocks of the product.
#[derive(Clone, Debug)]
pub struct Decoding {
    workers: Vec<usize>,
    /// One row for each block of the product, in row-major order.
    weights: Vec<Vec<u64>>,
    d: usize,
}

impl Decoding {
    pub(super) fn new(workers: Vec<usize>, weights: Vec<Vec<u64>>, split: Split) -> Self {
        Self { workers, weights, d: split.d() }
    }

    /// The workers whose answers are used, in order of arrival: as many as the recovery threshold.
    pub fn workers(&self) -> &[usize] {
        &self.workers
    }

    /// Block (i, l) of the product is the sum of these weights times the answers of
    /// [`Self::workers`].
    ///
    /// # Panics
    /// If the split has no such block.
    pub fn weights(&self, i: usize, l: usize) -> &[u64] {
        &self.weights[i * self.d..][..self.d][l]
    }

    /// The same weights in the order of `workers`, if those are the same workers.
    fn reordered(&self, workers: &[usize]) -> Option<Self> {
        let place = |worker| self.workers.iter().position(|own| own == worker);
        let places: Vec<usize> = workers.iter().map(place).collect::<Option<_>>()?;
        let weights = self.weights.iter().map(|row| places.iter().map(|&at| row[at]).collect());
        Some(Self { workers: workers.to_vec(), weights: weights.collect(), d: self.d })
    }
}

/// The same workers tend to answer first, tile after tile and query after query.
#[derive(Default)]
pub(super) struct Recent(Mutex<VecDeque<(Prime, Decoding)>>);

impl Recent {
    /// Together these keep the memory within a few megabytes.
    const ENTRIES: usize = 12;
    const ENTRY_WORDS: usize = 1 << 15;

    /// `workers` are distinct, and as many as the threshold.
    pub fn find(&self, prime: Prime, workers: &[usize]) -> Option<Decoding> {
        let entries = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        entries.iter().filter(|entry| entry.0 == prime).find_map(|entry| entry.1.reordered(workers))
    }

    pub fn keep(&self, prime: Prime, decoding: &Decoding) {
        if decoding.weights.len() * decoding.workers.len() <= Self::ENTRY_WORDS {
            let mut entries = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            entries.truncate(Self::ENTRIES - 1);
            entries.push_front((prime, decoding.clone()));
        }
    }
}
