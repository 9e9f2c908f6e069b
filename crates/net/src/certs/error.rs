//! Why certificates could not be issued.

use std::{io, path::PathBuf};

use crate::{TlsError, remedy};

/// Why certificates could not be issued.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum IssueError {
    /// A worker's name is not a host.
    #[error("`{0}` is not a host; give --workers DNS names or IP addresses, with or without :PORT")]
    BadHost(String),
    /// A worker's folder would be another's.
    #[error("the folder `{0}` has another use; give that worker another name, or its IP address")]
    Reserved(String),
    /// The lifetime is zero.
    #[error("the certificates would expire at once; give --valid-for a lifetime such as 365d")]
    NoLifetime,
    /// The authority that signed the existing folders is gone or damaged.
    #[error(
        "{}: the authority's key is missing or damaged; restore that folder, \
         or issue every certificate anew in an empty one", .0.display()
    )]
    NoAuthority(PathBuf),
    /// An existing folder is of no use, and is never overwritten.
    #[error(
        "an existing folder cannot be used: {}; `certs` overwrites no key, so move that folder \
         out of the directory to have it made anew",
        .0.for_certs()
    )]
    Unusable(TlsError),
    /// A folder to renew was not issued by the authority beside it.
    #[error(
        "{}: the authority in the `ca` folder did not issue this certificate; \
         renew it where it came from, and move its folder elsewhere", .0.display()
    )]
    Foreign(PathBuf),
    /// There is no authority to renew with.
    #[error(
        "{}: there is no `ca` folder to renew with; give --out the folder that \
         `sgpd-master certs` filled, or leave out --renew to make new keys", .0.display()
    )]
    NothingToRenew(PathBuf),
    /// A file could not be read or written.
    #[error(
        "{}: {}; {}", .0.display(), .1, remedy(.1, "give --out a folder that this user may write")
    )]
    Io(PathBuf, io::Error),
    /// Making a key or signing failed.
    #[error("cannot make a certificate: {0}")]
    Signing(String),
}

pub(super) fn signing(error: rcgen::Error) -> IssueError {
    IssueError::Signing(error.to_string())
}
