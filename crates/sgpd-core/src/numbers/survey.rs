//! Passes over a whole input, in bounded memory: its largest entries and its norms.

use std::ops::Range;

use rayon::prelude::*;
use sgpd_kernel::vectorized;
use sgpd_matrix::Source;

use super::{
    NumberError,
    pow2::{VANISH, magnitude, scale},
};
use crate::codes::Side;

/// The most entries that measuring reads from a source at once.
pub const PANEL: usize = 1 << 20;
/// Entries that one thread works on at once: they stay in its L2 cache.
const PIECE: usize = 1 << 15;

type Area = (Range<usize>, Range<usize>);

/// Cuts an area into rectangles of at most `entries`, 1024 wide where both sides are long.
pub(crate) fn grid((rows, cols): Area, entries: usize) -> impl Iterator<Item = Area> {
    let width = cols.len().min(1024.max(entries / rows.len().max(1))).max(1);
    let cut = |all: Range<usize>, step: usize| {
        all.clone().step_by(step).map(move |start| start..all.end.min(start + step))
    };
    let rows = if cols.is_empty() { 0..0 } else { rows };
    cut(rows, (entries / width).max(1))
        .flat_map(move |rows| cut(cols.clone(), width).map(move |cols| (rows.clone(), cols)))
}

/// A Euclidean norm, as √squares·2^exponent, which neither overflows nor underflows.
#[derive(Clone, Copy)]
pub(super) struct Norm {
    pub squares: f64,
    pub exponent: i32,
}

impl Norm {
    const ZERO: Self = Self { squares: 0.0, exponent: 4 * VANISH };

    pub fn is_zero(self) -> bool {
        self.exponent < VANISH / 2
    }

    pub fn log2(self) -> f64 {
        self.squares.log2() / 2.0 + f64::from(self.exponent)
    }

    fn join(self, other: Self) -> Self {
        let exponent = self.exponent.max(other.exponent);
        let part = |norm: Self| scale(norm.squares, 2 * (norm.exponent - exponent));
        Self { squares: part(self) + part(other), exponent }
    }
}

/// One side of the product. Its outer index runs over A's rows, or B's columns.
#[derive(Clone, Copy)]
pub(super) struct Operand<'a> {
    pub side: Side,
    pub source: &'a dyn Source,
}

