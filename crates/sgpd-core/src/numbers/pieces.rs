//! One pass over a whole input, in bounded memory, and the sums that a pass takes of a piece.

use std::{array, hint::black_box, ops::Range};

use rayon::prelude::*;
use sgpd_kernel::vectorized;
use sgpd_matrix::{Matrix, Source};

use super::{
    NumberError,
    pow2::{greater, shift, vanishes},
};
use crate::codes::Side;

/// The most entries that measuring reads from a source at once.
pub const PANEL: usize = 1 << 20;
/// Entries that one thread works on at once: they stay in its L2 cache.
pub(super) const PIECE: usize = 1 << 15;
/// A piece's longest side. Rows are cut at its multiples however many there are, so a row's sums
/// are the same in any batch.
pub(super) const SIDE: usize = 1024;
/// Pieces whose findings are held at once.
pub(super) const GROUP: usize = 32;
/// Less work than this is not worth waking another thread.
pub(super) const SMALL: usize = 1 << 16;
const LANES: usize = 4;

type Area = (Range<usize>, Range<usize>);

/// Cuts a range at the multiples of `step`.
pub(super) fn cut(all: Range<usize>, step: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    let first = if all.is_empty() { all.end } else { all.start / step * step };
    (first..all.end).step_by(step).map(move |at| at.max(all.start)..all.end.min(at + step))
}

/// Cuts an area into rectangles of at most `entries`, 1024 wide where both sides are long.
fn grid((rows, cols): Area, entries: usize) -> impl Iterator<Item = Area> {
    let width = cols.len().min(SIDE.max(entries / rows.len().max(1) / SIDE * SIDE)).max(1);
    rectangles((rows, cols), (entries / width).max(1), width)
}

fn rectangles((rows, cols): Area, height: usize, width: usize) -> impl Iterator<Item = Area> {
    let steps = |all: Range<usize>, step: usize| {
        all.clone().step_by(step).map(move |start| start..all.end.min(start + step))
    };
    steps(if cols.is_empty() { 0..0 } else { rows }, height)
        .flat_map(move |rows| steps(cols.clone(), width).map(move |cols| (rows.clone(), cols)))
}

/// One side of the product.
#[derive(Clone, Copy)]
pub(super) struct Operand<'a> {
    pub side: Side,
    pub source: &'a dyn Source,
}

impl Operand<'_> {
    pub fn name(self) -> &'static str {
        if self.side == Side::A { "A" } else { "B" }
    }

    /// Turns (rows, columns) into (outer, inner), and back.
    pub fn turn<T>(self, (rows, cols): (T, T)) -> (T, T) {
        if self.side == Side::A { (rows, cols) } else { (cols, rows) }
    }

    pub fn outer(self) -> usize {
        self.turn(self.source.shape()).0
    }

    pub fn inner(self) -> usize {
        self.turn(self.source.shape()).1
    }

    /// A rectangle, with one line in each row.
    pub fn read(self, outer: Range<usize>, inner: Range<usize>) -> Result<Matrix, NumberError> {
        let (rows, cols) = self.turn((outer, inner));
        let matrix = (self.source.read(rows, cols))
            .map_err(|source| NumberError::Read { matrix: self.name(), source })?;
        Ok(if self.side == Side::A { matrix } else { matrix.transposed() })
    }

    /// Measures pieces in parallel, and merges them in a fixed order so that runs agree.
    /// `merge` gets each piece's outer and inner range.
    pub fn scan<T: Send>(
        self,
        measure: impl Fn(&mut Piece<'_>) -> T + Sync,
        mut merge: impl FnMut(Area, T),
    ) -> Result<(), NumberError> {
        // A few columns of B would leave most lanes empty, so they are laid down as rows.
        let lines_are_rows = self.side == Side::A || self.outer() < 4 * LANES;
        let turn = |(x, y): Area| if lines_are_rows { (x, y) } else { (y, x) };
        let mut buffer = Vec::new();
        for whole in grid(turn((0..self.outer(), 0..self.inner())), PANEL) {
            let (outer, inner) = turn(whole.clone());
            let panel = self.read(outer.clone(), inner.clone())?;
            let visit = |buffer: &mut Vec<f64>, (lines, along): &Area| {
                let within = |part: &Range<usize>, start| part.start - start..part.end - start;
                let matrix = panel.window(within(lines, outer.start), within(along, inner.start));
                let (outer, inner) = (lines.clone(), along.clone());
                measure(&mut Piece { outer, inner, matrix, lines_are_rows, buffer })
            };
            let width = whole.1.len().min(SIDE);
            let pieces: Vec<Area> =
                rectangles(whole, (PIECE / width).min(SIDE), width).map(turn).collect();
            for group in pieces.chunks(GROUP) {
                let entries: usize = group.iter().map(|(x, y)| x.len() * y.len()).sum();
                let found: Vec<T> = if entries < SMALL {
                    group.iter().map(|area| visit(&mut buffer, area)).collect()
                } else {
                    group.par_iter().with_min_len(2).map_init(Vec::new, visit).collect()
                };
                group.iter().zip(found).for_each(|(area, found)| merge(area.clone(), found));
            }
        }
        Ok(())
    }
}

