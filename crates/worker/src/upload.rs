//! Checks what a caller sends, and gathers it into two matrices. No I/O.

use sgpd_kernel::{Modulus, Shape, Words, all_reduced, memory_needed};
use sgpd_net::format_size;
use sgpd_proto::{Header, MAX_CHUNK_BYTES, PROTOCOL_VERSION, multiply_request::Part};
use tonic::Code;

use crate::failure::{Failure, Outcome};

const MAX_JOB_ID: usize = 64;

/// A header that this worker can serve.
#[derive(Clone, Copy)]
pub(crate) struct Order {
    pub modulus: Modulus,
    pub shape: Shape,
    /// Bytes to reserve; at most the worker's limit.
    pub memory: u64,
}

impl Order {
    pub fn check(header: &Header, max_memory: u64) -> Result<Self, Failure> {
        let &Header { protocol_version, modulus, rows, inner, cols, .. } = header;
        if protocol_version != PROTOCOL_VERSION {
            let sentence = format!(
                "the caller speaks protocol version {protocol_version} and this worker \
                 {PROTOCOL_VERSION}; run the same release on both"
            );
            return Err(Failure::new(Outcome::Invalid, Code::FailedPrecondition, sentence));
        }
        if header.job_id.len() > MAX_JOB_ID {
            return Err(Failure::invalid(format!("the job id is longer than {MAX_JOB_ID} bytes")));
        }
        let modulus = Modulus::new(modulus).ok_or_else(|| {
            Failure::invalid(format!("the modulus {modulus} is not from 3 to 2^51 - 1"))
        })?;
        let sizes = format!("{rows}x{inner} times {inner}x{cols}");
        let shape = addressable(rows, inner, cols)
            .ok_or_else(|| Failure::invalid(format!("the sizes overflow: {sizes}")))?;
        let memory = memory_needed(shape);
        if memory > max_memory {
            let sentence = format!(
                "{sizes} takes {}, and this worker has {}; split the product further, \
                 or raise the worker's --max-memory",
                format_size(memory),
                format_size(max_memory)
            );
            return Err(Failure::new(Outcome::TooLarge, Code::ResourceExhausted, sentence));
        }
        Ok(Self { modulus, shape, memory })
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

/// Two whole matrices of residues.
pub(crate) struct Operands {
    pub modulus: Modulus,
    pub shape: Shape,
    pub a: Words,
    pub b: Words,
}

pub(crate) struct Upload {
    order: Order,
    a: Filling,
    b: Filling,
}

impl Upload {
    pub fn new(order: Order) -> Result<Self, Failure> {
        let Shape { rows, inner, cols } = order.shape;
        Ok(Self { order, a: Filling::new("a", rows * inner)?, b: Filling::new("b", inner * cols)? })
    }

    /// Takes one message, and returns how many bytes of a matrix it held.
    pub fn push(&mut self, part: Option<Part>) -> Result<usize, Failure> {
        match part {
            Some(Part::A(chunk)) => self.a.push(self.order.modulus, &chunk),
            Some(Part::B(chunk)) if self.a.is_full() => self.b.push(self.order.modulus, &chunk),
            Some(Part::B(_)) => Err(Failure::invalid(format!("`b` began {}", self.a.position()))),
            Some(Part::Header(_)) => Err(Failure::invalid("a second header came; send one a call")),
            None => Err(Failure::invalid("a message has none of `header`, `a` and `b`")),
        }
    }

    pub fn finish(self) -> Result<Operands, Failure> {
        if let Some(short) = [&self.a, &self.b].into_iter().find(|matrix| !matrix.is_full()) {
            return Err(Failure::cut_short(format!("the stream ended {}", short.position())));
        }
        let Order { modulus, shape, .. } = self.order;
        Ok(Operands { modulus, shape, a: self.a.words, b: self.b.words })
    }
}

struct Filling {
    name: &'static str,
    words: Words,
    filled: usize,
}

impl Filling {
    fn new(name: &'static str, len: usize) -> Result<Self, Failure> {
        let words = Words::zeroed(len).map_err(|_| Failure::out_of_memory())?;
        Ok(Self { name, words, filled: 0 })
    }

    fn is_full(&self) -> bool {
        self.filled == self.words.len()
    }

    fn position(&self) -> String {
        format!("after {} of the {} words of `{}`", self.filled, self.words.len(), self.name)
    }

    fn push(&mut self, modulus: Modulus, chunk: &[u8]) -> Result<usize, Failure> {
        let (name, declared, bytes) = (self.name, self.words.len(), chunk.len());
        if bytes > MAX_CHUNK_BYTES || !bytes.is_multiple_of(size_of::<u64>()) {
            return Err(Failure::invalid(format!(
                "a chunk of `{name}` has {bytes} bytes; send whole 8-byte words, at most 1MiB at once"
            )));
        }
        let end = self.filled + bytes / size_of::<u64>();
        let room = self.words.get_mut(self.filled..end).ok_or_else(|| {
            Failure::invalid(format!("`{name}` has more than the {declared} words declared"))
        })?;
        bytemuck::cast_slice_mut(room).copy_from_slice(chunk);
        if !all_reduced(modulus, room) {
            return Err(Failure::invalid(format!(
                "a word of `{name}` is not below the modulus; send little-endian residues"
            )));
        }
        self.filled = end;
        Ok(bytes)
    }
}
