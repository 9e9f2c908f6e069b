//! What the planner answers.

use super::{Estimate, estimate::Job};
use crate::codes::Code;

/// A checked code for one product on one cluster.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(super) code: Code,
    pub(super) stragglers: usize,
    pub(super) notices: Vec<String>,
    pub(super) job: Job,
}

impl Plan {
    /// The code.
    pub fn code(&self) -> &Code {
        &self.code
    }

    /// The stragglers that were planned for. The code may have more workers to spare.
    pub fn stragglers(&self) -> usize {
        self.stragglers
    }

    /// What the user should be told, one sentence each.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The estimated time.
    pub fn estimate(&self) -> Estimate {
        self.job.estimate()
    }

    /// The field elements that the master must download for each prime, padding included.
    pub fn communication_load(&self) -> u64 {
        let answer = (self.job.block.rows as u64).saturating_mul(self.job.block.cols as u64);
        answer.saturating_mul(self.job.threshold as u64)
    }

    /// Unstable. Whether the product is to run on the smooth moduli in place of the primes.
    #[doc(hidden)]
    pub fn smooth(&self) -> bool {
        self.job.smooth
    }

    /// Unstable. What each worker keeps of a stored operand, for all primes.
    #[doc(hidden)]
    pub fn stored_bytes(&self) -> u64 {
        self.job.stored_bytes
    }

    /// Unstable. The estimated seconds for storing that operand, which no query pays again.
    #[doc(hidden)]
    pub fn storing_seconds(&self) -> f64 {
        self.job.storing()
    }
}
