//! A view of a running job.

use std::{
    fmt,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

/// Follows the job whose [`Options`](crate::Options) hold a clone of it.
///
/// `Display` says what the job is doing. Between jobs it shows no progress.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<Mutex<Snapshot>>);

/// What a job last published.
#[derive(Clone, Debug, Default)]
pub(crate) struct Snapshot {
    pub fraction: f64,
    pub notices: Vec<String>,
    pub rounds: usize,
    pub rounds_done: usize,
    pub busy: usize,
}

impl Progress {
    /// The part of the job's traffic that has moved, from 0 to 1.
    pub fn fraction(&self) -> f64 {
        self.snapshot().fraction
    }

    /// The report's notices so far.
    pub fn notices(&self) -> Vec<String> {
        self.snapshot().notices.clone()
    }

    pub(crate) fn publish(&self, snapshot: Snapshot) {
        *self.snapshot() = snapshot;
    }

    fn snapshot(&self) -> MutexGuard<'_, Snapshot> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Snapshot { rounds, rounds_done, busy, .. } = *self.snapshot();
        match (rounds_done, busy) {
            (0, 0) => f.write_str("preparing"),
            _ => write!(f, "{rounds_done}/{rounds} rounds done, {busy} workers busy"),
        }
    }
}
