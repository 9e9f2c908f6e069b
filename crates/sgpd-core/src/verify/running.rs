//! Decoding while the answers arrive, for a round that needs them all.
//!
//! The weights are then known beforehand, so no answer need be held. Each leaves only its product
//! with the check's vectors, which is enough to name a liar.

use std::{
    fmt,
    hint::black_box,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use sgpd_kernel::{OutOfMemory, Shape, accumulate, combine};

use super::{
    Witness,
    vectors::{LONG, Sums, Tally},
};
use crate::{Product, codes::Code};

/// Unstable. The weighted sum of the answers so far. Any thread may add to it.
pub struct RunningSum {
    shape: Shape,
    witness: Arc<Witness>,
    /// By point.
    weights: Vec<u64>,
    tallies: Vec<Tally>,
    progress: Mutex<Progress>,
}

struct Progress {
    /// There is none before it is prepared, or the first chunk comes.
    product: Option<Product>,
    /// How many words have come from each point.
    filled: Vec<usize>,
}

impl RunningSum {
    /// Whether a tile can be decoded so, and gains by it. With several blocks in the product, each
    /// answer would pass over them all. Small answers stay cached anyway, the tallies of narrow
    /// ones would be no smaller than they are, and [`Self::new`] would take long for vast ones or
    /// for many.
    pub fn pays(code: &Code, Shape { rows, cols, .. }: Shape) -> bool {
        Self::fits(code)
            && code.workers() <= 64
            && (LONG..=1 << 20).contains(&cols)
            && rows.saturating_mul(cols) >= 1 << 18
    }

    fn fits(code: &Code) -> bool {
        code.workers() == code.recovery_threshold() && code.split().t() * code.split().d() == 1
    }

    /// For a tile of this shape, whose right operand is the witness's. `None` if the code has
    /// spares or several blocks in the product, or if its answers do not decode.
    pub fn new(shape: Shape, witness: Arc<Witness>) -> Option<Self> {
        let code = Some(&witness.code).filter(|code| Self::fits(code))?;
        let points = Vec::from_iter(0..code.workers());
        let decoding = code.decoding(witness.vectors.prime, &points)?;
        let mut weights = vec![0; points.len()];
        for (&point, &weight) in decoding.workers().iter().zip(decoding.weights(0, 0)) {
            weights[point] = weight;
        }
        let tallies = points.iter().map(|_| Tally::new((shape.rows, shape.cols))).collect();
        let progress = Mutex::new(Progress { product: None, filled: vec![0; points.len()] });
        Some(Self { shape, witness, weights, tallies, progress })
    }

    /// The round's check must be made with it.
    pub fn witness(&self) -> &Arc<Witness> {
        &self.witness
    }

    /// Has the system clear the product's pages now. Otherwise the first answer would wait for
    /// each, and keep the others waiting.
    pub fn prepare(&self) -> Result<(), OutOfMemory> {
        const PAGE_WORDS: usize = 512;
        let has_begun = |progress: &Progress| progress.filled.iter().any(|&filled| filled > 0);
        if has_begun(&self.progress()) {
            return Ok(());
        }
        let mut product = self.zero()?;
        product.words.iter_mut().step_by(PAGE_WORDS).for_each(|word| *word = black_box(0));
        let mut progress = self.progress();
        if !has_begun(&progress) {
            progress.product = Some(product);
        }
        Ok(())
    }

    /// Takes the residues of a point's answer from word `first` on.
    ///
    /// # Panics
    /// Unless they follow those that came before, and end within the answer.
    pub fn add(&self, point: usize, first: usize, words: &[u64]) -> Result<(), OutOfMemory> {
        let (vectors, end) = (&self.witness.vectors, first + words.len());
        self.tallies[point].add(vectors, first, words);
        let (modulus, weight) = (vectors.prime.modulus(), [self.weights[point]]);
        let Progress { product, filled } = &mut *self.progress();
        assert_eq!(filled[point], first, "an answer comes in order");
        let product = match product {
            Some(product) => product,
            None => product.insert(self.zero()?),
        };
        // Words that no answer has reached are not read, or their pages would fault twice.
        let reached = filled.iter().fold(first, |most, &filled| most.max(filled)).min(end);
        let (old, new) = words.split_at(reached - first);
        accumulate(modulus, &weight, &[old], &mut product.words[first..reached]);
        combine(modulus, &weight, &[new], &mut product.words[reached..end]);
        filled[point] = end;
        Ok(())
    }

    /// The product, once and only when every answer is complete. It has yet to be checked.
    pub fn finish(&self) -> Option<Product> {
        let Progress { product, filled } = &mut *self.progress();
        product.take_if(|product| filled.iter().all(|&filled| filled == product.words.len()))
    }

    /// A point's answer times the vectors.
    pub(super) fn tally(&self, point: usize) -> Vec<Sums> {
        self.tallies[point].sums()
    }

    fn zero(&self) -> Result<Product, OutOfMemory> {
        Product::zero(self.witness.vectors.prime.modulus(), self.shape, self.witness.code.split())
    }

    fn progress(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for RunningSum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RunningSum").field("shape", &self.shape).finish_non_exhaustive()
    }
}
