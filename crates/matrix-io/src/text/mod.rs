//! Formats that spell entries out.
//!
//! A table passes through [`encoding`], [`records`], [`delimiter`], [`layout`] and [`body`].
//! The layout rests on [`grid`] and [`header`], and is checked by [`skipped`] and [`labels`].
//! A workbook's [`sheet`] is spelled out as text, and takes the same way.

mod amount;
mod body;
mod cells;
mod columns;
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
pub(crate) mod sheet;
mod skipped;
pub(crate) mod table;
mod units;

pub(crate) use encoding::decode;
pub(crate) use records::address;
