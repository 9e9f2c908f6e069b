//! Secure polynomial codes for matrix products. No I/O, and no async runtime.

pub mod field;
