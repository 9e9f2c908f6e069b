//! Which shares a worker has, what they take, and which of them are in memory. No I/O.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    sync::{Arc, OnceLock},
};

use sgpd_kernel::Kept;
use sgpd_net::format_size;
use sgpd_proto::store::share_room;
use tonic::Code;

use super::{
    file::{Fault, Form, LEAST_BYTES},
    folder::Found,
    key::Key,
};
use crate::{
    budget::Reservation,
    failure::{Failure, Outcome},
    metrics::{Raised, StoredGauges},
};

/// How many dropped names are remembered, to refuse a STORE that its DROP has overtaken.
const TOMBSTONES: usize = 16_384;

/// The memory of one share. The first query to need the share fills it.
pub(crate) struct Resident {
    pub(super) kept: OnceLock<Result<Kept, Failure>>,
    _reservation: Reservation,
}

impl Resident {
    pub fn new(reservation: Reservation) -> Self {
        Self { kept: OnceLock::new(), _reservation: reservation }
    }

    pub fn fill(&self, kept: Kept) {
        let _ = self.kept.set(Ok(kept));
    }
}

struct Entry {
    form: Result<Form, Fault>,
    bytes: u64,
    resident: Option<Arc<Resident>>,
    /// The index's clock at its last use.
    used: u64,
    _shown: [Raised; 2],
}

/// Methods hand back the memory that they release, to be unmapped outside the index's lock.
pub(super) struct Index {
    shares: HashMap<Key, Entry>,
    /// Shares being stored, and whether each has been dropped meanwhile.
    claims: HashMap<Key, bool>,
    tombstones: (HashSet<Key>, VecDeque<Key>),
    limits: Limits,
    /// Of shares and claims together.
    bytes: u64,
    /// Without a folder: the memory of the shares, and of the claims.
    pinned: u64,
    promised: u64,
    clock: u64,
    gauges: StoredGauges,
}

pub(super) struct Limits {
    pub max_stored: u64,
    pub max_memory: u64,
    /// Whether a share can leave memory, and be read again.
    pub evictable: bool,
}

impl Index {
    pub fn new(found: Vec<Found>, limits: Limits, gauges: StoredGauges) -> Self {
        let mut index = Self {
            shares: HashMap::new(),
            claims: HashMap::new(),
            tombstones: Default::default(),
            limits,
            bytes: 0,
            pinned: 0,
            promised: 0,
            clock: 0,
            gauges,
        };
        for Found { key, form, length } in found {
            let bytes = form.as_ref().map_or(length.max(LEAST_BYTES), |form| form.bytes());
            index.insert(key, form, bytes, None);
        }
        index
    }

    pub fn pinned(&self) -> u64 {
        self.pinned
    }

    pub fn holds(&self, key: Key) -> bool {
        self.shares.contains_key(&key)
    }

    /// Sets a name and its room aside, until [`release`](Self::release).
    pub fn claim(&mut self, key: Key, form: Form) -> Result<(), Failure> {
        if self.holds(key) || self.claims.contains_key(&key) {
            let sentence = "a share has that name already; give each share a fresh random name";
            return Err(Failure::new(Outcome::Invalid, Code::AlreadyExists, sentence));
        }
        if self.tombstones.0.contains(&key) {
            return Err(dropped());
        }
        let Limits { max_stored, max_memory, evictable } = self.limits;
        let full = |needed: u64, left: u64, remedy: &str| {
            let (needed, left) = (format_size(needed), format_size(left));
            let sentence = format!("the share takes {needed}, and this worker has {left} {remedy}");
            Err(Failure::new(Outcome::Full, Code::ResourceExhausted, sentence))
        };
        let left = max_stored.saturating_sub(self.bytes);
        if form.bytes() > left {
            let remedy = "left of its --max-stored; drop other operands, or raise that limit";
            return full(form.bytes(), left, remedy);
        }
        let left = share_room(max_memory) - self.pinned - self.promised;
        if form.memory() > left {
            let remedy = if evictable {
                "of memory for one share; split the operand further, or raise its --max-memory"
            } else {
                "of memory left for shares; drop other operands, raise its --max-memory, \
                 or give it a --store-dir"
            };
            return full(form.memory(), left, remedy);
        }
        self.bytes += form.bytes();
        self.promised += self.pin(form);
        self.claims.insert(key, false);
        Ok(())
    }

    /// Refuses a claim whose name has been dropped.
    pub fn check_claim(&self, key: Key) -> Result<(), Failure> {
        if self.claims.get(&key) == Some(&false) { Ok(()) } else { Err(dropped()) }
    }

