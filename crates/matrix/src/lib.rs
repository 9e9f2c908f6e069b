//! The typed matrix that the sgpd crates pass to one another.
//!
//! A [`Matrix`] is a view of shared, immutable entries, so windows and transposes cost nothing.
//! A [`Source`] and a [`Sink`] stand for matrices that are read or written piece by piece.

mod complex;
mod element;
mod matrix;
mod pieces;
mod sparse;
mod stack;
mod views;

pub use complex::{Parts, join_parts};
pub use element::{Dtype, Element, WideInt};
pub use half::{bf16, f16};
pub use matrix::{Matrix, Order, ShapeError};
pub use num_complex::Complex;
pub use pieces::{Assembly, Sink, Source};
pub use sparse::{Sparse, SparseError};
pub use stack::{Band, Folded, Walk};
pub use views::{Labelled, Reordered, Transposed};
