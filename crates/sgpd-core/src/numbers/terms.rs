//! Sums the terms of chosen entries of a product, from the inputs themselves.

use std::ops::Range;

use rayon::prelude::*;
use sgpd_kernel::vectorized;

use super::{
    NumberError, Scaling,
    figures::Span,
    pieces::{Operand, cut},
    pow2::{magnitude, scale, two_product, two_sum},
};

/// The most rows, and columns, that one batch of entries lies in.
pub(super) const LINES: usize = 512;
/// Inner indices that are read at once. Every entry is cut at the same ones, whatever its batch.
pub(super) const CHUNK: usize = u128::BITS as usize;
/// Lines this close are read together.
const GAP: usize = 64;

/// Σ x·y as (high + low)·2^exponent, and Σ|x·y| as size·2^exponent.
#[derive(Clone, Copy, Default)]
pub(super) struct Sum {
    high: f64,
    low: f64,
    size: f64,
    exponent: i32,
}

impl Sum {
    /// Σ x·y, times 2^`exponent`.
    pub fn value(self, exponent: i32) -> f64 {
        scale(self.high + self.low, self.exponent + exponent)
    }

    /// Σ|x·y|, times 2^`exponent`.
    pub fn size(self, exponent: i32) -> f64 {
        scale(self.size, self.exponent + exponent)
    }

    /// Bounds the error of a sum of `inner` terms before its last rounding, where the inputs
    /// have a relative error of `cast`.
    pub fn error(self, inner: usize, cast: f64) -> f64 {
        // In units of 2^-106 of the size: under 2^12 within chunks, and 4 for joining each.
        let own = (1024.0 + inner as f64 / 64.0) * f64::EPSILON * f64::EPSILON;
        scale(self.size * (own + cast * (1.0 + 1e-6)), self.exponent)
    }

    /// Whether `rounded` is off the sum by at most this `share` of its size.
    pub fn is_near(self, rounded: f64, share: f64) -> bool {
        (scale(rounded, -self.exponent) - (self.high + self.low)).abs() <= share * self.size
    }

    fn join(self, other: Self) -> Self {
        if self.size == 0.0 {
            return other;
        }
        let exponent = self.exponent.max(other.exponent);
        let align = |x: Self| match x.exponent - exponent {
            0 => [x.high, x.low, x.size],
            by => [x.high, x.low, x.size].map(|part| scale(part, by)),
        };
        let (a, b) = (align(self), align(other));
        let (high, lost) = two_sum(a[0], b[0]);
        let (high, low) = two_sum(high, lost + (a[1] + b[1]));
        Self { high, low, size: a[2] + b[2], exponent }
    }

    /// The sum over one chunk, in which both are not zero at the set bits of `shared`.
    #[inline(always)]
    fn of(x: &[f64; CHUNK], y: &[f64; CHUNK], shared: u128) -> Self {
        let sum = if shared.count_ones() > 12 {
            Self::of_all(x, y)
        } else {
            Self::of_few(places(shared).map(|k| (x[k], y[k])))
        };
        if (1e-240..1e270).contains(&sum.size) {
            return sum;
        }
        // Near the ends of the range, take the largest term's exponent out first.
        let exponent = places(shared).map(|k| magnitude(x[k]) + magnitude(y[k])).max().unwrap_or(0);
        let factors = places(shared).map(|k| {
            let by = magnitude(x[k]);
            (scale(x[k], -by), scale(y[k], by - exponent))
        });
        Self { exponent, ..Self::of_few(factors) }
    }

    #[inline(always)]
    fn of_few(factors: impl Iterator<Item = (f64, f64)>) -> Self {
        let mut totals = [0.0; 3];
        for (x, y) in factors {
            totals = add_term(totals, x, y);
        }
        Self { high: totals[0], low: totals[1], size: totals[2], exponent: 0 }
    }

    #[inline(always)]
    fn of_all(x: &[f64; CHUNK], y: &[f64; CHUNK]) -> Self {
        const LANES: usize = 4;
        let mut totals = [[0.0; LANES]; 3];
        for (x, y) in x.as_chunks::<LANES>().0.iter().zip(y.as_chunks::<LANES>().0) {
            for lane in 0..LANES {
                [totals[0][lane], totals[1][lane], totals[2][lane]] =
                    add_term(totals.map(|total| total[lane]), x[lane], y[lane]);
            }
        }
        // As in the survey, this keeps each total in one register.
        let [highs, lows, sizes] = std::hint::black_box(totals);
        let mut sum = Self::default();
        for lane in 0..LANES {
            let (high, lost) = two_sum(sum.high, highs[lane]);
            (sum.high, sum.low, sum.size) =
                (high, sum.low + lost + lows[lane], sum.size + sizes[lane]);
        }
        sum
    }
}

/// Adds a term, keeping what the product and the sum lose: twice float64's precision.
#[inline(always)]
fn add_term([high, low, size]: [f64; 3], x: f64, y: f64) -> [f64; 3] {
    let (term, lost_by_product) = two_product(x, y);
    let (high, lost_by_sum) = two_sum(high, term);
    [high, low + (lost_by_product + lost_by_sum), size + term.abs()]
}

#[inline(always)]
fn places(mut bits: u128) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(place)
    })
}

/// How far the sum of an entry went.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Progress {
    /// It has every term so far, and after [`Terms::sum`] every term.
    Whole,
    /// It stopped, because its size reached the need.
    Enough,
    /// It stopped, because it had more terms than it may take.
    TooLong,
}

