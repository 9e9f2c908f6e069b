//! The sgpd worker: a gRPC server that multiplies two matrices modulo a number, and keeps shares
//! to multiply by again.
//!
//! ```
//! # #[tokio::main]
//! # async fn main() -> Result<(), sgpd_worker::Error> {
//! let worker = sgpd_worker::Worker::builder().listen("127.0.0.1:0").threads(2).start().await?;
//! assert_ne!(worker.address().port(), 0);
//! worker.shutdown().await;
//! # Ok(())
//! # }
//! ```

#[cfg(target_endian = "big")]
compile_error!("sgpd sends words as they lie in memory, and the protocol is little-endian");

mod admission;
mod budget;
mod builder;
mod call;
mod delay;
mod draft;
mod dump;
mod error;
mod failure;
mod inbox;
mod job;
mod link;
mod metrics;
mod operands;
mod order;
mod outbox;
mod pace;
mod pages;
mod partial;
mod readiness;
mod server;
mod service;
mod settings;
mod shared;
mod store;
mod upload;
mod worker;

pub use builder::Builder;
pub use delay::Delay;
pub use error::Error;
pub use sgpd_kernel::Kernel;
pub use worker::Worker;
