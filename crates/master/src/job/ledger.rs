//! What a job knows about its workers and its costs, across all rounds.

use std::{
    sync::{Mutex, MutexGuard, OnceLock, PoisonError},
    time::Instant,
};

use sgpd_proto::Hello;

use super::{Claims, tiling::Layout};
use crate::{
    Report, Seconds,
    cluster::{Member, Settings},
};

pub(super) struct Ledger {
    pub job_id: String,
    started: Instant,
    members: OnceLock<Vec<Member>>,
    state: Mutex<State>,
}

#[derive(Default)]
pub(super) struct State {
    /// Complete but for the lists of workers and the total time.
    pub report: Report,
    pub records: Vec<Record>,
    claims: Claims,
    /// The bytes that move if just enough workers answer, and that have moved towards it.
    pub bytes_expected: f64,
    pub bytes_done: f64,
    pub rounds_done: usize,
}

#[derive(Clone, Default)]
pub(super) struct Record {
    pub used: bool,
    pub rejected: Option<String>,
    pub failed: Option<String>,
    /// The last attempt to reach it failed. Cleared when one succeeds.
    pub unreachable: Option<String>,
    /// Its stated memory is too little for the present tiles.
    pub too_small: Option<String>,
    /// Exchanges that have begun and have no outcome yet.
    pub pending: usize,
}

/// Adds the time until it is dropped to one phase.
pub(super) struct Clock<'a> {
    ledger: &'a Ledger,
    phase: fn(&mut Seconds) -> &mut f64,
    started: Instant,
}

impl Drop for Clock<'_> {
    fn drop(&mut self) {
        *(self.phase)(&mut self.ledger.state().report.seconds) +=
            self.started.elapsed().as_secs_f64();
    }
}

impl Ledger {
    pub fn new(colluding: usize) -> Self {
        let job_id = format!("{:016x}", rand::random::<u64>());
        let error_bound = f64::INFINITY;
        let report = Report { job_id: job_id.clone(), colluding, error_bound, ..Report::default() };
        let state = Mutex::new(State { report, ..State::default() });
        Self { job_id, started: Instant::now(), members: OnceLock::new(), state }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn clock(&self, phase: fn(&mut Seconds) -> &mut f64) -> Clock<'_> {
        Clock { ledger: self, phase, started: Instant::now() }
    }

    pub fn enrol(&self, members: Vec<Member>) {
        let count = self.members.get_or_init(|| members).len();
        let mut state = self.state();
        state.records = vec![Record::default(); count];
        state.report.workers = count;
    }

    pub fn members(&self) -> &[Member] {
        self.members.get().map_or(&[], Vec::as_slice)
    }

    /// Records the code and the tiles that the job now runs with.
    pub fn adopt(&self, layout: &Layout) {
        let (code, mut state) = (&layout.code, self.state());
        let split = code.split();
        let report = &mut state.report;
        report.code = code.name().to_owned();
        report.split = [split.t(), split.s(), split.d()];
        report.colluding = code.colluding();
        report.recovery_threshold = code.recovery_threshold();
        report.communication_load = layout.communication_load();
        report.primes = layout.primes;
        report.tiles = layout.tiles();
        report.notices.clone_from(&layout.notices);
        tracing::info!(report.code, %split, report.recovery_threshold, report.tiles, "planned");
        (state.bytes_expected, state.bytes_done, state.rounds_done) = (layout.bytes(), 0.0, 0);
        for record in &mut state.records {
            (record.too_small, record.pending) = (None, 0);
        }
    }

    pub fn claim(
        &self,
        settings: &Settings,
        worker: usize,
        key: Option<[u8; 32]>,
        hello: &Hello,
    ) -> Result<(), String> {
        self.state().claims.claim(settings, self.members(), worker, key, hello)
    }

    pub fn count_sent(&self, bytes: usize) {
        let mut state = self.state();
        state.report.bytes_sent += bytes as u64;
        let share = state.report.recovery_threshold as f64 / state.report.workers as f64;
        state.bytes_done += bytes as f64 * share;
    }

    pub fn count_received(&self, bytes: usize) {
        let mut state = self.state();
        state.report.bytes_received += bytes as u64;
        state.bytes_done += bytes as f64;
    }

    pub fn reject(&self, worker: usize, reason: String) {
        tracing::warn!(worker = self.members()[worker].label, reason, "answer rejected");
        self.state().records[worker].rejected.get_or_insert(reason);
    }

    pub fn fail(&self, worker: usize, reason: String) {
        tracing::warn!(worker = self.members()[worker].label, reason, "worker failed");
        self.state().records[worker].failed = Some(reason);
    }

    /// Names the workers that the job was still waiting for.
    pub fn blame_pending(&self, reason: &str) {
        for record in self.state().records.iter_mut().filter(|record| record.pending > 0) {
            if record.unreachable.is_none() {
                record.failed = Some(reason.to_owned());
            }
        }
    }

    pub fn succeed(&self, error_bound: f64, largest: f64, primes: usize) {
        let report = &mut self.state().report;
        (report.verified, report.error_bound) = (true, error_bound);
        if error_bound > largest / 100.0 {
            let remedy = match primes {
                1 => "use --precision double",
                2 => "use --precision extended",
                _ => "the terms cancel, or are too small for the result's type",
            };
            let notice = "the error bound is over 1% of the result's largest entry";
            report.notices.push(format!("{notice}; {remedy}"));
        }
    }

    pub fn report(&self) -> Report {
        let state = self.state();
        let mut report = state.report.clone();
        report.seconds.total = self.started.elapsed().as_secs_f64();
        for (member, record) in self.members().iter().zip(&state.records) {
            let failure = [&record.failed, &record.too_small, &record.unreachable];
            let (list, reason) = match (&record.rejected, failure.into_iter().flatten().next()) {
                (Some(reason), _) => (&mut report.rejected, Some(reason)),
                // A job that fails needs the reason of a worker that served earlier rounds.
                (None, reason) if record.used => {
                    (&mut report.used, reason.filter(|_| !state.report.verified))
                }
                (None, Some(reason)) => (&mut report.failed, Some(reason)),
                (None, None) => (&mut report.ignored, None),
            };
            list.push(member.label.clone());
            report.reasons.extend(reason.map(|reason| (member.label.clone(), reason.clone())));
        }
        report
    }
}
