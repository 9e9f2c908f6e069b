//! A stack of matrices as one matrix. All of this is unstable: it serves sgpd's own crates.

use std::{io, ops::Range, sync::Arc};

use crate::{Dtype, Matrix, Source, views::BATCH};

/// An order of some of an array's places: the length and the stride of each axis, outermost first.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Walk(pub Vec<(usize, usize)>);

impl Walk {
    /// How many places it visits, saturating.
    pub fn count(&self) -> usize {
        self.0.iter().fold(1, |count, axis| count.saturating_mul(axis.0))
    }

    /// The place that it visits at this step.
    pub fn place(&self, mut step: usize) -> usize {
        self.0.iter().rev().fold(0, |place, &(len, stride)| {
            let index = step % len;
            step /= len;
            place + index * stride
        })
    }

    /// Whether each step is its own place.
    pub fn is_straight(&self) -> bool {
        let follow =
            |due: usize, axis: &(usize, usize)| (axis.1 == due).then(|| due.saturating_mul(axis.0));
        self.0.iter().rev().try_fold(1, follow).is_some()
    }

    /// Cuts `lines` where a matrix of `each` lines ends. Gives each run's offset in `lines`, its
    /// matrix's place, and its lines within that matrix.
    pub fn runs(
        &self,
        lines: Range<usize>,
        each: usize,
    ) -> impl Iterator<Item = (usize, usize, Range<usize>)> {
        let steps =
            if lines.is_empty() { 0..0 } else { lines.start / each..lines.end.div_ceil(each) };
        steps.map(move |step| {
            let (start, end) = (lines.start.max(step * each), lines.end.min((step + 1) * each));
            (start - lines.start, self.place(step), start - step * each..end - step * each)
        })
    }
}

/// A stack's matrices, or their transposes, below one another in the order of a walk.
#[doc(hidden)]
pub struct Folded {
    /// The stack.
    pub source: Arc<dyn Source>,
    /// The rows and columns of each matrix, as the stack has them.
    pub each: (usize, usize),
    /// Whether each is transposed.
    pub turned: bool,
    /// The order of the matrices.
    pub walk: Walk,
}

impl Folded {
    fn size(&self) -> (usize, usize) {
        if self.turned { (self.each.1, self.each.0) } else { self.each }
    }

    /// Whether it shows the rows just as they lie.
    fn is_plain(&self) -> bool {
        !self.turned && self.walk.is_straight()
    }

    fn read_one(&self, place: usize, rows: Range<usize>, cols: Range<usize>) -> io::Result<Matrix> {
        let (rows, cols) = if self.turned { (cols, rows) } else { (rows, cols) };
        let top = place * self.each.0;
        let piece = self.source.read(top + rows.start..top + rows.end, cols)?;
        Ok(if self.turned { piece.transposed() } else { piece })
    }
}

impl Source for Folded {
    fn shape(&self) -> (usize, usize) {
        (self.walk.count().saturating_mul(self.size().0), self.size().1)
    }

    fn dtype(&self) -> Dtype {
        self.source.dtype()
    }

    fn is_resident(&self) -> bool {
        self.is_plain() && self.source.is_resident()
    }

    fn held_bytes(&self) -> u64 {
        self.source.held_bytes()
    }

    fn column_names(&self) -> Option<&[String]> {
        if self.turned { self.source.row_names() } else { self.source.column_names() }
    }

    fn read(&self, rows: Range<usize>, cols: Range<usize>) -> io::Result<Matrix> {
        if self.is_plain() {
            return self.source.read(rows, cols);
        }
        let (shape, each) = ((rows.len(), cols.len()), self.size().0);
        let mut runs = self.walk.runs(rows, each).peekable();
        if let Some((_, place, lines)) = runs.next_if(|run| run.2.len() == shape.0) {
            return self.read_one(place, lines, cols);
        }
        let mut pieces = runs.flat_map(|(offset, place, lines)| {
            let (top, left) = (lines.start, cols.start);
            batches(lines, cols.clone()).map(move |(down, across)| {
                let at = (offset + down.start - top, across.start - left);
                Ok((at.0, at.1, self.read_one(place, down, across)?))
            })
        });
        Matrix::gathered(self.dtype(), shape, &mut pieces)
    }
}

/// A rectangle of a source: its rows, and its columns.
#[doc(hidden)]
pub struct Band(pub Arc<dyn Source>, pub Range<usize>, pub Range<usize>);

impl Source for Band {
    fn shape(&self) -> (usize, usize) {
        (self.1.len(), self.2.len())
    }

    fn dtype(&self) -> Dtype {
        self.0.dtype()
    }

    fn is_resident(&self) -> bool {
        self.0.is_resident()
    }

    fn read(&self, rows: Range<usize>, cols: Range<usize>) -> io::Result<Matrix> {
        let (top, left) = (self.1.start, self.2.start);
        self.0.read(top + rows.start..top + rows.end, left + cols.start..left + cols.end)
    }
}

/// Cuts a rectangle into small ones, so that a view holds little beside what it fills. They are
/// near to square, since the source may lie in either order.
pub(crate) fn batches(
    rows: Range<usize>,
    cols: Range<usize>,
) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
    let width = cols.len().min((BATCH / rows.len().max(1)).max(256)).max(1);
    let steps = |all: Range<usize>, step: usize| {
        all.clone().step_by(step).map(move |start| start..all.end.min(start + step))
    };
    steps(if cols.is_empty() { 0..0 } else { rows }, BATCH / width)
        .flat_map(move |down| steps(cols.clone(), width).map(move |across| (down.clone(), across)))
}
