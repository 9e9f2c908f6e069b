//! How a job ends.

use std::{io, time::Duration};

use sgpd_kernel::OutOfMemory;
use tonic::{Code, Status};

pub(crate) const SHUTTING_DOWN: &str = "it is shutting down, and takes no new jobs";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Done,
    /// The caller left. This is the usual end of a straggler's job.
    Cancelled,
    Invalid,
    TooLarge,
    Stalled,
    /// By `--fail-rate`.
    Dropped,
    Failed,
    /// No share has that name.
    Missing,
    /// The share's file is of no use.
    Damaged,
    /// There is no room for the share.
    Full,
}

impl Outcome {
    pub const ALL: [Self; 10] = [
        Self::Done,
        Self::Cancelled,
        Self::Invalid,
        Self::TooLarge,
        Self::Stalled,
        Self::Dropped,
        Self::Failed,
        Self::Missing,
        Self::Damaged,
        Self::Full,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Done => "done",
            Self::Cancelled => "cancelled",
            Self::Invalid => "invalid",
            Self::TooLarge => "too_large",
            Self::Stalled => "stalled",
            Self::Dropped => "dropped",
            Self::Failed => "failed",
            Self::Missing => "missing",
            Self::Damaged => "damaged",
            Self::Full => "full",
        }
    }
}

/// An end in an error. The sentence goes to the caller and the log, so it holds no entry or name.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub outcome: Outcome,
    code: Code,
    pub sentence: String,
}

impl Failure {
    pub fn new(outcome: Outcome, code: Code, sentence: impl Into<String>) -> Self {
        let mut sentence = sentence.into();
        if sentence.contains("raise")
            && sentence.contains("--max-memory")
            && let Some(ceiling) = sgpd_net::Ceiling::of_process()
        {
            sentence += &format!("; its {} may need raising too", ceiling.command());
        }
        Self { outcome, code, sentence }
    }

    pub fn invalid(sentence: impl Into<String>) -> Self {
        Self::new(Outcome::Invalid, Code::InvalidArgument, sentence)
    }

    /// A cancelled upload looks just like one that ends early, so neither is worth a warning.
    pub fn cut_short(sentence: impl Into<String>) -> Self {
        Self::new(Outcome::Cancelled, Code::InvalidArgument, sentence)
    }

    pub fn cancelled() -> Self {
        Self::new(Outcome::Cancelled, Code::Cancelled, "the caller left")
    }

    pub fn stalled(what: &str, timeout: Duration) -> Self {
        let sentence = format!(
            "the {what} stalled for {timeout:?}; if the link is that slow, \
             raise the worker's --stall-timeout"
        );
        Self::new(Outcome::Stalled, Code::DeadlineExceeded, sentence)
    }

    /// A write to the folder of shares has failed.
    pub fn disk(error: io::Error) -> Self {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        if matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge) {
            let sentence = format!(
                "the worker's disk is full: {error}; drop other operands, or make room in its \
                 --store-dir"
            );
            return Self::new(Outcome::Full, Code::ResourceExhausted, sentence);
        }
        Self::internal(format!(
            "cannot write to the disk: {error}; check that the worker's --store-dir exists, and \
             that it may write there"
        ))
    }

    pub fn internal(sentence: impl Into<String>) -> Self {
        Self::new(Outcome::Failed, Code::Internal, sentence)
    }
}

impl From<OutOfMemory> for Failure {
    fn from(_: OutOfMemory) -> Self {
        let sentence = "the system refused the memory; lower the worker's --max-memory";
        Self::new(Outcome::Failed, Code::ResourceExhausted, sentence)
    }
}

impl From<sgpd_kernel::Error> for Failure {
    fn from(error: sgpd_kernel::Error) -> Self {
        match error {
            sgpd_kernel::Error::OutOfMemory => OutOfMemory.into(),
            _ => Self::internal(error.to_string()),
        }
    }
}

impl From<Failure> for Status {
    fn from(failure: Failure) -> Self {
        Self::new(failure.code, failure.sentence)
    }
}