/// An entry of the product, and what is known of its terms.
pub(super) struct Entry {
    /// Its row and its column, as places in the batch's lists.
    pub slots: [u16; 2],
    /// The size at which the sum may stop, scaled by 2^`exponent`. With an infinite need, it
    /// stops for nothing.
    pub need: f64,
    pub exponent: i32,
    pub sum: Sum,
    /// The terms so far that are not zero.
    pub terms: u64,
    pub progress: Progress,
}

impl Entry {
    pub fn new(slots: [usize; 2], need: f64, exponent: i32) -> Self {
        let slots = slots.map(|slot| slot as u16);
        Self { slots, need, exponent, sum: Sum::default(), terms: 0, progress: Progress::Whole }
    }

    #[inline(always)]
    fn advance(&mut self, [a, b]: [&Chunks; 2], most_terms: u64) {
        let [i, j] = self.slots.map(usize::from);
        let shared = a.nonzero[i] & b.nonzero[j];
        if shared == 0 || self.progress != Progress::Whole {
            return;
        }
        self.terms += u64::from(shared.count_ones());
        let may_stop = self.need < f64::INFINITY;
        if may_stop && self.terms > most_terms {
            self.progress = Progress::TooLong;
            return;
        }
        self.sum = self.sum.join(Sum::of(&a.values[i], &b.values[j], shared));
        if may_stop && self.sum.size(self.exponent) >= self.need {
            self.progress = Progress::Enough;
        }
    }
}

/// One chunk of some lines of one side.
struct Chunks {
    values: Vec<[f64; CHUNK]>,
    /// Bit k is set where entry k is not zero. It is clear for lines that were not read.
    nonzero: Vec<u128>,
    wanted: Vec<bool>,
}

impl Chunks {
    fn new(lines: usize) -> Self {
        let values = vec![[0.0; CHUNK]; lines];
        Self { values, nonzero: vec![0; lines], wanted: vec![false; lines] }
    }

    /// Reads the wanted ones of `lines`, which ascend, and clears the wishes.
    fn read(
        &mut self,
        operand: Operand<'_>,
        lines: &[usize],
        inner: Range<usize>,
    ) -> Result<(), NumberError> {
        let slots: Vec<usize> = (0..lines.len()).filter(|&slot| self.wanted[slot]).collect();
        self.wanted.fill(false);
        self.nonzero.fill(0);
        let are_close = |&x: &usize, &y: &usize| {
            lines[y] - lines[x] <= GAP && lines[x] / LINES == lines[y] / LINES
        };
        for group in slots.chunk_by(are_close) {
            let first = lines[group[0]];
            let window = operand.read(first..lines[group[group.len() - 1]] + 1, inner.clone())?;
            for run in group.chunk_by(|&x, &y| y == x + 1 && lines[y] == lines[x] + 1) {
                let (top, out) = (lines[run[0]] - first, self.values[run[0]..].as_flattened_mut());
                window.window(top..top + run.len(), 0..inner.len()).copy_floats(out, CHUNK);
            }
        }
        vectorized(
            #[inline(always)]
            || {
                for &slot in &slots {
                    let values = &mut self.values[slot];
                    values[inner.len()..].fill(0.0);
                    let (low, high) = values.split_at(64);
                    self.nonzero[slot] = u128::from(bits(high)) << 64 | u128::from(bits(low));
                }
            },
        );
        Ok(())
    }
}

#[inline(always)]
fn bits(values: &[f64]) -> u64 {
    values.iter().enumerate().fold(0, |bits, (k, &x)| bits | u64::from(x != 0.0) << k)
}

/// The two inputs of a product.
#[derive(Clone, Copy)]
pub(super) struct Terms<'a> {
    pub scaling: &'a Scaling,
    pub operands: [Operand<'a>; 2],
}

impl Terms<'_> {
    /// Advances a batch of entries, each by at most `most_terms` that are not zero. `lines` lists
    /// the batch's rows and columns, ascending. No entry's outcome depends on the others.
    pub fn sum(
        self,
        lines: [&[usize]; 2],
        entries: &mut [Entry],
        most_terms: u64,
    ) -> Result<(), NumberError> {
        let ([mut a, mut b], [left, right]) = (lines.map(|x| Chunks::new(x.len())), self.operands);
        let spans = |side: usize| -> Vec<Span> {
            let all = &self.scaling.scales(self.operands[side].side).lines;
            lines[side].iter().map(|&line| all[line].span).collect()
        };
        let (spans_a, spans_b) = (spans(0), spans(1));
        for inner in cut(0..left.inner(), CHUNK) {
            let (here, mut open) = (Span::of(inner.clone()), 0);
            for entry in entries.iter().filter(|entry| entry.progress == Progress::Whole) {
                let [i, j] = entry.slots.map(usize::from);
                if !here.within(spans_a[i]).within(spans_b[j]).is_empty() {
                    (a.wanted[i], b.wanted[j], open) = (true, true, open + 1);
                }
            }
            if open == 0 {
                continue;
            }
            let mut read_a = || a.read(left, lines[0], inner.clone());
            let mut read_b = || b.read(right, lines[1], inner.clone());
            let is_small = open < 128;
            let reads = if is_small { (read_a(), read_b()) } else { rayon::join(read_a, read_b) };
            reads.0.and(reads.1)?;
            let advance = |entries: &mut [Entry]| {
                vectorized(
                    #[inline(always)]
                    || {
                        for entry in entries {
                            entry.advance([&a, &b], most_terms);
                        }
                    },
                );
            };
            if is_small { advance(entries) } else { entries.par_chunks_mut(512).for_each(advance) }
        }
        Ok(())
    }
}
