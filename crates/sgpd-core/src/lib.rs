//! Secure polynomial codes for matrix products. No I/O, and no async runtime.

pub mod codes;
pub mod field;
pub mod plan;
