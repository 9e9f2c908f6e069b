//! An operand that is public or stored, and so is scaled by its own values alone.

use std::{fmt, sync::Arc};

use sgpd_matrix::{Dtype, Source};

use super::{
    Arithmetic, NumberError, Precision, Scaling,
    arithmetic::Kind,
    balance::Balance,
    pieces::Operand,
    scales::{Scales, drift, target},
    scaling::check_integers,
};
use crate::codes::Side;

/// The scales and figures of one operand. No partner has a say in its residues, by its values or
/// by its type: floats take half of the capacity, and integers are never scaled.
#[derive(Clone)]
pub struct Anchor {
    pub(super) arithmetic: Arithmetic,
    pub(super) side: Side,
    pub(super) dtype: Dtype,
    pub(super) shape: (usize, usize),
    /// Empty under a modulus.
    pub(super) scales: Arc<Scales>,
}

impl Anchor {
    /// Reads the operand through, a few times.
    pub fn measure(
        arithmetic: Arithmetic,
        side: Side,
        source: &dyn Source,
    ) -> Result<Self, NumberError> {
        let (operand, precision) = (Operand { side, source }, arithmetic.precision);
        let (dtype, inner) = (source.dtype(), operand.inner());
        let scales = if arithmetic.modulus().is_some() {
            operand.check_whole()?;
            Scales::default()
        } else if dtype.is_float() {
            let target = Some(target(precision, inner, None));
            Scales::measure(operand, Balance::alone(operand)?, target, precision)?
        } else {
            Scales::measure(operand, Balance::none(operand)?, None, precision)?
        };
        let arithmetic = with_types(&arithmetic, [dtype; 2], inner)?;
        Ok(Self { arithmetic, side, dtype, shape: source.shape(), scales: Arc::new(scales) })
    }

    /// The arithmetic for a partner of the operand's own type.
    pub fn arithmetic(&self) -> &Arithmetic {
        &self.arithmetic
    }

    /// The arithmetic for a partner of this type. Its precision and primes are the anchor's.
    pub fn arithmetic_for(&self, partner: Dtype) -> Result<Arithmetic, NumberError> {
        with_types(&self.arithmetic, [self.dtype, partner], self.inner())
    }

    /// Whether a partner of this type would by default get floats of a higher precision.
    pub fn is_coarse_for(&self, partner: Dtype) -> bool {
        let is_rounded = self.arithmetic_for(partner).is_ok_and(|x| x.kind == Kind::Float);
        is_rounded && Precision::of(partner) > self.arithmetic.precision
    }

    /// The same on the smooth moduli, where they can serve. No result changes.
    #[must_use]
    pub fn smooth(self) -> Self {
        Self { arithmetic: self.arithmetic.smooth_if(true), ..self }
    }

    /// The side of the product that the operand takes.
    pub fn side(&self) -> Side {
        self.side
    }

    /// The type of the operand's entries.
    pub fn dtype(&self) -> Dtype {
        self.dtype
    }

    /// The operand's rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn inner(&self) -> usize {
        if self.side == Side::A { self.shape.1 } else { self.shape.0 }
    }

    /// The norm that a partner's lines are scaled to.
    fn room(&self) -> Result<f64, NumberError> {
        let (precision, inner) = (self.arithmetic.precision, self.inner());
        if self.dtype.is_float() {
            return Ok(target(precision, inner, None));
        }
        let room = target(precision, inner, Some(self.scales.reach.max(1.0)));
        // Below this, a typical entry would keep under four bits. Above that, the sum of a line of
        // long integers may be beyond its figures, which are float32.
        if room < 32.0 * drift(inner)
            || self.scales.reach * drift(inner) > f64::from(f32::MAX / 8.0)
        {
            let matrix = if self.side == Side::A { "A" } else { "B" };
            return Err(NumberError::NoRoomForFloats { matrix, precision });
        }
        Ok(room)
    }
}

impl fmt::Debug for Anchor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut anchor = f.debug_struct("Anchor");
        anchor.field("arithmetic", &self.arithmetic).field("side", &self.side);
        anchor.field("dtype", &self.dtype).field("shape", &self.shape).finish_non_exhaustive()
    }
}

impl Scaling {
    /// Lifts the anchored side, with no partner yet.
    #[doc(hidden)]
    pub fn alone(anchor: Arc<Anchor>) -> Self {
        Self::around(&anchor, anchor.arithmetic.clone(), anchor.dtype, Scales::default())
    }

    /// For the product of an anchored operand and `other`, which is read through a few times.
    /// Each of its lines is scaled without regard to the others.
    ///
    /// # Panics
    /// Unless `arithmetic` has the anchor's precision and modulus, and suits the two types.
    #[doc(hidden)]
    pub fn against(
        anchor: Arc<Anchor>,
        arithmetic: Arithmetic,
        other: &dyn Source,
    ) -> Result<Self, NumberError> {
        let side = if anchor.side == Side::A { Side::B } else { Side::A };
        let (operand, inner) = (Operand { side, source: other }, anchor.inner());
        if operand.inner() != inner {
            let (matrix, found) = (operand.name(), operand.inner());
            return Err(NumberError::InnerMismatch { matrix, found, needed: inner });
        }
        let (precision, due) = (arithmetic.precision, anchor.arithmetic_for(other.dtype())?);
        assert!((arithmetic.kind, precision) == (due.kind, due.precision), "not the anchor's");
        let balance = || Balance::against(operand, &anchor.scales.inner);
        let scales = match arithmetic.kind {
            Kind::Modular(_) => operand.check_whole().map(|()| Scales::default())?,
            Kind::Integer => {
                let bits = || Ok(balance()?.most() + anchor.scales.reach.log2());
                check_integers(precision, [anchor.dtype, other.dtype()], inner, bits)?;
                Scales::default()
            }
            Kind::Float => Scales::measure(operand, balance()?, Some(anchor.room()?), precision)?,
        };
        Ok(Self::around(&anchor, arithmetic, other.dtype(), scales))
    }

    fn around(anchor: &Anchor, arithmetic: Arithmetic, partner: Dtype, scales: Scales) -> Self {
        let blank = Self::blank(arithmetic, [anchor.dtype, partner]);
        let (own, other) = (anchor.scales.clone(), Arc::new(scales));
        let (a, b) = if anchor.side == Side::A { (own, other) } else { (other, own) };
        Self { a, b, unscaled: (!anchor.dtype.is_float()).then_some(anchor.side), ..blank }
    }
}

/// The same precision and primes, for inputs of these types.
fn with_types(
    arithmetic: &Arithmetic,
    dtypes: [Dtype; 2],
    inner: usize,
) -> Result<Arithmetic, NumberError> {
    let modulus = arithmetic.modulus();
    let precision = modulus.is_none().then_some(arithmetic.precision);
    Ok(Arithmetic::choose(dtypes, inner, precision, modulus)?.smooth_if(arithmetic.is_smooth()))
}
