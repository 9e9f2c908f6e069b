//! A NumPy array as a [`Source`], without a copy unless it is a small query.

use std::{io, ops::Range, sync::Arc};

use bytemuck::Pod;
use pyo3::{buffer::PyBuffer, prelude::*};
use pyo3_bytes::PyBytes;
use sgpd_matrix::{
    Complex, Dtype, Element, Labelled, Matrix, Order, Source, Sparse, WideInt, bf16, f16,
};

use crate::{
    error::{bug, invalid},
    process::Process,
};

/// Mirrors `sgpd._arrays.Operand`.
#[derive(FromPyObject)]
pub struct Operand {
    data: PyBytes,
    dtype: String,
    rows: usize,
    cols: usize,
    column_major: bool,
    vector: bool,
    stack: Option<Vec<usize>>,
    held: u64,
    /// Of the rows and of the columns.
    names: (Option<Vec<String>>, Option<Vec<String>>),
    /// Of a sparse matrix: its rows and columns, and those of each value.
    places: Option<(usize, usize, PyBytes, PyBytes)>,
}

impl Operand {
    pub fn into_source(mut self, process: &'static Process) -> PyResult<Arc<dyn Source>> {
        if let Some((rows, cols, down, across)) = self.places.take() {
            let (vector, values) = (self.vector, self.into_matrix(process)?);
            let places = indices(&down).zip(indices(&across));
            // The Python layer has held the shape against the limit.
            let sparse = Sparse::with_limit((rows, cols), places, &values, u64::MAX)
                .map_err(|error| invalid(format!("a sparse {rows}×{cols} operand: {error}")))?;
            return Ok(Arc::new(if vector { sparse.into_vector() } else { sparse }));
        }
        let (rows, columns) = std::mem::take(&mut self.names);
        let array = Array { held: self.held, matrix: self.into_matrix(process)? };
        let source = Labelled::new(Arc::new(array));
        let source = rows.into_iter().fold(source, Labelled::rows);
        Ok(Arc::new(columns.into_iter().fold(source, Labelled::columns)))
    }

    fn into_matrix(self, process: &'static Process) -> PyResult<Matrix> {
        let view = match self.dtype.as_str() {
            "int8" => Self::view::<i8>,
            "int16" => Self::view::<i16>,
            "int32" => Self::view::<i32>,
            "int64" => Self::view::<i64>,
            "uint8" => Self::view::<u8>,
            "uint16" => Self::view::<u16>,
            "uint32" => Self::view::<u32>,
            "uint64" => Self::view::<u64>,
            "object" => Self::long,
            "bfloat16" => Self::view::<bf16>,
            "float16" => Self::view::<f16>,
            "float32" => Self::view::<f32>,
            "float64" => Self::view::<f64>,
            "complex64" => Self::view::<Complex<f32>>,
            "complex128" => Self::view::<Complex<f64>>,
            other => return Err(invalid(format!("cannot multiply {other}"))),
        };
        view(self, process)
    }

    /// Long integers come row after row.
    fn long(self, _: &'static Process) -> PyResult<Matrix> {
        let words = self.data.as_slice().as_chunks().0.iter();
        let entries: Vec<_> = words.map(|&word| WideInt::from_le_bytes(word)).collect();
        if let Some(dims) = &self.stack {
            return Matrix::from_dims(dims, entries).map_err(invalid);
        }
        let matrix = Matrix::new(self.rows, self.cols, entries).map_err(invalid)?;
        Ok(if self.vector { matrix.into_vector() } else { matrix })
    }

    fn view<T: Element + Pod>(self, process: &'static Process) -> PyResult<Matrix> {
        let Self { data, rows, cols, column_major, vector, stack, .. } = self;
        if !data.as_slice().is_empty() {
            bytemuck::try_cast_slice::<u8, T>(data.as_slice()).map_err(invalid)?;
        }
        let order = if column_major { Order::ColumnMajor } else { Order::RowMajor };
        let loan = Loan { data: Some(data), process };
        if let Some(dims) = stack {
            return Matrix::from_dims::<T>(&dims, loan).map_err(invalid);
        }
        let matrix = Matrix::from_buffer::<T>(rows, cols, order, loan).map_err(invalid)?;
        Ok(if vector { matrix.into_vector() } else { matrix })
    }
}

/// A copy of a small vector or matrix of floats, which costs less than lending it does.
#[pyclass(frozen, module = "sgpd._native")]
pub struct Copied(pub Arc<dyn Source>);

#[pymethods]
impl Copied {
    #[new]
    fn new(array: &Bound<'_, PyAny>, is_single: bool, held: u64) -> PyResult<Self> {
        let matrix = if is_single { copy::<f32>(array) } else { copy::<f64>(array) }?;
        Ok(Self(Arc::new(Array { held, matrix })))
    }
}

fn copy<T: Element + pyo3::buffer::Element>(array: &Bound<'_, PyAny>) -> PyResult<Matrix> {
    let buffer = PyBuffer::<T>::get(array)?;
    let entries = buffer.to_vec(array.py())?;
    match *buffer.shape() {
        [rows] => Matrix::new(rows, 1, entries).map(Matrix::into_vector).map_err(invalid),
        [rows, cols] => Matrix::new(rows, cols, entries).map_err(invalid),
        _ => Err(bug()),
    }
}

/// Reads int64 indices. A negative one becomes too large for any shape.
fn indices(bytes: &PyBytes) -> impl Iterator<Item = usize> {
    let words = bytes.as_slice().as_chunks().0.iter();
    words.map(|&word| usize::try_from(i64::from_ne_bytes(word)).unwrap_or(usize::MAX))
}

/// A matrix for which Python holds more memory than its entries take, or less.
struct Array {
    held: u64,
    matrix: Matrix,
}

impl Source for Array {
    fn shape(&self) -> (usize, usize) {
        self.matrix.shape()
    }

    fn dtype(&self) -> Dtype {
        self.matrix.dtype()
    }

    fn is_vector(&self) -> bool {
        self.matrix.is_vector()
    }

    fn stack_dims(&self) -> Option<&[usize]> {
        Source::stack_dims(&self.matrix)
    }

    fn is_resident(&self) -> bool {
        true
    }

    fn held_bytes(&self) -> u64 {
        self.held
    }

    fn read(&self, rows: Range<usize>, cols: Range<usize>) -> io::Result<Matrix> {
        self.matrix.read(rows, cols)
    }
}

/// Keeps an array alive for as long as any thread reads it, which may outlast a cancelled call.
struct Loan {
    data: Option<PyBytes>,
    process: &'static Process,
}

impl<T: Pod> AsRef<[T]> for Loan {
    fn as_ref(&self) -> &[T] {
        // Only an empty buffer can be misaligned here.
        let entries = self.data.as_ref().map(|data| bytemuck::try_cast_slice(data.as_slice()));
        entries.and_then(Result::ok).unwrap_or_default()
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        self.process.release(self.data.take());
    }
}
