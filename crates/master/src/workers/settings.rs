//! What all links of a cluster have in common.

use std::{net::SocketAddr, time::Duration};

use humantime::format_duration;
use sgpd_net::{Renewing, is_loopback};

use super::name::Name;

/// Longer timeouts count as this, so that adding them to a clock cannot overflow.
pub(crate) const FOREVER: Duration = Duration::from_secs(365 * 86_400);

pub(crate) struct Settings {
    pub credentials: Option<Renewing>,
    pub insecure: bool,
    pub allow_shared_certificate: bool,
    pub connect_timeout: Duration,
    pub stall_timeout: Duration,
}

impl Settings {
    pub(super) fn permit(&self, name: &Name, addresses: &[SocketAddr]) -> Result<(), String> {
        let loopback = addresses.iter().all(|address| is_loopback(address.ip()));
        if loopback || self.insecure || self.credentials.is_some() {
            return Ok(());
        }
        Err(format!(
            "{} is beyond loopback, and whoever reads all links can decode the matrices; use \
             --tls-dir (see `sgpd-master certs`), or --insecure on a network that you trust",
            name.typed
        ))
    }

    /// The time for one attempt. A zero timeout still gets one.
    pub fn attempt(&self) -> Duration {
        self.connect_timeout.max(Duration::from_millis(250))
    }

    /// The reason for a worker that is asked a question and says nothing.
    pub fn silent(&self) -> String {
        let patience = format_duration(self.attempt());
        format!(
            "no reply within {patience}; it may be frozen, or behind a firewall, so restart it, \
             open its port, or raise --connect-timeout"
        )
    }
}
