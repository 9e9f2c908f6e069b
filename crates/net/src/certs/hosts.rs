//! The folder of each worker.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::IpAddr,
};

use rustls::pki_types::DnsName;

use super::error::IssueError;
use crate::printable;

pub(super) const AUTHORITY: &str = "ca";
pub(super) const MASTER: &str = "master";

/// Maps each worker's folder to its host.
pub(super) fn folders(workers: &[String]) -> Result<BTreeMap<String, &str>, IssueError> {
    let mut ports = BTreeMap::<_, BTreeSet<_>>::new();
    for worker in workers {
        let (host, port) =
            split(worker.trim()).ok_or_else(|| IssueError::BadHost(printable(worker)))?;
        ports.entry(host).or_default().insert(port);
    }
    let mut folders = BTreeMap::new();
    for (host, ports) in ports {
        for port in &ports {
            let folder = match port {
                Some(port) if ports.len() > 1 => format!("{host}_{port}"),
                _ => host.to_owned(),
            };
            let reserved = [AUTHORITY, MASTER].iter().any(|name| folder.eq_ignore_ascii_case(name));
            if reserved || folders.insert(folder.clone(), host).is_some() {
                return Err(IssueError::Reserved(folder));
            }
        }
    }
    Ok(folders)
}

/// A valid host has no slash and no leading dot, so it is safe as a folder's name.
fn split(worker: &str) -> Option<(&str, Option<u16>)> {
    if worker.parse::<IpAddr>().is_ok() {
        return Some((worker, None));
    }
    let (host, port) = match worker.rsplit_once(':') {
        Some((host, port)) if !worker.ends_with(']') => (host, Some(port.parse().ok()?)),
        _ => (worker, None),
    };
    let host = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host);
    let host = host.strip_suffix('.').unwrap_or(host);
    (host.parse::<IpAddr>().is_ok() || DnsName::try_from(host).is_ok()).then_some((host, port))
}