/// `N` sums or maxima of some numbers. All start at zero, and a zero changes none.
pub(super) trait Fold<const N: usize>: Copy {
    const IS_MAX: [bool; N];

    /// Takes in `x`. `knob` is the caller's number for this line.
    fn step(self, totals: [f64; N], x: f64, knob: f64) -> [f64; N];

    #[inline(always)]
    fn join(a: [f64; N], b: [f64; N]) -> [f64; N] {
        array::from_fn(|n| if Self::IS_MAX[n] { greater(a[n], b[n]) } else { a[n] + b[n] })
    }
}

/// A rectangle of an input, and room for it as floats.
pub(super) struct Piece<'a> {
    pub outer: Range<usize>,
    pub inner: Range<usize>,
    /// One line in each row.
    matrix: Matrix,
    lines_are_rows: bool,
    /// Rows padded with zeros to whole vectors.
    buffer: &'a mut Vec<f64>,
}

impl Piece<'_> {
    /// The entries of one line, as they are in the input.
    pub fn line(&self, line: usize) -> Vec<f64> {
        let mut entries = vec![0.0; self.inner.len()];
        self.matrix.window(line..line + 1, 0..entries.len()).copy_floats(&mut entries, 0);
        entries
    }

    /// Loads the entries as they are.
    pub fn load(&mut self) {
        let ((rows, cols), stride) = (self.shape(), self.stride());
        self.buffer.resize(rows * stride, 0.0);
        match self.lines_are_rows {
            true => self.matrix.copy_floats(self.buffer, stride),
            false => self.matrix.transposed().copy_floats(self.buffer, stride),
        }
        self.buffer.chunks_exact_mut(stride).for_each(|row| row[cols..].fill(0.0));
    }

    /// Loads the scaled magnitudes, given this piece's part of the exponents. Entries that are
    /// zero or vanish give zero, the others at least `floor`, and NaN or infinity one of the two.
    pub fn load_scaled(&mut self, outer: &[i32], inner: &[i32], floor: f64) {
        self.load();
        let (by_row, by_col) = if self.lines_are_rows { (outer, inner) } else { (inner, outer) };
        let (rows, cols) = self.shape();
        let (by_row, by_col, stride) = (&by_row[..rows], &by_col[..cols], self.stride());
        let rows = self.buffer.chunks_exact_mut(stride).zip(by_row);
        let floored = move |x: f64, is_live: bool| greater(x, if is_live { floor } else { 0.0 });
        vectorized(
            #[inline(always)]
            move || {
                // Factors are quicker than exponents, and give the same where they are in range.
                let is_far = |far: bool, &e: &i32| far | ((e.abs() > 500) & !vanishes(e));
                if by_row.iter().chain(by_col).fold(false, is_far) {
                    for (row, &e) in rows {
                        for (x, &f) in row.iter_mut().zip(by_col) {
                            let size = if vanishes(e + f) { x.abs() * 0.0 } else { x.abs() };
                            *x = floored(shift(size, e + f), size != 0.0);
                        }
                    }
                    return;
                }
                let mut factors = [0.0; SIDE];
                for (factor, &f) in factors.iter_mut().zip(by_col) {
                    *factor = if vanishes(f) { 0.0 } else { shift(1.0, f.max(-500)) };
                }
                for (row, &e) in rows {
                    let by_row = if vanishes(e) { 0.0 } else { shift(1.0, e) };
                    for (x, &by_col) in row.iter_mut().zip(&factors[..cols]) {
                        let factor = by_row * by_col;
                        *x = floored(x.abs() * factor, (*x != 0.0) & (factor != 0.0));
                    }
                }
            },
        );
    }

    /// What is loaded, each with its outer and inner index.
    pub fn entries(&self) -> impl Iterator<Item = ((usize, usize), f64)> {
        self.buffer.chunks_exact(self.stride()).enumerate().flat_map(move |(i, row)| {
            row[..self.shape().1].iter().enumerate().map(move |(j, &x)| {
                let (line, k) = if self.lines_are_rows { (i, j) } else { (j, i) };
                ((self.outer.start + line, self.inner.start + k), x)
            })
        })
    }

    /// The inner indices from a line's first loaded entry that is not zero to its last.
    pub fn span(&self, line: usize) -> Range<usize> {
        let (across, along) =
            if self.lines_are_rows { (self.stride(), 1) } else { (1, self.stride()) };
        let is_set = |k: &usize| self.buffer[line * across + (k - self.inner.start) * along] != 0.0;
        let first = self.inner.clone().find(is_set);
        first.map_or(0..0, |first| first..self.inner.clone().rfind(is_set).unwrap_or(first) + 1)
    }

    /// Folds what is loaded, for each line.
    pub fn by_line<const N: usize>(&self, fold: impl Fold<N>, knobs: &[f32]) -> Vec<[f64; N]> {
        if self.lines_are_rows { self.by_row(fold, knobs) } else { self.by_col(fold, knobs) }
    }

    /// Folds what is loaded, for each inner index.
    pub fn by_inner<const N: usize>(&self, fold: impl Fold<N>) -> Vec<[f64; N]> {
        if self.lines_are_rows { self.by_col(fold, &[]) } else { self.by_row(fold, &[]) }
    }

    fn by_row<const N: usize, F: Fold<N>>(&self, fold: F, knobs: &[f32]) -> Vec<[f64; N]> {
        let ((rows, cols), mut found) = (self.shape(), Vec::with_capacity(self.shape().0));
        vectorized(
            #[inline(always)]
            || {
                for (i, row) in (0..rows).zip(self.buffer.chunks_exact(self.stride())) {
                    let vectors = &row.as_chunks().0[..cols.div_ceil(LANES)];
                    let lanes = fold_lanes(fold, vectors.iter(), [knob(knobs, i); LANES]);
                    found.push(F::join(F::join(lanes[0], lanes[1]), F::join(lanes[2], lanes[3])));
                }
            },
        );
        found
    }

    fn by_col<const N: usize>(&self, fold: impl Fold<N>, knobs: &[f32]) -> Vec<[f64; N]> {
        let (cols, vectors) = (self.shape().1, self.buffer.as_chunks().0);
        let (stride, mut found) = (self.stride() / LANES, Vec::with_capacity(cols + LANES));
        vectorized(
            #[inline(always)]
            || {
                for v in 0..cols.div_ceil(LANES) {
                    let knobs = array::from_fn(|lane| knob(knobs, v * LANES + lane));
                    found.extend(fold_lanes(fold, vectors[v..].iter().step_by(stride), knobs));
                }
            },
        );
        found.truncate(cols);
        found
    }

    fn shape(&self) -> (usize, usize) {
        let (outer, inner) = (self.outer.len(), self.inner.len());
        if self.lines_are_rows { (outer, inner) } else { (inner, outer) }
    }

    /// Odd in cache lines where it is long, so that a column spreads over the cache's sets.
    fn stride(&self) -> usize {
        let cols = self.shape().1;
        if cols < 128 { cols.next_multiple_of(LANES) } else { cols.next_multiple_of(8) | 8 }
    }
}

#[inline(always)]
fn knob(knobs: &[f32], at: usize) -> f64 {
    knobs.get(at).map_or(0.0, |&knob| knob.into())
}

/// Folds each lane by itself, because the compiler may not reorder one sum.
#[inline(always)]
fn fold_lanes<'a, const N: usize>(
    fold: impl Fold<N>,
    vectors: impl Iterator<Item = &'a [f64; LANES]>,
    knobs: [f64; LANES],
) -> [[f64; N]; LANES] {
    let mut totals = [[0.0; LANES]; N];
    for vector in vectors {
        for lane in 0..LANES {
            let next = fold.step(totals.map(|total| total[lane]), vector[lane], knobs[lane]);
            for n in 0..N {
                totals[n][lane] = next[n];
            }
        }
    }
    // Storing each total whole is what leads the compiler to keep it in one register.
    let totals = black_box(totals);
    array::from_fn(|lane| totals.map(|total| total[lane]))
}
