//! Real workers on loopback, embedded and as processes.

mod caller;
mod command;
#[cfg(unix)]
mod disk;
mod keeper;
mod kept_open;
mod links;
mod operation;
#[cfg(unix)]
mod process;
mod protocol;
mod resources;
mod stored;
