//! Runs the rounds of each tile, and writes its part of the result.

use std::{ops::Range, sync::Arc};

use sgpd_core::{
    Product, Tile,
    numbers::{Lowered, NumberError, Scaling},
};
use sgpd_kernel::Shape;
use tokio::task::{JoinHandle, JoinSet, spawn_blocking};
use tracing::Instrument;

use super::{
    inputs::Inputs,
    ledger::Ledger,
    round::{Round, Stop},
    tiling::Layout,
};
use crate::{Error, ErrorKind, Sink, cluster::Shared, error::Blame, pool::bug};

pub(super) struct Job<'a> {
    pub cluster: &'a Arc<Shared>,
    pub ledger: &'a Arc<Ledger>,
    pub inputs: &'a Inputs,
    pub scaling: &'a Arc<Scaling>,
    pub layout: Layout,
}

impl Job<'_> {
    pub async fn run<S: Sink + 'static>(
        self,
        writer: &mut Writer<S>,
        mut retile_from: Option<u64>,
    ) -> Result<(), Stop> {
        let (whole, tile) = (self.inputs.shape, self.layout.tile);
        for rows in cut(whole.rows, tile.rows) {
            for cols in cut(whole.cols, tile.cols) {
                let mut sums = self.zeros(rows.len(), cols.len())?;
                for inner in cut(whole.inner, tile.inner) {
                    let tile = self.read([rows.clone(), inner, cols.clone()]).await?;
                    self.add_rounds(tile, &mut sums, retile_from).await?;
                }
                // A sink takes each rectangle once.
                retile_from = None;
                let clock = self.ledger.clock(|seconds| &mut seconds.scale);
                let (scaling, at) = (self.scaling.clone(), (rows.start, cols.start));
                let sums: Vec<Product> = sums.into_iter().flatten().collect();
                let may_widen = self.layout.may_widen;
                let lowered =
                    self.cluster.pool.run(move || scaling.lower(&sums, at, may_widen)).await?;
                drop(clock);
                let _clock = self.ledger.clock(|seconds| &mut seconds.write);
                writer.write(at, lowered.map_err(Blame::blame)).await?;
            }
        }
        Ok(())
    }

    /// The sum so far under each prime. Only an empty inner dimension needs real zeros.
    fn zeros(&self, rows: usize, cols: usize) -> Result<Vec<Option<Product>>, Error> {
        let (shape, split) = (Shape::new(rows, 0, cols), self.layout.code.split());
        let empty = self.inputs.shape.inner == 0;
        (self.scaling.arithmetic().primes().iter())
            .map(|prime| empty.then(|| Product::zero(prime.modulus(), shape, split)).transpose())
            .collect::<Result<_, _>>()
            .map_err(Blame::blame)
    }

    async fn read(&self, [rows, inner, cols]: [Range<usize>; 3]) -> Result<Tile, Error> {
        let _clock = self.ledger.clock(|seconds| &mut seconds.read);
        let origin = Shape::new(rows.start, inner.start, cols.start);
        let (a, b, scaling) = (self.inputs.a.clone(), self.inputs.b.clone(), self.scaling.clone());
        let read =
            move || rayon::join(|| a.read(rows, inner.clone()), || b.read(inner.clone(), cols));
        let (a, b) = self.cluster.pool.run(read).await?;
        let unread = |matrix| move |source| NumberError::Read { matrix, source }.blame();
        Ok(Tile::new(scaling, a.map_err(unread("A"))?, b.map_err(unread("B"))?, origin))
    }

    async fn add_rounds(
        &self,
        tile: Tile,
        sums: &mut [Option<Product>],
        retile_from: Option<u64>,
    ) -> Result<(), Stop> {
        let mut primes = self.scaling.arithmetic().primes().iter().enumerate();
        let mut rounds = JoinSet::new();
        loop {
            for (index, &prime) in primes.by_ref().take(self.layout.at_once - rounds.len()) {
                let round = Round {
                    cluster: self.cluster.clone(),
                    ledger: self.ledger.clone(),
                    code: self.layout.code.clone(),
                    prime,
                    tile: tile.clone(),
                    cache_bytes: self.layout.cache_bytes,
                    retile_from,
                };
                rounds.spawn(async move { (index, round.run().await) }.in_current_span());
            }
            let Some(ended) = rounds.join_next().await else { return Ok(()) };
            let (index, product) = ended.map_err(|_| bug())?;
            let mut product = match product {
                Ok(product) => product,
                Err(stop) => {
                    // No round may touch the ledger once the job starts again.
                    rounds.shutdown().await;
                    return Err(stop);
                }
            };
            if let Some(sum) = sums[index].take() {
                let _clock = self.ledger.clock(|seconds| &mut seconds.decode);
                let add = move || {
                    product.add(&sum);
                    product
                };
                product = self.cluster.pool.run(add).await?;
            }
            sums[index] = Some(product);
        }
    }
}

fn cut(len: usize, step: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len).step_by(step).map(move |start| start..len.min(start + step))
}

/// Writes one piece while the next is computed.
pub(super) struct Writer<S> {
    idle: Option<S>,
    writing: Option<JoinHandle<(S, std::io::Result<()>)>>,
    largest: f64,
    /// A refusal that depends on values. It waits for the last round, or workers could see it.
    refusal: Option<Error>,
}

impl<S: Sink + 'static> Writer<S> {
    pub fn new(sink: S) -> Self {
        Self { idle: Some(sink), writing: None, largest: 0.0, refusal: None }
    }

    async fn write(
        &mut self,
        (row, col): (usize, usize),
        piece: Result<Lowered, Error>,
    ) -> Result<(), Error> {
        self.wait().await?;
        match piece {
            Err(error) => self.refusal = self.refusal.take().or(Some(error)),
            Ok(_) if self.refusal.is_some() => {}
            Ok(piece) => {
                self.largest = self.largest.max(piece.largest);
                let mut sink = self.idle.take().ok_or_else(bug)?;
                self.writing = Some(spawn_blocking(move || {
                    let written = sink.write(row, col, &piece.matrix);
                    (sink, written)
                }));
            }
        }
        Ok(())
    }

    /// The sink, and the largest magnitude that went into it.
    pub async fn finish(mut self) -> Result<(S, f64), Error> {
        self.wait().await?;
        match self.refusal {
            Some(refusal) => Err(refusal),
            None => Ok((self.idle.ok_or_else(bug)?, self.largest)),
        }
    }

    async fn wait(&mut self) -> Result<(), Error> {
        let Some(writing) = self.writing.take() else { return Ok(()) };
        let (sink, written) = writing.await.map_err(|_| bug())?;
        self.idle = Some(sink);
        match written.map_err(Blame::blame) {
            Err(error) if error.kind() == ErrorKind::Input => self.refusal = Some(error),
            other => other?,
        }
        Ok(())
    }
}
