//! What the planner is asked, and what it answers.

use sgpd_kernel::{Shape, memory_needed};

use super::{
    Estimate, PlanError, Speeds,
    least::{agree, least_for_table},
    offer::{Needs, Offer},
    rank::rank,
    speeds::Job,
};
use crate::codes::{CheckError, Code, DegreeTable, Family, MAX_WORKERS, Mode, Split};

/// A product to plan. Equal requests give equal plans, so a request can key a cache.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub struct Request {
    pub(super) shape: Shape,
    pub(super) workers: usize,
    pub(super) split: Option<Split>,
    pub(super) worker_memory: Option<u64>,
    colluding: usize,
    stragglers: Option<usize>,
    family: Family,
    table: Option<DegreeTable>,
    primes: usize,
    speeds: Speeds,
}

impl Request {
    /// A product of this shape, on a cluster of this many workers.
    pub fn new(shape: Shape, workers: usize) -> Self {
        Self {
            shape,
            workers,
            split: None,
            worker_memory: None,
            colluding: 1,
            stragglers: None,
            family: Family::Auto,
            table: None,
            primes: 1,
            speeds: Speeds::default(),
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

    /// The speeds behind the estimates.
    pub fn speeds(self, speeds: Speeds) -> Self {
        Self { speeds, ..self }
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
        let fixed = self.split.is_some() || self.table.is_some();
        let stragglers = self.stragglers.unwrap_or(usize::from(!fixed));
        let mut needs = Needs::new(self.family, self.colluding, stragglers)?;
        if let Some(table) = &self.table {
            return Ok(vec![self.given(table, needs)?]);
        }
        let mut offers = rank(self, needs, count.max(1));
        let no_room = matches!(&offers, Err(e) if !matches!(e, PlanError::WorkerMemory { .. }));
        if no_room && self.stragglers.is_none() && !fixed {
            needs.stragglers = 0;
            offers = rank(self, needs, count.max(1));
        }
        let checked = |offer: &Offer| {
            let code = Code::check(needs.table(offer)?, self.workers)?;
            Ok(self.plan(code, offer, needs))
        };
        offers?.iter().map(checked).collect()
    }

    fn given(&self, table: &DegreeTable, needs: Needs) -> Result<Plan, PlanError> {
        agree(table, self.colluding, self.split, self.family)?;
        let (workers, stragglers) = (self.workers, needs.stragglers);
        // A table's own faults come first, since no cluster would cure them.
        let code = Code::check(table.clone(), workers.max(table.recovery_threshold()))?;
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
        if let Some(available) = self.worker_memory {
            let needed = memory_needed(table.split().block(self.shape));
            if needed > available {
                return Err(PlanError::WorkerMemory { needed, available });
            }
        }
        Ok(self.plan(code, &Offer::of_table(table.clone()), needs))
    }

    fn plan(&self, code: Code, offer: &Offer, needs: Needs) -> Plan {
        let (shares, threshold) = (code.workers(), code.recovery_threshold());
        let mut notices = Vec::new();
        if code.colluding() == 0 {
            notices.push("secrecy is off: with 0 colluding, workers see unmasked data".into());
        }
        if shares == threshold && self.stragglers.is_none() {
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
        let block = code.split().block(self.shape);
        let answer = (block.rows as u64).saturating_mul(block.cols as u64);
        Plan {
            estimate: self.estimate(code.split(), code.colluding(), shares, threshold, offer.mode),
            communication_load: answer.saturating_mul(threshold as u64),
            stragglers: needs.stragglers,
            notices,
            code,
        }
    }

    pub(super) fn estimate(
        &self,
        split: Split,
        colluding: usize,
        workers: usize,
        threshold: usize,
        mode: Mode,
    ) -> Estimate {
        let (block, primes) = (split.block(self.shape), self.primes);
        self.speeds.estimate(&Job { split, block, colluding, workers, threshold, mode, primes })
    }
}

/// A checked code for one product on one cluster.
#[derive(Clone, Debug)]
pub struct Plan {
    code: Code,
    stragglers: usize,
    notices: Vec<String>,
    estimate: Estimate,
    communication_load: u64,
}

impl Plan {
    /// The code.
    pub fn code(&self) -> &Code {
        &self.code
    }

    /// The stragglers that were planned for. The code may have more workers to spare.
    pub fn stragglers(&self) -> usize {
        self.stragglers
    }

    /// What the user should be told, one sentence each.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The estimated time.
    pub fn estimate(&self) -> Estimate {
        self.estimate
    }

    /// The field elements that the master must download for each prime, padding included.
    pub fn communication_load(&self) -> u64 {
        self.communication_load
    }
}
