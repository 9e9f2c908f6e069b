//! Stands in for the clock, the network and the arithmetic, around the real decisions.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::world::{CONNECT, LEAST_MEMORY, NEED, Nature, STALL, World};
use crate::{
    decide::{Loss, Round, Seat, Seats, Setback, Standings, Step, Terms},
    workers::Identity,
};

/// A fault that is planted, to show that the simulation would find it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Plant {
    /// Each address counts as a worker of its own.
    IdentityByAddress,
    /// Only keys are compared, so a renewed one is another worker.
    IdsIgnored,
    NeverQuiet,
    FixedRoster,
    MemoryIgnored,
    /// A broken call counts as a lasting failure.
    NoRetry,
    BlameTheFirst,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum News {
    Tick,
    Hello(usize),
    Unreachable(usize, bool),
    Answer(usize),
    Broken(usize),
    Failed(usize),
    Garbled(usize),
}

struct Running {
    serial: usize,
    round: Round,
    started: u64,
    quiet_at: u64,
    recruit_until: Option<u64>,
    /// Who has seen a share of this encoding: the point, the address, and the machine's life.
    shown: Vec<(usize, usize, (usize, u32))>,
}

pub struct Job<'a> {
    world: &'a World,
    plant: Option<Plant>,
    standings: Standings,
    now: u64,
    /// By time, for one round or, with 0, for all.
    news: BinaryHeap<Reverse<(u64, usize, News)>>,
    rounds: Vec<Running>,
    serials: usize,
    crashes: Vec<u32>,
    seats: usize,
    threshold: usize,
    need: u64,
    pub setbacks: [usize; 3],
}

/// Whether there was a product, and when the job ended.
pub type Ending = (bool, u64);

impl<'a> Job<'a> {
    pub fn new(world: &'a World, plant: Option<Plant>) -> Self {
        let changes = world.addresses.iter().flat_map(|x| [x.listed.0, x.listed.1]);
        let ticks = changes.filter(|at| (1..u64::MAX).contains(at));
        Self {
            news: ticks.map(|at| Reverse((at, 0, News::Tick))).collect(),
            standings: Standings::default(),
            now: 0,
            rounds: Vec::new(),
            serials: 0,
            crashes: vec![0; world.machines.len()],
            seats: world.seats,
            threshold: world.threshold,
            need: NEED,
            setbacks: [0; 3],
            world,
            plant,
        }
    }

    /// An error is a broken promise.
    pub fn run(&mut self) -> Result<Ending, String> {
        let mut tiles = self.world.tiles;
        for _ in 0..100_000 {
            if self.rounds.is_empty() {
                if tiles == 0 {
                    return Ok((true, self.now));
                }
                tiles -= 1;
                (0..self.world.primes).for_each(|_| self.start());
            }
            let step = |at: usize| (at, self.rounds[at].round.step(&self.standings));
            let mut steps = (0..self.rounds.len()).map(step);
            let is_due = |&(at, step): &(usize, Step)| match step {
                Step::Wait => self.rounds[at].recruit_until.is_some(),
                Step::Recruit => self.rounds[at].recruit_until.is_none(),
                _ => true,
            };
            match steps.find(is_due) {
                None => self.pass_time()?,
                Some((at, Step::Wait)) => self.rounds[at].recruit_until = None,
                Some((at, Step::Recruit)) => {
                    self.rounds[at].recruit_until = Some(self.now + CONNECT);
                    self.schedule(CONNECT, 0, News::Tick);
                }
                Some((at, Step::Decode)) => self.decode(at)?,
                Some((at, Step::StartAgain(setback))) => tiles += self.start_again(at, setback)?,
                Some((_, Step::GiveUp { needed, possible })) if possible < needed => {
                    return Ok((false, self.now));
                }
                Some(_) => return Err("it gave up with enough workers".into()),
            }
        }
        Err("it never ended".into())
    }

