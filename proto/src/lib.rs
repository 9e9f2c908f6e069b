//! The gRPC protocol between an sgpd master and its workers.

use std::fmt;

#[allow(missing_docs, clippy::all)]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/sgpd.v1.rs"));
}
pub use generated::*;

/// The version in [`Header`] and [`Hello`].
pub const PROTOCOL_VERSION: u32 = 1;

/// Words in each chunk that this implementation sends: 256 KiB.
pub const CHUNK_WORDS: usize = 32 * 1024;

/// The longest chunk that either side accepts.
pub const MAX_CHUNK_BYTES: usize = 1 << 20;

/// The encoded `FileDescriptorSet`, for server reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

// These messages carry shares, which must never reach a log.
macro_rules! opaque_debug {
    ($($type:ty),*) => {$(
        impl fmt::Debug for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(stringify!($type))
            }
        }
    )*};
}
opaque_debug!(MultiplyRequest, MultiplyResponse, multiply_request::Part, multiply_response::Part);