impl Operand<'_> {
    /// The largest magnitude at each inner index. Refuses NaN and infinity.
    pub fn inner_maxima(self) -> Result<Vec<f64>, NumberError> {
        // As integers, the bits of magnitudes sort as the magnitudes do, with NaN on top.
        let bits = |x: f64| x.abs().to_bits() as i64;
        let mut maxima = vec![0; self.lengths().1];
        self.scan(
            |(_, cols), values| {
                vectorized(
                    #[inline(always)]
                    || {
                        let mut found = Vec::new();
                        if self.side == Side::A {
                            found.resize(cols.len(), 0);
                        }
                        for row in values.chunks_exact(cols.len()) {
                            if self.side == Side::A {
                                for (most, &x) in found.iter_mut().zip(row) {
                                    *most = bits(x).max(*most);
                                }
                            } else {
                                found.push(row.iter().fold(0, |most, &x| bits(x).max(most)));
                            }
                        }
                        found
                    },
                )
            },
            |area, found| {
                let maxima = &mut maxima[self.outer_and_inner(area).1];
                maxima.iter_mut().zip(found).for_each(|(most, x)| *most = x.max(*most));
            },
        )?;
        if maxima.iter().any(|&most| most >= bits(f64::INFINITY)) {
            let (row, col, x) = self.find(|x| !x.is_finite())?.unwrap_or_default();
            let what = if x.is_nan() { "NaN" } else { "infinity" };
            return Err(NumberError::NotFinite { matrix: self.name(), what, row, col });
        }
        Ok(maxima.into_iter().map(|most| f64::from_bits(most as u64)).collect())
    }

    /// The norm at each outer index, once inner index k is scaled by 2^`balance[k]`.
    pub fn outer_norms(self, balance: &[i32]) -> Result<Vec<Norm>, NumberError> {
        let mut norms = vec![Norm::ZERO; self.lengths().0];
        self.scan(
            |area, values| {
                let balance = &balance[self.outer_and_inner(area.clone()).1];
                vectorized(
                    #[inline(always)]
                    || match self.side {
                        Side::A => row_norms(values, balance),
                        Side::B => column_norms(values, balance),
                    },
                )
            },
            |area, found| {
                let norms = &mut norms[self.outer_and_inner(area).0];
                norms.iter_mut().zip(found).for_each(|(norm, part)| *norm = norm.join(part));
            },
        )?;
        Ok(norms)
    }

    /// Refuses floats that are not certain to be the integers that the user meant.
    pub fn check_whole(self) -> Result<(), NumberError> {
        if !self.source.dtype().is_float() {
            return Ok(());
        }
        self.inner_maxima()?;
        match self.find(|x| x.fract() != 0.0 || x.abs() >= (1u64 << 53) as f64)? {
            Some((row, col, _)) => Err(NumberError::NotWhole { matrix: self.name(), row, col }),
            None => Ok(()),
        }
    }

    /// The first entry that is `bad`, with its row and column counted from 1.
    fn find(
        self,
        bad: impl Fn(f64) -> bool + Sync,
    ) -> Result<Option<(usize, usize, f64)>, NumberError> {
        let mut first: Option<(usize, usize, f64)> = None;
        self.scan(
            |(rows, cols), values| {
                let at = values.iter().position(|&x| bad(x))?;
                let (row, col) = (rows.start + at / cols.len(), cols.start + at % cols.len());
                Some((row + 1, col + 1, values[at]))
            },
            |_, found| first = first.into_iter().chain(found).min_by_key(|x| (x.0, x.1)),
        )?;
        Ok(first)
    }

    /// Measures pieces in parallel, and merges them in a fixed order so that runs agree.
    fn scan<T: Send>(
        self,
        measure: impl Fn(&Area, &[f64]) -> T + Sync,
        mut merge: impl FnMut(Area, T),
    ) -> Result<(), NumberError> {
        let (rows, cols) = self.source.shape();
        for (rows, cols) in grid((0..rows, 0..cols), PANEL) {
            let panel = (self.source.read(rows.clone(), cols.clone()))
                .map_err(|source| NumberError::Read { matrix: self.name(), source })?;
            let pieces: Vec<Area> = grid((rows.clone(), cols.clone()), PIECE).collect();
            let found: Vec<T> = (pieces.par_iter())
                .map_init(Vec::new, |values, area @ (r, c)| {
                    values.resize(r.len() * c.len(), 0.0);
                    let r = r.start - rows.start..r.end - rows.start;
                    let piece = panel.window(r, c.start - cols.start..c.end - cols.start);
                    piece.copy_floats(values, c.len());
                    measure(area, values)
                })
                .collect();
            pieces.into_iter().zip(found).for_each(|(area, found)| merge(area, found));
        }
        Ok(())
    }

    fn outer_and_inner<T>(self, (rows, cols): (T, T)) -> (T, T) {
        if self.side == Side::A { (rows, cols) } else { (cols, rows) }
    }

    fn lengths(self) -> (usize, usize) {
        self.outer_and_inner(self.source.shape())
    }

    fn name(self) -> &'static str {
        if self.side == Side::A { "A" } else { "B" }
    }
}

#[inline(always)]
fn row_norms(values: &[f64], balance: &[i32]) -> Vec<Norm> {
    let mut norms = Vec::with_capacity(values.len() / balance.len());
    let mut squares = vec![0.0; balance.len().next_multiple_of(16)];
    for row in values.chunks_exact(balance.len()) {
        let mut exponent = 2 * VANISH;
        for (&x, &e) in row.iter().zip(balance) {
            exponent = exponent.max(magnitude(x) + e);
        }
        for ((square, &x), &e) in squares.iter_mut().zip(row).zip(balance) {
            let x = scale(x, e - exponent);
            *square = x * x;
        }
        // Separate lanes, because the compiler may not reorder one sum.
        let mut lanes = [0.0; 16];
        for group in squares.as_chunks::<16>().0 {
            for (lane, square) in lanes.iter_mut().zip(group) {
                *lane += square;
            }
        }
        norms.push(Norm { squares: lanes.iter().sum(), exponent });
    }
    norms
}

#[inline(always)]
fn column_norms(values: &[f64], balance: &[i32]) -> Vec<Norm> {
    let cols = values.len() / balance.len();
    let mut exponents = vec![2 * VANISH; cols];
    for (row, &e) in values.chunks_exact(cols).zip(balance) {
        for (most, &x) in exponents.iter_mut().zip(row) {
            *most = (magnitude(x) + e).max(*most);
        }
    }
    let mut sums = vec![0.0; cols];
    for (row, &e) in values.chunks_exact(cols).zip(balance) {
        for ((sum, &x), &most) in sums.iter_mut().zip(row).zip(&exponents) {
            let x = scale(x, e - most);
            *sum += x * x;
        }
    }
    sums.into_iter().zip(exponents).map(|(squares, exponent)| Norm { squares, exponent }).collect()
}
