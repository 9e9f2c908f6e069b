//! The planner: the code and split with the least estimated time, and saved plans.
//!
//! ```
//! use sgpd_core::plan::Request;
//! use sgpd_kernel::Shape;
//!
//! let plan = Request::new(Shape::new(4096, 4096, 4096), 16).colluding(2).best()?;
//! assert!(plan.code().recovery_threshold() + plan.stragglers() <= 16);
//! # Ok::<(), sgpd_core::plan::PlanError>(())
//! ```

mod chosen;
mod error;
mod estimate;
mod least;
mod offer;
mod rank;
mod request;
mod saved;
mod speeds;
mod wait;

pub use chosen::Plan;
pub use error::PlanError;
pub use estimate::Estimate;
pub use least::{least_workers, shortest_table};
#[doc(hidden)]
pub use least::{least_workers_public, shortest_table_public};
pub use request::Request;
pub use saved::{MAX_PLAN_BYTES, load, save};
pub use speeds::Speeds;
#[doc(hidden)]
pub use wait::Wait;
