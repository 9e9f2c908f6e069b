//! Several products of one shape as a single one: their left sides stand below one another, and
//! their right sides beside one another, so that the wanted blocks lie on the diagonal.
//!
//! Each keeps the scales that it would have alone. The other blocks may wrap around, and are never
//! turned into numbers.

use std::{ops::Range, sync::Arc};

use sgpd_kernel::Modulus;
use sgpd_matrix::Matrix;

use super::{Lowered, NumberError, Scaling, lower::Garner, pieces::cut};
use crate::{codes::Side, decode::Product};

pub(super) struct Stack {
    members: Vec<Arc<Scaling>>,
    /// The rows and columns of one product.
    size: [usize; 2],
}

/// A rectangle of one product of a stack.
#[derive(Debug)]
pub struct Drafted {
    /// Which product.
    pub member: usize,
    /// The first row and column within that product.
    pub at: (usize, usize),
    /// What [`Scaling::draft`] would give for the product alone.
    pub piece: Lowered,
}

impl Scaling {
    /// Stacks products with results of this `size`. It serves to lift, and for [`Self::drafts`].
    ///
    /// # Panics
    /// If there is none, or they are empty. They must have the same arithmetic.
    #[doc(hidden)]
    pub fn stacked(members: Vec<Arc<Self>>, size: [usize; 2]) -> Self {
        assert!(!size.contains(&0), "empty products");
        let blank = Self::blank(members[0].arithmetic.clone(), [sgpd_matrix::Dtype::F64; 2]);
        Self { stack: Some(Stack { members, size }), ..blank }
    }

    /// Drafts what is wanted of a `band` of rows of the rectangle at (`row`, `col`): all of it,
    /// unless this is a stack.
    #[doc(hidden)]
    pub fn drafts(
        &self,
        products: &[Product],
        (row, col): (usize, usize),
        band: Range<usize>,
        may_widen: bool,
    ) -> Result<Vec<Drafted>, NumberError> {
        let mut garner = Garner::new(products, self.arithmetic.primes());
        let Some(Stack { members, size: [height, width] }) = &self.stack else {
            let at = (row + band.start, col);
            garner.window[0] = band;
            let piece = self.draft_window(&garner, at, may_widen)?;
            return Ok(vec![Drafted { member: 0, at, piece }]);
        };
        let (cols, mut drafts) = (products[0].shape().1, Vec::new());
        for down in cut(row + band.start..row + band.end, *height) {
            let member = down.start / height;
            let across = col.max(member * width)..(col + cols).min((member + 1) * width);
            if !across.is_empty() {
                let at = (down.start % height, across.start % width);
                garner.window = [less(down, row), less(across, col)];
                let piece = members[member].draft_window(&garner, at, may_widen)?;
                drafts.push(Drafted { member, at, piece });
            }
        }
        Ok(drafts)
    }
}

impl Stack {
    /// As [`Scaling::lift`], with each line under its own product's scales.
    pub fn lift(
        &self,
        side: Side,
        modulus: Modulus,
        piece: &Matrix,
        (row, col): (usize, usize),
        out: &mut [u64],
    ) {
        let ((rows, cols), [height, width]) = ((piece.rows(), piece.cols()), self.size);
        if side == Side::A {
            for down in cut(row..row + rows, height) {
                let (member, at) = (&self.members[down.start / height], (down.start % height, col));
                let down = less(down, row);
                let out = &mut out[down.start * cols..down.end * cols];
                member.lift(side, modulus, &piece.window(down, 0..cols), at, out);
            }
            return;
        }
        let mut words = Vec::new();
        for across in cut(col..col + cols, width) {
            let (member, at) = (&self.members[across.start / width], (row, across.start % width));
            let across = less(across, col);
            if across.len() == cols {
                return member.lift(side, modulus, piece, at, out);
            }
            words.resize(rows * across.len(), 0);
            member.lift(side, modulus, &piece.window(0..rows, across.clone()), at, &mut words);
            for (to, from) in out.chunks_exact_mut(cols).zip(words.chunks_exact(across.len())) {
                to[across.clone()].copy_from_slice(from);
            }
        }
    }
}

fn less(range: Range<usize>, by: usize) -> Range<usize> {
    range.start - by..range.end - by
}
