//! Why a worker did not start.

use std::{io, path::PathBuf};

/// Why a worker did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range.
    #[error("{0}")]
    Setting(&'static str),
    /// An address is malformed, or names nothing.
    #[error("cannot resolve `{0}`: {1}; write it as HOST:PORT, such as 127.0.0.1:50051 or [::1]:0")]
    Address(String, io::Error),
    /// Plain text was asked for beyond loopback.
    #[error(
        "refusing to serve plain text on {0}, where whoever reads the links could decode the \
         matrices; give --tls-dir (`sgpd-master certs` makes one), or accept that with --insecure"
    )]
    PlainText(String),
    /// The credentials are unusable.
    #[error(transparent)]
    Tls(#[from] sgpd_net::TlsError),
    /// The folder for shares cannot be made.
    #[error("cannot create {}: {}; give --dump-shares a folder this user may write", .0.display(), .1)]
    Dump(PathBuf, io::Error),
    /// The system refused the address.
    #[error(
        "cannot listen on {0}: {1}; choose an address of this machine and a free port, or port 0"
    )]
    Listen(String, io::Error),
    /// The built-in protocol descriptors are damaged.
    #[error("cannot set up gRPC reflection: {0}")]
    Reflection(String),
}

impl Error {
    /// Whether the settings are at fault, rather than the system.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::Listen(..) | Self::Reflection(_))
    }
}
