//! The memory that all jobs share, handed out first come, first served.

use std::sync::Arc;

use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::metrics::Raised;

/// Permits at most, which suits a semaphore on any target.
const MOST_PERMITS: u64 = 1 << 28;

pub(crate) struct Budget {
    permits: Arc<Semaphore>,
    /// Bytes to a permit.
    unit: u64,
    reserved: Gauge,
}

/// Memory that returns to the budget when this is dropped.
pub(crate) struct Reservation {
    _shown: Raised,
    _permits: Option<OwnedSemaphorePermit>,
}

impl Budget {
    /// `total` is positive.
    pub fn new(total: u64, reserved: Gauge) -> Self {
        let unit = total.div_ceil(MOST_PERMITS);
        Self { permits: Semaphore::new(total.div_ceil(unit) as usize).into(), unit, reserved }
    }

    /// Waits in line for `bytes`, which is at most the total.
    pub async fn reserve(&self, bytes: u64) -> Reservation {
        let count = bytes.div_ceil(self.unit) as u32;
        // Only a closed semaphore fails, and this one is never closed.
        let permits = self.permits.clone().acquire_many_owned(count).await.ok();
        Reservation { _shown: Raised::by(&self.reserved, bytes), _permits: permits }
    }
}
