//! Why there is no plan.

use crate::codes::{CheckError, Split, TableError};

/// Why a request cannot be planned.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the message of each variant explains its fields")]
pub enum PlanError {
    /// The cluster is too small.
    #[error(
        "too few workers: {colluding} colluding and {stragglers} straggling{} takes at least \
         {needed} workers, and the cluster has {workers}; add workers (--local counts embedded \
         ones), or {}",
        split.map_or(String::new(), |split| format!(" with the split {split}")),
        if *cyclic_fits {
            "choose --code cyclic, which needs fewer but leaves the rest idle"
        } else if split.is_some() {
            "choose a coarser split with --split or --plan, or fewer colluding or straggling \
             workers with --colluding or --stragglers"
        } else {
            "allow for fewer colluding or straggling workers with --colluding or --stragglers"
        }
    )]
    #[non_exhaustive]
    TooFewWorkers {
        workers: usize,
        needed: usize,
        colluding: usize,
        stragglers: usize,
        split: Option<Split>,
        cyclic_fits: bool,
    },

    /// Some code fits the cluster, but none has shares small enough. A smaller product would do.
    #[error(
        "the smallest shares need {needed} bytes on a worker, which has {available}; raise the \
         workers' --max-memory (--worker-memory when only planning), or add workers so that the \
         product can be split further"
    )]
    #[non_exhaustive]
    WorkerMemory { needed: u64, available: u64 },

    /// A given table has less secrecy than the request.
    #[error(
        "the plan has {masks} masks a side, too few for {colluding} colluding workers; use a plan \
         with more masks, or accept less secrecy with --colluding {masks}"
    )]
    #[non_exhaustive]
    TooFewMasks { masks: usize, colluding: usize },

    /// The request contradicts itself, or no cluster could meet it.
    #[error("{0}")]
    Impossible(String),

    /// The checker refused the table.
    #[error(transparent)]
    Check(#[from] CheckError),

    /// Some code fits the cluster, but none leaves the workers little enough to store.
    #[error(
        "the smallest stored shares take {needed} bytes on a worker, which has room for \
         {available}; raise the workers' --max-stored, drop other stored matrices, or add workers"
    )]
    #[non_exhaustive]
    WorkerStorage { needed: u64, available: u64 },
}

impl From<TableError> for PlanError {
    fn from(error: TableError) -> Self {
        Self::Impossible(error.to_string())
    }
}
