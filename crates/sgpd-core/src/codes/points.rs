//! The points at which workers evaluate a table.

use super::{CheckError, DegreeTable};
use crate::field::{Prime, WordField};

/// Whether every built-in field has roots of unity of this order.
pub(crate) fn has_roots_of_unity(order: u64) -> bool {
    Prime::ALL.iter().all(|prime| (prime.modulus().get() - 1).is_multiple_of(order))
}

/// The points 1, 2, 3, …, or the powers 1, ω, ω², … of a root of unity for a cyclic table.
///
/// Consecutive powers make the first answers a Vandermonde system in the ω^exponent, so a cyclic
/// table decodes even on a cluster smaller than its period.
pub(super) fn choose<F: WordField>(
    table: &DegreeTable,
    workers: usize,
) -> Result<Vec<F>, CheckError> {
    let Some(period) = table.period() else {
        return Ok((1..=workers as u64).map(F::from).collect());
    };
    let modulus = F::modulus().get();
    if !(modulus - 1).is_multiple_of(period) {
        return Err(CheckError::NoRootOfUnity { period, modulus });
    }
    let root = power(F::MULTIPLICATIVE_GENERATOR, ((modulus - 1) / period) as i64);
    Ok(std::iter::successors(Some(F::ONE), |&point| Some(point * root)).take(workers).collect())
}

/// Refuses zero and repeated points.
pub(super) fn check<F: WordField>(points: &[F]) -> Result<(), CheckError> {
    if let Some(worker) = points.iter().position(|point| point.is_zero_vartime()) {
        return Err(CheckError::ZeroPoint { worker });
    }
    match first_repeat(points.iter().copied()) {
        Some([first, second]) => Err(CheckError::RepeatedPoint { first, second }),
        None => Ok(()),
    }
}

/// The positions of two equal values, in ascending order.
pub(super) fn first_repeat<F: WordField>(values: impl Iterator<Item = F>) -> Option<[usize; 2]> {
    let mut words: Vec<(u64, usize)> = values.map(F::word).zip(0..).collect();
    words.sort_unstable();
    words.windows(2).find(|pair| pair[0].0 == pair[1].0).map(|pair| [pair[0].1, pair[1].1])
}

/// The inverse of a non-zero element.
pub(super) fn inverse<F: WordField>(x: F) -> F {
    x.invert().unwrap_or(F::ZERO)
}

/// A power of a non-zero element. Points and exponents are public, so the time may vary.
pub(super) fn power<F: WordField>(base: F, exponent: i64) -> F {
    let mut square = if exponent < 0 { inverse(base) } else { base };
    let (mut result, mut bits) = (F::ONE, exponent.unsigned_abs());
    while bits != 0 {
        if bits & 1 == 1 {
            result *= square;
        }
        square = square.square();
        bits >>= 1;
    }
    result
}

/// The powers of a non-zero point, each from the one before: most gaps in a table are short.
pub(super) fn powers<F: WordField>(point: F, exponents: &[i64]) -> impl Iterator<Item = F> {
    let mut reciprocal = None;
    exponents.iter().scan((0, F::ONE), move |(last, value), &exponent| {
        let gap = exponent - *last;
        let base = if gap < 0 { *reciprocal.get_or_insert_with(|| inverse(point)) } else { point };
        *value *= if gap.abs() == 1 { base } else { power(base, gap.abs()) };
        *last = exponent;
        Some(*value)
    })
}
