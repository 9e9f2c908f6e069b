//! Rust's errors as Python's exceptions.

use std::fmt::Display;

use pyo3::{
    exceptions::{PyOSError, PyRuntimeError, PyValueError},
    prelude::*,
};
use sgpd_master::{Error, ErrorKind, Report};

/// Bad input, in the command line's words. Only for threads that Python called.
pub fn invalid(error: impl Display) -> PyErr {
    let message = error.to_string();
    let names_a_flag = message.contains(" --") || message.starts_with("--");
    let error = PyValueError::new_err(message);
    if names_a_flag {
        let note = "In Python each flag is a keyword: --max-memory 1GiB is max_memory=\"1GiB\".";
        let _ = Python::attach(|py| error.add_note(py, note));
    }
    error
}

/// A task panicked.
pub fn bug() -> PyErr {
    PyRuntimeError::new_err("an internal step failed; this is a bug in sgpd")
}

pub fn from_master(py: Python<'_>, error: Error) -> PyErr {
    let cluster_error = || {
        let report = error.report().map(|report| to_python(py, report)).transpose()?;
        py.import("sgpd._errors")?.call_method1("ClusterError", (error.to_string(), report))
    };
    match error.kind() {
        ErrorKind::Input => invalid(error),
        ErrorKind::Cluster => cluster_error().map_or_else(|failure| failure, PyErr::from_value),
        _ => PyOSError::new_err(error.to_string()),
    }
}

pub fn from_worker(error: sgpd_worker::Error) -> PyErr {
    if error.is_bad_input() { invalid(error) } else { PyOSError::new_err(error.to_string()) }
}

/// An `sgpd.Report`.
pub fn to_python<'py>(py: Python<'py>, report: &Report) -> PyResult<Bound<'py, PyAny>> {
    let json = serde_json::to_string(report).map_err(|_| bug())?;
    py.import("sgpd._report")?.call_method1("parse_report", (json, report.to_string()))
}
