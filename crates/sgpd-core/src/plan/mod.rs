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

mod error;
mod least;
mod offer;
mod rank;
mod request;
mod saved;
mod speeds;

pub use error::PlanError;
pub use least::{least_workers, shortest_table};
pub use request::{Plan, Request};
pub use saved::{MAX_PLAN_BYTES, load, save};
pub use speeds::{Estimate, Speeds};
