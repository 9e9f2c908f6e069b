//! How numbers enter the prime fields, and how the product leaves them.
//!
//! An [`Arithmetic`] follows from types and flags alone, so workers may see its effects.
//! A [`Scaling`] follows from the values, and never leaves the master.

mod arithmetic;
mod error;
mod lift;
mod lower;
mod pow2;
mod scaling;
mod survey;

pub use arithmetic::{Arithmetic, Precision};
pub use error::NumberError;
pub use lower::Lowered;
pub use scaling::Scaling;
pub use survey::PANEL;
