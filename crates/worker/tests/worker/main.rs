//! Real workers on loopback, embedded and as processes.

mod caller;
mod command;
mod operation;
mod protocol;
mod resources;
