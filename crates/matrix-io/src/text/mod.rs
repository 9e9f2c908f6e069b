//! Formats that spell entries out.
//!
//! A table passes through [`encoding`], [`records`], [`delimiter`], [`layout`] and [`body`].
//! The layout rests on [`grid`] and [`header`], and is checked by [`skipped`] and [`labels`].

mod body;
mod cells;
mod delimiter;
mod encoding;
mod grid;
mod header;
mod labels;
mod layout;
mod lookalikes;
pub(crate) mod market;
pub(crate) mod names;
mod number;
mod octave;
mod places;
mod records;
mod refusal;
mod skipped;
pub(crate) mod table;

pub(crate) use encoding::decode;
