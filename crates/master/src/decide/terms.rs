//! What a round needs of the workers.

use std::sync::Arc;

use crate::workers::Identity;

#[derive(Clone)]
pub(crate) struct Terms {
    pub seats: Seats,
    /// How many answers decode.
    pub threshold: usize,
    /// The smallest cluster that the options allow a code for.
    pub least_workers: usize,
    /// The bytes that a share takes on a worker.
    pub need: u64,
    /// A worker with fewer bytes is of no use, however small the tiles.
    pub least_memory: u64,
    /// A worker with this many is worth smaller tiles even where the job could do without it.
    pub worthwhile_memory: u64,
    /// Whether a name may yet show more workers.
    pub may_grow: bool,
}

/// Who may take each point of the code.
#[derive(Clone)]
pub(crate) enum Seats {
    /// This many points, for anybody.
    Open(usize),
    /// Each point is for the worker that holds its stored share, if one does.
    Held(Arc<[Option<Identity>]>),
}

impl Seats {
    pub fn len(&self) -> usize {
        match self {
            Self::Open(count) => *count,
            Self::Held(holders) => holders.len(),
        }
    }
}
