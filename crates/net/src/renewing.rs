//! Credentials that follow their folder.

use std::{
    path::Path,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use humantime::format_rfc3339_seconds as date;
use tracing::{info, warn};

use crate::{Credentials, Role, TlsError, files::Files};

/// The least time between two readings of the folder.
const PAUSE: Duration = Duration::from_secs(2);

/// The latest sound contents of a `--tls-dir`. Clones share them. Unstable.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Renewing {
    role: Role,
    state: Arc<Mutex<State>>,
}

#[derive(Debug)]
struct State {
    credentials: Credentials,
    generation: u64,
    /// `None` while one caller reads the folder.
    last_read: Option<Instant>,
    /// What was last logged, so that a lasting fault is logged once.
    complaint: Option<String>,
}

impl Renewing {
    /// Reads the folder, whose certificate must be valid now and fit `role`.
    pub fn load(dir: &Path, role: Role) -> Result<Self, TlsError> {
        let credentials = Credentials::load(dir)?;
        credentials.check(role)?;
        let last_read = Some(Instant::now());
        let state = State { credentials, generation: 0, last_read, complaint: None };
        Ok(Self { role, state: Arc::new(Mutex::new(state)) })
    }

    /// The credentials, and how many times they have been replaced.
    ///
    /// One call in two seconds reads the three files; no other call waits for it. Contents are
    /// compared, since neither a swapped link nor `cp -p` need change a date.
    pub fn current(&self) -> (Credentials, u64) {
        let mut state = self.state();
        if state.last_read.take_if(|last| last.elapsed() >= PAUSE).is_some() {
            let old = state.credentials.clone();
            drop(state);
            let outcome = successor(&old, self.role);
            state = self.state();
            state.take_in(outcome);
        }
        (state.credentials.clone(), state.generation)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn take_in(&mut self, outcome: Result<Option<Credentials>, TlsError>) {
        let complaint = outcome.as_ref().err().map(TlsError::to_string);
        match outcome {
            Ok(Some(new)) => {
                info!("took up new TLS files, which are valid until {}", date(new.expiry()));
                (self.credentials, self.generation) = (new, self.generation + 1);
            }
            Err(error) if complaint != self.complaint => {
                warn!("keeping the TLS files in use, as the new ones are not sound: {error}");
            }
            _ => {}
        }
        (self.complaint, self.last_read) = (complaint, Some(Instant::now()));
    }
}

/// `None` if the folder still holds `old`.
fn successor(old: &Credentials, role: Role) -> Result<Option<Credentials>, TlsError> {
    let files = Files::read(old.dir())?;
    if files.digest() == old.digest() {
        return Ok(None);
    }
    let new = Credentials::from_files(old.dir(), &files)?;
    new.check(role)?;
    // Each side may have an authority of its own. Where one served both so far, though, a set that
    // does not vouch for itself is half copied.
    if old.vouches_for_itself(role) && !new.vouches_for_itself(role) {
        return Err(files.chain.error(format!(
            "the certificate does not lead to an authority in {}; copy all three files, \
             with any intermediates, or restart if the two sides now have separate authorities",
            files.authorities.path.display()
        )));
    }
    Ok(Some(new))
}
