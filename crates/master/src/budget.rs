//! Memory that jobs share, handed out first come, first served.

use std::sync::{Arc, Mutex};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

const PARTS: u32 = 1 << 24;

/// Each job takes a fraction: its own peak over its own limit. Those that run at once thus stay
/// within the largest of their limits. They wait rather than shrink, so that no job's tiles depend
/// on another's.
#[derive(Clone)]
pub(crate) struct Budget(Arc<Semaphore>);

/// Returns to the budget when dropped.
pub(crate) type Reservation = Option<OwnedSemaphorePermit>;

impl Budget {
    pub fn new() -> Self {
        Self(Semaphore::new(PARTS as usize).into())
    }

    /// The one that all clusters of this process share.
    pub fn of_process() -> Self {
        static SHARED: Mutex<Option<(u32, Budget)>> = Mutex::new(None);
        // A forked child inherits reservations that nobody will return, and perhaps a locked mutex.
        for _ in 0..10_000 {
            if let Ok(mut shared) = SHARED.try_lock() {
                let id = std::process::id();
                shared.take_if(|(owner, _)| *owner != id);
                return shared.get_or_insert_with(|| (id, Self::new())).1.clone();
            }
            std::thread::yield_now();
        }
        Self::new()
    }

    pub async fn reserve(&self, fraction: f64) -> Reservation {
        let parts = (fraction.min(1.0) * f64::from(PARTS)).ceil() as u32;
        // Only a closed semaphore fails, and this one is never closed.
        self.0.clone().acquire_many_owned(parts).await.ok()
    }
}
