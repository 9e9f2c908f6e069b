//! The decisions about one encoding of one tile.
//!
//! Each point of the code is a seat. A seat is given once, and a worker or a process gets one at
//! most. When the seats that are left cannot give enough answers, the job needs a new encoding.

use std::{collections::BTreeSet, time::Duration};

use super::{Seats, Standings, Terms, standings::Process, tally::Tally};
use crate::workers::Identity;

/// What a worker that has said hello is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Seat {
    /// The share at this point.
    Point(usize),
    /// Nothing, because it is the same worker as this other one.
    DuplicateOf(usize),
    /// Nothing, because it has lied under another name.
    Liar,
    TooSmall,
    /// It holds no share of the stored operand.
    Stranger,
    /// No share is left for it in this round.
    Reserve,
}

/// How a call ended without an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Loss {
    /// Before its hello. If that may pass, the worker is called again.
    Unreachable {
        transient: bool,
    },
    /// Its connection or its process ended.
    Broken,
    Failed,
    Lied,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Wait,
    /// Wait, but only as long as a worker may take to appear.
    Recruit,
    Decode,
    StartAgain(Setback),
    GiveUp {
        needed: usize,
        possible: usize,
    },
}

/// How the job starts again, always with fresh masks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Setback {
    /// This round, as it is.
    Retry,
    /// With shares that fit workers of this many bytes.
    Retile { memory: u64 },
    /// With a code for this many workers, of this many bytes.
    Replan { workers: usize, memory: u64 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Uncalled,
    Called,
    /// Called again after a loss. Nobody counts on it.
    Recalled,
    Working(usize, Process),
    Answered(usize, Process),
    /// It said hello and got no share.
    Standby,
    Lost {
        recall: bool,
    },
}

pub(crate) struct Round {
    terms: Terms,
    number: u64,
    states: Vec<State>,
    /// For each open seat, the worker that it is kept for.
    owners: Vec<usize>,
    /// For each seat, who has taken it.
    taken: Vec<Option<(usize, Identity)>>,
    tally: Tally,
    /// No seat has been taken and no answer has come for a good while.
    quiet: bool,
    recruited: bool,
}

impl Round {
    pub fn new(terms: Terms, standings: &mut Standings) -> Self {
        let mut round = Self {
            number: standings.begin_round(),
            states: vec![State::Uncalled; standings.len()],
            owners: Vec::new(),
            taken: vec![None; terms.seats.len()],
            tally: Tally::new(terms.threshold),
            quiet: false,
            recruited: false,
            terms,
        };
        if let Seats::Open(seats) = round.terms.seats {
            round.owners = round.ranking(standings);
            round.owners.truncate(seats);
        }
        round
    }

    /// Those who are likeliest to answer come first; otherwise the roster's order holds.
    fn ranking(&self, standings: &Standings) -> Vec<usize> {
        let mut workers: Vec<usize> = (0..standings.len()).collect();
        workers.retain(|&worker| standings.of(worker).listed && !standings.has_lied(worker));
        workers.sort_by_key(|&worker| {
            let is_twin = standings.spokesman(worker).is_some();
            (!self.is_fit(standings, worker), standings.of(worker).lags, is_twin)
        });
        let mut seen = vec![false; standings.processes()];
        let (first, twins): (Vec<_>, Vec<_>) = workers.into_iter().partition(|&worker| {
            standings.process(worker).is_none_or(|at| !std::mem::replace(&mut seen[at], true))
        });
        [first, twins].concat()
    }

    /// The workers to call now: newcomers, and those whose loss may have passed.
    pub fn calls(&mut self, standings: &Standings) -> Vec<usize> {
        self.states.resize(standings.len(), State::Uncalled);
        let due = |(worker, state): (usize, &mut State)| {
            *state = match *state {
                _ if !standings.of(worker).listed || standings.has_lied(worker) => return None,
                State::Uncalled => State::Called,
                State::Lost { recall: true } => State::Recalled,
                _ => return None,
            };
            Some(worker)
        };
        self.states.iter_mut().enumerate().filter_map(due).collect()
    }

