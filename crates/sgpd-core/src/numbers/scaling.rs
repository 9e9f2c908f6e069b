//! The powers of two that fit a product into the primes, and the error that they cost.

use std::{fmt, sync::Arc};

use sgpd_matrix::{Dtype, Source};

use super::{
    Arithmetic, NumberError, Precision,
    arithmetic::Kind,
    balance::Balance,
    pieces::Operand,
    pow2::scale,
    scales::{Scales, drift, target},
    stack::Stack,
    survey::slack,
};
use crate::codes::Side;

/// Maps two inputs into the fields, and their product back. It proves that nothing overflows.
pub struct Scaling {
    pub(super) arithmetic: Arithmetic,
    /// Empty unless the product is of floats.
    pub(super) a: Arc<Scales>,
    pub(super) b: Arc<Scales>,
    /// The side, in a product of floats, that holds integers and is taken as it is.
    pub(super) unscaled: Option<Side>,
    /// The relative error of taking the inputs as float64.
    pub(super) cast: f64,
    /// The products that this one is made of, if it is several.
    pub(super) stack: Option<Stack>,
}

impl Scaling {
    /// Reads both inputs through, a few times. `a`'s columns must match `b`'s rows.
    pub fn measure(
        arithmetic: Arithmetic,
        a: &dyn Source,
        b: &dyn Source,
    ) -> Result<Self, NumberError> {
        let operands = [Operand { side: Side::A, source: a }, Operand { side: Side::B, source: b }];
        let (precision, inner, dtypes) =
            (arithmetic.precision, a.shape().1, [a.dtype(), b.dtype()]);
        let mut scaling = Self::blank(arithmetic, dtypes);
        match scaling.arithmetic.kind {
            Kind::Modular(_) => operands.into_iter().try_for_each(Operand::check_whole)?,
            Kind::Integer => {
                check_integers(precision, dtypes, inner, || Balance::product_bits(operands))?;
            }
            Kind::Float => {
                let [a, b] = Balance::of_pair(operands)?;
                let target = Some(target(precision, inner, None));
                scaling.a = Arc::new(Scales::measure(operands[0], a, target, precision)?);
                scaling.b = Arc::new(Scales::measure(operands[1], b, target, precision)?);
            }
        }
        Ok(scaling)
    }

    /// The primes and the result's type.
    pub fn arithmetic(&self) -> &Arithmetic {
        &self.arithmetic
    }

    /// The same on the smooth moduli, where they can serve. No result changes.
    #[doc(hidden)]
    #[must_use]
    pub fn smooth(self) -> Self {
        Self { arithmetic: self.arithmetic.smooth_if(true), ..self }
    }

    /// A bound on every entry's absolute error, given the result's `largest` magnitude.
    pub fn error_bound(&self, largest: f64) -> f64 {
        let (Some((norm_a, least_a)), Some((norm_b, least_b))) = (self.a.coarsest, self.b.coarsest)
        else {
            return 0.0;
        };
        self.with_rounding(scale(self.noise([norm_a, norm_b]), -least_a - least_b), largest)
    }

    /// Bounds what rounding does to the inner product of two scaled lines of these norms.
    pub(super) fn noise(&self, [norm_a, norm_b]: [f64; 2]) -> f64 {
        let inner = self.a.inner.len();
        let drift = |side| if self.unscaled == Some(side) { 0.0 } else { drift(inner) };
        let (drift_a, drift_b) = (drift(Side::A), drift(Side::B));
        let noise = drift_a * norm_b + drift_b * norm_a + drift_a * drift_b;
        (noise + self.cast * norm_a * norm_b) * (1.0 + slack(inner))
    }

    /// Adds the result's own rounding to an `error`.
    pub(super) fn with_rounding(&self, error: f64, largest: f64) -> f64 {
        let (unit, least) = match self.arithmetic.result() {
            Dtype::F32 => (f64::from(f32::EPSILON) / 2.0, f64::from(f32::from_bits(1))),
            _ => (f64::EPSILON / 2.0, f64::from_bits(1)),
        };
        // The margin covers double rounding, and the rounding of this very sum.
        (error + unit * largest + 3.0 * least) * (1.0 + 1e-6)
    }

    pub(super) fn blank(arithmetic: Arithmetic, dtypes: [Dtype; 2]) -> Self {
        let is_rounded = |x: &&Dtype| matches!(x, Dtype::I64 | Dtype::U64 | Dtype::Wide);
        let rounded = dtypes.iter().filter(is_rounded).count();
        let cast = rounded as f64 * f64::EPSILON / 2.0;
        Self { arithmetic, a: Arc::default(), b: Arc::default(), unscaled: None, cast, stack: None }
    }

    pub(super) fn scales(&self, side: Side) -> &Scales {
        if side == Side::A { &self.a } else { &self.b }
    }
}

impl fmt::Debug for Scaling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scaling").field("arithmetic", &self.arithmetic).finish_non_exhaustive()
    }
}

/// Refuses an integer product that may not fit. Unless the types prove that it does, `bits` is
/// asked for log₂ of a bound on its entries. Long integers always take the highest precision.
pub(super) fn check_integers(
    precision: Precision,
    dtypes: [Dtype; 2],
    inner: usize,
    bits: impl FnOnce() -> Result<f64, NumberError>,
) -> Result<(), NumberError> {
    let fits = |bits: f64, precision: Precision| {
        bits + 4.0 * slack(inner) <= precision.capacity().as_f64().log2()
    };
    let type_bits: usize = dtypes.iter().map(|dtype| 8 * dtype.size()).sum();
    if fits(type_bits as f64 + (inner as f64).log2(), precision) {
        return Ok(());
    }
    let bits = bits()?;
    if dtypes.contains(&Dtype::Wide) && precision < Precision::Extended {
        let no_precision = NumberError::IntegerOverflow { precision, enough: None };
        let is_enough = fits(bits, Precision::Extended);
        return Err(if is_enough { NumberError::WideInput } else { no_precision });
    }
    if fits(bits, precision) {
        return Ok(());
    }
    let enough = Precision::ALL.into_iter().find(|&precision| fits(bits, precision));
    Err(NumberError::IntegerOverflow { precision, enough })
}
