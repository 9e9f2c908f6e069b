//! The NumPy array that a job's events fill.

use std::sync::mpsc::Receiver;

use bytemuck::{Pod, cast_slice};
use pyo3::{
    buffer::{Element, PyBuffer},
    intern,
    prelude::*,
    sync::PyOnceLock,
};
use pyo3_bytes::PyBytes;
use sgpd_master::Report;
use sgpd_matrix::Dtype;

use crate::{error::from_master, process::receive, sink::Event};

/// Waits for the job's end. `class` is `sgpd._product.Product`.
pub fn collect<'py>(
    class: &Bound<'py, PyAny>,
    events: &mut Receiver<Vec<Event>>,
) -> PyResult<(Bound<'py, PyAny>, Report)> {
    let py = class.py();
    let mut batch = receive(py, events)?;
    let (product, is_array) = match small_array(py, &batch)? {
        Some(array) => (array, true),
        None => (class.call0()?, false),
    };
    loop {
        for event in batch {
            match event {
                Event::End(outcome) => {
                    let report = outcome.map_err(|error| from_master(py, error))?;
                    let finish = || product.call_method0(intern!(py, "finish"));
                    return Ok((if is_array { product } else { finish()? }, report));
                }
                _ if is_array => {}
                Event::Begin { shape, dims, dtype } => {
                    product.call_method1(intern!(py, "begin"), (shape, dims, dtype.to_string()))?;
                }
                Event::Piece { at, shape, wide, data } => {
                    let piece = (at, shape, wide, PyBytes::new(data));
                    product.call_method1(intern!(py, "write"), piece)?;
                }
            }
        }
        batch = receive(py, events)?;
    }
}

/// The result, if it is floats that came in one piece. Python code would be a visible part of such
/// a query's cost.
fn small_array<'py>(py: Python<'py>, events: &[Event]) -> PyResult<Option<Bound<'py, PyAny>>> {
    static SINGLE: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    static DOUBLE: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let [
        Event::Begin { shape, dims, dtype },
        Event::Piece { shape: part, data, .. },
        Event::End(_),
    ] = events
    else {
        return Ok(None);
    };
    match dtype {
        _ if part != shape || dims.is_empty() => Ok(None),
        Dtype::F32 => filled::<f32>(SINGLE.import(py, "numpy", "float32")?, dims, data).map(Some),
        Dtype::F64 => filled::<f64>(DOUBLE.import(py, "numpy", "float64")?, dims, data).map(Some),
        _ => Ok(None),
    }
}

fn filled<'py, T: Element + Pod>(
    dtype: &Bound<'py, PyAny>,
    dims: &[usize],
    entries: &[u8],
) -> PyResult<Bound<'py, PyAny>> {
    static EMPTY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let array = EMPTY.import(dtype.py(), "numpy", "empty")?.call1((dims, dtype))?;
    PyBuffer::<T>::get(&array)?.copy_from_slice(dtype.py(), cast_slice(entries))?;
    Ok(array)
}
