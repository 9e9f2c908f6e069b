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
         {needed} workers, and the cluster has {workers}; add workers (for embedded ones, raise \
         --local){}",
        split.map_or(String::new(), |split| format!(" with the split {split}")),
        fewer_needed(*cyclic_fits, *split, *colluding, *stragglers)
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
         workers' --max-memory, or add workers so that the \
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

/// The ways to need fewer workers that are still open, each after ", or".
fn fewer_needed(cyclic: bool, split: Option<Split>, colluding: usize, stragglers: usize) -> String {
    if cyclic {
        return ", or choose --code cyclic, which needs fewer but leaves the rest idle".into();
    }
    let is_cut = split.is_some_and(|split| [split.t(), split.s(), split.d()] != [1; 3]);
    let ways = [
        (is_cut, ", or choose a coarser split with --split or --plan"),
        (colluding > 0, ", or allow for fewer colluding workers with --colluding"),
        (stragglers > 0, ", or allow for fewer straggling workers with --stragglers"),
    ];
    ways.into_iter().filter(|way| way.0).map(|way| way.1).collect()
}

impl From<TableError> for PlanError {
    fn from(error: TableError) -> Self {
        Self::Impossible(error.to_string())
    }
}
