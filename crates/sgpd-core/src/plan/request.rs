//! What the planner is asked.

use sgpd_kernel::{Shape, memory_needed};

use super::{
    Plan, PlanError, Speeds, Wait,
    estimate::Job,
    least::{agree, least_for_table, least_from},
    offer::{Needs, Offer},
    rank::rank,
};
use crate::{
    codes::{
        CheckError, Code, DegreeTable, Family, MAX_WORKERS, Masking, Mode, Side, Split,
        fit_smooth_moduli,
    },
    field::Prime,
};

/// A product to plan. Equal requests give equal plans, so a request can key a cache.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub struct Request {
    pub(super) shape: Shape,
    pub(super) workers: usize,
    pub(super) split: Option<Split>,
    worker_memory: Option<u64>,
    worker_storage: Option<u64>,
    public: Option<Side>,
    stored: bool,
    smooth: bool,
    colluding: usize,
    stragglers: Option<usize>,
    family: Family,
    table: Option<DegreeTable>,
    primes: usize,
    speeds: Speeds,
    pub(super) wait: Wait,
}

impl Request {
    /// A product of this shape, on a cluster of this many workers.
    pub fn new(shape: Shape, workers: usize) -> Self {
        Self {
            shape,
            workers,
            split: None,
            worker_memory: None,
            worker_storage: None,
            public: None,
            stored: false,
            smooth: true,
            colluding: 1,
            stragglers: None,
            family: Family::Auto,
            table: None,
            primes: 1,
            speeds: Speeds::default(),
            wait: Wait::default(),
        }
    }

    /// How many workers may pool what they see. The default is 1; 0 turns secrecy off.
    pub fn colluding(self, colluding: usize) -> Self {
        Self { colluding, ..self }
    }

    /// How many workers may be slow or dead. The default is 1, or 0 with a notice where there is
    /// none to spare; with a split or a table, it is 0.
    pub fn stragglers(self, stragglers: Option<usize>) -> Self {
        Self { stragglers, ..self }
    }

    /// Fixes the split.
    pub fn split(self, split: Option<Split>) -> Self {
        Self { split, ..self }
    }

    /// Fixes the family.
    pub fn family(self, family: Family) -> Self {
        Self { family, ..self }
    }

    /// Fixes the table. It is checked again, and must agree with the rest of the request.
    pub fn table(self, table: Option<DegreeTable>) -> Self {
        Self { table, ..self }
    }

    /// In how many fields the product is computed. The default is 1.
    pub fn primes(self, primes: usize) -> Self {
        Self { primes: primes.max(1), ..self }
    }

    /// The bytes that a worker has for one share and its product. The default is no limit.
    pub fn worker_memory(self, worker_memory: Option<u64>) -> Self {
        Self { worker_memory, ..self }
    }

    /// Unstable. The side that is no secret, and so needs no masks. Without this, no table with
    /// an unmasked side is accepted.
    #[doc(hidden)]
    pub fn public(self, public: Option<Side>) -> Self {
        Self { public, ..self }
    }

    /// Unstable. Whether B stays on the workers, so that the plan is for one query of A's size.
    #[doc(hidden)]
    pub fn stored(self, stored: bool) -> Self {
        Self { stored, ..self }
    }

    /// Unstable. The bytes that a worker has for its shares of a stored B. The default is no limit.
    #[doc(hidden)]
    pub fn worker_storage(self, worker_storage: Option<u64>) -> Self {
        Self { worker_storage, ..self }
    }

    /// Unstable. Whether smooth moduli may stand in for the primes, as they may by default.
    #[doc(hidden)]
    pub fn smooth(self, smooth: bool) -> Self {
        Self { smooth, ..self }
    }

    /// The speeds behind the estimates.
    pub fn speeds(self, speeds: Speeds) -> Self {
        Self { speeds, ..self }
    }

    /// Unstable. How long each worker straggles. The default is not at all.
    #[doc(hidden)]
    pub fn wait(self, wait: Wait) -> Self {
        Self { wait, ..self }
    }

    /// The plan with the least estimated time.
    pub fn best(&self) -> Result<Plan, PlanError> {
        Ok(self.candidates(1)?.swap_remove(0))
    }

