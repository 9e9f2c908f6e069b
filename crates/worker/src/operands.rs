//! The matrices of a product or a query, from their first piece to the kernel.

use std::time::Instant;

use rayon::prelude::*;
use sgpd_kernel::{Kept, SEGMENT_WORDS, Words, expand};
use sgpd_proto::store::Task;

use crate::{
    failure::Failure,
    order::Order,
    pace::Pace,
    shared::Shared,
    upload::{Piece, Seed, Side},
};

/// The words of a seeded matrix that one thread expands at a time, and that the pool does.
const SLICE: usize = 128 * SEGMENT_WORDS;
const ROUND: usize = 64 * SLICE;

pub(crate) struct Operands {
    order: Order,
    /// By side. A query's `b` is empty.
    words: [Words; 2],
    seeds: [Option<Seed>; 2],
}

impl Operands {
    pub fn new(order: Order) -> Result<Self, Failure> {
        let shape = order.shape;
        let b = if order.task == Task::Query { 0 } else { shape.inner * shape.cols };
        // No job computes before its upload is complete.
        let words = [Words::stale(shape.rows * shape.inner)?, Words::stale(b)?];
        Ok(Self { order, words, seeds: [None; 2] })
    }

    pub fn put(&mut self, piece: Piece) -> Result<(), Failure> {
        match piece {
            Piece::Chunk(chunk) => {
                let room = &mut self.words[chunk.side as usize][chunk.at..][..chunk.words()];
                chunk.copy_to(self.order.modulus, room)?;
            }
            Piece::Seed(side, seed) => self.seeds[side as usize] = Some(seed),
        }
        Ok(())
    }

    /// Multiplies `a` by `kept`, or else by `b`. Blocks until the kernel has stopped.
    pub fn multiply(
        mut self,
        shared: &Shared,
        kept: Option<&Kept>,
        pace: Pace,
    ) -> Result<Words, Failure> {
        self.expand(shared, pace)?;
        self.dump(shared)?;
        let (Order { modulus, shape, .. }, [a, b]) = (self.order, &self.words);
        let len = shape.rows * shape.cols;
        // With one size zero, the others can be vast at no cost in memory. Nothing may loop over them.
        if a.is_empty() || len == 0 {
            return Ok(Words::zeroed(len)?);
        }
        let mut c = Words::stale(len)?;
        let (kernel, pool) = (shared.settings.kernel, shared.pool()?);
        let started = Instant::now();
        match kept {
            Some(kept) => kernel.multiply_kept(&pool, shape.rows, a, kept, &mut c, pace.control),
            None => kernel.multiply(&pool, modulus, shape, a, b, &mut c, pace.control),
        }?;
        shared.metrics.compute_seconds.observe(started.elapsed().as_secs_f64());
        Ok(c)
    }

    fn expand(&mut self, shared: &Shared, pace: Pace) -> Result<(), Failure> {
        let modulus = self.order.modulus;
        for (words, seed) in self.words.iter_mut().zip(&self.seeds) {
            let Some(seed) = seed else { continue };
            if words.len() <= 2 * SLICE {
                expand(seed, modulus, 0, words);
                continue;
            }
            let pool = shared.pool()?;
            // Short rounds let other jobs into the pool.
            for (round, words) in words.chunks_mut(ROUND).enumerate() {
                pace.step()?;
                pool.install(|| {
                    words.par_chunks_mut(SLICE).enumerate().for_each(|(slice, words)| {
                        expand(seed, modulus, round * ROUND + slice * SLICE, words);
                    });
                });
            }
        }
        Ok(())
    }

    fn dump(&self, shared: &Shared) -> Result<(), Failure> {
        let Some(dumps) = &shared.dumps else { return Ok(()) };
        let sides = if self.order.task == Task::Query { 1 } else { 2 };
        let number = dumps.number();
        for (side, words) in [Side::A, Side::B].into_iter().zip(&self.words).take(sides) {
            let mut dump = dumps.create(number, self.order, side)?;
            dump.push(words)?;
            dump.finish()?;
        }
        Ok(())
    }
}
