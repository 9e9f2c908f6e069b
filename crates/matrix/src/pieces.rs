//! Matrices that are read or written a rectangle at a time.

use std::{io, ops::Range};

use crate::{Complex, Dtype, Element, Matrix, WideInt};

/// A matrix that can be read a rectangle at a time, from several threads.
pub trait Source: Send + Sync {
    /// Rows and columns. A vector is one column, and a stack's matrices stand below one another.
    fn shape(&self) -> (usize, usize);

    /// The type of the entries.
    fn dtype(&self) -> Dtype;

    /// Whether this is a one-dimensional array.
    fn is_vector(&self) -> bool {
        false
    }

    /// All dimensions, if this is a stack of matrices and so has more than two. The last counts the
    /// columns, and the product of the others the rows. Names are those of each matrix.
    fn stack_dims(&self) -> Option<&[usize]> {
        None
    }

    /// Whether all entries are in memory, so that [`Source::read`] allocates nothing.
    fn is_resident(&self) -> bool {
        false
    }

    /// The bytes of memory that it keeps from other use; a mapped file keeps none. They must follow
    /// from its shape and type, never from its entries, since a job sizes its tiles by them.
    /// For that reason a [`Dtype::Wide`] entry counts as 64 bits, here and when it is read.
    fn held_bytes(&self) -> u64 {
        let (rows, cols) = self.shape();
        let size = if self.is_resident() { self.dtype().counted_size() as u64 } else { 0 };
        size.saturating_mul(rows as u64).saturating_mul(cols as u64)
    }

    /// One name for each row, or for each entry of a vector, if it has names.
    fn row_names(&self) -> Option<&[String]> {
        None
    }

    /// One name for each column, if it has names.
    fn column_names(&self) -> Option<&[String]> {
        None
    }

    /// The given rectangle, which lies inside the matrix. It must read the same every time.
    fn read(&self, rows: Range<usize>, cols: Range<usize>) -> io::Result<Matrix>;
}

impl Source for Matrix {
    fn shape(&self) -> (usize, usize) {
        (self.rows(), self.cols())
    }

    fn dtype(&self) -> Dtype {
        self.dtype()
    }

    fn is_vector(&self) -> bool {
        self.is_vector()
    }

    fn stack_dims(&self) -> Option<&[usize]> {
        self.stack_dims()
    }

    fn is_resident(&self) -> bool {
        true
    }

    fn read(&self, rows: Range<usize>, cols: Range<usize>) -> io::Result<Matrix> {
        Ok(self.window(rows, cols))
    }
}

/// Takes a result a rectangle at a time. The rectangles cover it once, in any order.
pub trait Sink: Send {
    /// Called once, first. `dims` are those that `numpy.matmul` gives. If there are more than two,
    /// `cols` is the last, and `rows` the product of the others.
    ///
    /// `dtype` is int64, uint64, float32 or float64, or with a complex input complex64 or
    /// complex128.
    fn begin(&mut self, rows: usize, cols: usize, dims: &[usize], dtype: Dtype) -> io::Result<()>;

    /// Takes the rectangle whose first entry is (`row`, `col`).
    ///
    /// In an int64 result, a rectangle with an entry beyond int64 comes as [`Dtype::Wide`].
    /// A sink that cannot hold it answers with [`io::ErrorKind::InvalidInput`].
    fn write(&mut self, row: usize, col: usize, piece: &Matrix) -> io::Result<()>;

    /// Whether the whole result is kept in memory.
    fn is_resident(&self) -> bool {
        false
    }
}

/// A [`Sink`] that builds a [`Matrix`].
#[derive(Default)]
pub struct Assembly {
    rows: usize,
    cols: usize,
    dims: Vec<usize>,
    state: State,
}

#[derive(Default)]
enum State {
    #[default]
    NotBegun,
    Empty(Dtype),
    Whole(Matrix),
    I64(Vec<i64>),
    U64(Vec<u64>),
    F32(Vec<f32>),
    F64(Vec<f64>),
    Wide(Vec<WideInt>),
    C64(Vec<Complex<f32>>),
    C128(Vec<Complex<f64>>),
}

impl Assembly {
    /// The result's dimensions, as given to [`Sink::begin`].
    pub fn dims(&self) -> &[usize] {
        &self.dims
    }

