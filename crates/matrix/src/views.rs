//! Sources that show another source differently: turned, named, or with its rows in another order.

use std::{io, ops::Range, sync::Arc};

use crate::{Dtype, Element, Matrix, Source, element::with_type, pieces::zeros};

/// The most entries that a view reads at once beside the rectangle that it fills.
pub(crate) const BATCH: usize = 1 << 15;
/// Reading over this many rows that are not wanted is cheaper than another call.
const GAP: usize = 8;

/// The transpose of a source, which is always two-dimensional. The names turn with it.
pub struct Transposed(pub Arc<dyn Source>);

impl Source for Transposed {
    fn shape(&self) -> (usize, usize) {
        let (rows, cols) = self.0.shape();
        (cols, rows)
    }

    fn dtype(&self) -> Dtype {
        self.0.dtype()
    }

    fn is_resident(&self) -> bool {
        self.0.is_resident()
    }

    fn held_bytes(&self) -> u64 {
        self.0.held_bytes()
    }

    fn row_names(&self) -> Option<&[String]> {
        self.0.column_names()
    }

    fn column_names(&self) -> Option<&[String]> {
        self.0.row_names()
    }

    fn read(&self, rows: Range<usize>, cols: Range<usize>) -> io::Result<Matrix> {
        Ok(self.0.read(cols, rows)?.transposed())
    }
}

/// A source with names for its rows or its columns, by which a product matches its operands.
///
/// ```
/// use std::sync::Arc;
/// use sgpd_matrix::{Labelled, Matrix, Source};
///
/// let prices = Matrix::new(2, 1, vec![100, 1])?;
/// let prices = Labelled::new(Arc::new(prices)).rows(["pears", "apples"]);
/// assert_eq!(prices.row_names().unwrap(), ["pears", "apples"]);
/// # Ok::<(), sgpd_matrix::ShapeError>(())
/// ```
#[must_use]
pub struct Labelled {
    source: Arc<dyn Source>,
    rows: Option<Vec<String>>,
    columns: Option<Vec<String>>,
}

impl Labelled {
    /// `source`, with the names that it already has.
    pub fn new(source: Arc<dyn Source>) -> Self {
        Self { source, rows: None, columns: None }
    }

    /// Gives one name to each row, or to each entry of a vector.
    pub fn rows(self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { rows: Some(names.into_iter().map(Into::into).collect()), ..self }
    }

    /// Gives one name to each column.
    pub fn columns(self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { columns: Some(names.into_iter().map(Into::into).collect()), ..self }
    }
}

impl Source for Labelled {
    fn shape(&self) -> (usize, usize) {
        self.source.shape()
    }

    fn dtype(&self) -> Dtype {
        self.source.dtype()
    }

    fn is_vector(&self) -> bool {
        self.source.is_vector()
    }

    fn stack_dims(&self) -> Option<&[usize]> {
        self.source.stack_dims()
    }

    fn is_resident(&self) -> bool {
        self.source.is_resident()
    }

    fn held_bytes(&self) -> u64 {
        self.source.held_bytes()
    }

    fn row_names(&self) -> Option<&[String]> {
        self.rows.as_deref().or_else(|| self.source.row_names())
    }

    fn column_names(&self) -> Option<&[String]> {
        self.columns.as_deref().or_else(|| self.source.column_names())
    }

    fn read(&self, rows: Range<usize>, cols: Range<usize>) -> io::Result<Matrix> {
        self.source.read(rows, cols)
    }
}

/// A source whose rows stand in another order, and have no names. Unstable: for sgpd's own crates.
///
/// It takes the memory that its source takes, so that the size of a job's tiles cannot show
/// whether rows were moved: one in memory is viewed, and any other is gathered in small batches.
#[doc(hidden)]
pub struct Reordered {
    source: Arc<dyn Source>,
    order: Arc<[usize]>,
}

impl Reordered {
    /// Row `i` is the source's row `order[i]`.
    ///
    /// # Panics
    /// If `order` does not give one of the source's rows for each of them.
    pub fn new(source: Arc<dyn Source>, order: Vec<usize>) -> Self {
        let rows = source.shape().0;
        assert!(order.len() == rows && order.iter().all(|&row| row < rows), "no order of the rows");
        Self { source, order: order.into() }
    }

