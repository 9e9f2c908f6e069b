//! Formats that spell entries out.
//!
//! A table passes through [`encoding`], [`records`], [`delimiter`], [`layout`] and [`body`].
//! The layout rests on [`grid`] and [`header`].

mod body;
mod cells;
mod delimiter;
mod encoding;
mod grid;
mod header;
mod layout;
pub(crate) mod market;
pub(crate) mod names;
mod number;
mod octave;
mod records;
pub(crate) mod table;

pub(crate) use encoding::decode;
