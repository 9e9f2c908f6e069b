//! Whether a worker should be sent new jobs, and the credentials that decide it.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use sgpd_net::{Acceptor, Renewing};
use sgpd_proto::{store::store_server, worker_server};
use tokio::{sync::Mutex, time::sleep};
use tokio_util::sync::CancellationToken;
use tonic_health::{ServingStatus, server::HealthReporter};
use tracing::{info, warn};

/// How often the certificate's files and its expiry are looked at.
const PERIOD: Duration = Duration::from_secs(1);

pub(crate) struct Readiness {
    pub health: HealthReporter,
    credentials: Option<Renewing>,
    draining: CancellationToken,
    /// What gRPC health says. Held across an update, so that a stale one cannot come last.
    published: Mutex<Option<ServingStatus>>,
}

impl Readiness {
    pub fn new(credentials: Option<Renewing>, draining: CancellationToken) -> Self {
        Self { health: HealthReporter::new(), credentials, draining, published: None.into() }
    }

    /// An acceptor with the newest credentials.
    pub fn acceptor(&self) -> Acceptor {
        Acceptor::new(self.credentials.as_ref().map(|credentials| credentials.current().0))
    }

    /// Why the process is about to end, if it is.
    pub fn dying(&self) -> Option<&'static str> {
        self.draining.is_cancelled().then_some("draining")
    }

    /// Why new jobs cannot be served, if they cannot.
    pub fn unready(&self) -> Option<&'static str> {
        self.dying().or_else(|| self.is_expired().then_some("the certificate has expired"))
    }

    /// Brings gRPC health up to date.
    pub async fn publish(&self) {
        let mut published = self.published.lock().await;
        let status = self.unready().map_or(ServingStatus::Serving, |_| ServingStatus::NotServing);
        if published.replace(status) != Some(status) {
            for service in ["", worker_server::SERVICE_NAME, store_server::SERVICE_NAME] {
                self.health.set_service_status(service, status).await;
            }
        }
    }

    /// Follows expiries and renewals for as long as there are credentials.
    pub async fn watch(self: Arc<Self>) {
        let mut expired = false;
        while self.credentials.is_some() {
            sleep(PERIOD).await;
            if self.is_expired() != expired {
                expired = !expired;
                if expired {
                    warn!(
                        "not ready: the certificate has expired; renew it with `sgpd-master certs \
                         --renew --out DIR`, and copy the new files into --tls-dir"
                    );
                } else {
                    info!("ready again: the certificate is renewed");
                }
            }
            self.publish().await;
        }
    }

    fn is_expired(&self) -> bool {
        let expiry = self.credentials.as_ref().map(|credentials| credentials.current().0.expiry());
        expiry.is_some_and(|expiry| SystemTime::now() > expiry)
    }
}
