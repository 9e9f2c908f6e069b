//! How a job ends.

use std::time::Duration;

use tonic::{Code, Status};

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
}

impl Outcome {
    pub const ALL: [Self; 7] = [
        Self::Done,
        Self::Cancelled,
        Self::Invalid,
        Self::TooLarge,
        Self::Stalled,
        Self::Dropped,
        Self::Failed,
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
        }
    }
}

/// An end without a product. The sentence goes to the caller and the log, so it holds no entry.
#[derive(Debug)]
pub(crate) struct Failure {
    pub outcome: Outcome,
    code: Code,
    pub sentence: String,
}

impl Failure {
    pub fn new(outcome: Outcome, code: Code, sentence: impl Into<String>) -> Self {
        Self { outcome, code, sentence: sentence.into() }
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

    pub fn out_of_memory() -> Self {
        let sentence = "the system refused the memory; lower the worker's --max-memory";
        Self::new(Outcome::Failed, Code::ResourceExhausted, sentence)
    }

    pub fn internal(sentence: impl Into<String>) -> Self {
        Self::new(Outcome::Failed, Code::Internal, sentence)
    }
}

impl From<Failure> for Status {
    fn from(failure: Failure) -> Self {
        Self::new(failure.code, failure.sentence)
    }
}
