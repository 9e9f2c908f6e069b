//! `sgpd._native`: the bridge from the Python layer in `python/sgpd` to the master and the worker.
//!
//! The Python layer checks types and converts units. Matrices cross as buffers,
//! and reports and plans as JSON. All work runs on other threads, where a panic is caught.

mod cluster;
mod error;
mod handle;
mod operand;
mod options;
mod plan;
mod process;
mod product;
mod sink;
mod sweeper;
mod worker;

use pyo3::prelude::*;

// The locks in `process` rely on the GIL to be free at a fork.
#[pymodule(gil_used = true)]
mod _native {
    use pyo3::prelude::*;

    use crate::error::invalid;
    #[pymodule_export]
    use crate::{
        cluster::Cluster,
        handle::Handle,
        operand::Copied,
        options::ReadOptions,
        plan::{least_workers, load_plan, make_plan, save_plan},
        process::prepare_exit,
        worker::Worker,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_export]
    const MAX_PLAN_BYTES: usize = sgpd_core::plan::MAX_PLAN_BYTES;

    #[pyfunction]
    fn parse_duration(text: &str) -> PyResult<f64> {
        Ok(sgpd_net::parse_duration(text).map_err(invalid)?.as_secs_f64())
    }

    #[pyfunction]
    fn check_delay(text: &str) -> PyResult<()> {
        text.parse::<sgpd_master::Delay>().map(drop).map_err(invalid)
    }

    #[pyfunction]
    fn parse_size(text: &str) -> PyResult<u64> {
        sgpd_net::parse_size(text).map_err(invalid)
    }

    /// Calls `work` in the default floating-point mode, and restores the thread's own.
    #[pyfunction]
    fn with_standard_floats<'py>(work: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        sgpd_kernel::with_standard_floats(|| work.call0())
    }

    #[pyfunction]
    fn init_logging(format: &str) -> PyResult<()> {
        sgpd_net::init_logging(format.parse().map_err(invalid)?, "info");
        Ok(())
    }
}
