//! Tells a worker that has stalled from one that is slow, or busy with this master's other calls.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use humantime::format_duration;
use sgpd_net::Connection;
use tokio::time::{Instant, sleep_until};

use super::FOREVER;

/// Fewer bytes than this in a whole stall timeout may be just pings and window updates.
const TRICKLE: u64 = 512;

/// All open calls on one link.
#[derive(Default)]
pub(super) struct Queue(Mutex<Backlog>);

#[derive(Default)]
struct Backlog {
    /// When any of them last made progress.
    moved: Option<Instant>,
    /// The longest that they may take together.
    patience: Duration,
}

/// Watches one call.
pub(super) struct Watchdog {
    connection: Connection,
    queue: Arc<Queue>,
    stall: Duration,
    patience: Duration,
    started: Instant,
    /// Its own patience, and that of every call ahead of it.
    allowed: Duration,
    pulse: Mutex<Pulse>,
}

struct Pulse {
    moved: Instant,
    /// The connection's count of bytes at that moment.
    received: u64,
    /// Until it is admitted, a call moves up whenever another one moves.
    queued: bool,
    /// The master itself is keeping the call waiting.
    encoding: bool,
    /// Messages that advance nothing have come since, so arriving bytes prove nothing.
    chatter: bool,
}

impl Watchdog {
    /// `work` is the most that the task itself may take.
    pub fn new(connection: Connection, queue: Arc<Queue>, stall: Duration, work: Duration) -> Self {
        let (patience, started) = (20 * stall + work, Instant::now());
        let allowed = {
            let mut backlog = lock(&queue.0);
            backlog.patience += patience;
            backlog.patience.min(FOREVER)
        };
        let received = connection.bytes_received();
        let pulse =
            Pulse { moved: started, received, queued: true, encoding: false, chatter: false };
        Self { connection, queue, stall, patience, started, allowed, pulse: pulse.into() }
    }

    /// The worker has made progress.
    pub fn beat(&self) {
        lock(&self.queue.0).moved = Some(Instant::now());
        self.restart(&mut lock(&self.pulse));
    }

    pub fn admitted(&self) {
        if std::mem::take(&mut lock(&self.pulse).queued) {
            self.beat();
        }
    }

    pub fn chatter(&self) {
        lock(&self.pulse).chatter = true;
    }

    /// Starts or ends a wait that is the master's own doing.
    pub fn set_encoding(&self, encoding: bool) {
        let mut pulse = lock(&self.pulse);
        pulse.encoding = encoding;
        self.restart(&mut pulse);
    }

    /// Waits until the call should be given up, and says why.
    pub async fn expired(&self) -> String {
        let end = self.started + self.allowed;
        while let Some(deadline) = self.deadline() {
            if end <= Instant::now() {
                return format!(
                    "it reported progress for {}s without finishing; if it is just busy, raise \
                     --stall-timeout",
                    self.allowed.as_secs()
                );
            }
            sleep_until(deadline.min(end)).await;
        }
        let stall = format_duration(self.stall);
        format!("it stalled: no progress for {stall}; restart it, or raise --stall-timeout")
    }

    /// When to look again, unless the call has stalled.
    fn deadline(&self) -> Option<Instant> {
        let (ahead, now) = (lock(&self.queue.0).moved, Instant::now());
        let mut pulse = lock(&self.pulse);
        let moved = ahead.filter(|_| pulse.queued).map_or(pulse.moved, |at| at.max(pulse.moved));
        if now < moved + self.stall {
            return Some(moved + self.stall);
        }
        // One message can take longer than the stall timeout to arrive.
        let arriving = self.connection.bytes_received() - pulse.received >= TRICKLE;
        (pulse.encoding || arriving && !pulse.chatter).then(|| {
            self.restart(&mut pulse);
            now + self.stall
        })
    }

    fn restart(&self, pulse: &mut Pulse) {
        (pulse.moved, pulse.received) = (Instant::now(), self.connection.bytes_received());
        pulse.chatter = false;
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        lock(&self.queue.0).patience -= self.patience;
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