    /// The assembled matrix. With fewer than two dimensions it is a vector, and with more a stack.
    pub fn finish(mut self) -> io::Result<Matrix> {
        self.allocate()?;
        let (rows, cols) = (self.rows, self.cols);
        let matrix = match self.state {
            State::Whole(matrix) => Ok(matrix),
            State::I64(entries) => Matrix::new(rows, cols, entries),
            State::U64(entries) => Matrix::new(rows, cols, entries),
            State::F32(entries) => Matrix::new(rows, cols, entries),
            State::F64(entries) => Matrix::new(rows, cols, entries),
            State::Wide(entries) => Matrix::new(rows, cols, entries),
            State::C64(entries) => Matrix::new(rows, cols, entries),
            State::C128(entries) => Matrix::new(rows, cols, entries),
            State::NotBegun | State::Empty(_) => return Err(misuse()),
        }
        .map_err(io::Error::other)?;
        Ok(matrix.with_dims(&self.dims))
    }

    fn allocate(&mut self) -> io::Result<()> {
        let State::Empty(dtype) = self.state else {
            return Ok(());
        };
        let len = self.rows.saturating_mul(self.cols);
        self.state = match dtype {
            Dtype::I64 => State::I64(zeros(len)?),
            Dtype::U64 => State::U64(zeros(len)?),
            Dtype::F32 => State::F32(zeros(len)?),
            Dtype::F64 => State::F64(zeros(len)?),
            Dtype::C64 => State::C64(zeros(len)?),
            Dtype::C128 => State::C128(zeros(len)?),
            _ => return Err(misuse()),
        };
        Ok(())
    }
}

impl Sink for Assembly {
    fn begin(&mut self, rows: usize, cols: usize, dims: &[usize], dtype: Dtype) -> io::Result<()> {
        *self = Self { rows, cols, dims: dims.to_vec(), state: State::Empty(dtype) };
        Ok(())
    }

    fn write(&mut self, row: usize, col: usize, piece: &Matrix) -> io::Result<()> {
        if row + piece.rows() > self.rows || col + piece.cols() > self.cols {
            return Err(misuse());
        }
        if piece.is_empty() {
            return Ok(());
        }
        if (piece.rows(), piece.cols()) == (self.rows, self.cols) {
            self.state = State::Whole(piece.clone());
            return Ok(());
        }
        self.allocate()?;
        if let (State::I64(narrow), Dtype::Wide) = (&self.state, piece.dtype()) {
            let mut wide = zeros::<WideInt>(narrow.len())?;
            wide.iter_mut().zip(narrow).for_each(|(to, &from)| *to = from.into());
            self.state = State::Wide(wide);
        }
        let (at, stride) = (row * self.cols + col, self.cols);
        match &mut self.state {
            State::I64(all) => piece.copy_as(&mut all[at..], stride, |x: i64| x),
            State::U64(all) => piece.copy_as(&mut all[at..], stride, |x: u64| x),
            State::F32(all) => piece.copy_as(&mut all[at..], stride, |x: f32| x),
            State::F64(all) => piece.copy_as(&mut all[at..], stride, |x: f64| x),
            State::C64(all) => piece.copy_as(&mut all[at..], stride, |x: Complex<f32>| x),
            State::C128(all) => piece.copy_as(&mut all[at..], stride, |x: Complex<f64>| x),
            State::Wide(all) => piece
                .copy_as(&mut all[at..], stride, |x: WideInt| x)
                .or_else(|| piece.copy_as(&mut all[at..], stride, |x: i64| x.into())),
            _ => None,
        }
        .ok_or_else(misuse)
    }

    fn is_resident(&self) -> bool {
        true
    }
}

pub(crate) fn zeros<T: Element>(len: usize) -> io::Result<Vec<T>> {
    let mut entries = Vec::new();
    entries.try_reserve_exact(len).map_err(|_| {
        let message = "the result does not fit in memory; write it to a .npy file";
        io::Error::new(io::ErrorKind::OutOfMemory, message)
    })?;
    entries.resize(len, T::default());
    Ok(entries)
}

pub(crate) fn changed_type() -> io::Error {
    io::Error::other("a source changed its type; make `read` give the type that `dtype` names")
}

fn misuse() -> io::Error {
    io::Error::other("a piece does not match the result; give `begin` its shape and type first")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_wide_piece_widens_the_whole_result() {
        let big = WideInt::from(u128::MAX);
        let mut sink = Assembly::default();
        sink.begin(1, 3, &[1, 3], Dtype::I64).unwrap();
        sink.write(0, 0, &Matrix::new(1, 1, vec![-7i64]).unwrap()).unwrap();
        sink.write(0, 1, &Matrix::new(1, 1, vec![big]).unwrap()).unwrap();
        sink.write(0, 2, &Matrix::new(1, 1, vec![9i64]).unwrap()).unwrap();
        let entries = sink.finish().unwrap().to_vec::<WideInt>().unwrap();
        assert_eq!(entries, [WideInt::new(-7), big, WideInt::new(9)]);
    }
}
