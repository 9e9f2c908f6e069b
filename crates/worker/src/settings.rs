//! What jobs and connections consult.

use std::{path::PathBuf, time::Duration};

use sgpd_kernel::Kernel;

use crate::delay::Delay;

/// Longer timeouts are cut to this, so that no deadline overflows.
pub(crate) const LONGEST: Duration = Duration::from_secs(365 * 86_400);

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub kernel: Kernel,
    pub delay: Delay,
    pub fail_rate: f64,
    pub corrupt_rate: f64,
    pub dump_shares: Option<PathBuf>,
    pub stall_timeout: Duration,
    pub drain_timeout: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            kernel: Kernel::auto(),
            delay: Delay::default(),
            fail_rate: 0.0,
            corrupt_rate: 0.0,
            dump_shares: None,
            stall_timeout: Duration::from_secs(120),
            drain_timeout: Duration::from_secs(25),
        }
    }
}
