//! Logs on stderr, through a queue, so that a reader who has stopped cannot stop the work.

use std::{
    collections::VecDeque,
    env,
    io::{self, Write},
    process,
    str::FromStr,
    sync::{
        Condvar, Mutex, MutexGuard, OnceLock, PoisonError,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    thread::{self, ThreadId},
    time::Duration,
};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::{filter::Targets, fmt, prelude::*};

/// Lines that may wait for stderr. Later ones are dropped.
const BACKLOG: usize = 1024;
/// How long a line's author waits for it, where nobody will flush at exit.
const MOMENT: Duration = Duration::from_millis(20);
/// How long an exit waits for the backlog.
const FAREWELL: Duration = Duration::from_secs(1);

/// How log lines are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LogFormat {
    /// For people.
    #[default]
    Text,
    /// One JSON object a line.
    Json,
}

impl FromStr for LogFormat {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "text" => Ok(Self::Text),
            "json" => Ok(Self::Json),
            _ => Err("the log format is `text` or `json`".into()),
        }
    }
}

/// Logs to stderr at the level named by `SGPD_LOG`, or else at `default_level`.
///
/// Only sgpd's own events pass, whatever the level: the traces of the HTTP/2 and TLS libraries
/// could hold shares. While stderr takes nothing, lines are queued, and then dropped and counted.
/// Does nothing if the process has a subscriber already.
pub fn init_logging(format: LogFormat, default_level: &str) {
    subscribe(format, default_level, MOMENT);
}

/// As [`init_logging`], but no event waits for stderr at all, so the program must call
/// [`flush_logs`] before it exits. Unstable.
#[doc(hidden)]
pub fn init_queued_logging(format: LogFormat, default_level: &str) {
    subscribe(format, default_level, Duration::ZERO);
}

/// Waits until the queued lines are written, or for a second. Unstable.
#[doc(hidden)]
pub fn flush_logs() {
    QUEUE.settle(QUEUE.lock(), FAREWELL);
}

/// Queues a line of plain text behind the log's. Unstable.
#[doc(hidden)]
pub fn write_to_log(line: &str) {
    QUEUE.push(format!("{line}\n").as_bytes(), Duration::ZERO);
}

/// The lines that this process has dropped because stderr was full. Unstable.
#[doc(hidden)]
pub fn dropped_log_lines() -> u64 {
    QUEUE.dropped.load(Relaxed)
}

fn subscribe(format: LogFormat, default_level: &str, patience: Duration) {
    let asked = env::var("SGPD_LOG").ok().filter(|level| !level.is_empty());
    let asked = asked.map(|level| level.parse::<LevelFilter>().ok());
    let level = asked.flatten().or(default_level.parse().ok()).unwrap_or(LevelFilter::INFO);
    let lines = fmt::layer().with_writer(move || Line { patience });
    let lines = lines.with_target(false).log_internal_errors(false);
    let lines = match format {
        LogFormat::Text => lines.boxed(),
        LogFormat::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
    };
    let filter = Targets::new().with_target("sgpd", level);
    let _ = tracing_subscriber::registry().with(lines).with(filter).try_init();
    if asked == Some(None) {
        tracing::warn!("ignoring SGPD_LOG; set it to off, error, warn, info, debug or trace");
    }
}

/// Takes one event, which the subscriber writes in one piece.
struct Line {
    patience: Duration,
}

impl Write for Line {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        QUEUE.push(line, self.patience);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

static QUEUE: Queue = Queue {
    backlog: Mutex::new(Backlog { lines: VecDeque::new(), busy: false }),
    filled: Condvar::new(),
    settled: Condvar::new(),
    dropped: AtomicU64::new(0),
    writer: OnceLock::new(),
};

struct Queue {
    backlog: Mutex<Backlog>,
    filled: Condvar,
    settled: Condvar,
    dropped: AtomicU64,
    /// The process and thread that write, once there is a line.
    writer: OnceLock<Option<(u32, ThreadId)>>,
}

struct Backlog {
    lines: VecDeque<Vec<u8>>,
    /// Whether any line is queued or being written.
    busy: bool,
}

impl Queue {
    fn push(&'static self, line: &[u8], patience: Duration) {
        let writer = self.writer.get_or_init(|| {
            let thread = thread::Builder::new().name("sgpd-log".into()).spawn(|| self.write());
            Some((process::id(), thread.ok()?.thread().id()))
        });
        // A forked child has lost the thread.
        let Some((_, writer)) = writer.filter(|&(process, _)| process == process::id()) else {
            return drop(io::stderr().write_all(line));
        };
        let mut backlog = self.lock();
        if backlog.lines.len() >= BACKLOG && thread::current().id() != writer {
            self.dropped.fetch_add(1, Relaxed);
            return;
        }
        backlog.lines.push_back(line.to_vec());
        // Only the first line of a backlog waits, so a blocked stderr costs one wait in all.
        if !std::mem::replace(&mut backlog.busy, true) {
            self.filled.notify_one();
            if !patience.is_zero() {
                self.settle(backlog, patience);
            }
        }
    }

    fn write(&self) {
        let mut reported = 0;
        let mut backlog = self.lock();
        loop {
            let Some(line) = backlog.lines.pop_front() else {
                backlog.busy = false;
                self.settled.notify_all();
                backlog = self.filled.wait(backlog).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            let caught_up = backlog.lines.len() == BACKLOG / 2;
            drop(backlog);
            let _ = io::stderr().write_all(&line);
            // Lines are dropped only from a full backlog, which then passes its halfway mark.
            let dropped = self.dropped.load(Relaxed) - reported;
            if caught_up && dropped > 0 {
                reported += dropped;
                tracing::error!(dropped, "dropped log lines, because nothing was reading stderr");
            }
            backlog = self.lock();
        }
    }

    fn settle(&self, backlog: MutexGuard<'_, Backlog>, limit: Duration) {
        drop(self.settled.wait_timeout_while(backlog, limit, |backlog| backlog.busy));
    }

    fn lock(&self) -> MutexGuard<'_, Backlog> {
        self.backlog.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
