//! Secure polynomial codes for matrix products. No I/O, and no async runtime.
//!
//! Data moves one way. [`numbers`] fits the inputs into the fields, [`plan`] picks one of the
//! [`codes`], an [`Encoder`] makes the shares of a [`Tile`], a [`Product`] is decoded from the
//! answers, a [`Probe`] verifies it, and [`numbers`] turns it back into numbers.
//! Parallel steps run on the current rayon pool.

pub mod codes;
mod decode;
mod encode;
pub mod field;
pub mod numbers;
pub mod plan;
mod random;
mod tile;
mod verify;

pub use decode::Product;
pub use encode::Encoder;
pub use tile::Tile;
pub use verify::{Audit, Probe};
