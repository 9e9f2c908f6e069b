//! The inner loops: tiles of the result that stay in registers.

use crate::Modulus;
use crate::float::MAX_TERMS;
use crate::multiplier::Multiplier;
use crate::pack::{PackedRow, pack_strips};
use crate::simd::Simd;
use crate::view::{Mode, View, ViewMut, ranges};

/// What the blocked driver needs of an instruction set.
pub(crate) trait Engine: Sync {
    /// The rows and the columns of a tile.
    fn tile(&self) -> (usize, usize);

    /// Packs a panel of the right matrix, a strip into each row of `strips`.
    fn pack(&self, b: View, strips: ViewMut);

    /// Multiplies a panel of the left matrix by packed strips.
    fn multiply(&self, a: View, strips: View, c: ViewMut, mode: Mode);
}

/// An engine whose tiles have `ROWS` rows of `VECTORS` vectors.
pub(crate) struct Tiles<M, const ROWS: usize, const VECTORS: usize>(pub M, pub Modulus);

impl<M: Multiplier, const ROWS: usize, const VECTORS: usize> Engine for Tiles<M, ROWS, VECTORS> {
    fn tile(&self) -> (usize, usize) {
        (ROWS, Self::WIDTH)
    }

    fn pack(&self, b: View, strips: ViewMut) {
        self.0.simd().run(
            #[inline(always)]
            || pack_strips::<M, VECTORS>(&{ self.0 }, self.1, b, strips),
        );
    }

    fn multiply(&self, a: View, strips: View, c: ViewMut, mode: Mode) {
        self.0.simd().run(
            #[inline(always)]
            || Self(self.0, self.1).sweep(a, strips, c, mode),
        );
    }
}

impl<M: Multiplier, const ROWS: usize, const VECTORS: usize> Tiles<M, ROWS, VECTORS> {
    const WIDTH: usize = VECTORS * M::Simd::LANES;

    /// Keeps `ROWS` packed rows in the first-level cache while the strips stream past them.
    #[inline(always)]
    fn sweep(&self, a: View, strips: View, mut c: ViewMut, mode: Mode) {
        let s = self.0.simd();
        let pairs = a.cols.div_ceil(2);
        let ahead = a.cols.div_ceil(strips.rows).next_multiple_of(8);
        // Rows beyond the matrix keep what they held; their sums are not stored.
        let mut packed = [PackedRow::ZERO; ROWS];
        for rows in ranges(a.rows, ROWS) {
            for (to, i) in packed.iter_mut().zip(rows.clone()) {
                to.pack(&self.0, self.1, a.row(i));
            }
            for (strip, cols) in ranges(c.cols, Self::WIDTH).enumerate() {
                // Each tile fetches its share of the rows that are packed next.
                for i in rows.end..a.rows.min(rows.end + ROWS) {
                    let share = a.row(i).get(strip * ahead..).unwrap_or_default();
                    share.iter().take(ahead).step_by(8).for_each(|word| s.prefetch(word));
                }
                let (strip, c) = (strips.row(strip), c.part(rows.clone(), cols));
                if VECTORS > 1 && c.cols <= M::Simd::LANES {
                    self.compute::<1>(pairs, &packed, strip, c, mode);
                } else {
                    self.compute::<VECTORS>(pairs, &packed, strip, c, mode);
                }
            }
        }
    }

    /// One tile, from the first `USED` vectors of a strip.
    #[inline(always)]
    fn compute<const USED: usize>(
        &self,
        pairs: usize,
        rows: &[PackedRow; ROWS],
        strip: &[u64],
        mut c: ViewMut,
        mode: Mode,
    ) {
        let (m, s, lanes) = (&self.0, self.0.simd(), M::Simd::LANES);
        for i in 0..c.rows {
            let row = c.row(i);
            row.iter().step_by(8).chain(row.last()).for_each(|word| s.prefetch(word));
        }

        let (terms, corrections) = strip.split_at(2 * pairs * Self::WIDTH);
        let sums = self.sums::<USED>(rows, terms);
        for (i, (row, sums)) in rows.iter().zip(&sums).take(c.rows).enumerate() {
            for (v, (to, &sum)) in c.row(i).chunks_mut(lanes).zip(sums).enumerate() {
                let mut extra = s.add(s.splat(row.correction), s.load(&corrections[v * lanes..]));
                if mode == Mode::Add {
                    extra = s.add(extra, s.load_partial(to));
                }
                s.store_partial(to, m.finish(sum, extra));
            }
        }
    }

    /// The micro-kernel. Inlined, it would lose registers to the constants of the reduction.
    #[inline(never)]
    fn sums<const USED: usize>(
        &self,
        rows: &[PackedRow; ROWS],
        terms: &[u64],
    ) -> [[M::Sum; USED]; ROWS] {
        let (m, s, lanes) = (&self.0, self.0.simd(), M::Simd::LANES);
        s.run(
            #[inline(always)]
            move || {
                let pairs = terms.chunks_exact(2 * Self::WIDTH);
                let mut sums = [[m.start(pairs.len()); USED]; ROWS];
                for (l, pair) in (0..MAX_TERMS).zip(pairs) {
                    for (row, sums) in rows.iter().zip(&mut sums) {
                        let (a0, a1) = (s.splat(row.halves[0][l]), s.splat(row.halves[1][l]));
                        for (v, sum) in sums.iter_mut().enumerate() {
                            let b0 = s.load(&pair[v * lanes..]);
                            let b1 = s.load(&pair[Self::WIDTH + v * lanes..]);
                            *sum = m.add_product(*sum, m.add(a0, b1), m.add(a1, b0));
                        }
                    }
                }
                sums
            },
        )
    }
}
