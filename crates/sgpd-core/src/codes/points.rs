//! The points at which workers evaluate a table.

use super::{CheckError, DegreeTable, ring::Ring};
use crate::field::Prime;

/// Whether every built-in field has roots of unity of this order.
pub(crate) fn has_roots_of_unity(order: u64) -> bool {
    Prime::ALL.iter().all(|prime| (prime.modulus().get() - 1).is_multiple_of(order))
}

/// Whether this many of the points 1, 2, 3, … stay apart under every factor of a smooth modulus.
pub(crate) fn fit_smooth_moduli(workers: usize) -> bool {
    Prime::SMOOTH.iter().flat_map(|prime| prime.factors()).all(|&factor| (workers as u64) < factor)
}

/// The points 1, 2, 3, …, or the powers 1, ω, ω², … of a root of unity for a cyclic table. Stored
/// shares rely on this choice.
///
/// Consecutive powers make the first answers a Vandermonde system in the ω^exponent, so a cyclic
/// table decodes even on a cluster smaller than its period.
pub(super) fn choose(
    (field, generator): (Ring, u64),
    table: &DegreeTable,
    workers: usize,
) -> Result<Vec<u64>, CheckError> {
    let Some(period) = table.period() else {
        return Ok((1..=workers as u64).collect());
    };
    let modulus = field.modulus.get();
    if !(modulus - 1).is_multiple_of(period) {
        return Err(CheckError::NoRootOfUnity { period, modulus });
    }
    let root = field.power(generator, ((modulus - 1) / period) as i64);
    let powers = std::iter::successors(Some(1), |&point| Some(field.mul(point, root)));
    Ok(powers.take(workers).collect())
}

/// Refuses zero and repeated points.
pub(super) fn check(points: &[u64]) -> Result<(), CheckError> {
    if let Some(worker) = points.iter().position(|&point| point == 0) {
        return Err(CheckError::ZeroPoint { worker });
    }
    match first_repeat(points.iter().copied()) {
        Some([first, second]) => Err(CheckError::RepeatedPoint { first, second }),
        None => Ok(()),
    }
}

/// The positions of two equal values, in ascending order.
pub(super) fn first_repeat(values: impl Iterator<Item = u64>) -> Option<[usize; 2]> {
    let mut words: Vec<(u64, usize)> = values.zip(0..).collect();
    words.sort_unstable();
    words.windows(2).find(|pair| pair[0].0 == pair[1].0).map(|pair| [pair[0].1, pair[1].1])
}
