//! Checks the message that opens a call. No I/O.

use sgpd_kernel::{Modulus, Shape, memory_needed, memory_needed_kept};
use sgpd_net::format_size;
use sgpd_proto::{Header, PROTOCOL_VERSION, store::Task};
use tonic::Code;

use crate::{
    failure::{Failure, Outcome},
    store::Form,
};

const MAX_JOB_ID: usize = 64;

/// A well-formed order to multiply, store or query.
#[derive(Clone, Copy)]
pub(crate) struct Order {
    pub task: Task,
    pub modulus: Modulus,
    pub shape: Shape,
    /// Bytes to reserve, beside those of a stored share.
    pub memory: u64,
}

/// Checks the fields that every task reads.
pub(crate) fn check_caller(header: &Header) -> Result<(), Failure> {
    let version = header.protocol_version;
    if version != PROTOCOL_VERSION {
        let sentence = format!(
            "the caller speaks protocol version {version} and this worker {PROTOCOL_VERSION}; \
             run the same release on both"
        );
        return Err(Failure::new(Outcome::Invalid, Code::FailedPrecondition, sentence));
    }
    if header.job_id.len() > MAX_JOB_ID {
        return Err(Failure::invalid(format!("the job id is longer than {MAX_JOB_ID} bytes")));
    }
    Ok(())
}

impl Order {
    pub fn check(task: Task, header: &Header) -> Result<Self, Failure> {
        let &Header { modulus, rows, inner, cols, .. } = header;
        let modulus = Modulus::new(modulus).ok_or_else(|| {
            Failure::invalid(format!("the modulus {modulus} is not from 3 to 2^51 - 1"))
        })?;
        let shape = addressable(rows, inner, cols).ok_or_else(|| {
            Failure::invalid(format!("the sizes overflow: {rows}x{inner} times {inner}x{cols}"))
        })?;
        let memory = match task {
            Task::Store if rows != 0 => {
                return Err(Failure::invalid("a share is inner x cols; set `rows` to 0"));
            }
            Task::Store => 0,
            Task::Query => memory_needed_kept(shape),
            _ => memory_needed(shape),
        };
        Ok(Self { task, modulus, shape, memory })
    }

    /// The form of the right matrix.
    pub fn form(&self) -> Form {
        Form { modulus: self.modulus, inner: self.shape.inner, cols: self.shape.cols }
    }

    /// Refuses a job that, with `share` bytes more, would exceed `limit`.
    pub fn fits(&self, share: u64, limit: u64) -> Result<(), Failure> {
        if self.memory.checked_add(share).is_some_and(|needed| needed <= limit) {
            return Ok(());
        }
        let Shape { rows, inner, cols } = self.shape;
        let sentence = format!(
            "{rows}x{inner} times {inner}x{cols} takes {}, and this worker has {}; \
             split the product further, or raise the worker's --max-memory",
            format_size(self.memory.saturating_add(share)),
            format_size(limit)
        );
        Err(Failure::new(Outcome::TooLarge, Code::ResourceExhausted, sentence))
    }
}

/// The shape, if the bytes of each of its three matrices can be counted in a `usize`.
fn addressable(rows: u64, inner: u64, cols: u64) -> Option<Shape> {
    let [m, k, n] = [rows, inner, cols].map(|size| usize::try_from(size).ok());
    let (m, k, n) = (m?, k?, n?);
    for (height, width) in [(m, k), (k, n), (m, n)] {
        height.checked_mul(width)?.checked_mul(size_of::<u64>())?;
    }
    Some(Shape::new(m, k, n))
}
