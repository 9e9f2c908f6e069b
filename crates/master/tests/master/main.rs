//! The command and the library, against real workers on loopback.

#[path = "../common/mod.rs"]
mod common;

mod command;
mod impostors;
mod library;
mod names;
mod reading;
mod run;
mod stragglers;
mod trust;
