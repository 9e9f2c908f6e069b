//! Proves entries of a product sound from the figures and from their own size, reading no input.
//!
//! Write S for an entry of |A||B|. Fine moves cost τ/2·S. So the entry is within τ·S if coarse
//! moves and underflow cost at most [`SHARE`] of τ·L, for any lower bound L on S.

use std::ops::Range;

use sgpd_matrix::Dtype;

use super::{
    Scaling,
    figures::Line,
    pow2::{lesser, scale, shift},
    scales::BLOCK,
};

/// Just under half. The rest covers every relative error: the terms in τ², the figures' rounding,
/// the result's, and an integer's on its way to float64.
const SHARE: f64 = 0.49;

/// Judges the entries of one product of floats. All sizes here are in scaled units.
pub(super) struct Screen<'a> {
    scaling: &'a Scaling,
    /// An error e is harmless where S reaches e times this.
    margin: f64,
    /// The exponent of the result type's least number.
    least: i32,
    /// Bounds the error of any entry.
    pub noise: f64,
    /// An entry whose scale is below this has an error bound near the end of float64.
    lowest: i32,
}

impl<'a> Screen<'a> {
    pub fn new(scaling: &'a Scaling) -> Self {
        let noise = scaling.noise([scaling.a.reach, scaling.b.reach]);
        Self {
            scaling,
            margin: 1.0 / (SHARE * scaling.arithmetic.precision.tolerance()),
            least: if scaling.arithmetic.result() == Dtype::F32 { -149 } else { -1074 },
            noise,
            lowest: noise.max(1.0).log2() as i32 - 1021,
        }
    }

    /// The exponent by which an entry of the product is scaled.
    pub fn exponent(&self, row: usize, col: usize) -> i32 {
        self.scaling.a.outer[row] + self.scaling.b.outer[col]
    }

    /// `None` if an entry of this `value` is sound, and else the size that S must reach for it
    /// to be. That is infinite where the value cannot stay: it, or its error bound, overflows.
    pub fn doubt(&self, (row, col): (usize, usize), value: f64) -> Option<f64> {
        let (x, y) = (&self.scaling.a.lines[row], &self.scaling.b.lines[col]);
        let exponent = self.exponent(row, col);
        if self.is_zero(row, col) {
            None
        } else if !value.is_finite() || exponent < self.lowest {
            Some(f64::INFINITY)
        } else {
            let error = self.error(x, y, exponent)?;
            let need = lesser(error * self.margin, f64::MAX);
            (shift(value.abs(), exponent) < self.enough(error)).then_some(need)
        }
    }

    /// Whether the two lines have no entries in the same places, by their spans.
    pub fn is_zero(&self, row: usize, col: usize) -> bool {
        self.scaling.a.lines[row].span.within(self.scaling.b.lines[col].span).is_empty()
    }

    /// Calls `suspect` for each of a row's `values` that [`Self::doubt`] doubts. The columns lie
    /// in one block, and `is_finite` promises that all values are.
    ///
    /// Gives the least exponent of the other entries that are not certainly zero.
    pub fn sift<T: Copy + Into<f64>>(
        &self,
        (row, cols): (usize, Range<usize>),
        (values, is_finite): (&[T], bool),
        mut suspect: impl FnMut(usize, f64),
    ) -> Option<i32> {
        let (a, b) = (&self.scaling.a, &self.scaling.b);
        let (x, outer, block) =
            (&a.lines[row], a.outer[row], b.blocks[cols.start / BLOCK].as_ref()?);
        if x.span.within(block.line.span).is_empty() {
            return None;
        }
        // Bounds grow with the figures, so what passes with the block's worst passes alone.
        let [least, greatest] = block.exponents.map(|e| outer + e);
        let is_usual = is_finite && least >= self.lowest;
        let enough = match self.error(x, &block.line, greatest) {
            _ if !is_usual => f64::NAN,
            Some(error) => self.enough(error),
            None => return Some(least),
        };
        let mut least = None::<i32>;
        for ((col, &value), &e) in cols.clone().zip(values).zip(&b.outer[cols]) {
            let (value, exponent) = (value.into(), outer + e);
            let is_large = shift(value.abs(), exponent) >= enough;
            if !is_large && self.is_zero(row, col) {
                continue;
            }
            match if is_large { None } else { self.doubt((row, col), value) } {
                Some(need) => suspect(col, need),
                None => least = Some(least.map_or(exponent, |least| least.min(exponent))),
            }
        }
        least
    }

    /// What coarse moves and underflow may cost, unless the figures prove that harmless.
    #[inline(always)]
    fn error(&self, x: &Line, y: &Line, exponent: i32) -> Option<f64> {
        // The product is a whole number, so it underflows only if the least result is above 1.
        let underflow = exponent + self.least;
        let error = x.error(y) + if underflow > 0 { scale(1.0, underflow) } else { 0.0 };
        (error * self.margin > x.size(y, self.scaling.a.inner.len())).then_some(error)
    }

    /// An entry this large proves `error` harmless, since S is at least the entry less its error.
    #[inline(always)]
    fn enough(&self, error: f64) -> f64 {
        error * (self.margin + 1.0)
    }
}
