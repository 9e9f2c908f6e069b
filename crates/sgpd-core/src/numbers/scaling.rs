//! The powers of two that fit a product into the primes, and the error that they cost.

use std::fmt;

use sgpd_matrix::{Dtype, Source};

use super::{
    Arithmetic, NumberError, Precision,
    arithmetic::Kind,
    pow2::{VANISH, scale},
    survey::{Norm, Operand},
};
use crate::codes::Side;

/// Entry (i, j) of a matrix is scaled by 2^(`rows[i]` + `cols[j]`).
#[derive(Default)]
pub(super) struct Exponents {
    pub rows: Vec<i32>,
    pub cols: Vec<i32>,
}

/// Maps two inputs into the fields, and their product back. It proves that nothing overflows.
pub struct Scaling {
    pub(super) arithmetic: Arithmetic,
    /// Empty unless the product is of floats.
    pub(super) a: Exponents,
    pub(super) b: Exponents,
    /// Bounds what rounding the inputs does to any entry of the product.
    input_error: f64,
}

impl Scaling {
    /// Reads both inputs through, a few times. `a`'s columns must match `b`'s rows.
    pub fn measure(
        arithmetic: Arithmetic,
        a: &dyn Source,
        b: &dyn Source,
    ) -> Result<Self, NumberError> {
        let operands = [Operand { side: Side::A, source: a }, Operand { side: Side::B, source: b }];
        let mut scaling =
            Self { arithmetic, a: Exponents::default(), b: Exponents::default(), input_error: 0.0 };
        match scaling.arithmetic.kind {
            Kind::Modular(_) => operands.into_iter().try_for_each(Operand::check_whole)?,
            Kind::Integer => check_integers(scaling.arithmetic.precision, operands)?,
            Kind::Float => scaling.fit_floats(operands)?,
        }
        Ok(scaling)
    }

    /// The primes and the result's type.
    pub fn arithmetic(&self) -> &Arithmetic {
        &self.arithmetic
    }

    /// A bound on every entry's absolute error, given the result's `largest` magnitude.
    pub fn error_bound(&self, largest: f64) -> f64 {
        if self.input_error == 0.0 {
            return 0.0;
        }
        let (unit, least) = match self.arithmetic.result() {
            Dtype::F32 => (f64::from(f32::EPSILON) / 2.0, f64::from(f32::from_bits(1))),
            _ => (f64::EPSILON / 2.0, f64::from_bits(1)),
        };
        // The margin covers double rounding, and the rounding of this very sum.
        (self.input_error + unit * largest + 2.0 * least) * (1.0 + 1e-6)
    }

    fn fit_floats(&mut self, operands: [Operand<'_>; 2]) -> Result<(), NumberError> {
        let inner = operands[0].source.shape().1;
        let (balanced, plain) = Balance::candidates(operands)?;
        // Balancing can drown rows of small scale, as in a diagonal matrix of mixed units.
        let balance = match plain {
            Some(plain) if plain.mean < balanced.mean && plain.most <= balanced.most + 1.0 => plain,
            _ => balanced,
        };
        // Rounding moves a vector by at most √k/2. So two vectors of norm `target` round to
        // vectors whose inner product is within the capacity.
        let drift = (inner as f64).sqrt() / 2.0;
        let capacity = self.arithmetic.precision.capacity().as_f64();
        let target = (capacity.sqrt() - drift) * (1.0 - slack(inner));
        let [a, b] = balance.norms.each_ref().map(|norms| Fit::new(norms, target));
        if let (Some((norm_a, least_a)), Some((norm_b, least_b))) = (a.coarsest, b.coarsest) {
            // 64-bit integers are rounded once more, on their way to float64.
            let rounded = |x: &&Operand<'_>| matches!(x.source.dtype(), Dtype::I64 | Dtype::U64);
            let cast = operands.iter().filter(rounded).count() as f64 * f64::EPSILON / 2.0;
            let error = drift * (norm_a + norm_b) + drift * drift + cast * norm_a * norm_b;
            let error = scale(error * (1.0 + slack(inner)), -least_a - least_b);
            self.input_error = error.max(f64::from_bits(1));
        }
        if !self.error_bound(f64::MAX).is_finite() {
            return Err(NumberError::FloatOverflow { dtype: Dtype::F64 });
        }
        let [inner_a, inner_b] = balance.exponents;
        self.a = Exponents { rows: a.exponents, cols: inner_a };
        self.b = Exponents { rows: inner_b, cols: b.exponents };
        Ok(())
    }
}

impl fmt::Debug for Scaling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scaling").field("arithmetic", &self.arithmetic).finish_non_exhaustive()
    }
}

