//! Formats that spell entries out.
//!
//! A table passes through [`encoding`], [`records`], [`delimiter`], [`layout`] and [`body`].

mod body;
mod cells;
mod delimiter;
mod encoding;
mod layout;
pub(crate) mod market;
pub(crate) mod names;
mod number;
mod records;
pub(crate) mod table;

pub(crate) use encoding::decode;
