//! A right matrix of whole words that is kept packed, panel after panel, and products with it.

use super::Packed;
use crate::pack::{MAX_DEPTH, strip_len};
use crate::plan::Plan;
use crate::team::{MAX_PIECE, Team, WORD};
use crate::view::{Mode, View, ViewMut, ranges};
use crate::words::Scratch;
use crate::{Error, OutOfMemory, Shape, with_standard_floats};

/// The most rows of the left matrix for one reading of the strips.
const ROWS: usize = 256;
/// The columns that a thread takes through all the terms, if a single tile's rows read them.
const MAX_COLS: usize = 256;

pub(crate) struct KeptStrips {
    plan: Plan,
    inner: usize,
    /// The strips in a panel.
    count: usize,
    words: Scratch,
}

impl KeptStrips {
    /// Room for a matrix that is not empty.
    pub fn new(plan: Plan, inner: usize, cols: usize) -> Result<Self, OutOfMemory> {
        let width = plan.engine.tile().1;
        let whole = inner / MAX_DEPTH * strip_len(MAX_DEPTH, width);
        let last = Some(inner % MAX_DEPTH).filter(|&depth| depth > 0);
        let count = cols.div_ceil(width);
        let len = count * (whole + last.map_or(0, |depth| strip_len(depth, width)));
        Ok(Self { plan, inner, count, words: Scratch::new(Scratch::len(len))? })
    }

    /// Where a panel starts, its terms, and the length of each of its strips.
    fn panel(&self, index: usize) -> (usize, usize, usize) {
        let width = self.plan.engine.tile().1;
        let depth = MAX_DEPTH.min(self.inner - index * MAX_DEPTH);
        (index * self.count * strip_len(MAX_DEPTH, width), depth, strip_len(depth, width))
    }

    fn multiply_rows(
        &self,
        team: Team,
        a: View,
        c: ViewMut,
        scratch: &mut [u64],
    ) -> Result<(), Error> {
        let (engine, (height, width)) = (&self.plan.engine, self.plan.engine.tile());
        let cached = self.plan.block / self.panel(0).2;
        let per_block = if a.rows > height { cached } else { usize::MAX }.min(MAX_COLS / width);
        let per_block = per_block.min(self.count);
        let (blocks, cols) = (self.count.div_ceil(per_block), per_block * width);
        // The result is first made in blocks of columns, which threads can share out.
        let mut result = ViewMut::new(scratch, blocks, a.rows * cols);

        let panel_work = (a.rows + WORD) * MAX_DEPTH.min(self.inner) * cols;
        for panels in ranges(self.inner.div_ceil(MAX_DEPTH), (MAX_PIECE / panel_work).max(1)) {
            team.for_each(result.reborrow(), 1, panels.len() * panel_work, |first, mut result| {
                for i in 0..result.rows {
                    let strip = (first + i) * per_block;
                    let count = per_block.min(self.count - strip);
                    let mut c = ViewMut::new(result.row(i), a.rows, cols);
                    for panel in panels.clone() {
                        let ((start, depth, len), term) = (self.panel(panel), panel * MAX_DEPTH);
                        let strips = &self.words.aligned_ref()[start + strip * len..];
                        engine.multiply(
                            a.part(0..a.rows, term..term + depth),
                            View::new(strips, count, len),
                            c.part(0..a.rows, 0..count * width),
                            Mode::Overwrite.at(panel),
                        );
                    }
                }
            })?;
        }

        let (result, work) = (result.as_view(), WORD * c.cols);
        team.for_each(c, 1, work, |first, mut c| {
            for i in 0..c.rows {
                for (block, to) in c.row(i).chunks_mut(cols).enumerate() {
                    to.copy_from_slice(&result.row(block)[(first + i) * cols..][..to.len()]);
                }
            }
        })
    }
}

impl Packed for KeptStrips {
    fn set_rows(&mut self, first: usize, rows: View) {
        let mut row = 0;
        while row < rows.rows {
            let (start, depth, len) = self.panel((first + row) / MAX_DEPTH);
            let within = (first + row) % MAX_DEPTH;
            let count = (depth - within).min(rows.rows - row);
            let b = rows.part(row..row + count, 0..rows.cols);
            let strips = ViewMut::new(&mut self.words.aligned()[start..], self.count, len);
            with_standard_floats(|| self.plan.engine.pack(b, within, depth, strips));
            row += count;
        }
    }

    fn multiply(&self, team: Team, a: View, mut c: ViewMut) -> Result<(), Error> {
        let mut scratch = Scratch::stale(scratch_len(Shape::new(a.rows, a.cols, c.cols)))?;
        ranges(a.rows, ROWS).try_for_each(|rows| {
            let work = (a.cols * c.cols).saturating_mul(rows.len() + WORD);
            let (a, c) = (a.part(rows.clone(), 0..a.cols), c.part(rows, 0..c.cols));
            team.round(work, || self.multiply_rows(team, a, c, scratch.aligned()))
        })
    }

    #[cfg(test)]
    fn words_held(&self) -> usize {
        Scratch::len(self.words.aligned_ref().len())
    }
}

/// The words that a product with kept strips allocates, with any engine.
pub(crate) fn scratch_len(shape: Shape) -> usize {
    Scratch::len(shape.rows.min(ROWS) * (shape.cols + MAX_COLS.min(shape.cols)))
}
