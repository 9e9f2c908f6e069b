//! The memory that jobs and stored shares divide, handed out first come, first served.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::SeqCst},
};

use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::{Mutex, Notify};

use crate::metrics::Raised;

pub(crate) struct Budget {
    /// Fair, so it is the queue.
    line: Mutex<()>,
    pot: Arc<Pot>,
}

struct Pot {
    free: AtomicU64,
    refilled: Notify,
}

/// The head of the queue, and the sole right to reserve.
pub(crate) struct Turn<'a>(&'a Arc<Pot>);

/// Memory that returns to the budget when this is dropped.
pub(crate) struct Reservation {
    pot: Arc<Pot>,
    bytes: u64,
    _shown: Raised,
}

impl Budget {
    pub fn new(total: u64) -> Self {
        let pot = Pot { free: AtomicU64::new(total), refilled: Notify::new() };
        Self { line: Mutex::new(()), pot: pot.into() }
    }

    /// Waits in line, then repeats `attempt` after each release until it yields something.
    pub async fn in_turn<T, E>(
        &self,
        mut attempt: impl FnMut(&Turn) -> Result<Option<T>, E>,
    ) -> Result<T, E> {
        let _head = self.line.lock().await;
        loop {
            if let Some(granted) = attempt(&Turn(&self.pot))? {
                return Ok(granted);
            }
            self.pot.refilled.notified().await;
        }
    }
}

impl Turn<'_> {
    pub fn free(&self) -> u64 {
        self.0.free.load(SeqCst)
    }

    /// `bytes` is at most [`free`](Self::free), which only grows during a turn.
    pub fn reserve(&self, bytes: u64, shown: &Gauge) -> Reservation {
        self.0.free.fetch_sub(bytes, SeqCst);
        Reservation { pot: self.0.clone(), bytes, _shown: Raised::by(shown, bytes) }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.pot.free.fetch_add(self.bytes, SeqCst);
        self.pot.refilled.notify_one();
    }
}
