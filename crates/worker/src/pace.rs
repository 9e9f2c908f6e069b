//! The link between a job and the thread that works for it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use sgpd_kernel::Control;

use crate::failure::Failure;

#[derive(Clone, Copy)]
pub(crate) struct Pace<'a> {
    pub control: &'a Control,
    pub work: &'a AtomicU64,
}

impl Pace<'_> {
    /// Counts some milliseconds of work, unless the job has ended.
    pub fn step(self) -> Result<(), Failure> {
        if self.control.is_cancelled() {
            return Err(Failure::cancelled());
        }
        self.work.fetch_add(1, Relaxed);
        Ok(())
    }
}
