//! The actor of one round: one tile under one prime, from fresh masks to a verified product.

use std::sync::Arc;

use rand::{
    SeedableRng,
    rngs::{StdRng, SysRng},
};
use sgpd_core::{
    Audit, Encoder, Probe, Product, Tile,
    codes::{Code, Decoding},
    field::Prime,
};
use sgpd_kernel::Words;
use tokio::task::JoinSet;

use super::{
    exchange::{Exchange, Fault},
    ledger::Ledger,
    tally::{Step, Tally},
    tiling::LEAST_WORKER_MEMORY,
};
use crate::{
    Error,
    cluster::Shared,
    error::Blame,
    pool::{Pool, bug},
};

/// Why a round gave no product.
pub(super) enum Stop {
    Failed(Error),
    /// The job should start again, with tiles for workers of this many bytes.
    Retile(u64),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub(super) struct Round {
    pub cluster: Arc<Shared>,
    pub ledger: Arc<Ledger>,
    pub code: Arc<Code>,
    pub prime: Prime,
    pub tile: Tile,
    pub cache_bytes: usize,
    /// If the job can still start again: the least worker memory worth doing so for at once.
    pub retile_from: Option<u64>,
}

/// What the round has heard from its exchanges.
struct Replies {
    /// The mailbox: one message for each worker.
    exchanges: JoinSet<(usize, Result<Words, Fault>)>,
    tally: Tally,
    answers: Vec<Option<Arc<Words>>>,
    pending: Vec<bool>,
    /// The greatest limit, worth tiling for, among the workers that are too small.
    small: Option<u64>,
}

impl Round {
    pub async fn run(self) -> Result<Product, Stop> {
        let (code, tile) = (self.code.clone(), self.tile.clone());
        let encoder = Encoder::new(code, self.prime, tile, self.cache_bytes, &mut generator()?);
        let encoder = Arc::new(encoder);
        let mut replies = self.start(&encoder);
        let product = self.conclude(&encoder, &mut replies).await?;
        self.drain(&mut replies)?;
        // The others ran on until now, in case an answer was a lie.
        replies.exchanges.shutdown().await;
        let mut state = self.ledger.state();
        state.rounds_done += 1;
        for (record, pending) in state.records.iter_mut().zip(replies.pending) {
            record.pending -= usize::from(pending);
        }
        Ok(product)
    }

    fn start(&self, encoder: &Arc<Encoder>) -> Replies {
        let workers = self.code.workers();
        let mut replies = Replies {
            exchanges: JoinSet::new(),
            tally: Tally::new(workers, self.code.recovery_threshold()),
            answers: vec![None; workers],
            pending: vec![false; workers],
            small: None,
        };
        for (worker, record) in self.ledger.state().records[..workers].iter_mut().enumerate() {
            if record.rejected.is_some() {
                replies.tally.lose(worker);
                continue;
            }
            record.pending += 1;
            replies.pending[worker] = true;
            let exchange = Exchange {
                worker,
                encoder: encoder.clone(),
                ledger: self.ledger.clone(),
                settings: self.cluster.settings.clone(),
                pool: self.pool().clone(),
            };
            replies.exchanges.spawn(async move { (worker, exchange.run().await) });
        }
        replies
    }

    async fn conclude(
        &self,
        encoder: &Arc<Encoder>,
        replies: &mut Replies,
    ) -> Result<Product, Stop> {
        let (of, mut rng) = (encoder.clone(), generator()?);
        let probe = self.pool().run(move || Arc::new(Probe::new(&of, &mut rng)));
        self.gather(replies).await?;
        let clock = self.ledger.clock(|seconds| &mut seconds.verify);
        let probe = probe.await?;
        drop(clock);
        let mut audit = None;
        loop {
            self.gather(replies).await?;
            let Some((product, decoding)) = self.decode(replies).await? else {
                replies.tally.singular();
                continue;
            };
            let _clock = self.ledger.clock(|seconds| &mut seconds.verify);
            let probe = probe.clone();
            let verified = self.pool().run(move || probe.accepts(&product).then_some(product));
            if let Some(product) = verified.await? {
                let mut state = self.ledger.state();
                decoding.workers().iter().for_each(|&worker| state.records[worker].used = true);
                return Ok(product);
            }
            self.reject_liars(encoder, &mut audit, replies).await?;
        }
    }

