//! Codes as data, and the checker that every code passes before it is used.
//!
//! A [`DegreeTable`] gives each block and each mask an exponent. [`Code::check`] proves, on the
//! points of a real cluster, that the table decodes and keeps its secret. The resulting [`Code`]
//! hands out the weights that encode blocks into shares and decode answers into blocks.

mod bits;
mod code;
mod collision;
mod decoding;
mod eliminate;
mod error;
mod family;
mod interpolate;
mod periodic;
mod points;
mod recipe;
mod ring;
mod saved;
mod search;
mod secrecy;
mod seeded;
mod sparse;
mod split;
mod table;
#[cfg(test)]
mod tests;
mod weights;

pub use code::Code;
pub use decoding::Decoding;
pub use error::{CheckError, TableError, Term};
pub use family::Family;
#[doc(hidden)]
pub use saved::SavedCode;
pub use split::Split;
pub use table::{DegreeTable, Side};

pub(crate) use periodic::search_periodic;
pub(crate) use points::{fit_smooth_moduli, has_roots_of_unity};
pub(crate) use recipe::Recipe;
pub(crate) use search::{Effort, search};
pub(crate) use secrecy::{MAX_SETS, sets_within};
pub(crate) use seeded::Seeded;
pub(crate) use table::{Exponents, Masking, Mode};

/// The most workers a code can be checked for.
pub const MAX_WORKERS: usize = 65_536;

/// The largest recovery threshold. Decoding weights take up to its square in words.
pub(crate) const MAX_THRESHOLD: usize = 8192;

/// The largest recovery threshold of a sparse table, whose decoding takes up to cubic time.
pub(crate) const MAX_SPARSE_THRESHOLD: usize = 4096;
