//! One state of a stored operand. `sgpd._lease` decides when its shares go.

use std::path::PathBuf;

use pyo3::prelude::*;
use sgpd_master::{Stored, StoredSide};

use crate::error::from_master;

#[pyclass(frozen, module = "sgpd._native")]
pub struct Handle(pub Stored);

#[pymethods]
impl Handle {
    #[new]
    fn new(py: Python<'_>, data: &[u8]) -> PyResult<Self> {
        py.detach(|| Stored::from_bytes(data)).map(Self).map_err(|error| from_master(py, error))
    }

    #[staticmethod]
    fn is_at(path: PathBuf) -> bool {
        Stored::is_handle(path)
    }

    fn to_bytes(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        py.detach(|| self.0.to_bytes()).map_err(|error| from_master(py, error))
    }

    fn save(&self, py: Python<'_>, path: PathBuf, overwrite: bool) -> PyResult<()> {
        py.detach(|| self.0.save(path, overwrite)).map_err(|error| from_master(py, error))
    }

    fn without(&self, other: &Self) -> Self {
        Self(self.0.without(&other.0))
    }

    #[getter]
    fn is_emptied(&self) -> bool {
        self.0.is_emptied()
    }

    #[getter]
    fn is_whole(&self) -> bool {
        self.0.is_whole()
    }

    #[getter]
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    #[getter]
    fn is_vector(&self) -> bool {
        self.0.is_vector()
    }

    #[getter]
    fn dtype(&self) -> String {
        self.0.dtype().to_string()
    }

    #[getter]
    fn is_left(&self) -> bool {
        self.0.side() == StoredSide::Left
    }

    #[getter]
    fn is_public(&self) -> bool {
        self.0.is_public()
    }

    #[getter]
    fn colluding(&self) -> usize {
        self.0.colluding()
    }

    #[getter]
    fn modulus(&self) -> Option<u128> {
        self.0.modulus()
    }

    /// Whether the dimension that meets a query has names.
    #[getter]
    fn has_inner_names(&self) -> bool {
        let by_columns = self.is_left() && !self.is_vector();
        if by_columns { self.0.column_names() } else { self.0.row_names() }.is_some()
    }
}
