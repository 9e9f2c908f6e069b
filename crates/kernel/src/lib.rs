//! Matrix arithmetic modulo a prime of up to 51 bits.

mod control;
mod dispatch;
mod kernel;
mod linear;
mod modulus;
mod reference;
mod shape;
mod words;

pub use control::Control;
pub use dispatch::vectorized;
pub use kernel::{Error, Kernel, ParseKernelError};
pub use linear::{accumulate, all_reduced, combine, dot};
pub use modulus::Modulus;
pub use shape::{Shape, memory_needed};
pub use words::{OutOfMemory, Words};
