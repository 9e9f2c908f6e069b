//! How planes lie in memory.
//!
//! For L levels of Strassen, a plane is padded with zeros and cut into 2^L × 2^L equal *leaves*.
//! They lie in Z order, so a quadrant at any level is one quarter of a slice. Each leaf is already
//! as the tiles read it: nothing is packed again.

use crate::Shape;

/// The most terms in a panel.
pub(super) const MAX_DEPTH: usize = 512;
/// The most entries of strips that are to stay in the second-level cache.
pub(super) const BLOCK: usize = 128 * MAX_DEPTH;
/// The multiply-adds in a plane that make one unit of a team's work.
pub(crate) const PER_WORK: usize = 8;

/// The sizes of a product of leaves. Left and result leaves are row-major. A right leaf is a
/// sequence of panels, each a sequence of strips.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Leaf {
    pub rows: usize,
    pub panels: usize,
    /// The terms in a panel; even.
    pub depth: usize,
    /// A multiple of `width`.
    pub cols: usize,
    /// The columns in a strip.
    pub width: usize,
}

impl Leaf {
    /// The least leaf that covers `shape`, which must not be empty, after `levels` halvings.
    pub fn new(shape: Shape, levels: u32, width: usize) -> Self {
        let [rows, inner, cols] =
            [shape.rows, shape.inner, shape.cols].map(|side| side.div_ceil(1 << levels));
        let panels = inner.div_ceil(MAX_DEPTH);
        let depth = inner.div_ceil(panels).next_multiple_of(2);
        Self { rows, panels, depth, cols: cols.next_multiple_of(width), width }
    }

    pub fn inner(self) -> usize {
        self.panels * self.depth
    }

    /// The distance between the rows of a left leaf, which are whole vectors.
    pub fn stride(self) -> usize {
        self.inner().next_multiple_of(self.width)
    }

    pub fn strip_len(self) -> usize {
        self.depth * self.width
    }

    /// The entries in the left, the right and the result's plane, `levels` above the leaves.
    pub fn lengths(self, levels: u32) -> [usize; 3] {
        [self.rows * self.stride(), self.inner() * self.cols, self.rows * self.cols]
            .map(|len| len << (2 * levels))
    }

    /// A team's work in a product `levels` above the leaves; saturating.
    pub fn work(self, levels: u32) -> usize {
        (self.lengths(0)[1] / PER_WORK).saturating_mul(self.rows * 7usize.pow(levels))
    }
}

/// The place in Z order of the leaf in this row and column.
pub(super) fn place(row: usize, col: usize) -> usize {
    if row | col == 0 { 0 } else { 4 * place(row / 2, col / 2) + 2 * (row % 2) + col % 2 }
}

/// The row and the column of the leaf in this place.
pub(super) fn position(place: usize) -> (usize, usize) {
    if place == 0 {
        return (0, 0);
    }
    let (row, col) = position(place / 4);
    (2 * row + place / 2 % 2, 2 * col + place % 2)
}
