//! The handle on a running worker.

use std::{fmt, net::SocketAddr, sync::Arc};

use tokio::time::timeout;
use tracing::{info, warn};

use crate::{readiness::Readiness, shared::Shared};

/// A running worker. Dropping it stops everything at once, computing included.
pub struct Worker {
    pub(crate) shared: Arc<Shared>,
    pub(crate) readiness: Arc<Readiness>,
    pub(crate) address: SocketAddr,
    pub(crate) metrics_address: Option<SocketAddr>,
}

impl Worker {
    /// Where it listens, with the real port.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Where it serves metrics, if it does.
    pub fn metrics_address(&self) -> Option<SocketAddr> {
        self.metrics_address
    }

    /// Refuses new jobs, lets open ones finish for up to the drain timeout, and stops.
    pub async fn shutdown(self) {
        let shared = &self.shared;
        shared.draining.cancel();
        self.readiness.publish().await;
        info!(jobs = shared.calls.receiver_count(), "draining");
        let drain = async {
            shared.calls.closed().await;
            shared.closing.cancel();
            shared.connections.closed().await;
        };
        let _ = timeout(shared.settings.drain_timeout, drain).await;
        let jobs = shared.calls.receiver_count();
        if jobs > 0 {
            warn!(jobs, "dropping the jobs that outlasted --drain-timeout");
        }
        shared.tasks.stop();
        // The stopped tasks release their sockets on their next poll.
        shared.connections.closed().await;
        shared.listeners.closed().await;
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.shared.tasks.stop();
        self.shared.store.close();
    }
}

impl fmt::Debug for Worker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Worker").field(&self.address).finish()
    }
}
