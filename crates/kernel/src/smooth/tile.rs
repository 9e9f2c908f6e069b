//! The inner loops: tiles of a plane of the result that stay in registers.

use std::ops::Range;

use super::factor::{Factor, Lanes, RUN};
use crate::simd::short::Short;
use crate::view::Mode;

/// Rows of a left plane times a block of strips.
pub(crate) struct Block<'a> {
    /// Starts at the first term of the first row.
    pub a: &'a [i16],
    pub a_stride: usize,
    /// Whole strips, each of `depth` terms.
    pub b: &'a [i16],
    /// Starts at the first column of the first row.
    pub c: &'a mut [i16],
    pub c_stride: usize,
    pub rows: usize,
    /// Even.
    pub depth: usize,
    pub mode: Mode,
}

/// Keeps a tile's rows in the first-level cache while the strips stream past them.
#[inline(always)]
pub(super) fn sweep<S: Short>(s: S, factor: &Factor, mut block: Block) {
    let mut row = 0;
    #[cfg(target_arch = "x86_64")]
    if let Some(s) = s.paired() {
        row += s.run(
            #[inline(always)]
            || super::paired::sweep(s, factor, &mut block),
        );
    }
    while row < block.rows {
        // Memory limits thin tiles, and is faster in several streams. So they take several strips.
        row += match (block.rows - row).min(S::ROWS) {
            8.. if S::ROWS == 8 => band::<S, 8, 1>(s, factor, &mut block, row),
            6.. if S::ROWS == 6 => band::<S, 6, 1>(s, factor, &mut block, row),
            4.. => band::<S, 4, 1>(s, factor, &mut block, row),
            2.. => band::<S, 2, 2>(s, factor, &mut block, row),
            _ => band::<S, 1, 4>(s, factor, &mut block, row),
        };
    }
}

/// The `ROWS` rows from `first` on, in tiles of `STRIPS` strips. Returns `ROWS`.
#[inline(never)]
fn band<S: Short, const ROWS: usize, const STRIPS: usize>(
    s: S,
    factor: &Factor,
    block: &mut Block,
    first: usize,
) -> usize {
    s.run(
        #[inline(always)]
        move || {
            let (lanes, depth, stride) = (factor.lanes(s), block.depth, block.c_stride);
            let (pairs, strip_len) = (depth / 2, depth * S::LANES);
            let mut rows = [&[][..]; ROWS];
            for (i, row) in rows.iter_mut().enumerate() {
                *row = &block.a[(first + i) * block.a_stride..][..depth];
            }
            let (add, count) = (block.mode == Mode::Add, block.b.len() / strip_len);
            let (c, step) = (&mut block.c[first * stride..], count.div_ceil(STRIPS));
            for tile in 0..step {
                // Strips beyond the last repeat the first, and their sums are not stored.
                let mut strips = [&block.b[tile * strip_len..][..strip_len]; STRIPS];
                for j in (1..STRIPS).filter(|j| tile + j * step < count) {
                    strips[j] = &block.b[(tile + j * step) * strip_len..][..strip_len];
                }
                let mut sums = [[[start(s, depth); 2]; ROWS]; STRIPS];
                let mut pair = 0;
                loop {
                    let end = pairs.min(pair + RUN / 2);
                    run(s, &mut sums, rows, strips, pair..end);
                    if end == pairs {
                        break;
                    }
                    pair = end;
                    for sum in sums.as_flattened_mut().as_flattened_mut() {
                        *sum = lanes.fold(*sum);
                    }
                }
                for (j, sums) in sums.into_iter().enumerate() {
                    if tile + j * step < count {
                        finish(&lanes, sums, &mut c[(tile + j * step) * S::LANES..], stride, add);
                    }
                }
            }
        },
    );
    ROWS
}

/// What a sum of `depth` terms starts from, since each fold takes 2^15 away.
#[inline(always)]
pub(super) fn start<S: Short>(s: S, depth: usize) -> S::Sum {
    s.open((((depth - 1) / RUN) << 15) as i32)
}

/// Stores a strip's sums in the rows of `c`, or adds them.
#[inline(always)]
pub(super) fn finish<S: Short, const ROWS: usize>(
    lanes: &Lanes<S>,
    sums: [[S::Sum; 2]; ROWS],
    c: &mut [i16],
    stride: usize,
    add: bool,
) {
    // The reductions are long chains. They overlap only if no branch lies between them.
    let (s, mut results) = (lanes.s, [lanes.s.splat(0); ROWS]);
    for (x, sums) in results.iter_mut().zip(sums) {
        *x = lanes.narrow(sums);
    }
    for (i, x) in results.into_iter().enumerate() {
        let to = &mut c[i * stride..];
        let x = if add { lanes.add(x, s.load(to)) } else { x };
        s.store(to, x);
    }
}

/// Adds a run of pairs of terms.
#[inline(always)]
pub(super) fn run<S: Short, const ROWS: usize, const STRIPS: usize>(
    s: S,
    sums: &mut [[[S::Sum; 2]; ROWS]; STRIPS],
    entries: [&[i16]; ROWS],
    strips: [&[i16]; STRIPS],
    pairs: Range<usize>,
) {
    let len = pairs.len();
    let mut rows = [&[][..]; ROWS];
    for (row, entries) in rows.iter_mut().zip(entries) {
        *row = &entries.as_chunks().0[pairs.start..][..len];
    }
    let mut vectors = [&[][..]; STRIPS];
    for (vectors, strip) in vectors.iter_mut().zip(strips) {
        *vectors = &bytemuck::cast_slice::<_, [S::Lanes; 2]>(strip)[pairs.start..][..len];
    }
    for pair in 0..len {
        for j in 0..STRIPS {
            let [even, odd] = &vectors[j][pair];
            let (even, odd) = (s.load(even.as_ref()), s.load(odd.as_ref()));
            for (i, [to_even, to_odd]) in sums[j].iter_mut().enumerate() {
                let a = s.splat_pair(rows[i][pair]);
                (*to_even, *to_odd) = (s.madd(*to_even, a, even), s.madd(*to_odd, a, odd));
            }
        }
    }
}