    fn start(&mut self) {
        self.list();
        let world = self.world;
        let holder =
            |at: usize| world.machines[at].holds_share.then(|| world.identity(at, false, 0));
        let terms = Terms {
            seats: match world.stored {
                true => Seats::Held((0..self.seats).map(holder).collect()),
                false => Seats::Open(self.seats),
            },
            threshold: self.threshold,
            least_workers: world.least_workers,
            need: self.need,
            least_memory: LEAST_MEMORY,
            worthwhile_memory: NEED / 4,
            may_grow: world.may_grow,
        };
        self.serials += 1;
        self.rounds.push(Running {
            serial: self.serials,
            round: Round::new(terms, &mut self.standings),
            started: self.now,
            quiet_at: 0,
            recruit_until: None,
            shown: Vec::new(),
        });
        self.stir(self.rounds.len() - 1);
        self.call(self.rounds.len() - 1);
    }

    /// Returns how many tiles are to be done again.
    fn start_again(&mut self, at: usize, setback: Setback) -> Result<usize, String> {
        self.rounds.remove(at).round.abandon(&mut self.standings);
        let (kind, memory) = match setback {
            Setback::Retry => {
                self.setbacks[0] += 1;
                self.start();
                return Ok(0);
            }
            Setback::Retile { memory } => (1, memory),
            Setback::Replan { workers, memory } => {
                if self.world.stored || workers < self.world.least_workers {
                    return Err("it planned a code that cannot exist".into());
                }
                (self.seats, self.threshold) = (workers, workers.min(self.threshold));
                (2, memory)
            }
        };
        if memory < LEAST_MEMORY {
            return Err("it ground the tiles to dust".into());
        }
        self.need = self.need.min(memory);
        self.setbacks[kind] += 1;
        self.rounds.clear();
        Ok(1)
    }

    fn decode(&mut self, at: usize) -> Result<(), String> {
        let round = &mut self.rounds[at].round;
        let worker = |&point: &usize| round.worker_at(point).ok_or("an answer from nobody");
        let workers = round.answers().iter().map(worker).collect::<Result<Vec<_>, _>>()?;
        let nature =
            |worker: usize| self.world.machines[self.world.addresses[worker].machine].nature;
        let lies = |&&worker: &&usize| nature(worker) != Nature::Honest;
        if workers.len() < self.threshold {
            return Err("it decoded too few answers".into());
        }
        if !workers[..self.threshold].iter().any(|worker| lies(&worker)) {
            self.rounds.remove(at).round.finish(&mut self.standings);
        } else if self.plant == Some(Plant::BlameTheFirst) {
            round.lost(&mut self.standings, workers[0], Loss::Lied);
        } else {
            workers
                .iter()
                .filter(lies)
                .for_each(|&x| round.lost(&mut self.standings, x, Loss::Lied));
        }
        Ok(())
    }

    fn pass_time(&mut self) -> Result<(), String> {
        let Reverse((now, serial, news)) = self.news.pop().ok_or("it waits for nothing")?;
        self.now = now;
        let found = self.rounds.iter().position(|round| round.serial == serial);
        let Some(at) = found.filter(|_| news != News::Tick) else {
            if news == News::Tick && (serial == 0 || found.is_some()) {
                self.tick();
            }
            return Ok(());
        };
        let (worker, loss) = match news {
            News::Hello(worker) => return self.greet(at, worker),
            News::Answer(worker) => {
                self.rounds[at]
                    .round
                    .answered(&mut self.standings, worker)
                    .ok_or("a stray answer")?;
                self.stir(at);
                return Ok(());
            }
            News::Unreachable(worker, transient) => (worker, Loss::Unreachable { transient }),
            News::Broken(worker) if self.plant != Some(Plant::NoRetry) => (worker, Loss::Broken),
            News::Broken(worker) | News::Failed(worker) => (worker, Loss::Failed),
            News::Garbled(worker) => (worker, Loss::Lied),
            News::Tick => return Ok(()),
        };
        self.rounds[at].round.lost(&mut self.standings, worker, loss);
        self.schedule(100, serial, News::Tick);
        Ok(())
    }

    fn tick(&mut self) {
        self.list();
        for at in 0..self.rounds.len() {
            let running = &mut self.rounds[at];
            if running.quiet_at <= self.now && self.plant != Some(Plant::NeverQuiet) {
                running.round.fell_quiet();
            }
            if running.recruit_until.is_some_and(|until| until <= self.now) {
                running.round.stop_recruiting();
            }
            self.call(at);
        }
    }

