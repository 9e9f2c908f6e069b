//! The limits on files that list their entries.
//!
//! A job sizes its tiles by the memory that its inputs leave, and tiles must not show how many
//! entries there are. So each list counts as a fixed allowance, and is refused if it needs more.
//! A complex entry has two `parts`, and counts twice.

use sgpd_matrix::{Dtype, Matrix, Source, Sparse, SparseError};

use crate::{
    ReadOptions,
    error::{Error, Result, unreadable},
};

/// The bytes of an entry in a list, with its place.
const LISTED: u64 = 16;
/// The most that reading takes for each entry: the reader's index of places, and then the list,
/// with the room to sort it.
pub(crate) const READING: u64 = 72;

/// The bytes that a matrix of this shape counts as, whatever it lists.
pub(crate) fn allowance(shape: (usize, usize), parts: usize, options: &ReadOptions) -> u64 {
    let (dense, limit) = (expansion(shape, parts), options.max_memory.unwrap_or(u64::MAX));
    if dense <= limit { dense.min(limit / 2) } else { limit / 4 }
}

/// Whether to hold it dense, whatever it lists: a job would set aside as much again for reading it.
pub(crate) fn is_small(shape: (usize, usize), parts: usize, options: &ReadOptions) -> bool {
    expansion(shape, parts) <= allowance(shape, parts, options).min(16 << 20)
}

/// Refuses a matrix that lists `count` entries, if it cannot be read beside the bytes `held`.
pub(crate) fn check(
    shape: (usize, usize),
    parts: usize,
    count: usize,
    held: u64,
    options: &ReadOptions,
) -> Result<()> {
    check_shape(shape, parts, options)?;
    let words = (count as u64).saturating_mul(parts as u64);
    options.check_memory(words.saturating_mul(READING).saturating_add(held))?;
    let bytes = words.saturating_mul(LISTED).min(expansion(shape, parts));
    options.check_part(bytes, allowance(shape, parts, options), "its entries")
}

pub(crate) fn check_shape(
    (rows, cols): (usize, usize),
    parts: usize,
    options: &ReadOptions,
) -> Result<()> {
    let place = || format!("a sparse {rows}×{cols} matrix is sent dense, as its pattern is secret");
    let bytes = expansion((rows, cols), parts);
    options.check_expansion(bytes).map_err(|error| match bytes {
        u64::MAX => {
            Error::bad("no limit allows that size; correct its shape, or split it").at(place())
        }
        _ => error.at(place()),
    })
}

/// The matrix that has `values` at `places`, once [`check`] has passed it.
pub(crate) fn source(
    shape: (usize, usize),
    places: impl IntoIterator<Item = (usize, usize)>,
    values: &Matrix,
    options: &ReadOptions,
) -> Result<Sparse> {
    let sparse = Sparse::with_limit(shape, places, values, options.max_expansion);
    let sparse = sparse.map_err(|error| match error {
        SparseError::OutOfMemory => Error::out_of_memory(),
        SparseError::TooLarge { .. } => Error::damaged("it claims an impossible shape"),
        _ => Error::bad(error.to_string()),
    })?;
    // Tiles leave no room to fill in long integers, so those are kept dense too.
    let is_long = values.dtype() == Dtype::Wide;
    if is_long {
        options.check_long(Sparse::expansion(shape) / 8)?;
    }
    if is_long || (values.rows() * values.cols()) as u64 * LISTED > Sparse::expansion(shape) {
        return Ok(dense(sparse.read(0..shape.0, 0..shape.1).map_err(unreadable)?, options));
    }
    Ok(sparse.holding(allowance(shape, parts(values.dtype()), options)))
}

/// The same for a matrix with so many entries that it was filled in at once.
pub(crate) fn dense(matrix: Matrix, options: &ReadOptions) -> Sparse {
    let held = allowance(matrix.shape(), parts(matrix.dtype()), options);
    Sparse::from_dense(matrix).holding(held)
}

pub(crate) fn parts(dtype: Dtype) -> usize {
    1 + usize::from(dtype.is_complex())
}

fn expansion(shape: (usize, usize), parts: usize) -> u64 {
    Sparse::expansion(shape).saturating_mul(parts as u64)
}
