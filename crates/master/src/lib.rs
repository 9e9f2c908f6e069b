//! Multiplies private matrices on workers that may be slow, dead, nosy or lying.
//!
//! A [`Cluster`] hides the inputs in coded shares, streams one to each worker, decodes the product
//! from the first answers that suffice, and verifies it.
//!
//! ```
//! use sgpd_master::{Cluster, Matrix, Options};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! // For real workers: Cluster::builder().tls_dir("certs/master").connect(["host1:50051", …])
//! let cluster = Cluster::builder().local(6).await?;
//! let a = Matrix::new(2, 2, vec![1i32, 2, 3, 4])?;
//! let b = Matrix::new(2, 1, vec![10i32, 1])?;
//!
//! let (c, report) = cluster.multiply(a, b, &Options::default().colluding(2)).await?;
//! assert_eq!(c.to_vec::<i64>().unwrap(), [12, 34]);
//! assert!(report.verified);
//! # Ok(())
//! # }
//! ```
//!
//! Dropping the future of a product cancels it on every worker.

mod budget;
mod cluster;
mod decide;
mod error;
mod job;
mod options;
mod pool;
mod progress;
mod report;
mod stored;
mod workers;

pub use cluster::{Cluster, ClusterBuilder};
pub use error::{Error, ErrorKind};
pub use options::{Align, Options};
pub use progress::Progress;
pub use report::{Report, Seconds};
pub use sgpd_core::{
    codes::{DegreeTable, Family, Side, Split},
    numbers::Precision,
};
pub use sgpd_matrix::{
    Assembly, Complex, Dtype, Labelled, Matrix, Order, Sink, Source, Sparse, SparseError, WideInt,
};
pub use sgpd_worker::Delay;
pub use stored::{Dropped, HolderStatus, Operand, StoreOptions, Stored, StoredSide, StoredStatus};
pub use workers::{WorkerInfo, WorkerStatus};
