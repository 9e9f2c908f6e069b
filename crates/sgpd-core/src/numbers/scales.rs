//! The powers of two that scale one side of a product, and its figures under them.

use super::{
    NumberError, Precision,
    balance::Balance,
    figures::Line,
    pieces::Operand,
    survey::{Norm, slack},
};

/// Lines that are judged together before any is judged alone.
pub(super) const BLOCK: usize = 128;
/// The largest norm that a line is scaled to, which lifting relies on: 2^76.
const LARGEST: f64 = (1u128 << 76) as f64;

/// Entry k of line i is scaled by 2^(`outer[i]` + `inner[k]`). Empty where nothing is rounded.
#[derive(Default)]
pub(super) struct Scales {
    pub outer: Vec<i32>,
    pub inner: Vec<i32>,
    pub lines: Vec<Line>,
    /// The largest norm, scaled, and its exponent, which is the least. `None` if all are zero.
    pub coarsest: Option<(f64, i32)>,
    /// The largest of the scaled norms.
    pub reach: f64,
    /// For each [`BLOCK`] of lines. `None` where all are zero.
    pub blocks: Vec<Option<Block>>,
}

/// The worst of some lines that are not zero.
#[derive(Clone, Copy)]
pub(super) struct Block {
    pub line: Line,
    /// The least and the greatest outer exponent.
    pub exponents: [i32; 2],
}

/// Rounding moves a line of floats by at most this, in norm.
pub(super) fn drift(inner: usize) -> f64 {
    (inner as f64).sqrt() / 2.0
}

/// The norm that a line may be scaled to, so that its products stay within the capacity once it
/// is rounded. `partner` bounds the other side's norms. With `None`, the two share equally.
pub(super) fn target(precision: Precision, inner: usize, partner: Option<f64>) -> f64 {
    let capacity = precision.capacity().as_f64();
    let share = partner.map_or(capacity.sqrt(), |norm| capacity / norm * (1.0 - slack(inner)));
    (share.min(LARGEST) - drift(inner)) * (1.0 - slack(inner))
}

impl Scales {
    /// Scales each line until its norm is just under `target`, or with `None` leaves it as it is.
    pub fn measure(
        operand: Operand<'_>,
        Balance { exponents: inner, norms }: Balance,
        target: Option<f64>,
        precision: Precision,
    ) -> Result<Self, NumberError> {
        let target = target.map(f64::log2);
        let exponent = |norm: &Norm| match target {
            Some(target) if !norm.is_zero() => (target - norm.log2()).floor() as i32,
            _ => 0,
        };
        let outer: Vec<i32> = norms.iter().map(exponent).collect();
        let scaled = || norms.iter().zip(&outer).map(|(norm, &e)| (norm.scaled(e), e));
        // Scaled norms differ by less than a factor of two, so the least exponent decides.
        let coarsest =
            (scaled().filter(|x| x.0 > 0.0)).max_by(|x, y| y.1.cmp(&x.1).then(x.0.total_cmp(&y.0)));
        let reach = scaled().fold(0.0, |most, x| x.0.max(most));
        let half_root = 0.5 / (inner.len().max(1) as f64).sqrt();
        let levels: Vec<f32> = scaled().map(|x| (x.0 * half_root) as f32).collect();
        drop(norms);
        let lines = Line::measure(operand, [&outer, &inner], &levels, precision.tolerance())?;
        Ok(Self::new([outer, inner], lines, coarsest, reach))
    }

    pub fn new(
        [outer, inner]: [Vec<i32>; 2],
        lines: Vec<Line>,
        coarsest: Option<(f64, i32)>,
        reach: f64,
    ) -> Self {
        let block = |(lines, outer): (&[Line], &[i32])| {
            let live = lines.iter().zip(outer).filter(|(line, _)| !line.span.is_empty());
            live.map(|(&line, &e)| Block { line, exponents: [e; 2] }).reduce(|a, b| Block {
                line: a.line.worse(b.line),
                exponents: [a.exponents[0].min(b.exponents[0]), a.exponents[1].max(b.exponents[1])],
            })
        };
        let blocks = lines.chunks(BLOCK).zip(outer.chunks(BLOCK)).map(block).collect();
        Self { outer, inner, lines, coarsest, reach, blocks }
    }
}
