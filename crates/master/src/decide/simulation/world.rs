//! Random clusters, and what a job on each must come to.

use rand::{RngExt, rngs::StdRng, seq::IndexedRandom};

use crate::workers::Identity;

/// Times are in milliseconds.
pub const CONNECT: u64 = 3_000;
pub const STALL: u64 = 300_000;
/// The bytes that a share first takes, and the least that are of use.
pub const NEED: u64 = 1_000;
pub const LEAST_MEMORY: u64 = 50;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Nature {
    Honest,
    Dead,
    FrozenBeforeHello,
    FrozenAfterHello,
    /// Its answers have the right form.
    Lying,
    Garbling,
    Refusing,
    /// It comes back under a new id after every share.
    Crashing,
}

#[derive(Clone, Debug)]
pub struct Machine {
    pub nature: Nature,
    pub memory: u64,
    /// From a share to its answer.
    pub delay: u64,
    pub up_from: u64,
    /// When it goes down, and when it is back.
    pub restart: Option<(u64, u64)>,
    pub holds_share: bool,
}

/// An address, which leads to one machine while the roster shows it.
#[derive(Clone, Debug)]
pub struct Address {
    pub machine: usize,
    pub listed: (u64, u64),
    /// When the machine listens there.
    pub serves: (u64, u64),
    pub latency: u64,
    /// Whether it shows a renewed key there.
    pub renewed: bool,
}

#[derive(Clone, Debug)]
pub struct World {
    pub machines: Vec<Machine>,
    /// In the order in which the roster first shows them.
    pub addresses: Vec<Address>,
    pub tls: bool,
    pub stored: bool,
    pub may_grow: bool,
    pub seats: usize,
    pub threshold: usize,
    pub least_workers: usize,
    pub tiles: usize,
    pub primes: usize,
}

impl World {
    pub fn random(rng: &mut StdRng) -> Self {
        let (stored, may_grow) = (rng.random_bool(0.2), rng.random_bool(0.5));
        let trouble = *[0.1, 0.3, 0.6].choose(rng).unwrap();
        let machines: Vec<_> = (0..rng.random_range(1..8)).map(|_| machine(rng, trouble)).collect();
        let mut addresses = Vec::new();
        for (index, machine) in machines.iter().enumerate() {
            let always = (0, u64::MAX);
            let mut add = |listed, serves, renewed, rng: &mut StdRng| {
                let latency = rng.random_range(1..40);
                addresses.push(Address { machine: index, listed, serves, latency, renewed });
            };
            match machine.restart {
                Some((down, back)) if may_grow && rng.random() => {
                    let unlisted = down + rng.random_range(0..2 * CONNECT);
                    add((0, unlisted), (0, down), false, rng);
                    add((back, u64::MAX), (back, u64::MAX), false, rng);
                }
                _ if may_grow && index > 0 && rng.random() => {
                    add((machine.up_from, u64::MAX), always, false, rng);
                }
                _ => add(always, always, false, rng),
            }
            if machine.restart.is_none() && rng.random_bool(trouble / 2.0) {
                add(always, always, !stored && rng.random(), rng);
            }
        }
        addresses.sort_by_key(|address| address.listed.0);
        let listed = addresses.iter().filter(|address| address.listed.0 == 0).count();
        let size = if stored { machines.len() } else { listed };
        let threshold = rng.random_range(1..=size);
        let is_fixed = stored || rng.random();
        Self {
            tls: rng.random(),
            // A cyclic code has fewer points than the cluster has workers.
            seats: if stored || rng.random_bool(0.8) { size } else { threshold },
            least_workers: if is_fixed { threshold } else { rng.random_range(1..=threshold) },
            tiles: rng.random_range(1..3),
            primes: rng.random_range(1..3),
            machines,
            addresses,
            stored,
            may_grow,
            threshold,
        }
    }

    /// The machines that give right answers, with tiles that are small enough.
    pub fn good(&self) -> usize {
        let is_good = |machine: &&Machine| {
            machine.nature == Nature::Honest
                && machine.memory >= LEAST_MEMORY
                && (machine.holds_share || !self.stored)
        };
        self.machines.iter().filter(is_good).count()
    }

    /// The machines that come back as another worker: at a new address, with a new id and no key.
    pub fn reborn(&self) -> usize {
        let moved = self.addresses.iter().filter(|address| address.serves.0 > 0).count();
        if self.tls || self.stored { 0 } else { moved }
    }

    /// A worker with a folder keeps its id.
    pub fn identity(&self, machine: usize, renewed: bool, restarts: u32) -> Identity {
        let mut key = [machine as u8; 32];
        key[0] = u8::from(renewed);
        let life = if self.stored { 0 } else { restarts };
        let id = [machine as u8, life as u8 % 64].map(|byte| char::from(b'0' + byte));
        Identity { key: self.tls.then_some(key), id: id.iter().collect() }
    }
}

fn machine(rng: &mut StdRng, trouble: f64) -> Machine {
    use Nature::*;
    let bad = [Dead, FrozenBeforeHello, FrozenAfterHello, Lying, Garbling, Refusing, Crashing];
    let nature = if rng.random_bool(trouble) { *bad.choose(rng).unwrap() } else { Honest };
    let small = [LEAST_MEMORY - 1, LEAST_MEMORY, NEED / 10, NEED / 2];
    let (down, is_slow) = (rng.random_range(1..2_000), rng.random_bool(trouble));
    let restarts = nature == Honest && rng.random_bool(trouble);
    Machine {
        nature,
        memory: if rng.random_bool(trouble) { *small.choose(rng).unwrap() } else { NEED },
        delay: rng.random_range(1..if is_slow { 4_000 } else { 300 }),
        up_from: if !restarts && rng.random_bool(trouble) { rng.random_range(1..2_500) } else { 0 },
        restart: restarts.then(|| (down, down + rng.random_range(1..2_500))),
        holds_share: rng.random_bool(0.9),
    }
}
