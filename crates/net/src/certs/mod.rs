//! A private certificate authority, and a `--tls-dir` for the master and for each worker.

mod authority;
mod disk;
mod error;
mod hosts;
mod renewal;

use std::{
    collections::BTreeMap,
    fs::File,
    path::{Path, PathBuf},
    time::Duration,
};

pub use self::error::IssueError;
use self::{
    authority::{Authority, new_key},
    disk::{is_occupied, make_private, publish},
    hosts::{AUTHORITY, MASTER, folders},
};
use crate::{Credentials, Role};

/// The folders that [`issue`] or [`renew`] made, changed, or left as they were.
#[derive(Debug, Default)]
pub struct Issued {
    created: Vec<PathBuf>,
    renewed: Vec<PathBuf>,
    kept: Vec<PathBuf>,
}

impl Issued {
    /// Folders with new keys.
    pub fn created(&self) -> &[PathBuf] {
        &self.created
    }

    /// Folders with a new certificate for the key that they had.
    pub fn renewed(&self) -> &[PathBuf] {
        &self.renewed
    }

    /// Folders that were there already, and are unchanged.
    pub fn kept(&self) -> &[PathBuf] {
        &self.kept
    }
}

/// Makes whichever of `dir/ca`, `dir/master` and `dir/HOST` are missing, each with its own key.
///
/// Where one host is listed with several ports, each is a worker, in the folder `HOST_PORT`.
/// A folder appears whole or not at all, and an existing one is never changed.
pub fn issue(dir: &Path, workers: &[String], valid_for: Duration) -> Result<Issued, IssueError> {
    if valid_for.is_zero() {
        return Err(IssueError::NoLifetime);
    }
    let workers = folders(workers)?;
    make_private(dir).map_err(|error| IssueError::Io(dir.into(), error))?;
    let _turn = take_turn(dir);
    add_missing(dir, &workers, valid_for)
}

/// Gives every folder in `dir` a new certificate for the same key and names, expired or not, and
/// then adds any of `workers` that are missing. The authority is extended if it would end first.
///
/// A process that reads a folder meanwhile finds it sound. If any cannot be renewed, none is.
pub fn renew(dir: &Path, workers: &[String], valid_for: Duration) -> Result<Issued, IssueError> {
    if valid_for.is_zero() {
        return Err(IssueError::NoLifetime);
    }
    let workers = folders(workers)?;
    if !is_occupied(&dir.join(AUTHORITY)) {
        return Err(IssueError::NothingToRenew(dir.into()));
    }
    let _turn = take_turn(dir);
    let renewed = renewal::renew_all(dir, valid_for)?;
    let mut issued =
        if workers.is_empty() { Issued::default() } else { add_missing(dir, &workers, valid_for)? };
    issued.kept.retain(|folder| !renewed.contains(folder));
    Ok(Issued { renewed, ..issued })
}

/// Runs take turns, where the file system can lock a folder.
fn take_turn(dir: &Path) -> Option<File> {
    File::open(dir).ok().filter(|folder| folder.lock().is_ok())
}

fn add_missing(
    dir: &Path,
    workers: &BTreeMap<String, &str>,
    valid_for: Duration,
) -> Result<Issued, IssueError> {
    let mut issued = Issued::default();
    let mut missing = Vec::new();
    let workers = workers.iter().map(|(folder, host)| (folder.as_str(), Some(*host)));
    for (folder, host) in [(MASTER, None)].into_iter().chain(workers) {
        let folder = dir.join(folder);
        if is_occupied(&folder) {
            Credentials::load(&folder).map_err(IssueError::Unusable)?;
            issued.kept.push(folder);
        } else {
            missing.push((folder, host));
        }
    }
    if missing.is_empty() {
        return Ok(issued);
    }

    let home = dir.join(AUTHORITY);
    let authority = if is_occupied(&home) {
        issued.kept.insert(0, home.clone());
        Authority::load(&home)?
    } else if issued.kept.is_empty() {
        issued.created.push(home.clone());
        Authority::create(&home)?
    } else {
        // The existing folders would not trust a second authority.
        return Err(IssueError::NoAuthority(home));
    };
    for (folder, host) in missing {
        let key = new_key()?;
        let role = if host.is_some() { Role::Worker } else { Role::Master };
        let certificate =
            authority.sign(&key, role, host.map(String::from).as_slice(), valid_for)?;
        let (ca, key) = (&authority.certificate, key.serialize_pem());
        publish(&folder, &[("ca.pem", ca), ("cert.pem", &certificate), ("key.pem", &key)])?;
        issued.created.push(folder);
    }
    Ok(issued)
}
