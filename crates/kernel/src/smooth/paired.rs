//! Tiles with Winograd's inner-product trick, which trades half the multiplications for additions.
//!
//! Term l of a group goes with term l + 16. With primes for the second of the two,
//!
//! Σ (a·b + a'·b') = Σ (a + b')(a' + b) − Σ a·a' − Σ b·b'.
//!
//! A sum of two small entries fits a lane. The three sums on the right may wrap, but together they
//! give the one on the left, which does not.

use super::factor::{Factor, RUN};
use super::layout::MAX_DEPTH;
use super::tile::{Block, finish, run, start};
use crate::simd::Avx2;
use crate::simd::short::Short;
use crate::simd::short::paired::GROUP;
use crate::view::Mode;

type Sum = <Avx2 as Short>::Sum;
const LANES: usize = Avx2::LANES;
/// The least rows that repay the corrections of the strips.
const LEAST_ROWS: usize = 16;
/// The most strips whose corrections are held at once.
const STRIPS: usize = 16;
const RUNS: usize = MAX_DEPTH / RUN;

/// Multiplies the first rows of the block, in fours, and returns their number.
#[inline(always)]
pub(super) fn sweep(s: Avx2, factor: &Factor, block: &mut Block) -> usize {
    let (lanes, depth, strip_len) = (factor.lanes(s), block.depth, block.depth * LANES);
    if block.rows < LEAST_ROWS {
        return 0;
    }
    // The terms beyond the last whole group go the plain way.
    let (grouped, add) = (depth / GROUP * GROUP, block.mode == Mode::Add);
    let mut of_strips = [[[s.open(0); 2]; RUNS]; STRIPS];
    for (part, strips) in block.b.chunks(STRIPS * strip_len).enumerate() {
        for (strip, to) in strips.chunks_exact(strip_len).zip(&mut of_strips) {
            for (terms, to) in strip[..grouped * LANES].chunks(RUN * LANES).zip(to) {
                *to = strip_correction(s, terms);
            }
        }
        for first in (0..block.rows / 4).map(|band| 4 * band) {
            let mut rows = [&[][..]; 4];
            let mut of_rows = [[s.open(0); 4]; RUNS];
            for (i, row) in rows.iter_mut().enumerate() {
                *row = &block.a[(first + i) * block.a_stride..][..depth];
                for (terms, to) in row[..grouped].chunks(RUN).zip(&mut of_rows) {
                    to[i] = row_correction(s, terms);
                }
            }
            for (j, (strip, of_strip)) in strips.chunks_exact(strip_len).zip(&of_strips).enumerate()
            {
                let mut sums = [[start(s, depth); 2]; 4];
                for (index, (of_rows, of_strip)) in of_rows.iter().zip(of_strip).enumerate() {
                    let (from, to) = (index * RUN, grouped.min((index + 1) * RUN));
                    if from < to {
                        for i in 0..4 {
                            for v in 0..2 {
                                sums[i][v] =
                                    s.sub_sums(s.sub_sums(sums[i][v], of_rows[i]), of_strip[v]);
                            }
                        }
                        let rows = [
                            &rows[0][from..],
                            &rows[1][from..],
                            &rows[2][from..],
                            &rows[3][from..],
                        ];
                        s.add_paired(&mut sums, rows, &strip[from * LANES..to * LANES]);
                    }
                    if from + RUN >= depth {
                        break;
                    }
                    for sum in sums.as_flattened_mut() {
                        *sum = lanes.fold(*sum);
                    }
                }
                if grouped < depth {
                    run(s, std::array::from_mut(&mut sums), rows, [strip], grouped / 2..depth / 2);
                }
                let at = first * block.c_stride + (part * STRIPS + j) * LANES;
                finish(&lanes, sums, &mut block.c[at..], block.c_stride, add);
            }
        }
    }
    block.rows / 4 * 4
}

/// Σ a·a' for whole groups of a row, in every lane.
#[inline(always)]
fn row_correction(s: Avx2, terms: &[i16]) -> Sum {
    let mut sum = s.open(0);
    for group in terms.chunks_exact(GROUP) {
        sum = s.madd(sum, s.load(group), s.load(&group[GROUP / 2..]));
    }
    s.total(sum)
}

/// Σ b·b' for whole groups of a strip.
#[inline(always)]
fn strip_correction(s: Avx2, terms: &[i16]) -> [Sum; 2] {
    let mut sums = [s.open(0); 2];
    for group in terms.chunks_exact(GROUP * LANES) {
        for v in 0..GROUP / 2 {
            let (x, y) = (&group[v * LANES..], &group[(v + GROUP / 2) * LANES..]);
            sums[v % 2] = s.madd(sums[v % 2], s.load(x), s.load(y));
        }
    }
    sums
}