    /// At least one and at most `count` plans, quickest first: one for each split, or for each
    /// family if the split is fixed.
    pub fn candidates(&self, count: usize) -> Result<Vec<Plan>, PlanError> {
        if self.workers > MAX_WORKERS {
            return Err(CheckError::TooManyWorkers { workers: self.workers }.into());
        }
        if !self.speeds.are_valid() {
            return Err(PlanError::Impossible("speeds must be finite and above zero".into()));
        }
        if self.stored && self.public == Some(Side::A) {
            return Err(PlanError::Impossible(
                "queries on a stored operand are always masked; leave out --public, or name the \
                 stored side with --public b"
                    .into(),
            ));
        }
        let fixed = self.split.is_some() || self.table.is_some();
        let stragglers = self.stragglers.unwrap_or(usize::from(!fixed));
        let mut needs =
            Needs::new(self.family, Masking::new(self.colluding, self.public), stragglers)?;
        if let Some(table) = &self.table {
            return Ok(vec![self.given(table, needs)?]);
        }
        let mut offers = rank(self, needs, count.max(1));
        let no_room = matches!(&offers, Err(e) if !matches!(e, PlanError::WorkerMemory { .. } | PlanError::WorkerStorage { .. }));
        if no_room && self.stragglers.is_none() && !fixed {
            needs.stragglers = 0;
            offers = rank(self, needs, count.max(1));
        }
        let checked = |offer: &Offer| {
            let code = Code::check_public(needs.table(offer)?, self.workers, self.public)?;
            Ok(self.plan(code, offer, needs))
        };
        offers?.iter().map(checked).collect()
    }

    fn given(&self, table: &DegreeTable, needs: Needs) -> Result<Plan, PlanError> {
        agree(table, self.colluding, self.split, self.family)?;
        let (workers, stragglers) = (self.workers, needs.stragglers);
        // A table's own faults come first, since no cluster would cure them.
        let code = Code::check_public(
            table.clone(),
            workers.max(table.recovery_threshold()),
            self.public,
        )?;
        let needed = least_for_table(table, stragglers)?;
        if workers < needed {
            let (colluding, split) = (table.colluding(), Some(table.split()));
            return Err(PlanError::TooFewWorkers {
                workers,
                needed,
                colluding,
                stragglers,
                split,
                cyclic_fits: false,
            });
        }
        self.room_for(table.split())?;
        Ok(self.plan(code, &Offer::of_table(table.clone()), needs))
    }

    /// Whether the workers can hold the shares of this split.
    pub(super) fn room_for(&self, split: Split) -> Result<(), PlanError> {
        let block = split.block(self.shape);
        let needed = self.stored_bytes(block);
        if let Some(available) = self.worker_storage.filter(|&available| needed > available) {
            return Err(PlanError::WorkerStorage { needed, available });
        }
        match self.worker_memory.map(|available| (memory_needed(block), available)) {
            Some((needed, available)) if needed > available => {
                Err(PlanError::WorkerMemory { needed, available })
            }
            _ => Ok(()),
        }
    }

    fn stored_bytes(&self, block: Shape) -> u64 {
        let factors = [block.inner, block.cols, self.primes, usize::from(self.stored)];
        factors.into_iter().fold(8, |bytes: u64, factor| bytes.saturating_mul(factor as u64))
    }

    fn plan(&self, code: Code, offer: &Offer, needs: Needs) -> Plan {
        let (shares, threshold) = (code.workers(), code.recovery_threshold());
        let mut notices = Vec::new();
        if code.colluding() == 0 {
            notices.push("secrecy is off: with 0 colluding, workers see unmasked data".into());
        }
        if offer.is_last_resort() && self.table.is_none() {
            let spared = Needs { stragglers: 1, ..needs };
            let remedy = least_from(spared, self.split, 1).map_or(String::new(), |least| {
                format!("; {least} workers would leave one to spare")
            });
            notices.push(format!(
                "only a cyclic table fits this split on {} workers, and it allows for no \
                 straggler: {threshold} of its {shares} shares must be answered{remedy}",
                self.workers
            ));
        } else if shares == threshold && self.stragglers.is_none() {
            notices.push(format!(
                "no worker to spare: all {shares} must answer, so stragglers is 0 and one slow or \
                 dead worker holds up the job"
            ));
        }
        if shares < self.workers {
            notices.push(format!(
                "the cyclic code has only {shares} shares, so {} of the {} workers stay idle",
                self.workers - shares,
                self.workers
            ));
        }
        if !needs.always_recovers(offer, self.workers) {
            notices.push(format!(
                "some sets of {threshold} answers may not decode this cyclic code; the job then \
                 waits for another"
            ));
        }
        let job = self.job(code.split(), code.table().masking(), shares, threshold, offer.mode);
        let job = Job { smooth: job.smooth && code.allows(Prime::SMOOTH[0]), ..job };
        Plan { code, stragglers: needs.stragglers, notices, job }
    }

    pub(super) fn job(
        &self,
        split: Split,
        masking: Masking,
        workers: usize,
        threshold: usize,
        mode: Mode,
    ) -> Job {
        let (block, &Self { speeds, primes, stored, .. }) = (split.block(self.shape), self);
        let smooth = self.smooth && mode == Mode::Dense && fit_smooth_moduli(workers);
        let stored_bytes = self.stored_bytes(block);
        Job {
            speeds,
            split,
            block,
            masking,
            workers,
            threshold,
            mode,
            primes,
            smooth,
            stored,
            stored_bytes,
            wait: self.wait.expected(threshold, workers),
        }
    }
}
