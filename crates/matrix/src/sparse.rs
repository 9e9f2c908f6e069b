//! A matrix that lists its entries, and is read as dense rectangles.

use std::{fmt, io, ops::Range, sync::Arc};

use crate::{Complex, Dtype, Element, Matrix, Source, WideInt, bf16, f16, pieces::zeros};

type Fill = dyn Fn(Range<usize>, Range<usize>) -> io::Result<Matrix> + Send + Sync;

/// A matrix that is zero except where an entry is listed.
///
/// Its pattern is as secret as its values, so a job reads it as dense tiles, and takes as long as
/// for a dense matrix of its shape. Neither `Debug` nor [`Source::held_bytes`] shows how many
/// entries it lists.
///
/// ```
/// use sgpd_matrix::{Matrix, Source, Sparse};
///
/// let values = Matrix::new(1, 3, vec![5, 7, 1])?;
/// let sparse = Sparse::new((2, 3), [(1, 2), (0, 0), (1, 2)], &values)?;
/// assert_eq!(sparse.read(0..2, 0..3)?.to_vec::<i32>().unwrap(), [7, 0, 0, 0, 0, 6]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Sparse {
    shape: (usize, usize),
    dtype: Dtype,
    vector: bool,
    held: u64,
    fill: Arc<Fill>,
}

/// Why entries do not make a [`Sparse`] matrix. It holds no value.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum SparseError {
    /// As a dense matrix it takes more `bytes` than the `limit`.
    TooLarge { bytes: u64, limit: u64 },
    /// There is not one place for each value.
    Unpaired,
    /// A place lies outside the matrix.
    Outside,
    /// Integers that share a place add up to more than their type holds.
    Overflow { dtype: Dtype },
    /// The list does not fit in memory.
    OutOfMemory,
}

impl Sparse {
    /// The most bytes that [`Sparse::new`] lets a matrix expand to: 4 GiB.
    pub const MAX_EXPANSION: u64 = 4 << 30;

    /// Puts the entries of `values`, taken row after row, at `places`: rows and columns from 0, in
    /// any order. Values that share a place are added in the order given, and bools by "or".
    pub fn new(
        shape: (usize, usize),
        places: impl IntoIterator<Item = (usize, usize)>,
        values: &Matrix,
    ) -> Result<Self, SparseError> {
        Self::with_limit(shape, places, values, Self::MAX_EXPANSION)
    }

    /// As [`Sparse::new`], with another limit on the [expansion](Sparse::expansion).
    pub fn with_limit(
        shape: (usize, usize),
        places: impl IntoIterator<Item = (usize, usize)>,
        values: &Matrix,
        limit: u64,
    ) -> Result<Self, SparseError> {
        // A size that saturates is refused under any limit, so no place can overflow.
        let (bytes, limit) = (Self::expansion(shape), limit.min(u64::MAX - 1));
        if bytes > limit {
            return Err(SparseError::TooLarge { bytes, limit });
        }
        let places: &mut dyn Iterator<Item = _> = &mut places.into_iter();
        let fill = list(shape, places, values)?;
        Ok(Self { shape, dtype: values.dtype(), vector: false, held: 0, fill })
    }

    /// The bytes that a matrix of this shape expands to: a share has eight for each entry. An empty
    /// side counts as one, since a job keeps figures for each line of the other.
    pub fn expansion((rows, cols): (usize, usize)) -> u64 {
        (rows.max(1) as u64).saturating_mul(cols.max(1) as u64).saturating_mul(8)
    }

    /// Marks a single column as one-dimensional. Other shapes are returned unchanged.
    #[must_use]
    pub fn into_vector(self) -> Self {
        Self { vector: self.shape.1 == 1, ..self }
    }

    /// One that is kept dense, which no job can tell. Unstable: for sgpd's own crates.
    #[doc(hidden)]
    pub fn from_dense(matrix: Matrix) -> Self {
        let (shape, dtype) = (matrix.shape(), matrix.dtype());
        let fill = Arc::new(move |rows, cols| Ok(matrix.window(rows, cols)));
        Self { shape, dtype, vector: false, held: 0, fill }
    }

