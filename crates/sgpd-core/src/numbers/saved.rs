//! The stored form of an [`Anchor`]. Handles hold it, so every later release must read it: a
//! change is a new variant of [`Saved`], never an edit of an old one.

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};
use sgpd_matrix::Dtype::{self, *};

use super::{
    Anchor, Arithmetic, Precision,
    figures::{Line, Span},
    pow2::{VANISH, vanishes},
    scales::Scales,
};
use crate::codes::Side;

/// A type is stored as its place here.
const DTYPES: [Dtype; 14] = [Bool, I8, U8, I16, U16, I32, U32, I64, U64, F16, Bf16, F32, F64, Wide];
/// No real exponent is beyond this, and a few of them add up to less than [`VANISH`].
const MOST_EXPONENT: i32 = 8000;

#[derive(Serialize, Deserialize)]
enum Saved {
    First(First),
}

#[derive(Serialize, Deserialize)]
struct First {
    is_left: bool,
    dtype: u8,
    rows: u64,
    cols: u64,
    /// How many moduli, and whether they are the smooth ones.
    moduli: u8,
    is_smooth: bool,
    /// The user's modulus, less one. With it the rest is empty.
    largest_residue: Option<u64>,
    coarsest: Option<(f64, i16)>,
    reach: f64,
    /// `None` where the operand is zero.
    inner: Vec<Option<i16>>,
    /// Each line's exponent, its figures in the order of [`Line`], and its span.
    lines: Vec<(i16, [f32; 7], [u32; 2])>,
}

impl Serialize for Anchor {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { arithmetic, scales, .. } = self;
        let line = |(&e, x): (&i32, &Line)| {
            let figures = [x.sum, x.largest, x.moved, x.most_moved, x.level, x.fill[0], x.fill[1]];
            // Only those of long integers overflow, and no float is multiplied by such.
            (e as i16, figures.map(|x| x.min(f32::MAX)), [x.span.start, x.span.end])
        };
        let dtype = DTYPES.iter().position(|&dtype| dtype == self.dtype);
        Saved::First(First {
            is_left: self.side == Side::A,
            dtype: dtype.ok_or_else(|| serde::ser::Error::custom("this type has no code"))? as u8,
            rows: self.shape.0 as u64,
            cols: self.shape.1 as u64,
            moduli: arithmetic.precision.primes() as u8,
            is_smooth: arithmetic.is_smooth(),
            largest_residue: arithmetic.modulus().map(|modulus| (modulus - 1) as u64),
            coarsest: scales.coarsest.map(|(norm, e)| (norm, e as i16)),
            reach: scales.reach,
            inner: scales.inner.iter().map(|&e| (!vanishes(e)).then_some(e as i16)).collect(),
            lines: scales.outer.iter().zip(&scales.lines).map(line).collect(),
        })
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Anchor {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Saved::First(saved) = Saved::deserialize(deserializer)?;
        saved.restore().ok_or_else(|| D::Error::custom("the operand's scales are damaged"))
    }
}

impl First {
    fn restore(self) -> Option<Anchor> {
        let size = |size: u64| isize::try_from(size).ok().map(isize::unsigned_abs);
        let shape = (size(self.rows)?, size(self.cols)?);
        let (side, (outer, inner)) =
            if self.is_left { (Side::A, shape) } else { (Side::B, (shape.1, shape.0)) };
        let dtype = *DTYPES.get(usize::from(self.dtype))?;
        let precision = *Precision::ALL.get(usize::from(self.moduli).checked_sub(1)?)?;
        let modulus = self.largest_residue.map(|largest| u128::from(largest) + 1);
        let asked = modulus.is_none().then_some(precision);
        let arithmetic = Arithmetic::for_anchor(dtype, inner, asked, modulus).ok()?;
        let arithmetic = arithmetic.smooth_if(self.is_smooth);
        let lengths = if modulus.is_some() { (0, 0) } else { (outer, inner) };
        let is_sound = (arithmetic.precision, arithmetic.is_smooth())
            == (precision, self.is_smooth)
            && (self.lines.len(), self.inner.len()) == lengths
            && self.is_in_range(if dtype.is_float() { MOST_EXPONENT } else { 0 });
        is_sound.then(|| Anchor { arithmetic, side, dtype, shape, scales: Arc::new(self.scales()) })
    }

    fn is_in_range(&self, most_exponent: i32) -> bool {
        let is_exponent = |e: i16| i32::from(e).abs() <= most_exponent;
        let is_size = |x: f64| (0.0..=f32::MAX.into()).contains(&x);
        let is_line = |&(e, figures, _): &(i16, [f32; 7], _)| {
            is_exponent(e) && figures.into_iter().all(|x| is_size(x.into()))
        };
        // The norm of a line of long integers is below 2^288, which is 5e86.
        let is_long = DTYPES.get(usize::from(self.dtype)) == Some(&Wide);
        let is_norm = |x: f64| is_size(x) || is_long && (0.0..5e86).contains(&x);
        is_norm(self.reach)
            && self.coarsest.is_none_or(|(norm, e)| is_norm(norm) && is_exponent(e))
            && self.inner.iter().flatten().all(|&e| is_exponent(e))
            && self.lines.iter().all(is_line)
    }

    fn scales(&self) -> Scales {
        let line = |&(_, figures, [start, end]): &(i16, [f32; 7], [u32; 2])| {
            let [sum, largest, moved, most_moved, level, high, low] = figures;
            let span = Span { start, end };
            Line { sum, largest, moved, most_moved, level, fill: [high, low], span }
        };
        let outer = self.lines.iter().map(|line| line.0.into()).collect();
        let inner = self.inner.iter().map(|e| e.map_or(VANISH, i32::from)).collect();
        let coarsest = self.coarsest.map(|(norm, e)| (norm, e.into()));
        Scales::new([outer, inner], self.lines.iter().map(line).collect(), coarsest, self.reach)
    }
}