    /// A worker has said who it is, and how many bytes it has for this call.
    pub fn greeted(
        &mut self,
        standings: &mut Standings,
        worker: usize,
        identity: &Identity,
        memory: u64,
    ) -> Seat {
        standings.greeted(worker, identity, memory);
        let seat = self.seat(standings, worker, identity);
        self.states[worker] = match (seat, standings.process(worker)) {
            (Seat::Point(point), Some(process)) => {
                (self.taken[point], self.quiet) = (Some((worker, identity.clone())), false);
                standings.seated(worker, process);
                State::Working(point, process)
            }
            _ => State::Standby,
        };
        seat
    }

    fn seat(&self, standings: &Standings, worker: usize, identity: &Identity) -> Seat {
        let seated = || self.taken.iter().flatten();
        if standings.has_lied(worker) {
            return Seat::Liar;
        }
        // A restart can change the id, and the machine would then have seen two shares.
        if seated().any(|(other, _)| *other == worker) {
            return Seat::Reserve;
        }
        if let Some((other, _)) = seated().find(|(_, other)| other.is_same_worker(identity)) {
            return Seat::DuplicateOf(*other);
        }
        let is_open = |&other: &usize| self.states.get(other) == Some(&State::Called);
        if let Some(other) = standings.spokesman(worker).filter(is_open) {
            return Seat::DuplicateOf(other);
        }
        let is_free = |point: &usize| self.taken[*point].is_none();
        let point = match &self.terms.seats {
            Seats::Held(holders) => {
                let Some(point) = held_by(holders, identity) else { return Seat::Stranger };
                Some(point).filter(is_free)
            }
            Seats::Open(seats) => {
                let own = self.owners.iter().position(|&owner| owner == worker).filter(is_free);
                let is_kept = |point: usize| {
                    self.owners.get(point).is_some_and(|&owner| {
                        matches!(self.states[owner], State::Uncalled | State::Called)
                    })
                };
                own.or_else(|| (0..*seats).filter(is_free).find(|&point| !is_kept(point)))
            }
        };
        match point {
            _ if standings.memory(worker) < self.terms.need => Seat::TooSmall,
            Some(point) => Seat::Point(point),
            None => Seat::Reserve,
        }
    }

    /// Returns the point that the answer is for.
    pub fn answered(&mut self, standings: &mut Standings, worker: usize) -> Option<usize> {
        let State::Working(point, process) = self.states[worker] else { return None };
        (self.states[worker], self.quiet) = (State::Answered(point, process), false);
        self.tally.answer(point);
        standings.answered(worker, process);
        Some(point)
    }

    pub fn lost(&mut self, standings: &mut Standings, worker: usize, loss: Loss) {
        let process = match self.states[worker] {
            State::Working(_, process) => Some(process),
            State::Answered(point, process) => {
                self.tally.strike(point);
                Some(process)
            }
            _ => None,
        };
        match (loss, process) {
            (Loss::Broken, Some(process)) => standings.broke(worker, process, self.number),
            (Loss::Failed, Some(process)) => standings.failed(process),
            (Loss::Lied, Some(process)) => standings.lied(worker, process),
            _ => standings.unreachable(worker),
        }
        let recall = matches!(loss, Loss::Broken | Loss::Unreachable { transient: true });
        self.states[worker] = State::Lost { recall };
    }

    /// No subset of the first `tried` answers decodes.
    pub fn singular(&mut self, tried: usize) {
        self.tally.singular(tried);
    }

    /// The least time for which the round must stand still to count as quiet. It doubles each time
    /// that the same workers have been cut short, so that workers which are all slow do finish.
    pub fn lull(&self, standings: &Standings) -> Duration {
        let working = self.workers(|state| matches!(state, State::Working(..)));
        let lags = working.map(|worker| standings.of(worker).lags).min().unwrap_or(0);
        Duration::from_secs(1 << lags.min(20))
    }