    /// Sets [`Source::held_bytes`], by a rule that ignores the entries. Unstable, likewise.
    #[doc(hidden)]
    #[must_use]
    pub fn holding(self, held: u64) -> Self {
        Self { held, ..self }
    }
}

impl Source for Sparse {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn dtype(&self) -> Dtype {
        self.dtype
    }

    fn is_vector(&self) -> bool {
        self.vector
    }

    fn held_bytes(&self) -> u64 {
        self.held
    }

    fn read(&self, rows: Range<usize>, cols: Range<usize>) -> io::Result<Matrix> {
        assert!(rows.end <= self.shape.0 && cols.end <= self.shape.1, "outside the matrix");
        (self.fill)(rows, cols)
    }
}

fn list(
    shape: (usize, usize),
    places: &mut dyn Iterator<Item = (usize, usize)>,
    values: &Matrix,
) -> Result<Arc<Fill>, SparseError> {
    macro_rules! by_type {
        ($($integer:ident $i:ty),*; $($float:ident $f:ty),*) => {
            match values.dtype() {
                Dtype::Bool => sorted(shape, places, values, |x: bool, y| Some(x | y)),
                $(Dtype::$integer => sorted(shape, places, values, <$i>::checked_add),)*
                $(Dtype::$float => sorted(shape, places, values, |x: $f, y| Some(x + y)),)*
                Dtype::C64 => sorted(shape, places, values, |x: Complex<f32>, y| Some(x + y)),
                Dtype::C128 => sorted(shape, places, values, |x: Complex<f64>, y| Some(x + y)),
            }
        };
    }
    by_type!(I8 i8, U8 u8, I16 i16, U16 u16, I32 i32, U32 u32, I64 i64, U64 u64, Wide WideInt;
        F16 f16, Bf16 bf16, F32 f32, F64 f64)
}

/// Keeps each value with its offset in the dense matrix, so nothing is held for an empty row.
fn sorted<T: Element>(
    (rows, cols): (usize, usize),
    places: &mut dyn Iterator<Item = (usize, usize)>,
    values: &Matrix,
    add: fn(T, T) -> Option<T>,
) -> Result<Arc<Fill>, SparseError> {
    let copy = values.as_slice::<T>().is_none().then(|| values.to_vec::<T>()).flatten();
    let values = copy.as_deref().or(values.as_slice()).unwrap_or_default();
    let mut entries = Vec::new();
    entries.try_reserve_exact(values.len()).map_err(|_| SparseError::OutOfMemory)?;
    for &value in values {
        let (row, col) = places.next().ok_or(SparseError::Unpaired)?;
        if row >= rows || col >= cols {
            return Err(SparseError::Outside);
        }
        entries.push((row as u64 * cols as u64 + col as u64, value));
    }
    if places.next().is_some() {
        return Err(SparseError::Unpaired);
    }
    entries.sort_by_key(|entry| entry.0);
    let mut overflows = false;
    entries.dedup_by(|next, kept| {
        if next.0 == kept.0 {
            match add(kept.1, next.1) {
                Some(sum) => kept.1 = sum,
                None => overflows = true,
            }
        }
        next.0 == kept.0
    });
    if overflows {
        return Err(SparseError::Overflow { dtype: T::DTYPE });
    }
    entries.shrink_to_fit();
    Ok(Arc::new(move |down, across| rectangle(&entries, cols as u64, down, across)))
}

/// Beside the zeros, this takes one short search for each row that has entries, whatever the
/// rectangle's shape.
fn rectangle<T: Element>(
    mut entries: &[(u64, T)],
    width: u64,
    rows: Range<usize>,
    cols: Range<usize>,
) -> io::Result<Matrix> {
    let mut dense = zeros::<T>(rows.len().saturating_mul(cols.len()))
        .map_err(|_| io::Error::from(io::ErrorKind::OutOfMemory))?;
    for (row, out) in rows.clone().zip(dense.chunks_exact_mut(cols.len().max(1))) {
        let start = row as u64 * width + cols.start as u64;
        entries = from(entries, start);
        while let [(offset, value), rest @ ..] = entries
            && offset - start < out.len() as u64
        {
            out[(offset - start) as usize] = *value;
            entries = rest;
        }
    }
    Matrix::new(rows.len(), cols.len(), dense).map_err(io::Error::other)
}

