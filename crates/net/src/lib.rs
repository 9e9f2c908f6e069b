//! Plumbing shared by the sgpd master and worker: mutual TLS, connections, logging and units.

mod accept;
mod ceiling;
pub mod certs;
mod connection;
mod credentials;
mod fault;
mod files;
mod logging;
mod memory;
// Unstable: it serves sgpd's own crates.
#[doc(hidden)]
pub mod messages;
mod refusal;
mod remedy;
mod renewing;
mod tasks;
mod text;
mod traffic;
mod wire;
mod x509;

use std::net::IpAddr;

pub use accept::{AcceptError, Acceptor};
#[doc(hidden)]
pub use ceiling::{Ceiling, share_one_heap};
pub use connection::{Channel, Client, Connection};
pub use credentials::{Credentials, Role};
pub use fault::ConnectError;
pub use files::TlsError;
pub use logging::{
    LogFormat, dropped_log_lines, flush_logs, init_logging, init_queued_logging, write_to_log,
};
pub use memory::available_memory;
pub use remedy::{check_descriptors, remedy};
pub use renewing::Renewing;
pub use tasks::Tasks;
pub use text::{format_size, parse_duration, parse_size, printable};
pub use traffic::Traffic;
pub use wire::Socket;

/// HTTP/2 and gRPC limits, the same on both sides.
pub mod limits {
    /// The longest HTTP/2 frame.
    pub const FRAME: u32 = 256 << 10;
    /// The most that a stream buffers unread.
    pub const STREAM_WINDOW: u32 = 2 << 20;
    /// Streams open at once on a connection.
    pub const STREAMS: u32 = 512;
    /// Room for every stream's window, so that unread streams cannot starve the others.
    pub const CONNECTION_WINDOW: u32 = STREAMS * STREAM_WINDOW;
    /// The most that a stream buffers unsent.
    pub const SEND_BUFFER: usize = 512 << 10;
    /// The longest message: a chunk and its framing.
    pub const MESSAGE: usize = sgpd_proto::MAX_CHUNK_BYTES + 64;
}

/// Whether traffic to `address` stays on this machine. IPv4-mapped addresses count as IPv4.
pub fn is_loopback(address: IpAddr) -> bool {
    address.to_canonical().is_loopback()
}
