//! A rectangle of one operand, read as residues.

use std::{ops::Range, sync::Arc};

use sgpd_kernel::Modulus;
use sgpd_matrix::Matrix;

use crate::{codes::Side, numbers::Scaling};

#[derive(Clone, Debug)]
pub(crate) struct Window {
    pub side: Side,
    pub scaling: Arc<Scaling>,
    pub matrix: Matrix,
    /// The first row and column, within the measured operand.
    pub origin: (usize, usize),
}

impl Window {
    pub fn sizes(&self) -> (usize, usize) {
        (self.matrix.rows(), self.matrix.cols())
    }

    /// Fills `out` with the residues of a rectangle. Whatever lies outside the window is zero.
    pub fn lift(
        &self,
        modulus: Modulus,
        (rows, cols): (Range<usize>, Range<usize>),
        out: &mut [u64],
    ) {
        let stride = cols.len();
        let rows = rows.start..rows.end.min(self.matrix.rows());
        let cols = cols.start..cols.end.min(self.matrix.cols());
        let (height, width) = (rows.len(), cols.len());
        if height == 0 || width == 0 {
            return out.fill(0);
        }
        let at = (self.origin.0 + rows.start, self.origin.1 + cols.start);
        let piece = self.matrix.window(rows, cols);
        self.scaling.lift(self.side, modulus, &piece, at, &mut out[..height * width]);
        out[height * stride..].fill(0);
        if width < stride {
            for row in (0..height).rev() {
                out.copy_within(row * width..(row + 1) * width, row * stride);
                out[row * stride + width..(row + 1) * stride].fill(0);
            }
        }
    }
}
