//! Freivalds' check, of a whole product and of single answers.
//!
//! A wrong C has a row whose error is not zero modulo some prime factor q of the modulus. So for a
//! secret uniform v it passes C·v = A·(B·v) with a chance of at most 1/q. A prime takes one vector,
//! and a smooth modulus four: 6829^-4 < 2^-50. Every vector is always computed, so that the time
//! does not show which of them caught a lie.

mod check;
mod running;
mod vectors;
mod witness;

pub use check::Check;
pub(crate) use check::audit;
pub use running::RunningSum;
pub use witness::{SavedWitness, Witness};
