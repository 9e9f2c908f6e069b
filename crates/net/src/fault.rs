//! Why a link failed, in the master's words.

use std::{io, time::Duration};

use rustls::Error as Tls;

use crate::{Role, refusal::describe};

/// A link's end does not say why it broke, but the worker's log does.
const SEE_LOG: &str = "check the worker's log, and any proxy on the way";

/// Why a connection to a worker could not be opened, with the remedy.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct ConnectError {
    message: String,
    transient: bool,
}

impl ConnectError {
    /// Whether trying again may help: true of a reset, false of any trouble with certificates.
    pub fn is_transient(&self) -> bool {
        self.transient
    }

    pub(crate) fn lasting(message: impl Into<String>) -> Self {
        Self { message: message.into(), transient: false }
    }

    pub(crate) fn transient(message: impl Into<String>) -> Self {
        Self { message: message.into(), transient: true }
    }

    pub(crate) fn closed() -> Self {
        Self::transient(format!("the worker closed the connection; {SEE_LOG}"))
    }

    pub(crate) fn silent(timeout: Duration) -> Self {
        let timeout = humantime::format_duration(timeout);
        Self::transient(format!(
            "the worker did not answer for {timeout}, so it is frozen or cut off; restart it, or \
             check the network"
        ))
    }

    pub(crate) fn from_io(error: &io::Error) -> Self {
        if let Some(error) = tls_cause(error) {
            return Self::lasting(describe(error, Role::Master));
        }
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::closed(),
            io::ErrorKind::ConnectionReset | io::ErrorKind::BrokenPipe => {
                Self::transient(format!("the connection to the worker was reset; {SEE_LOG}"))
            }
            _ => Self::transient(format!("the connection to the worker broke: {error}; {SEE_LOG}")),
        }
    }
}

pub(crate) fn tls_cause(error: &io::Error) -> Option<&Tls> {
    error.get_ref()?.downcast_ref()
}
