//! Checks the order and the sizes of the matrices that a caller sends. No I/O.

use bytes::Bytes;
use sgpd_kernel::{Modulus, all_reduced};
use sgpd_proto::{
    MAX_CHUNK_BYTES,
    store::{SEED_BYTES, Task, request::Part},
};

use crate::{failure::Failure, order::Order};

pub(crate) type Seed = [u8; SEED_BYTES];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    A,
    B,
}

impl Side {
    pub fn name(self) -> &'static str {
        match self {
            Self::A => "a",
            Self::B => "b",
        }
    }
}

/// A message that came in its turn.
pub(crate) enum Piece {
    Chunk(Chunk),
    Seed(Side, Seed),
}

/// Whole words that fit their matrix, but may not be residues.
pub(crate) struct Chunk {
    pub side: Side,
    /// The index of the first word.
    pub at: usize,
    bytes: Bytes,
}

impl Chunk {
    pub fn words(&self) -> usize {
        self.bytes.len() / size_of::<u64>()
    }

    /// `room` has [`words`](Self::words) places.
    pub fn copy_to(&self, modulus: Modulus, room: &mut [u64]) -> Result<(), Failure> {
        bytemuck::cast_slice_mut(room).copy_from_slice(&self.bytes);
        all_reduced(modulus, room).then_some(()).ok_or_else(|| {
            Failure::invalid(format!(
                "a word of `{}` is not below the modulus; send little-endian residues",
                self.side.name()
            ))
        })
    }
}

impl Piece {
    /// Its size on the wire.
    pub fn bytes(&self) -> u64 {
        match self {
            Self::Chunk(chunk) => chunk.bytes.len() as u64,
            Self::Seed(..) => SEED_BYTES as u64,
        }
    }
}

pub(crate) struct Upload {
    task: Task,
    a: Count,
    b: Count,
}

impl Upload {
    pub fn new(order: Order) -> Self {
        let count = |side, declared| Count { side, declared, filled: 0, seeded: false };
        let (task, shape) = (order.task, order.shape);
        let b = if task == Task::Query { 0 } else { shape.inner * shape.cols };
        Self { task, a: count(Side::A, shape.rows * shape.inner), b: count(Side::B, b) }
    }

    pub fn accept(&mut self, part: Part) -> Result<Piece, Failure> {
        let refusal = match part {
            Part::A(_) | Part::ASeed(_) if self.task == Task::Store => {
                "a STORE has no `a`; send the share as `b`".into()
            }
            Part::B(_) | Part::BSeed(_) if self.task == Task::Query => {
                "a QUERY has no `b`; the stored share takes its place".into()
            }
            Part::B(_) | Part::BSeed(_) if !self.a.is_full() => {
                format!("`b` began {}", self.a.position())
            }
            Part::A(bytes) => return self.a.chunk(bytes),
            Part::B(bytes) => return self.b.chunk(bytes),
            Part::ASeed(seed) => return self.a.seed(&seed),
            Part::BSeed(seed) => return self.b.seed(&seed),
            Part::Order(_) => "a second header came; send one for each task".into(),
            Part::Name(_) => "a name came out of turn; only STORE and QUERY take one, first".into(),
        };
        Err(Failure::invalid(refusal))
    }

    pub fn is_complete(&self) -> bool {
        self.a.is_full() && self.b.is_full()
    }

    pub fn finish(&self) -> Result<(), Failure> {
        match [&self.a, &self.b].into_iter().find(|matrix| !matrix.is_full()) {
            Some(short) => {
                Err(Failure::cut_short(format!("the stream ended {}", short.position())))
            }
            None => Ok(()),
        }
    }
}

struct Count {
    side: Side,
    declared: usize,
    filled: usize,
    seeded: bool,
}

impl Count {
    fn is_full(&self) -> bool {
        self.filled == self.declared
    }

    fn position(&self) -> String {
        format!("after {} of the {} words of `{}`", self.filled, self.declared, self.side.name())
    }

    fn chunk(&mut self, bytes: Bytes) -> Result<Piece, Failure> {
        let (name, declared, length) = (self.side.name(), self.declared, bytes.len());
        if length > MAX_CHUNK_BYTES || !length.is_multiple_of(size_of::<u64>()) {
            return Err(Failure::invalid(format!(
                "a chunk of `{name}` has {length} bytes; send whole 8-byte words, at most 1MiB at once"
            )));
        }
        let chunk = Chunk { side: self.side, at: self.filled, bytes };
        if chunk.words() > declared - self.filled {
            let sentence = format!("`{name}` has more than the {declared} words declared");
            return Err(Failure::invalid(sentence));
        }
        self.filled += chunk.words();
        Ok(Piece::Chunk(chunk))
    }

    fn seed(&mut self, seed: &[u8]) -> Result<Piece, Failure> {
        let (name, length) = (self.side.name(), seed.len());
        let seed = seed.try_into().map_err(|_| {
            Failure::invalid(format!("the seed of `{name}` has {length} bytes; send {SEED_BYTES}"))
        })?;
        if self.seeded || self.filled > 0 {
            let sentence = format!("`{name}` had begun before its seed; send words or one seed");
            return Err(Failure::invalid(sentence));
        }
        (self.filled, self.seeded) = (self.declared, true);
        Ok(Piece::Seed(self.side, seed))
    }
}
