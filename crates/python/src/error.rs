//! Rust's errors as Python's exceptions.

use std::fmt::Display;

use pyo3::{
    exceptions::{PyOSError, PyRuntimeError, PyValueError},
    prelude::*,
};
use sgpd_master::{Error, ErrorKind, Report};

/// Bad input. Only for threads that Python called.
pub fn invalid(error: impl Display) -> PyErr {
    PyValueError::new_err(reworded("reword", error))
}

/// A message in Python's words, by that function of `sgpd._wording`.
fn reworded(function: &str, message: impl Display) -> String {
    let message = message.to_string();
    let reword = |py: Python<'_>| -> PyResult<String> {
        py.import("sgpd._wording")?.call_method1(function, (&message,))?.extract()
    };
    Python::attach(reword).unwrap_or(message)
}

/// A task panicked.
pub fn bug() -> PyErr {
    PyRuntimeError::new_err("an internal step failed; this is a bug in sgpd")
}

pub fn from_master(py: Python<'_>, error: Error) -> PyErr {
    let cluster_error = || {
        let report = error.report().map(|report| to_python(py, report)).transpose()?;
        py.import("sgpd._errors")?
            .call_method1("ClusterError", (reworded("reword", &error), report))
    };
    match error.kind() {
        ErrorKind::Input => invalid(error),
        ErrorKind::Cluster => cluster_error().map_or_else(|failure| failure, PyErr::from_value),
        _ => PyOSError::new_err(reworded("reword", error)),
    }
}

pub fn from_worker(error: sgpd_worker::Error) -> PyErr {
    let message = reworded("reword_for_worker", &error);
    if error.is_bad_input() { PyValueError::new_err(message) } else { PyOSError::new_err(message) }
}

/// An `sgpd.Report`.
pub fn to_python<'py>(py: Python<'py>, report: &Report) -> PyResult<Bound<'py, PyAny>> {
    let json = serde_json::to_string(report).map_err(|_| bug())?;
    py.import("sgpd._report")?.call_method1("parse_report", (json, report.to_string()))
}
