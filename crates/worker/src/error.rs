//! Why a worker did not start.

use std::{io, path::PathBuf};

use sgpd_net::remedy;

/// Why a worker did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range.
    #[error("{0}")]
    Setting(&'static str),
    /// An address is malformed, or names nothing.
    #[error("cannot resolve `{}`: {}; {}", .0, .1, address_remedy(.0))]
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
    #[error(
        "cannot create {}: {}; {}", .0.display(), .1,
        remedy(.1, "give --dump-shares a folder this user may write")
    )]
    Dump(PathBuf, io::Error),
    /// The system refused the address.
    #[error(
        "cannot listen on {}: {}; {}", .0, .1,
        remedy(.1, "give --listen or --metrics an address of this machine and a free port, or port 0")
    )]
    Listen(String, io::Error),
    /// The built-in protocol descriptors are damaged.
    #[error("cannot set up gRPC reflection: {0}")]
    Reflection(String),
    /// The folder for stored shares cannot be made, read or locked.
    #[error(
        "cannot use {}: {}; {}", .0.display(), .1,
        remedy(.1, "give --store-dir a folder this user may write")
    )]
    StoreDir(PathBuf, io::Error),
    /// Another worker has the folder for stored shares.
    #[error("another worker is using {}; give each worker its own --store-dir", .0.display())]
    StoreInUse(PathBuf),
    /// The file that holds the worker's id is damaged.
    #[error(
        "{} is damaged; restore it, or delete it to start under a new id, which masters may not \
         know as the holder of these shares",
        .0.display()
    )]
    WorkerId(PathBuf),
    /// A limit on the process's address space or data size leaves no room for jobs.
    #[error("{0}")]
    NoRoom(String),
}

impl Error {
    /// Whether the settings are at fault, rather than the system.
    pub fn is_bad_input(&self) -> bool {
        use io::ErrorKind::{AlreadyExists, InvalidInput, NotADirectory, PermissionDenied};
        match self {
            // A name may resolve once the network is up.
            Self::Address(address, _) => !is_well_formed(address),
            Self::StoreDir(_, error) => matches!(
                error.kind(),
                AlreadyExists | InvalidInput | NotADirectory | PermissionDenied
            ),
            Self::Listen(..) | Self::Reflection(_) | Self::StoreInUse(_) | Self::WorkerId(_) => {
                false
            }
            Self::NoRoom(_) => false,
            _ => true,
        }
    }
}

/// Whether `address` is a host name and a port. A name's last label is never a number.
fn is_well_formed(address: &str) -> bool {
    let Some((host, port)) = address.rsplit_once(':') else { return false };
    let mut labels = host.strip_suffix('.').unwrap_or(host).rsplit('.').peekable();
    let is_label = |label: &str| {
        !label.is_empty() && label.chars().all(|c| c.is_alphanumeric() || "-_".contains(c))
    };
    let numeric = labels.peek().is_some_and(|last| last.bytes().all(|byte| byte.is_ascii_digit()));
    port.parse::<u16>().is_ok() && !numeric && labels.all(is_label)
}

fn address_remedy(address: &str) -> &'static str {
    if is_well_formed(address) {
        "check the name and this machine's resolver, or give an IP address"
    } else {
        "write --listen or --metrics as HOST:PORT, such as 127.0.0.1:50051 or [::1]:0"
    }
}
