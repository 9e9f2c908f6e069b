//! The choice of primes and of the result's type.

use std::{fmt, str::FromStr};

use sgpd_matrix::{Dtype, WideInt};

use super::NumberError;
use crate::field::Prime;

/// How many primes carry the product.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Precision {
    /// One prime: about float32's accuracy, and integers up to 2^50.
    Single,
    /// Two primes: near float64's accuracy, and integers up to 2^101.
    Double,
    /// Three primes: float64's own rounding, and integers up to 2^152.
    Extended,
}

impl Precision {
    pub(super) const ALL: [Self; 3] = [Self::Single, Self::Double, Self::Extended];

    /// The number of primes.
    pub fn primes(self) -> usize {
        self as usize + 1
    }

    /// τ: each entry is within τ·(|A||B|) of the truth, or is counted as doubtful.
    #[doc(hidden)]
    pub fn tolerance(self) -> f64 {
        1.0 / f64::from(if self == Self::Single { 1 << 10 } else { 1 << 30 })
    }

    /// The precision that inputs of this type get by default.
    pub(super) fn of(dtype: Dtype) -> Self {
        let narrow = dtype.size() <= if dtype.is_float() { 4 } else { 2 };
        if narrow { Self::Single } else { Self::Double }
    }

    /// The largest magnitude that the primes tell apart: half their product. The smooth moduli
    /// are larger, and get the same, so that a result does not depend on which kind ran.
    pub(super) fn capacity(self) -> WideInt {
        let primes = Prime::ALL[..self.primes()].iter();
        primes.fold(WideInt::ONE, |all, prime| all * WideInt::from(prime.modulus().get())) / 2
    }
}

impl fmt::Display for Precision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["single", "double", "extended"][*self as usize])
    }
}

impl FromStr for Precision {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|precision| precision.to_string() == text);
        found.ok_or_else(|| format!("{text:?} is no precision; use single, double or extended"))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Integer,
    Float,
    Modular(i128),
}

/// The primes and the result's type for one product. No value has a say in it.
#[derive(Clone, Debug)]
pub struct Arithmetic {
    pub(super) kind: Kind,
    pub(super) precision: Precision,
    primes: Vec<Prime>,
    result: Dtype,
}

impl Arithmetic {
    /// Chooses from the inputs' types, the inner size and the flags.
    pub fn choose(
        [a, b]: [Dtype; 2],
        inner: usize,
        precision: Option<Precision>,
        modulus: Option<u128>,
    ) -> Result<Self, NumberError> {
        if a.is_complex() || b.is_complex() {
            return Err(NumberError::ComplexInput);
        }
        match (modulus, precision) {
            (Some(_), Some(_)) => return Err(NumberError::ModulusWithPrecision),
            (Some(modulus), None) => return Self::modular(modulus, inner),
            (None, _) => {}
        }
        let by_type = Precision::of(a).max(Precision::of(b));
        let precision = precision.unwrap_or(by_type);
        Ok(if !a.is_float() && !b.is_float() {
            Self::new(Kind::Integer, precision, Dtype::I64)
        } else if by_type.max(precision) == Precision::Single {
            Self::new(Kind::Float, precision, Dtype::F32)
        } else {
            Self::new(Kind::Float, precision, Dtype::F64)
        })
    }

    /// The primes in which the product is computed.
    pub fn primes(&self) -> &[Prime] {
        &self.primes
    }

    /// The type of the result.
    pub fn result(&self) -> Dtype {
        self.result
    }

    /// Chooses for an operand that is stored before any partner is known.
    #[doc(hidden)]
    pub fn for_anchor(
        dtype: Dtype,
        inner: usize,
        precision: Option<Precision>,
        modulus: Option<u128>,
    ) -> Result<Self, NumberError> {
        Self::choose([dtype; 2], inner, precision, modulus)
    }

    /// The precision, which for a modulus is the least that holds the product.
    #[doc(hidden)]
    pub fn precision(&self) -> Precision {
        self.precision
    }

    /// The modulus that was asked for.
    #[doc(hidden)]
    pub fn modulus(&self) -> Option<u128> {
        match self.kind {
            Kind::Modular(modulus) => Some(modulus as u128),
            _ => None,
        }
    }

    /// The same on the smooth moduli. `None` if the modulus asked for is a built-in prime.
    #[doc(hidden)]
    pub fn smooth(&self) -> Option<Self> {
        let is_modulus = |prime: &Prime| self.modulus() == Some(prime.modulus().get().into());
        let primes = self.primes.iter().map(|prime| prime.smooth()).collect();
        (!Prime::ALL.iter().any(is_modulus)).then_some(Self { primes, ..*self })
    }

    /// Whether this runs on the smooth moduli.
    #[doc(hidden)]
    pub fn is_smooth(&self) -> bool {
        self.primes[0].is_smooth()
    }

    /// Moves to the smooth moduli if `wanted`, and if they can serve.
    pub(super) fn smooth_if(self, wanted: bool) -> Self {
        wanted.then(|| self.smooth()).flatten().unwrap_or(self)
    }

    fn new(kind: Kind, precision: Precision, result: Dtype) -> Self {
        Self { kind, precision, primes: Prime::ALL[..precision.primes()].to_vec(), result }
    }

    fn modular(modulus: u128, inner: usize) -> Result<Self, NumberError> {
        if !(2..=1 << 64).contains(&modulus) {
            return Err(NumberError::ModulusOutOfRange);
        }
        let with = |precision| Self::new(Kind::Modular(modulus as i128), precision, Dtype::U64);
        let is_modulus = |prime: &Prime| u128::from(prime.modulus().get()) == modulus;
        if let Some(prime) = Prime::ALL.into_iter().find(is_modulus) {
            return Ok(Self { primes: vec![prime], ..with(Precision::Single) });
        }
        // Residues are centred, so one term is at most (Q/2)².
        let term = WideInt::from(modulus / 2).pow(2);
        let longest = |precision: Precision| precision.capacity() / term;
        let fits = |&precision: &Precision| WideInt::from(inner as u64) <= longest(precision);
        Precision::ALL.into_iter().find(fits).map(with).ok_or_else(|| NumberError::InnerTooLong {
            inner,
            most: longest(Precision::Extended).as_u64(),
        })
    }
}