/// Bounds the relative error of a norm of `inner` terms, and of the logarithms taken of it.
fn slack(inner: usize) -> f64 {
    1e-9 + inner as f64 * f64::EPSILON
}

fn check_integers(precision: Precision, operands: [Operand<'_>; 2]) -> Result<(), NumberError> {
    let inner = operands[0].source.shape().1;
    let fits = |bits: f64, precision: Precision| {
        bits + 4.0 * slack(inner) <= precision.capacity().as_f64().log2()
    };
    let type_bits: usize = operands.iter().map(|x| 8 * x.source.dtype().size()).sum();
    if fits(type_bits as f64 + (inner as f64).log2(), precision) {
        return Ok(());
    }
    // Cauchy-Schwarz holds under any balance, so the better one proves the bound.
    let (balanced, plain) = Balance::candidates(operands)?;
    let bits = plain.map_or(balanced.most, |plain| plain.most.min(balanced.most));
    if fits(bits, precision) {
        return Ok(());
    }
    let enough = Precision::ALL.into_iter().find(|&precision| fits(bits, precision));
    Err(NumberError::IntegerOverflow { precision, enough })
}

/// A scaling of the inner dimension that leaves the product unchanged, and the norms under it.
struct Balance {
    exponents: [Vec<i32>; 2],
    norms: [Vec<Norm>; 2],
    /// log₂ of the largest ‖row‖·‖column‖.
    most: f64,
    /// The mean of log₂ ‖row‖·‖column‖, where neither is zero.
    mean: f64,
}

impl Balance {
    /// The balance that evens out the maxima and, if it differs much from none, none.
    fn candidates(operands: [Operand<'_>; 2]) -> Result<(Self, Option<Self>), NumberError> {
        let (maxima_a, maxima_b) = (operands[0].inner_maxima()?, operands[1].inner_maxima()?);
        let gaps = || {
            let pairs = maxima_a.iter().zip(&maxima_b);
            pairs.map(|(&a, &b)| (a > 0.0 && b > 0.0).then(|| b.log2() - a.log2()))
        };
        // A gap common to all indices needs no balance: the outer scales take it.
        let common = mean(gaps().flatten());
        let shift = |gap: f64| ((gap - common) / 2.0).round() as i32;
        let with = |sign: i32| {
            let side = |sign| gaps().map(|gap| gap.map_or(VANISH, |x| sign * shift(x))).collect();
            Self::new(operands, [side(sign), side(-sign)])
        };
        let uneven = gaps().flatten().any(|gap| shift(gap).abs() > 1);
        Ok((with(1)?, uneven.then(|| with(0)).transpose()?))
    }

    fn new(operands: [Operand<'_>; 2], exponents: [Vec<i32>; 2]) -> Result<Self, NumberError> {
        let norms =
            [operands[0].outer_norms(&exponents[0])?, operands[1].outer_norms(&exponents[1])?];
        let logs = |side: usize| norms[side].iter().filter(|x| !x.is_zero()).map(|x| x.log2());
        let most = |side| logs(side).fold(f64::NEG_INFINITY, f64::max);
        let (most, mean) = (most(0) + most(1), mean(logs(0)) + mean(logs(1)));
        Ok(Self { exponents, norms, most, mean })
    }
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
    sum / f64::max(count, 1.0)
}

/// The outer scales of one side.
struct Fit {
    exponents: Vec<i32>,
    /// The largest norm, scaled, and its exponent, which is the least. `None` if all are zero.
    coarsest: Option<(f64, i32)>,
}

impl Fit {
    fn new(norms: &[Norm], target: f64) -> Self {
        let target = target.log2();
        let exponent = |x: &Norm| if x.is_zero() { 0 } else { (target - x.log2()).floor() as i32 };
        let largest = norms.iter().filter(|x| !x.is_zero());
        let largest = largest.max_by(|x, y| x.log2().total_cmp(&y.log2()));
        Self {
            exponents: norms.iter().map(exponent).collect(),
            coarsest: largest
                .map(|x| (scale(x.squares.sqrt(), x.exponent + exponent(x)), exponent(x))),
        }
    }
}
