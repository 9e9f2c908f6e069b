//! Named shares, in memory and, with a folder, on disk.

mod file;
mod folder;
mod index;
mod key;

use std::sync::{
    Arc, Mutex, MutexGuard, PoisonError,
    atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

pub(crate) use file::{Form, Writer};
pub(crate) use folder::{Folder, random_id};
pub(crate) use index::Resident;
pub(crate) use key::Key;
use sgpd_kernel::Kept;
use sgpd_proto::store::State;
use tracing::warn;

use self::{
    file::Fault,
    index::{Index, Limits},
};
use crate::{failure::Failure, metrics::StoredGauges, pace::Pace, partial::Partial};

pub(crate) struct Store {
    folder: Option<Folder>,
    /// Never held across I/O, so queries do not wait for the disk.
    index: Mutex<Index>,
    /// Held while a share appears or goes, so that the folder and the index agree.
    changing: Mutex<()>,
    /// Once set, the folder may be another worker's.
    closed: AtomicBool,
}

/// A name that is being stored. Dropping this frees the name and its room.
pub(crate) struct Claim {
    store: Arc<Store>,
    key: Key,
    form: Form,
}

impl Store {
    pub fn new(
        mut folder: Option<Folder>,
        max_stored: u64,
        max_memory: u64,
        gauges: StoredGauges,
    ) -> Self {
        let found = folder.as_mut().map(|folder| std::mem::take(&mut folder.found));
        let found = found.unwrap_or_default();
        for fault in found.iter().filter_map(|found| found.form.clone().err()) {
            warn!("{}", Failure::from(fault).sentence);
        }
        let limits = Limits { max_stored, max_memory, evictable: folder.is_some() };
        Self {
            folder,
            index: Index::new(found, limits, gauges).into(),
            changing: ().into(),
            closed: false.into(),
        }
    }

    pub fn has_folder(&self) -> bool {
        self.folder.is_some()
    }

    /// The memory of the shares that cannot be evicted.
    pub fn pinned(&self) -> u64 {
        lock(&self.index).pinned()
    }

    pub fn claim(self: &Arc<Self>, key: Key, form: Form) -> Result<Claim, Failure> {
        lock(&self.index).claim(key, form)?;
        Ok(Claim { store: self.clone(), key, form })
    }

    /// Refuses a query that names no sound share of this form.
    pub fn serves(&self, key: Key, form: Form) -> Result<(), Failure> {
        lock(&self.index).find(key, form).map(drop)
    }

    /// The share's memory, if it has any, which is not evicted while it is held. Only the head of
    /// the queue may ask, since letting go of it wakes nobody.
    pub fn take_up(&self, key: Key, form: Form) -> Result<Option<Arc<Resident>>, Failure> {
        lock(&self.index).find(key, form).map(Option::<&_>::cloned)
    }

    pub fn seat(&self, key: Key, resident: Arc<Resident>) {
        let _released = lock(&self.index).seat(key, Some(resident));
    }

    /// Frees `bytes` of memory, if idle shares hold that much.
    pub fn evict(&self, bytes: u64) {
        if bytes > 0 {
            let _released = lock(&self.index).evict(bytes);
        }
    }

    /// The share's matrix. Blocks while this thread or another reads it from disk.
    ///
    /// The reading outlasts a cancelled job. Otherwise a restarted worker, a straggler in every
    /// query, would never get its share into memory.
    pub fn load<'a>(
        &self,
        kernel: sgpd_kernel::Kernel,
        key: Key,
        form: Form,
        resident: &'a Resident,
        work: &AtomicU64,
    ) -> Result<&'a Kept, Failure> {
        let read = || {
            let mut kept = kernel.keep(form.modulus, form.inner, form.cols)?;
            self.read(key, |found, words| {
                self.check_open()?;
                work.fetch_add(1, Relaxed);
                if found != form {
                    return Err(Fault::Damaged("it was replaced").into());
                }
                Ok(kept.push(words)?)
            })??;
            Ok(kept.finish()?)
        };
        let unseat = |_: &Failure| drop(lock(&self.index).seat(key, None));
        resident.kept.get_or_init(|| read().inspect_err(unseat)).as_ref().map_err(Failure::clone)
    }

    /// Verifies a share's file from end to end. Blocks.
    pub fn check(&self, key: Key, pace: Pace) -> Result<State, Failure> {
        if !lock(&self.index).holds(key) {
            return Ok(State::Missing);
        }
        if !self.has_folder() {
            return Ok(State::Held);
        }
        Ok(match self.read(key, |_, _| pace.step())? {
            Ok(()) => State::Held,
            Err(Fault::Missing) => State::Missing,
            Err(fault) => {
                warn!("{}", Failure::from(fault).sentence);
                State::Damaged
            }
        })
    }

    /// Removes a share, and says whether there was one. Blocks.
    pub fn remove(&self, key: Key) -> Result<State, Failure> {
        let _changing = self.begin_change()?;
        if let Some(folder) = &self.folder {
            folder.remove(key).map_err(Failure::disk)?;
        }
        let mut index = lock(&self.index);
        let state = if index.holds(key) { State::Held } else { State::Missing };
        let _released = index.bury(key);
        drop(index);
        Ok(state)
    }

    /// Gives up the folder. No share appears or goes after this.
    pub fn close(&self) {
        self.closed.store(true, Relaxed);
        let _changing = lock(&self.changing);
        if let Some(folder) = &self.folder {
            folder.unlock();
        }
    }

    /// Shows `visit` the words of a share's file, and records the verdict on it.
    fn read(
        &self,
        key: Key,
        mut visit: impl FnMut(Form, &[u64]) -> Result<(), Failure>,
    ) -> Result<Result<(), Fault>, Failure> {
        let reader = self.folder.as_ref().map_or(Err(Fault::Missing), |folder| folder.read(key));
        let verdict = match reader {
            Err(fault) => Err(fault),
            Ok(mut reader) => loop {
                let form = reader.form;
                match reader.next() {
                    Ok(Some(words)) => visit(form, words)?,
                    end => break end.map(|_| form),
                }
            },
        };
        let _released = lock(&self.index).judge(key, verdict.clone());
        Ok(verdict.map(drop))
    }

    fn begin_change(&self) -> Result<MutexGuard<'_, ()>, Failure> {
        let changing = lock(&self.changing);
        self.check_open().map(|()| changing)
    }

    fn check_open(&self) -> Result<(), Failure> {
        if self.closed.load(Relaxed) { Err(Failure::cancelled()) } else { Ok(()) }
    }
}

impl Claim {
    /// Starts the share's file, if there is a folder. Blocks.
    pub fn create_file(&self) -> Result<Option<Writer>, Failure> {
        let Some(folder) = &self.store.folder else { return Ok(None) };
        let _changing = self.store.begin_change()?;
        lock(&self.store.index).check_claim(self.key)?;
        folder.write(self.key, self.form).map(Some).map_err(Failure::disk)
    }

    /// Publishes the share, unless its name has been dropped. Blocks.
    pub fn commit(
        &self,
        file: Option<Partial>,
        resident: Option<Arc<Resident>>,
    ) -> Result<(), Failure> {
        let Self { store, key, form } = self;
        let _changing = store.begin_change()?;
        lock(&store.index).check_claim(*key)?;
        if let Some((folder, file)) = store.folder.as_ref().zip(file) {
            folder.publish(*key, file).map_err(Failure::disk)?;
        }
        lock(&store.index).commit(*key, *form, resident);
        Ok(())
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        lock(&self.store.index).release(self.key, self.form);
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
