//! What a job has learnt about its workers, across all rounds.

use std::collections::HashMap;

use crate::workers::Identity;

/// After this many broken calls with no round finished, a worker is not just restarting.
const MOST_BREAKS: u8 = 3;
/// New starts that the job could do without, with no round finished.
const MOST_HEDGES: usize = 32;

/// One process, however many addresses lead to it.
pub(super) type Process = usize;

#[derive(Default)]
pub(crate) struct Standings {
    workers: Vec<Standing>,
    conduct: Vec<Conduct>,
    by_key: HashMap<[u8; 32], Process>,
    by_id: HashMap<String, Process>,
    /// How many rounds have begun.
    rounds: u64,
    /// New starts since a round last finished.
    setbacks: usize,
}

#[derive(Clone, Default)]
pub(super) struct Standing {
    /// Whether the roster still shows it.
    pub listed: bool,
    /// Who last answered there, and the bytes that it had.
    pub seen: Option<Seen>,
    /// How often the job has gone on without it since it last answered. Others go first.
    pub lags: u32,
    unreachable: bool,
    lied: bool,
    breaks: u8,
    /// The rounds that had begun at the last break. One death breaks them all, and counts once.
    broke_after: u64,
}

#[derive(Clone)]
pub(super) struct Seen {
    pub identity: Identity,
    pub process: Process,
    pub memory: u64,
}

#[derive(Clone, Copy, Default)]
struct Conduct {
    lied: bool,
    failed: bool,
    /// The worker through which it last took a share.
    spokesman: Option<usize>,
}

impl Standings {
    /// These are the workers that the roster shows now.
    pub fn list(&mut self, listed: &[usize]) {
        let count = listed.iter().max().map_or(0, |last| last + 1).max(self.workers.len());
        self.workers.resize(count, Standing::default());
        self.workers.iter_mut().for_each(|worker| worker.listed = false);
        listed.iter().for_each(|&worker| self.workers[worker].listed = true);
    }

    pub fn identity(&self, worker: usize) -> Option<&Identity> {
        self.workers[worker].seen.as_ref().map(|seen| &seen.identity)
    }

    pub(super) fn len(&self) -> usize {
        self.workers.len()
    }

    pub(super) fn processes(&self) -> usize {
        self.conduct.len()
    }

    pub(super) fn of(&self, worker: usize) -> &Standing {
        &self.workers[worker]
    }

    pub(super) fn process(&self, worker: usize) -> Option<Process> {
        self.workers[worker].seen.as_ref().map(|seen| seen.process)
    }

    /// A worker that has not said counts as having enough.
    pub(super) fn memory(&self, worker: usize) -> u64 {
        self.workers[worker].seen.as_ref().map_or(u64::MAX, |seen| seen.memory)
    }

    pub(super) fn has_lied(&self, worker: usize) -> bool {
        self.workers[worker].lied || self.conduct(worker).lied
    }

    /// Whether an answer can be expected of it, memory aside.
    pub(super) fn is_sound(&self, worker: usize) -> bool {
        let standing = &self.workers[worker];
        let fails = standing.breaks >= MOST_BREAKS || self.conduct(worker).failed;
        standing.listed && !standing.unreachable && !fails && !self.has_lied(worker)
    }

    /// Another worker through which the same process has been serving well. It goes on doing so,
    /// so that the report names one of the two as the duplicate.
    pub(super) fn spokesman(&self, worker: usize) -> Option<usize> {
        self.conduct(worker).spokesman.filter(|&other| {
            let serves = self.is_sound(other) && self.workers[other].lags == 0;
            other != worker && serves && self.process(other) == self.process(worker)
        })
    }

    pub(super) fn may_hedge(&self) -> bool {
        self.setbacks < MOST_HEDGES
    }

    /// Each new start follows a loss, and workers have only so many. This ends what they cannot.
    pub(super) fn may_start_again(&self) -> bool {
        self.setbacks < 2 * MOST_HEDGES + 2 * usize::from(MOST_BREAKS) * self.workers.len()
    }

    /// Returns the round's number.
    pub(super) fn begin_round(&mut self) -> u64 {
        self.rounds += 1;
        self.rounds
    }

    pub(super) fn set_back(&mut self) {
        self.setbacks += 1;
    }

    /// Progress gives every worker but a liar another chance, behind the others.
    pub(super) fn finish_round(&mut self) {
        for worker in 0..self.workers.len() {
            self.workers[worker].lags += u32::from(self.conduct(worker).failed);
            self.workers[worker].breaks = 0;
        }
        self.conduct.iter_mut().for_each(|conduct| conduct.failed = false);
        self.setbacks = 0;
    }

    pub(super) fn greeted(&mut self, worker: usize, identity: &Identity, memory: u64) {
        let known = identity.key.and_then(|key| self.by_key.get(&key));
        let process = known.or(self.by_id.get(&identity.id)).copied().unwrap_or_else(|| {
            self.conduct.push(Conduct::default());
            self.conduct.len() - 1
        });
        self.by_key.extend(identity.key.map(|key| (key, process)));
        self.by_id.entry(identity.id.clone()).or_insert(process);
        let standing = &mut self.workers[worker];
        standing.seen = Some(Seen { identity: identity.clone(), process, memory });
        standing.unreachable = false;
    }

    pub(super) fn seated(&mut self, worker: usize, process: Process) {
        self.conduct[process].spokesman = Some(worker);
    }

    pub(super) fn answered(&mut self, worker: usize, process: Process) {
        (self.workers[worker].lags, self.conduct[process].failed) = (0, false);
    }

    pub(super) fn lagged(&mut self, worker: usize) {
        self.workers[worker].lags += 1;
    }

    pub(super) fn unreachable(&mut self, worker: usize) {
        self.workers[worker].unreachable = true;
    }

    pub(super) fn broke(&mut self, worker: usize, process: Process, round: u64) {
        let standing = &mut self.workers[worker];
        if round > standing.broke_after {
            standing.breaks = standing.breaks.saturating_add(1);
            standing.broke_after = self.rounds;
        }
        self.conduct[process].failed |= standing.breaks >= MOST_BREAKS;
    }

    pub(super) fn failed(&mut self, process: Process) {
        self.conduct[process].failed = true;
    }

    pub(super) fn lied(&mut self, worker: usize, process: Process) {
        (self.workers[worker].lied, self.conduct[process].lied) = (true, true);
    }

    fn conduct(&self, worker: usize) -> Conduct {
        self.process(worker).map_or_else(Conduct::default, |process| self.conduct[process])
    }
}
