//! Cancelling a product, and watching it advance.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::Error;

/// The link between a running product and other threads.
#[derive(Debug, Default)]
pub struct Control {
    cancelled: AtomicBool,
    steps: AtomicU64,
}

impl Control {
    /// Makes the product return [`Error::Cancelled`] within some milliseconds.
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }

    /// A counter that grows with every few milliseconds of work. It has no unit.
    pub fn steps(&self) -> u64 {
        self.steps.load(Relaxed)
    }

    /// Counts a piece of work that is about to start, unless the product is cancelled.
    pub(crate) fn step(&self) -> Result<(), Error> {
        if self.is_cancelled() {
            return Err(Error::Cancelled);
        }
        self.steps.fetch_add(1, Relaxed);
        Ok(())
    }
}