    /// Waits until there are answers enough to decode, or cannot be.
    async fn gather(&self, replies: &mut Replies) -> Result<(), Stop> {
        let _clock = self.ledger.clock(|seconds| &mut seconds.exchange);
        loop {
            let step = replies.tally.step();
            if let (Some(limit), Some(from)) = (replies.small, self.retile_from)
                && (step == Step::Impossible || step == Step::Wait && limit >= from)
            {
                return Err(Stop::Retile(limit));
            }
            match step {
                Step::Decode => return Ok(()),
                Step::Impossible => return Err(self.impossible(replies).into()),
                Step::Wait => {}
            }
            let reply = replies.exchanges.join_next().await.and_then(Result::ok).ok_or_else(bug)?;
            self.record(replies, reply)?;
        }
    }

    /// Records the outcomes that are already in.
    fn drain(&self, replies: &mut Replies) -> Result<(), Error> {
        while let Some(reply) = replies.exchanges.try_join_next() {
            self.record(replies, reply.map_err(|_| bug())?)?;
        }
        Ok(())
    }

    fn record(
        &self,
        replies: &mut Replies,
        (worker, outcome): (usize, Result<Words, Fault>),
    ) -> Result<(), Error> {
        replies.pending[worker] = false;
        self.ledger.state().records[worker].pending -= 1;
        match outcome {
            Ok(answer) => {
                replies.answers[worker] = Some(Arc::new(answer));
                replies.tally.answer(worker);
                return Ok(());
            }
            Err(Fault::Failed(reason)) => self.ledger.fail(worker, reason),
            Err(Fault::Wrong(reason)) => self.ledger.reject(worker, reason),
            Err(Fault::TooSmall(limit, reason)) => {
                self.ledger.state().records[worker].too_small = Some(reason);
                let usable = (limit >= LEAST_WORKER_MEMORY).then_some(limit);
                replies.small = replies.small.max(usable);
            }
            Err(Fault::Master(error)) => return Err(error),
        }
        replies.tally.lose(worker);
        Ok(())
    }

    /// `None` if every subset of the answers is singular.
    async fn decode(&self, replies: &Replies) -> Result<Option<(Product, Decoding)>, Error> {
        let _clock = self.ledger.clock(|seconds| &mut seconds.decode);
        let (code, prime, shape) = (self.code.clone(), self.prime, self.tile.shape());
        let (answered, answers) = (replies.tally.answered().to_vec(), replies.answers.clone());
        let decode = move || {
            let decoding = code.decoding(prime, &answered)?;
            let used = decoding.workers().iter().filter_map(|&worker| answers[worker].as_deref());
            let used: Vec<&[u64]> = used.map(|words| &words[..]).collect();
            let product = Product::decode(prime.modulus(), shape, code.split(), &decoding, &used);
            Some(product.map(|product| (product, decoding)))
        };
        self.pool().run(decode).await?.transpose().map_err(Blame::blame)
    }

    async fn reject_liars(
        &self,
        encoder: &Arc<Encoder>,
        audit: &mut Option<Arc<Audit>>,
        replies: &mut Replies,
    ) -> Result<(), Error> {
        // Whatever came meanwhile is checked too, which spares a decoding for each further liar.
        self.drain(replies)?;
        let (encoder, answers, mut rng) = (encoder.clone(), replies.answers.clone(), generator()?);
        let earlier = audit.take();
        let search = move || {
            let audit = earlier.unwrap_or_else(|| Arc::new(Audit::new(&encoder, &mut rng)));
            let lied = |&worker: &usize| {
                answers[worker].as_ref().is_some_and(|x| !audit.accepts(&encoder, worker, x))
            };
            ((0..answers.len()).filter(lied).collect::<Vec<_>>(), audit)
        };
        let (liars, used) = self.pool().run(search).await?;
        *audit = Some(used);
        if liars.is_empty() {
            return Err(Error::system(
                "the product failed verification though every answer is right; check that \
                 nothing changes the inputs during the job",
            ));
        }
        for worker in liars {
            replies.answers[worker] = None;
            replies.tally.lose(worker);
            self.ledger.reject(worker, "its answer is not the product of its share".into());
        }
        Ok(())
    }

    fn impossible(&self, replies: &mut Replies) -> Error {
        // Workers often fail together, and each should be named with its reason.
        let _ = self.drain(replies);
        Error::cluster(format!(
            "the product needs {} good answers, and at most {} of the {} workers can give one; \
             mend the workers below, or allow for more with --stragglers",
            replies.tally.needed(),
            replies.tally.possible(),
            self.code.workers(),
        ))
    }

    fn pool(&self) -> &Pool {
        &self.cluster.pool
    }
}

/// A generator keyed by the operating system, for one use.
fn generator() -> Result<StdRng, Error> {
    StdRng::try_from_rng(&mut SysRng)
        .map_err(|error| Error::system(format!("the system gives no random bytes: {error}")))
}
