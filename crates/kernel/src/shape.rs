//! The size of a product, and the memory it takes.

/// The size of a product: a `rows` × `inner` matrix times an `inner` × `cols` matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    /// The rows of the left operand and of the result.
    pub rows: usize,
    /// The columns of the left operand and the rows of the right.
    pub inner: usize,
    /// The columns of the right operand and of the result.
    pub cols: usize,
}

impl Shape {
    /// A `rows` × `inner` matrix times an `inner` × `cols` matrix.
    pub const fn new(rows: usize, inner: usize, cols: usize) -> Self {
        Self { rows, inner, cols }
    }

    /// The words in the left operand, the right operand and the result; saturating.
    pub(crate) fn lengths(self) -> [u64; 3] {
        let [m, k, n] = [self.rows, self.inner, self.cols].map(|x| x as u64);
        [m.saturating_mul(k), k.saturating_mul(n), m.saturating_mul(n)]
    }

    /// The words in all three matrices; saturating.
    pub(crate) fn words(self) -> u64 {
        self.lengths().into_iter().fold(0, u64::saturating_add)
    }

    /// The words that [`memory_needed`] leaves beside the three matrices.
    pub(crate) fn scratch_allowed(self) -> u64 {
        (memory_needed(self) / 8).saturating_sub(self.words())
    }
}

/// The most bytes that a product takes, operands and result included, with any kernel and any
/// number of threads. It saturates at `u64::MAX`.
pub fn memory_needed(shape: Shape) -> u64 {
    let words = shape.words();
    let panels = words.saturating_mul(8).min(16 << 20) + (256 << 10);
    words.saturating_mul(11).saturating_add(panels)
}

/// The most bytes that a product with a [`Kept`](crate::Kept) matrix takes beside that matrix, with
/// any kernel and any number of threads. It saturates at `u64::MAX`.
pub fn memory_needed_kept(shape: Shape) -> u64 {
    let [a, b, c] = shape.lengths();
    // Two rows pack nothing, so a worker with little to spare can still serve a query row by row.
    let packed = a.saturating_add(c).saturating_add(if shape.rows > 2 { b } else { 0 });
    let panels = packed.saturating_mul(8).min(16 << 20) + (256 << 10);
    a.saturating_add(c).saturating_mul(16).saturating_add(panels)
}
