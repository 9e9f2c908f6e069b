//! A right matrix that is kept as four planes, each one leaf, and products with it.

use super::Packed;
use crate::simd::short::MAX_LANES;
use crate::smooth::{Block, Leaf, PER_WORK, Planes, cut};
use crate::team::{MAX_PIECE, Team, WORD};
use crate::view::{Chunks, Mode, View, ViewMut, ranges};
use crate::words::Scratch;
use crate::{Error, OutOfMemory, Shape};

/// The columns that a thread takes through all the terms.
const COLS: usize = 128;
/// The most rows of the left matrix for one reading of the planes.
const ROWS: usize = 256;

pub(crate) struct KeptPlanes {
    planes: Planes,
    leaf: Leaf,
    entries: Scratch,
}

impl KeptPlanes {
    /// Planes of zeros, for a matrix that is not empty.
    pub fn new(planes: Planes, inner: usize, cols: usize) -> Result<Self, OutOfMemory> {
        let leaf = Leaf::new(Shape::new(1, inner, cols), 0, planes.engine.tile().1);
        Ok(Self { planes, leaf, entries: Scratch::new(Scratch::len(leaf.lengths(0)[1]))? })
    }

    fn multiply_rows(
        &self,
        team: Team,
        a: View,
        c: ViewMut,
        mut scratch: &mut [i16],
    ) -> Result<(), Error> {
        let (Planes { engine, factors, .. }, leaf) = (&self.planes, self.leaf);
        let (rows, depth, stride) = (a.rows, leaf.depth, leaf.depth.next_multiple_of(leaf.width));
        let (blocks, block_len) = (leaf.cols.div_ceil(COLS), rows * COLS);
        // Plane after plane, the left matrix lies in panels and the result in blocks.
        let [left] = cut(&mut scratch, 4 * leaf.panels * rows * stride);
        let [result] = cut(&mut scratch, 4 * blocks * block_len);

        team.for_each(Chunks(left, stride), 1, WORD * stride, |first, left| {
            for (index, rows, to) in left.groups(first, rows) {
                let a = a.clipped(rows.start, rows.len(), index % leaf.panels * depth, depth);
                engine.split_left(&factors[index / leaf.panels], a, to, stride);
            }
        })?;

        let entries: &[i16] = bytemuck::cast_slice(self.entries.aligned_ref());
        let panel_work = work(rows, depth * COLS);
        for panels in ranges(leaf.panels, (MAX_PIECE / panel_work).max(1)) {
            let work = panels.len() * panel_work;
            team.for_each(Chunks(result, block_len), 1, work, |first, result| {
                for (index, c) in (first..).zip(result.0.chunks_exact_mut(block_len)) {
                    let (plane, col) = (index / blocks, index % blocks * COLS);
                    for panel in panels.clone() {
                        let at = ((plane * leaf.panels + panel) * leaf.cols + col) * depth;
                        let block = Block {
                            a: &left[(plane * leaf.panels + panel) * rows * stride..],
                            a_stride: stride,
                            b: &entries[at..][..COLS.min(leaf.cols - col) * depth],
                            c,
                            c_stride: COLS,
                            rows,
                            depth,
                            mode: Mode::Overwrite.at(panel),
                        };
                        engine.multiply(&factors[plane], block);
                    }
                }
            })?;
        }

        let work = 4 * WORD * c.cols;
        team.for_each(c, 4, work, |first, mut c| {
            for (block, cols) in ranges(c.cols, COLS).enumerate() {
                for (plane, factor) in factors.iter().enumerate() {
                    let from = &result[(plane * blocks + block) * block_len + first * COLS..];
                    let c = c.part(0..c.rows, cols.clone());
                    engine.join(factor, from, COLS, c, Mode::Overwrite.at(plane));
                }
            }
        })
    }
}

impl Packed for KeptPlanes {
    #[cfg(test)]
    fn words_held(&self) -> usize {
        Scratch::len(self.leaf.lengths(0)[1])
    }

    fn set_rows(&mut self, first: usize, rows: View) {
        let leaf @ Leaf { depth, width, .. } = self.leaf;
        let mut entries = bytemuck::cast_slice_mut(self.entries.aligned());
        let mut planes = cut::<4>(&mut entries, leaf.lengths(0)[1]);
        let mut row = 0;
        while row < rows.rows {
            let (panel, within) = ((first + row) / depth, (first + row) % depth);
            let count = (depth - within).min(rows.rows - row);
            for cols in ranges(leaf.cols, COLS) {
                let b = rows.clipped(row, count, cols.start, cols.len());
                for (factor, plane) in self.planes.factors.iter().zip(&mut planes) {
                    let to = &mut plane[(panel * leaf.cols + cols.start) * depth..];
                    let to = &mut to[within * width..cols.len() * depth];
                    let pairs = count.div_ceil(2);
                    self.planes.engine.split_right(factor, b, pairs, to, leaf.strip_len());
                }
            }
            row += count;
        }
    }

    fn multiply(&self, team: Team, a: View, mut c: ViewMut) -> Result<(), Error> {
        let mut scratch = Scratch::stale(scratch_len(Shape::new(a.rows, a.cols, c.cols)))?;
        let scratch = bytemuck::cast_slice_mut(scratch.aligned());
        ranges(a.rows, a.rows.div_ceil(a.rows.div_ceil(ROWS))).try_for_each(|rows| {
            let work = work(rows.len(), 4 * self.leaf.lengths(0)[1]);
            let (a, c) = (a.part(rows.clone(), 0..a.cols), c.part(rows, 0..c.cols));
            team.round(work, || self.multiply_rows(team, a, c, scratch))
        })
    }
}

/// A team's work in reading `entries` of a plane, and multiplying `rows` rows by them.
fn work(rows: usize, entries: usize) -> usize {
    entries.saturating_mul(1 + rows / PER_WORK)
}

/// The words that a product with kept planes allocates, with any engine.
pub(crate) fn scratch_len(shape: Shape) -> usize {
    let leaf = Leaf::new(shape, 0, MAX_LANES);
    let inner = leaf.panels * leaf.depth.next_multiple_of(MAX_LANES);
    Scratch::len(shape.rows.min(ROWS) * (inner + leaf.cols.next_multiple_of(COLS)))
}
