//! A table that has passed the checker.

use std::sync::Arc;

use super::{
    CheckError, DegreeTable, MAX_WORKERS, Side, Split, collision, points, secrecy, weights,
};
use crate::field::{Prime, WordField, in_field};

/// A degree table proved to decode, and to keep its secret, on one cluster's points.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Code {
    table: Arc<DegreeTable>,
    workers: usize,
    /// The workers' points in each field.
    points: Arc<[Vec<u64>]>,
}

impl Code {
    /// Checks `table` for a cluster of `workers`, in all three fields.
    ///
    /// Whether a particular set of answers determines a sparse table's product is left to
    /// [`Self::decoding`].
    pub fn check(table: DegreeTable, workers: usize) -> Result<Self, CheckError> {
        if workers > MAX_WORKERS {
            return Err(CheckError::TooManyWorkers { workers });
        }
        collision::check(&table)?;
        let threshold = table.recovery_threshold();
        if workers < threshold {
            return Err(CheckError::TooFewWorkers { threshold, workers });
        }
        let workers = table.period().map_or(workers, |period| period.min(workers as u64) as usize);
        let checked = |prime: Prime| {
            in_field!(prime, F => {
                let points = points::choose::<F>(&table, workers)?;
                check_points(&table, &points)?;
                Ok(points.into_iter().map(F::word).collect())
            })
        };
        let points = Prime::ALL.into_iter().map(checked).collect::<Result<_, CheckError>>()?;
        Ok(Self { table: Arc::new(table), workers, points })
    }

    /// The exponents.
    pub fn table(&self) -> &DegreeTable {
        &self.table
    }

    /// How the product is cut.
    pub fn split(&self) -> Split {
        self.table.split()
    }

    /// How many workers may pool what they see.
    pub fn colluding(&self) -> usize {
        self.table.colluding()
    }

    /// How many answers decoding takes.
    pub fn recovery_threshold(&self) -> usize {
        self.table.recovery_threshold()
    }

    /// The family's name, or `custom`.
    pub fn name(&self) -> &str {
        self.table.name()
    }

    /// How many workers get a share. A cyclic code has no more points than its period.
    pub fn workers(&self) -> usize {
        self.workers
    }

    /// The weights whose sum over one side's terms is this worker's share: one for each block in
    /// row-major order, then one for each mask.
    ///
    /// # Panics
    /// If `worker` is not below [`Self::workers`]: no other point has been checked.
    pub fn encoding_weights(&self, prime: Prime, side: Side, worker: usize) -> Vec<u64> {
        let point = self.points[prime.0][worker];
        in_field!(prime, F => weights::encoding(&self.table, side, F::from(point)))
    }

    /// The weights that recover the product from the earliest sufficient workers in `answered`.
    ///
    /// `None` if the answers do not determine it yet. Repeated and unknown workers are skipped.
    pub fn decoding(&self, prime: Prime, answered: &[usize]) -> Option<Decoding> {
        let mut seen = vec![false; self.workers];
        let mut answered = answered.to_vec();
        answered.retain(|&w| seen.get_mut(w).is_some_and(|seen| !std::mem::replace(seen, true)));
        let (used, weights) = in_field!(prime, F => {
            let points: Vec<F> = answered.iter().map(|&w| self.points[prime.0][w].into()).collect();
            weights::decoding(&self.table, &points)?
        });
        let workers = used.into_iter().map(|position| answered[position]).collect();
        Some(Decoding { workers, weights, d: self.split().d() })
    }
}

/// The part of the check that depends on the field.
pub(super) fn check_points<F: WordField>(
    table: &DegreeTable,
    points: &[F],
) -> Result<(), CheckError> {
    points::check(points)?;
    secrecy::check(table, Side::A, points)?;
    secrecy::check(table, Side::B, points)
}

/// How to combine one set of answers into the blocks of the product.
#[derive(Clone, Debug)]
pub struct Decoding {
    workers: Vec<usize>,
    /// One row for each block of the product, in row-major order.
    weights: Vec<Vec<u64>>,
    d: usize,
}

impl Decoding {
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
}