    pub fn release(&mut self, key: Key, form: Form) {
        if self.claims.remove(&key).is_some() {
            self.bytes -= form.bytes();
            self.promised -= self.pin(form);
        }
    }

    /// Turns a claim into a share.
    pub fn commit(&mut self, key: Key, form: Form, resident: Option<Arc<Resident>>) {
        self.release(key, form);
        self.pinned += self.pin(form);
        self.insert(key, Ok(form), form.bytes(), resident);
    }

    /// The share's memory, if it has any. This counts as a use.
    pub fn find(&mut self, key: Key, asked: Form) -> Result<Option<&Arc<Resident>>, Failure> {
        let entry = self.shares.get_mut(&key).ok_or(Fault::Missing)?;
        let form @ Form { modulus, inner, cols } = entry.form.clone()?;
        if form != asked {
            return Err(Failure::invalid(format!(
                "the share is {inner}x{cols} modulo {}; repeat those in the header",
                modulus.get()
            )));
        }
        self.clock += 1;
        entry.used = self.clock;
        Ok(entry.resident.as_ref())
    }

    /// Gives a share its memory, or takes it away.
    pub fn seat(&mut self, key: Key, resident: Option<Arc<Resident>>) -> Option<Arc<Resident>> {
        std::mem::replace(&mut self.shares.get_mut(&key)?.resident, resident)
    }

    /// Frees `bytes`, from the idle shares that were used longest ago, or else frees nothing.
    pub fn evict(&mut self, mut bytes: u64) -> Vec<Arc<Resident>> {
        let memory = |entry: &Entry| entry.form.as_ref().map_or(0, |form| form.memory());
        let is_idle = |entry: &&mut Entry| {
            entry.resident.as_ref().is_some_and(|resident| Arc::strong_count(resident) == 1)
        };
        let mut idle = Vec::from_iter(self.shares.values_mut().filter(is_idle));
        if !self.limits.evictable || idle.iter().map(|entry| memory(entry)).sum::<u64>() < bytes {
            return Vec::new();
        }
        idle.sort_by_key(|entry| entry.used);
        let needed = idle.into_iter().take_while(|entry| {
            let short = bytes;
            bytes = bytes.saturating_sub(memory(entry));
            short > 0
        });
        needed.filter_map(|entry| entry.resident.take()).collect()
    }

    /// Records what reading a share's file has shown.
    pub fn judge(&mut self, key: Key, verdict: Result<Form, Fault>) -> Option<Arc<Resident>> {
        let entry = self.shares.get(&key)?;
        match verdict {
            Err(Fault::Missing) => self.remove(key),
            Err(Fault::Unreadable(_)) => None,
            Ok(form) if entry.form.as_ref().is_ok_and(|known| *known == form) => None,
            verdict => {
                let bytes = verdict.as_ref().map_or(entry.bytes, |form| form.bytes());
                let released = self.remove(key);
                self.insert(key, verdict, bytes, None);
                released
            }
        }
    }

    /// Forgets a share, dooms a claim, and keeps the name from being stored.
    pub fn bury(&mut self, key: Key) -> Option<Arc<Resident>> {
        let (set, order) = &mut self.tombstones;
        if set.insert(key) {
            order.push_back(key);
        }
        if order.len() > TOMBSTONES {
            order.pop_front().map(|oldest| set.remove(&oldest));
        }
        self.claims.entry(key).and_modify(|dropped| *dropped = true);
        self.remove(key)
    }

    fn insert(
        &mut self,
        key: Key,
        form: Result<Form, Fault>,
        bytes: u64,
        resident: Option<Arc<Resident>>,
    ) {
        let shown = [Raised::by(&self.gauges.shares, 1), Raised::by(&self.gauges.bytes, bytes)];
        self.bytes += bytes;
        self.clock += 1;
        self.shares.insert(key, Entry { form, bytes, resident, used: self.clock, _shown: shown });
    }

    fn remove(&mut self, key: Key) -> Option<Arc<Resident>> {
        let entry = self.shares.remove(&key)?;
        self.bytes -= entry.bytes;
        self.pinned -= entry.form.map_or(0, |form| self.pin(form));
        entry.resident
    }

    /// The memory that a share takes for good.
    fn pin(&self, form: Form) -> u64 {
        if self.limits.evictable { 0 } else { form.memory() }
    }
}

fn dropped() -> Failure {
    let sentence = "that name has been dropped; store the share under a fresh random name";
    Failure::new(Outcome::Cancelled, Code::Aborted, sentence)
}
