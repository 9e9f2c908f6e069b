//! A name service that a test can change.

use std::{collections::BTreeMap, io, net::SocketAddr, sync::Mutex, thread, time::Duration};

use sgpd_master::{Cluster, ClusterBuilder};

static NAMES: Mutex<BTreeMap<String, Vec<SocketAddr>>> = Mutex::new(BTreeMap::new());

/// With no addresses, lookups of `host` fail. They take 150 ms if it starts with `slow`, and never
/// end if it is `stuck`. Tests run side by side, so each uses names of its own.
pub fn publish<T: AsRef<str>>(host: &str, addresses: &[T]) {
    let addresses = addresses.iter().map(|address| address.as_ref().parse().unwrap()).collect();
    NAMES.lock().unwrap().insert(host.into(), addresses);
}

pub fn builder() -> ClusterBuilder {
    Cluster::builder().resolver(resolve)
}

fn resolve(host: &str, _port: u16) -> io::Result<Vec<SocketAddr>> {
    if host == "stuck" {
        loop {
            thread::park();
        }
    }
    if host.starts_with("slow") {
        thread::sleep(Duration::from_millis(150));
    }
    let found = NAMES.lock().unwrap().get(host).filter(|all| !all.is_empty()).cloned();
    found.ok_or_else(|| io::Error::other("no such host"))
}
