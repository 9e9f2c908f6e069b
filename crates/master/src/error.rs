//! Why there is no product.

use std::{fmt, io};

use sgpd_core::{numbers::NumberError, plan::PlanError};
use sgpd_kernel::OutOfMemory;
use sgpd_net::Ceiling;

use crate::Report;

/// Whose fault an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The inputs or the options cannot work.
    Input,
    /// The cluster could not deliver a verified product.
    Cluster,
    /// This machine failed: its disk or its memory, say.
    System,
}

/// Why there is no product. The message gives the cause and the remedy.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    report: Option<Box<Report>>,
}

impl Error {
    /// Whose fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// What each worker did, if the cluster failed.
    pub fn report(&self) -> Option<&Report> {
        self.report.as_deref()
    }

    pub(crate) fn input(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn cluster(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Cluster, message)
    }

    pub(crate) fn system(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::System, message)
    }

    pub(crate) fn with_report(self, report: Report) -> Self {
        Self { report: Some(Box::new(report)), ..self }
    }

    pub(crate) fn reworded(self, reword: impl FnOnce(&str) -> String) -> Self {
        Self { message: reword(&self.message), ..self }
    }

    fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        let message = message.to_string();
        let message = Ceiling::of_process().map(|x| x.advise(&message)).unwrap_or(message);
        Self { kind, message, report: None }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        let mut reasons = self.report.iter().flat_map(|report| &report.reasons);
        reasons.try_for_each(|(worker, reason)| write!(f, "\n  {worker}: {reason}"))
    }
}

impl std::error::Error for Error {}

/// Sorts a dependency's error, without making its type part of this crate's interface.
pub(crate) trait Blame {
    fn blame(self) -> Error;
}

impl Blame for NumberError {
    fn blame(self) -> Error {
        match &self {
            Self::Read { source, .. } if !is_bad_input(source) => Error::system(self),
            _ => Error::input(self),
        }
    }
}

impl Blame for PlanError {
    fn blame(self) -> Error {
        Error::input(self)
    }
}

impl Blame for OutOfMemory {
    fn blame(self) -> Error {
        Error::system(format!(
            "{self}; set a lower --max-memory, so that the product runs in smaller tiles"
        ))
    }
}

impl Blame for io::Error {
    fn blame(self) -> Error {
        if is_bad_input(&self) { Error::input(self) } else { Error::system(self) }
    }
}

fn is_bad_input(error: &io::Error) -> bool {
    use io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
    matches!(error.kind(), InvalidData | InvalidInput | UnexpectedEof)
}