    fn gather<T: Element>(&self, rows: Range<usize>, cols: Range<usize>) -> io::Result<Matrix> {
        let order = &self.order[rows];
        let mut entries = zeros::<T>(order.len() * cols.len())
            .map_err(|_| io::Error::from(io::ErrorKind::OutOfMemory))?;
        let mut places: Vec<usize> = (0..order.len()).collect();
        places.sort_unstable_by_key(|&place| order[place]);
        let width = cols.len().clamp(1, BATCH);
        let runs = places.chunk_by(|&a, &b| order[b] - order[a] <= GAP);
        let height = BATCH / width;
        for batch in
            runs.flat_map(|run| run.chunk_by(|&a, &b| order[a] / height == order[b] / height))
        {
            let span = order[batch[0]]..order[batch[batch.len() - 1]] + 1;
            for left in cols.clone().step_by(width) {
                let part = self.source.read(span.clone(), left..cols.end.min(left + width))?;
                for &place in batch {
                    let row = order[place] - span.start;
                    let out = &mut entries[place * cols.len() + (left - cols.start)..];
                    (part.window(row..row + 1, 0..part.cols()).copy_as(out, 0, |x: T| x))
                        .ok_or_else(crate::pieces::changed_type)?;
                }
            }
        }
        Matrix::new(order.len(), cols.len(), entries).map_err(io::Error::other)
    }
}

impl Source for Reordered {
    fn shape(&self) -> (usize, usize) {
        self.source.shape()
    }

    fn dtype(&self) -> Dtype {
        self.source.dtype()
    }

    fn is_vector(&self) -> bool {
        self.source.is_vector()
    }

    fn is_resident(&self) -> bool {
        self.source.is_resident()
    }

    fn held_bytes(&self) -> u64 {
        self.source.held_bytes()
    }

    fn column_names(&self) -> Option<&[String]> {
        self.source.column_names()
    }

    fn read(&self, rows: Range<usize>, cols: Range<usize>) -> io::Result<Matrix> {
        if self.is_resident() {
            let all = self.source.read(0..self.order.len(), cols)?;
            return Ok(all.pick_rows(&self.order, rows));
        }
        with_type!(self.dtype(), T => self.gather::<T>(rows, cols))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A matrix that claims to be on disk, and refuses a large read.
    struct OnDisk(Matrix);

    impl Source for OnDisk {
        fn shape(&self) -> (usize, usize) {
            self.0.shape()
        }

        fn dtype(&self) -> Dtype {
            self.0.dtype()
        }

        fn read(&self, rows: Range<usize>, cols: Range<usize>) -> io::Result<Matrix> {
            assert!(rows.len() * cols.len() <= BATCH);
            self.0.read(rows, cols)
        }
    }

    #[test]
    fn reordered_rectangles_are_right_in_memory_and_from_disk() {
        for (rows, cols) in [(101, 700), (5, BATCH + 9), (11, 1)] {
            let matrix = Matrix::new(rows, cols, (0..(rows * cols) as u32).collect()).unwrap();
            let by_columns = matrix.transposed().to_vec::<u32>().unwrap();
            let by_columns = Matrix::new(cols, rows, by_columns).unwrap().transposed();
            let order: Vec<usize> = (0..rows).map(|row| (row * 37 + 3) % rows).collect();
            let sources: [Arc<dyn Source>; 3] =
                [Arc::new(matrix.clone()), Arc::new(by_columns), Arc::new(OnDisk(matrix))];
            for source in sources {
                let once = Arc::new(Reordered::new(source.clone(), order.clone()));
                assert_eq!(once.is_resident(), source.is_resident());
                for (down, across) in [(0..rows, 0..cols), (2..5, cols / 2..cols), (3..3, 0..0)] {
                    let entry = |i: usize, j| (order[i] * cols + j) as u32;
                    let expected: Vec<_> = (down.clone())
                        .flat_map(|i| across.clone().map(move |j| entry(i, j)))
                        .collect();
                    let read = once.read(down.clone(), across.clone()).unwrap();
                    assert_eq!(read.to_vec::<u32>().unwrap(), expected);
                    assert!(read.as_slice::<u32>().is_none_or(|slice| slice == expected));
                    let turned = read.transposed().to_vec::<u32>().unwrap();
                    let turned = Matrix::new(across.len(), down.len(), turned).unwrap();
                    assert_eq!(turned.transposed().to_vec::<u32>().unwrap(), expected);
                }
                let twice = Reordered::new(once, order.clone()).read(1..4, 0..1).unwrap();
                let expected = [2, 3].map(|i| (order[order[i]] * cols) as u32);
                assert_eq!(twice.window(1..3, 0..1).to_vec::<u32>().unwrap(), expected);
            }
        }
    }

    #[test]
    fn names_turn_with_a_transpose_that_holds_the_same_bytes() {
        let matrix = Arc::new(Matrix::new(1, 2, vec![1u8, 2]).unwrap());
        let turned = Transposed(Arc::new(Labelled::new(matrix).rows(["r"]).columns(["x", "y"])));
        assert_eq!(turned.row_names().unwrap(), ["x", "y"]);
        assert_eq!(turned.held_bytes(), 2);
        assert_eq!(turned.column_names().unwrap(), ["r"]);
    }
}