    fn list(&mut self) {
        let now = if self.plant == Some(Plant::FixedRoster) { 0 } else { self.now };
        let shown = |&at: &usize| {
            let (from, until) = self.world.addresses[at].listed;
            (from..until).contains(&now)
        };
        self.standings.list(&(0..self.world.addresses.len()).filter(shown).collect::<Vec<_>>());
    }

    fn call(&mut self, at: usize) {
        for worker in self.rounds[at].round.calls(&self.standings) {
            let address = &self.world.addresses[worker];
            let machine = &self.world.machines[address.machine];
            let mut hello = (self.now + address.latency).max(machine.up_from).max(address.serves.0);
            if let Some((_, back)) = machine.restart.filter(|x| (x.0..x.1).contains(&hello)) {
                hello = back;
            }
            let (after, news) = match machine.nature {
                Nature::FrozenBeforeHello => (STALL, News::Unreachable(worker, false)),
                // Calling the dead again and again would only take the test's time.
                _ if machine.nature == Nature::Dead || hello >= address.serves.1 => {
                    let is_first = self.now - self.rounds[at].started < 2 * CONNECT;
                    (CONNECT, News::Unreachable(worker, is_first))
                }
                _ => (hello - self.now, News::Hello(worker)),
            };
            self.schedule(after, self.rounds[at].serial, news);
        }
    }

    fn greet(&mut self, at: usize, worker: usize) -> Result<(), String> {
        let address = &self.world.addresses[worker];
        let machine = &self.world.machines[address.machine];
        let restarted = machine.restart.is_some_and(|(_, back)| back <= self.now);
        let life = self.crashes[address.machine] + u32::from(restarted);
        let identity = self.world.identity(address.machine, address.renewed, life);
        let identity = match self.plant {
            Some(Plant::IdentityByAddress) if !self.world.stored => {
                Identity { key: None, id: worker.to_string() }
            }
            Some(Plant::IdsIgnored) if self.world.tls => {
                Identity { id: worker.to_string(), ..identity }
            }
            _ => identity,
        };
        let memory = if self.plant == Some(Plant::MemoryIgnored) { NEED } else { machine.memory };
        let running = &mut self.rounds[at];
        let seat = running.round.greeted(&mut self.standings, worker, &identity, memory);
        let Seat::Point(point) = seat else { return Ok(()) };

        // A key, or an id that lasts, is one identity across restarts.
        let lasts =
            self.world.tls && !address.renewed && machine.restart.is_some() || self.world.stored;
        let who = (address.machine, if lasts { 0 } else { life });
        if running.shown.iter().any(|shown| shown.1 == worker || shown.2 == who) {
            return Err("one worker got two shares of one encoding".into());
        }
        if running.shown.iter().any(|shown| shown.0 == point) || point >= self.seats {
            return Err("a share was handed on".into());
        }
        if self.world.stored && (point != address.machine || !machine.holds_share) {
            return Err("a share's name was shown to another worker".into());
        }
        if machine.memory < self.need {
            return Err("a worker got a share that it has no room for".into());
        }
        running.shown.push((point, worker, who));

        let is_during =
            |(down, _): &(u64, u64)| (self.now..=self.now + machine.delay).contains(down);
        let (after, news) = match (machine.nature, machine.restart.filter(is_during)) {
            (_, Some((down, _))) => (down - self.now, News::Broken(worker)),
            (Nature::FrozenAfterHello, _) => (STALL, News::Failed(worker)),
            (Nature::Refusing, _) => (machine.delay, News::Failed(worker)),
            (Nature::Garbling, _) => (machine.delay, News::Garbled(worker)),
            (Nature::Crashing, _) => {
                self.crashes[address.machine] += 1;
                (machine.delay, News::Broken(worker))
            }
            _ => (machine.delay, News::Answer(worker)),
        };
        self.schedule(after, self.rounds[at].serial, news);
        self.stir(at);
        Ok(())
    }

    fn stir(&mut self, at: usize) {
        let lull = self.rounds[at].round.lull(&self.standings).as_millis() as u64;
        let lull = lull.max(self.now - self.rounds[at].started);
        self.rounds[at].quiet_at = self.now + lull;
        self.schedule(lull, self.rounds[at].serial, News::Tick);
    }

    fn schedule(&mut self, after: u64, serial: usize, news: News) {
        self.news.push(Reverse((self.now + after, serial, news)));
    }
}