    /// The round has stood still for about as long as it had run.
    pub fn fell_quiet(&mut self) {
        self.quiet = true;
    }

    /// Newcomers have had their time.
    pub fn stop_recruiting(&mut self) {
        self.recruited = true;
    }

    /// The product is verified.
    pub fn finish(&self, standings: &mut Standings) {
        standings.finish_round();
    }

    /// The job starts again, without waiting for whoever is still out.
    pub fn abandon(&self, standings: &mut Standings) {
        if self.quiet {
            self.awaited().for_each(|worker| standings.lagged(worker));
        }
        standings.set_back();
    }

    /// The points that have an answer, in order of arrival.
    pub fn answers(&self) -> &[usize] {
        self.tally.answered()
    }

    pub fn worker_at(&self, point: usize) -> Option<usize> {
        self.taken[point].as_ref().map(|(worker, _)| *worker)
    }

    /// Whether the answer at this point has come, or may still.
    pub fn may_answer(&self, point: usize) -> bool {
        self.worker_at(point).is_some_and(|worker| is_seated(self.states[worker]))
    }

    pub fn awaited(&self) -> impl Iterator<Item = usize> {
        self.workers(|state| matches!(state, State::Called | State::Working(..)))
    }

    pub fn step(&self, standings: &Standings) -> Step {
        if self.tally.is_enough() {
            return Step::Decode;
        }
        let needed = self.tally.needed();
        let seated = self.workers(is_seated).count();
        let callers = self.workers(|state| state == State::Called);
        let callers = callers.filter(|&worker| self.is_fit(standings, worker)).count();
        if seated + callers.min(self.free_seats()) >= needed {
            return self.hedge(standings).map_or(Step::Wait, Step::StartAgain);
        }
        if let Some(setback) = self.remedy(standings) {
            return Step::StartAgain(setback);
        }
        // A worker that failed in an earlier round may be about to show that it is back.
        let is_open =
            |worker: usize| is_seated(self.states[worker]) || self.states[worker] == State::Called;
        let may_help = |&worker: &usize| is_open(worker) || self.is_usable(standings, worker);
        let possible = self.memories(standings, self.workers(|_| true).filter(may_help)).len();
        let needed = needed.min(self.terms.least_workers);
        if possible >= needed && self.awaited().any(|worker| !self.is_fit(standings, worker)) {
            Step::Wait
        } else if self.terms.may_grow && !self.recruited {
            Step::Recruit
        } else {
            Step::GiveUp { needed, possible: possible.min(needed - 1) }
        }
    }

    /// A new start that waits for nobody in particular, though this encoding may still succeed.
    fn hedge(&self, standings: &Standings) -> Option<Setback> {
        let (need, needed) = (self.terms.need, self.tally.needed());
        let standby = || {
            let standby = self.workers(|state| state == State::Standby);
            standby.filter(|&worker| self.is_usable(standings, worker))
        };
        if !standings.may_hedge() || standby().next().is_none() {
            return None;
        }
        let small = standby().map(|worker| standings.memory(worker)).filter(|&bytes| bytes < need);
        if let Some(memory) = small.max().filter(|&bytes| bytes >= self.terms.worthwhile_memory) {
            return Some(Setback::Retile { memory });
        }
        if !self.quiet {
            return None;
        }
        // Those at work are counted on only while they are too few to finish by themselves.
        let count_on_working = self.workers(is_seated).count() < needed;
        let is_ready = |state| match state {
            State::Working(..) => count_on_working,
            other => matches!(other, State::Answered(..)),
        };
        let is_new = |&worker: &usize| {
            let process = standings.process(worker);
            let is_at_work = |state| matches!(state, State::Working(_, at) if Some(at) == process);
            self.workers(is_at_work).next().is_none()
        };
        // Smaller tiles for those who have not lagged come before another wait for those who have.
        let spare: Vec<usize> = standby().filter(is_new).collect();
        let lags = |&worker: &usize| standings.of(worker).lags;
        spare.iter().map(lags).collect::<BTreeSet<_>>().into_iter().find_map(|most| {
            let spare = spare.iter().copied().filter(|worker| lags(worker) <= most);
            let memories = self.memories(standings, self.workers(is_ready).chain(spare));
            memories.get(needed - 1).map(|&memory| self.fitting(memory))
        })
    }

