//! The classical product, in blocks that fit the caches.

use crate::pack::{MAX_DEPTH, strip_len};
use crate::team::{Team, WORD};
use crate::tile::Engine;
use crate::view::{Mode, View, ViewMut, ranges};
use crate::{Error, Modulus, Shape, skinny};

/// The most blocks that are packed at once.
const MAX_BLOCKS: usize = 16;

/// All that is fixed during one product.
pub(crate) struct Driver<'a> {
    pub engine: &'a dyn Engine,
    pub modulus: Modulus,
    pub team: Team<'a>,
    /// The words of packed strips that stay in the second-level cache.
    pub block: usize,
}

/// The words that [`Driver::multiply`] needs for this shape and for every part of it.
pub(crate) fn panel_len(shape: Shape, width: usize, block: usize, threads: usize) -> usize {
    let strip = strip_len(shape.inner.min(MAX_DEPTH), width);
    let whole = strip.saturating_mul(shape.cols.div_ceil(width));
    whole.min(blocks(threads) * block.max(strip))
}

/// More threads get more blocks at once, so that they meet no more often.
fn blocks(threads: usize) -> usize {
    threads.div_ceil(2).min(MAX_BLOCKS)
}

impl Driver<'_> {
    /// Sets `c` to `a`·`b`, or adds that to it. No matrix may be empty.
    ///
    /// The threads pack a panel of `b` together, and then share out the rows.
    pub fn multiply(
        &self,
        a: View,
        b: View,
        mut c: ViewMut,
        mode: Mode,
        panel: &mut [u64],
    ) -> Result<(), Error> {
        if skinny::suits(Shape::new(a.rows, a.cols, b.cols)) {
            return skinny::multiply(self.team, self.modulus, a, b, c, mode);
        }
        let (height, width) = self.engine.tile();
        let depth = a.cols.div_ceil(a.cols.div_ceil(MAX_DEPTH)).next_multiple_of(2);
        let per_block = (self.block / strip_len(depth, width)).max(1);
        let per_panel =
            (per_block * blocks(self.team.threads)).min(panel.len() / strip_len(depth, width));

        for cols in ranges(b.cols, per_panel * width) {
            for terms in ranges(a.cols, depth) {
                let mode = mode.at(terms.start);
                let b = b.part(terms.clone(), cols.clone());
                let (count, len) = (b.cols.div_ceil(width), strip_len(b.rows, width));
                let mut strips = ViewMut::new(panel, count, len);
                let granule = count.div_ceil(self.team.threads);
                self.team.for_each(strips.reborrow(), granule, WORD * len, |first, strips| {
                    let end = b.cols.min((first + strips.rows) * width);
                    self.engine.pack(b.part(0..b.rows, first * width..end), 0, b.rows, strips);
                })?;

                let strips = strips.as_view();
                let work = (b.rows + 2 * WORD) * (count * width + WORD);
                self.team.for_each(
                    c.part(0..a.rows, cols.clone()),
                    height,
                    work,
                    |first, mut c| {
                        let a = a.part(first..first + c.rows, terms.clone());
                        for block in ranges(count, per_block) {
                            let c = c.part(
                                0..a.rows,
                                block.start * width..b.cols.min(block.end * width),
                            );
                            self.engine.multiply(a, strips.part(block, 0..len), c, mode);
                        }
                    },
                )?;
            }
        }
        Ok(())
    }
}
