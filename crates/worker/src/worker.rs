//! The handle on a running worker.

use std::{fmt, net::SocketAddr, sync::Arc, time::Duration};

use sgpd_proto::worker_server::SERVICE_NAME;
use tokio::time::timeout;
use tonic_health::{ServingStatus, server::HealthReporter};
use tracing::{info, warn};

use crate::{Builder, service::Shared};

/// Once no job is left, how long callers have to read what is buffered and hang up.
const FAREWELL: Duration = Duration::from_secs(5);

/// A running worker. Dropping it stops everything at once, computing included.
pub struct Worker {
    pub(crate) shared: Arc<Shared>,
    pub(crate) health: HealthReporter,
    pub(crate) address: SocketAddr,
    pub(crate) metrics_address: Option<SocketAddr>,
}

impl Worker {
    /// The default settings, to change and then [`start`](Builder::start).
    pub fn builder() -> Builder {
        Builder::default()
    }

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
        self.report(ServingStatus::NotServing).await;
        shared.draining.cancel();
        info!(jobs = shared.calls.receiver_count(), "draining");
        let drain = async {
            shared.calls.closed().await;
            shared.closing.cancel();
            let _ = timeout(FAREWELL, shared.connections.closed()).await;
        };
        let _ = timeout(shared.settings.drain_timeout, drain).await;
        let jobs = shared.calls.receiver_count();
        if jobs > 0 {
            warn!(jobs, "dropping the jobs that outlasted --drain-timeout");
        }
        shared.tasks.stop();
        // The stopped tasks release their sockets on their next poll.
        shared.connections.closed().await;
    }

    pub(crate) async fn report(&self, status: ServingStatus) {
        for service in ["", SERVICE_NAME] {
            self.health.set_service_status(service, status).await;
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.shared.tasks.stop();
    }
}

impl fmt::Debug for Worker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Worker").field(&self.address).finish()
    }
}