/// The entries from an offset on. It is usually near, so the search gallops.
fn from<T>(entries: &[(u64, T)], offset: u64) -> &[(u64, T)] {
    let mut reach = 0;
    while reach < entries.len() && entries[reach].0 < offset {
        reach = 2 * reach + 1;
    }
    let near = &entries[..reach.min(entries.len())];
    &entries[near.partition_point(|entry| entry.0 < offset)..]
}

impl fmt::Debug for Sparse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Sparse({}×{} {})", self.shape.0, self.shape.1, self.dtype)
    }
}

impl fmt::Display for SparseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooLarge { bytes, limit } => write!(
                f,
                "shares are dense, so it expands to at least {bytes} bytes where the limit is \
                 {limit}; if that is intended, raise the limit with Sparse::with_limit"
            ),
            Self::Unpaired => f.write_str("it needs as many indices as values; build it again"),
            Self::Outside => f.write_str("an index lies outside its shape; build it again"),
            Self::Overflow { dtype } => write!(
                f,
                "entries that share a place add up to more than {dtype} holds; give the values a \
                 wider type"
            ),
            Self::OutOfMemory => f.write_str("its entries do not fit in memory; split it"),
        }
    }
}

impl std::error::Error for SparseError {}

#[cfg(test)]
mod tests {
    use super::*;

    fn row<T: Element>(values: &[T]) -> Matrix {
        Matrix::new(1, values.len(), values.to_vec()).unwrap()
    }

    #[test]
    fn every_rectangle_is_that_of_the_dense_sum() {
        let (rows, cols) = (7, 9);
        for count in [0, 1, 12, 200] {
            let places: Vec<_> =
                (0..count).map(|n| (n * n * 5 % 11 % 7, n * 31 % 13 % 9)).collect();
            let values: Vec<i32> = (1..=count as i32).collect();
            let mut dense = vec![0; rows * cols];
            places.iter().zip(&values).for_each(|((i, j), x)| dense[i * cols + j] += x);
            let dense = Matrix::new(rows, cols, dense).unwrap();
            let sparse = Sparse::new((rows, cols), places, &row(&values)).unwrap();
            assert_eq!((sparse.held_bytes(), sparse.is_resident()), (0, false));
            assert_eq!(format!("{sparse:?}"), "Sparse(7×9 int32)");
            let ranges = |len| (0..=len).flat_map(move |from| (from..=len).map(move |to| from..to));
            for (down, across) in
                ranges(rows).flat_map(|x| ranges(cols).map(move |y| (x.clone(), y)))
            {
                let read = sparse.read(down.clone(), across.clone()).unwrap();
                assert_eq!(read.to_vec::<i32>(), dense.window(down, across).to_vec());
            }
        }
    }

    #[test]
    fn bad_lists_and_vast_shapes_are_refused() {
        let refusal = |shape, places: &[_]| {
            Sparse::new(shape, places.iter().copied(), &row(&[100i8; 2])).unwrap_err()
        };
        assert_eq!(refusal((2, 2), &[(0, 0), (0, 2)]), SparseError::Outside);
        assert_eq!(refusal((2, 2), &[(0, 0)]), SparseError::Unpaired);
        assert_eq!(refusal((2, 2), &[(0, 0), (0, 1), (1, 1)]), SparseError::Unpaired);
        assert_eq!(refusal((2, 2), &[(1, 1); 2]), SparseError::Overflow { dtype: Dtype::I8 });
        let vast = SparseError::TooLarge { bytes: 8_000_000_000_000, limit: 4 << 30 };
        assert_eq!(refusal((1_000_000, 1_000_000), &[]), vast);
        assert!(Sparse::with_limit((usize::MAX, 9), [], &row::<u8>(&[]), u64::MAX).is_err());

        let last = [(999_999, 999_999); 2];
        let lifted = Sparse::with_limit((1_000_000, 1_000_000), last, &row(&[true; 2]), 1 << 43);
        let corner = lifted.unwrap().read(999_999..1_000_000, 999_998..1_000_000).unwrap();
        assert_eq!(corner.to_vec::<bool>().unwrap(), [false, true]);
    }
}
