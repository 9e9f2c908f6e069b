//! A view of a running job.

use std::{
    fmt,
    sync::{Arc, Mutex, PoisonError, Weak},
};

use super::ledger::{Ledger, State};

/// Follows the job whose [`Options`](crate::Options) hold a clone of it.
///
/// `Display` says what the job is doing. Between jobs it shows no progress.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<Mutex<Weak<Ledger>>>);

impl Progress {
    /// The part of the job's traffic that has moved, from 0 to 1.
    pub fn fraction(&self) -> f64 {
        self.read(|state| (state.bytes_done / state.bytes_expected.max(1.0)).min(1.0))
    }

    /// The report's notices so far.
    pub fn notices(&self) -> Vec<String> {
        self.read(|state| state.report.notices.clone())
    }

    pub(super) fn follow(&self, ledger: &Arc<Ledger>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Arc::downgrade(ledger);
    }

    fn read<T: Default>(&self, read: impl FnOnce(&State) -> T) -> T {
        let ledger = self.0.lock().unwrap_or_else(PoisonError::into_inner).upgrade();
        ledger.map(|ledger| read(&ledger.state())).unwrap_or_default()
    }
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.read(|state| {
            let rounds = state.report.tiles * state.report.primes;
            match state.records.iter().filter(|record| record.pending > 0).count() {
                0 if state.rounds_done == 0 => "preparing".to_owned(),
                busy => format!("{}/{rounds} rounds done, {busy} workers busy", state.rounds_done),
            }
        }))
    }
}
