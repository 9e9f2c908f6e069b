//! A rectangle of the product, with the parts of the inputs that make it.

use std::{ops::Range, sync::Arc};

use sgpd_kernel::{Modulus, Shape};
use sgpd_matrix::Matrix;

use crate::{codes::Side, numbers::Scaling};

/// A window of A and a window of B, to be multiplied.
#[derive(Clone, Debug)]
pub struct Tile {
    scaling: Arc<Scaling>,
    a: Matrix,
    b: Matrix,
    origin: Shape,
}

impl Tile {
    /// `origin` gives the first row, inner index and column within the measured inputs.
    ///
    /// # Panics
    /// If `a`'s columns do not match `b`'s rows.
    pub fn new(scaling: Arc<Scaling>, a: Matrix, b: Matrix, origin: Shape) -> Self {
        assert_eq!(a.cols(), b.rows(), "the inner sizes differ");
        Self { scaling, a, b, origin }
    }

    /// The sizes of the two windows.
    pub fn shape(&self) -> Shape {
        Shape::new(self.a.rows(), self.a.cols(), self.b.cols())
    }

    /// Fills `out` with the residues of a rectangle. Whatever lies outside the tile is zero.
    pub(crate) fn lift(
        &self,
        side: Side,
        modulus: Modulus,
        (rows, cols): (Range<usize>, Range<usize>),
        out: &mut [u64],
    ) {
        let (matrix, top, left) = match side {
            Side::A => (&self.a, self.origin.rows, self.origin.inner),
            Side::B => (&self.b, self.origin.inner, self.origin.cols),
        };
        let stride = cols.len();
        let rows = rows.start..rows.end.min(matrix.rows());
        let cols = cols.start..cols.end.min(matrix.cols());
        let (height, width) = (rows.len(), cols.len());
        if height == 0 || width == 0 {
            return out.fill(0);
        }
        let at = (top + rows.start, left + cols.start);
        let piece = matrix.window(rows, cols);
        self.scaling.lift(side, modulus, &piece, at, &mut out[..height * width]);
        out[height * stride..].fill(0);
        if width < stride {
            for row in (0..height).rev() {
                out.copy_within(row * width..(row + 1) * width, row * stride);
                out[row * stride + width..(row + 1) * stride].fill(0);
            }
        }
    }
}
