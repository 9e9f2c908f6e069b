//! New certificates for the keys that exist.

use std::{
    fs, io,
    path::{Path, PathBuf},
    time::Duration,
};

use rcgen::KeyPair;

use super::{
    authority::Authority,
    disk::replace,
    error::{IssueError, signing},
    hosts::AUTHORITY,
};
use crate::{Credentials, Role, files::Files};

/// Renews every folder in `dir`, and returns those that changed.
///
/// All is signed before anything is written. No key changes and each file is replaced in one step,
/// so a folder is sound at every moment, also if the run is cut short.
pub(super) fn renew_all(dir: &Path, valid_for: Duration) -> Result<Vec<PathBuf>, IssueError> {
    let home = dir.join(AUTHORITY);
    let authority = Authority::load(&home)?;
    let (root, extension) = (authority.as_root()?, authority.extension(valid_for)?);
    let mut folders = parties(dir).map_err(|error| IssueError::Io(dir.into(), error))?;
    let mut writes = Vec::new();
    for folder in &folders {
        let files = Files::read(folder).map_err(IssueError::Unusable)?;
        let old = Credentials::of_any_date(folder, &files).map_err(IssueError::Unusable)?;
        let role = [Role::Worker, Role::Master]
            .into_iter()
            .find(|&role| old.is_vouched_for(&root, role))
            .ok_or_else(|| IssueError::Foreign(files.chain.path.clone()))?;
        let key = files.key.private_key().map_err(IssueError::Unusable)?;
        let key = KeyPair::try_from(key.secret_der()).map_err(signing)?;
        writes.push((files.chain.path, authority.sign(&key, role, &old.leaf().hosts, valid_for)?));
        if let Some(extension) = &extension {
            // The user may have added other authorities, which stay.
            let trusted = String::from_utf8_lossy(&files.authorities.pem);
            writes
                .push((files.authorities.path, trusted.replace(&authority.certificate, extension)));
        }
    }
    // Last, so that a run after an interrupted one still finds the old certificate to replace.
    if let Some(extension) = extension {
        writes.push((home.join("ca.pem"), extension));
        folders.insert(0, home);
    }
    writes.iter().try_for_each(|(path, text)| replace(path, text))?;
    Ok(folders)
}

/// The folders that hold a certificate or a key, other than one that is being assembled.
fn parties(dir: &Path) -> io::Result<Vec<PathBuf>> {
    let mut folders = Vec::new();
    for entry in fs::read_dir(dir)? {
        let entry = entry?;
        let folder = entry.path();
        // A folder that may not be read counts, so that it is reported and does not lapse unseen.
        let holds = |name| folder.join(name).try_exists().unwrap_or(true);
        let hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
        if !hidden && folder.is_dir() && (holds("cert.pem") || holds("key.pem")) {
            folders.push(folder);
        }
    }
    folders.sort();
    Ok(folders)
}
