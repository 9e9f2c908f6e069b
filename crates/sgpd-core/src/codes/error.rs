//! Why a table is malformed, or fails the checker.

use std::fmt;

use super::{MAX_SETS, MAX_WORKERS, Side};

/// A split, a family name, a table or a saved plan that is malformed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct TableError(String);

impl TableError {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }
}

/// One term of an encoding polynomial. Indices start at 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Term {
    /// The block in this row and column.
    Block(Side, usize, usize),
    /// The mask with this index.
    Mask(Side, usize),
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Block(side, row, col) => write!(f, "{side}[{row},{col}]"),
            Self::Mask(side, index) => write!(f, "mask {index} of {side}"),
        }
    }
}

/// Why the checker refused a table. Workers are numbered from 0.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the message of each variant explains its fields")]
pub enum CheckError {
    /// The products that add up to one block of the result have different exponents.
    #[error(
        "the table does not decode: C[{i},{l}] is read at exponent {wanted}, but its term \
         A[{i},{k}] × B[{k},{l}] lands on {found}; give all its terms one exponent"
    )]
    Misaligned { i: usize, k: usize, l: usize, wanted: i64, found: i64 },

    /// An unwanted product lands on a block of the result.
    #[error(
        "the table does not decode: {a} × {b} collides with C[{i},{l}] at exponent {exponent}; \
         move one of the two terms"
    )]
    Collision { a: Term, b: Term, i: usize, l: usize, exponent: i64 },

    /// Some workers can combine their shares so that the masks cancel.
    #[error(
        "the table leaks: workers {workers:?} together can cancel the masks of {side} modulo \
         {modulus}; give those masks distinct, consecutive exponents"
    )]
    Leak { side: Side, workers: Vec<usize>, modulus: u64 },

    /// Secrecy could only be shown set by set, and there are too many sets.
    #[error(
        "secrecy cannot be checked: the masks of {side} are not evenly spaced, and trying every \
         set of {colluding} among {workers} workers is beyond the limit of {MAX_SETS} sets of at \
         most 16; space the masks evenly, or use fewer workers"
    )]
    TooManySets { side: Side, colluding: usize, workers: usize },

    /// A worker's point is zero, where the masks vanish.
    #[error("worker {worker} has the point 0, where masks vanish; use non-zero points")]
    ZeroPoint { worker: usize },

    /// Two workers would get the same share.
    #[error("workers {first} and {second} have the same point; use distinct points")]
    RepeatedPoint { first: usize, second: usize },

    /// A field lacks the roots of unity that a cyclic table is evaluated at.
    #[error(
        "a cyclic code of period {period} needs roots of unity of that order, but {period} does \
         not divide p − 1 for the prime {modulus}; choose another --split or --code, or \
         another period for a table of your own"
    )]
    NoRootOfUnity { period: u64, modulus: u64 },

    /// The cluster is smaller than the recovery threshold.
    #[error("the table needs {threshold} answers but there are {workers} workers; add workers")]
    TooFewWorkers { threshold: usize, workers: usize },

    /// The cluster is larger than [`MAX_WORKERS`].
    #[error("{workers} workers are too many; use at most {MAX_WORKERS}")]
    TooManyWorkers { workers: usize },

    /// One side has no masks, and nobody has said that it is public.
    #[error(
        "the table has no masks for {side}, so the workers would see it; give --public {} if {side} \
         is no secret, or use a table with masks on both sides",
        side.to_string().to_lowercase()
    )]
    Unmasked { side: Side },

    /// The code has not passed under every factor of a smooth modulus.
    #[doc(hidden)]
    #[error("the code does not pass the checker modulo {modulus}; it can only run on the primes")]
    UncheckedModulus { modulus: u64 },

    /// What a handle stores contradicts itself.
    #[doc(hidden)]
    #[error("{why}")]
    Damaged { why: String },
}