    /// The new start that can still give a product, now that this encoding cannot.
    fn remedy(&self, standings: &Standings) -> Option<Setback> {
        if !standings.may_start_again() {
            return None;
        }
        let usable = self.workers(|_| true).filter(|&worker| self.is_usable(standings, worker));
        let mut memories = self.memories(standings, usable);
        if let Some(&memory) = memories.get(self.tally.needed() - 1) {
            return Some(self.fitting(memory));
        }
        let least = *memories.get(self.terms.least_workers - 1)?;
        memories.retain(|&memory| memory >= least.min(self.terms.need));
        let replan = Setback::Replan { workers: memories.len(), memory: *memories.last()? };
        matches!(self.terms.seats, Seats::Open(_)).then_some(replan)
    }

    fn fitting(&self, memory: u64) -> Setback {
        if memory >= self.terms.need { Setback::Retry } else { Setback::Retile { memory } }
    }

    /// The bytes of each distinct process among `workers` that could take a seat, most first.
    fn memories(&self, standings: &Standings, workers: impl Iterator<Item = usize>) -> Vec<u64> {
        let (mut memories, mut unknown) = (vec![None; standings.processes()], 0);
        for worker in workers.filter(|&worker| self.may_sit(standings, worker)) {
            match standings.process(worker) {
                Some(at) => memories[at] = memories[at].max(Some(standings.memory(worker))),
                None => unknown += 1,
            }
        }
        if let Seats::Held(holders) = &self.terms.seats {
            // Those who have not spoken can only be the holders that nobody has met.
            let met = |holder: &Identity| {
                let mut identities = (0..standings.len()).filter_map(|at| standings.identity(at));
                identities.any(|identity| identity.is_holder(holder))
            };
            unknown = unknown.min(holders.iter().flatten().filter(|holder| !met(holder)).count());
        }
        let mut memories: Vec<u64> = memories.into_iter().flatten().collect();
        memories.extend(std::iter::repeat_n(u64::MAX, unknown));
        memories.sort_unstable_by(|x, y| y.cmp(x));
        memories
    }

    fn free_seats(&self) -> usize {
        let exists = |point: usize| match &self.terms.seats {
            Seats::Open(_) => true,
            Seats::Held(holders) => holders[point].is_some(),
        };
        (0..self.taken.len()).filter(|&at| self.taken[at].is_none() && exists(at)).count()
    }

    fn may_sit(&self, standings: &Standings, worker: usize) -> bool {
        match (&self.terms.seats, standings.identity(worker)) {
            (Seats::Held(holders), Some(identity)) => held_by(holders, identity).is_some(),
            _ => true,
        }
    }

    /// Whether an answer can be expected of it, with tiles that are small enough.
    fn is_usable(&self, standings: &Standings, worker: usize) -> bool {
        standings.is_sound(worker)
            && standings.memory(worker) >= self.terms.least_memory.min(self.terms.need)
            && self.may_sit(standings, worker)
    }

    /// Whether an answer can be expected of it, with these tiles.
    fn is_fit(&self, standings: &Standings, worker: usize) -> bool {
        self.is_usable(standings, worker) && standings.memory(worker) >= self.terms.need
    }

    fn workers(&self, select: impl Fn(State) -> bool) -> impl Iterator<Item = usize> {
        (0..self.states.len()).filter(move |&worker| select(self.states[worker]))
    }
}

fn is_seated(state: State) -> bool {
    matches!(state, State::Working(..) | State::Answered(..))
}

fn held_by(holders: &[Option<Identity>], identity: &Identity) -> Option<usize> {
    holders.iter().position(|holder| holder.as_ref().is_some_and(|x| identity.is_holder(x)))
}
