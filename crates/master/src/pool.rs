//! The threads that do arithmetic, away from the async ones.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};

use rayon::{ThreadPool, ThreadPoolBuilder};
use sgpd_kernel::{reset_float_mode, with_standard_floats};
use tokio::{runtime::Handle, sync::oneshot};

use crate::Error;

#[derive(Clone)]
pub(crate) struct Pool {
    threads: Arc<ThreadPool>,
    /// Whether work is done on the caller's thread instead.
    inline: bool,
}

impl Pool {
    pub fn new() -> Result<Self, Error> {
        let pool = ThreadPoolBuilder::new()
            .thread_name(|n| format!("sgpd-code-{n}"))
            // A thread inherits its parent's floating-point mode, which other libraries change.
            .start_handler(|_| reset_float_mode())
            .build();
        let remedy = "raise `ulimit -u`, or set RAYON_NUM_THREADS to fewer";
        let refused = |error| Error::system(format!("cannot start threads: {error}; {remedy}"));
        let pool = pool.map_err(refused)?;
        Ok(Self { threads: Arc::new(pool), inline: false })
    }

    pub fn threads(&self) -> usize {
        self.threads.current_num_threads()
    }

    /// For work that costs about as much as waking another thread does. It
    /// must be too small for the core to spread, since it runs outside the pool.
    pub fn inline(&self) -> Self {
        Self { threads: self.threads.clone(), inline: true }
    }

    /// For the chunks of shares. Each takes a fraction of a millisecond, and is best made on the
    /// core that sends it, where the runtime has as many threads as the pool.
    pub fn for_chunks(&self) -> Self {
        let is_wide = Handle::current().metrics().num_workers() >= self.threads();
        if is_wide { self.inline() } else { self.clone() }
    }

    pub fn is_inline(&self) -> bool {
        self.inline
    }

    /// Queues `work` at once. It is skipped if the future is dropped before its turn.
    pub fn run<T, F>(&self, work: F) -> impl Future<Output = Result<T, Error>> + use<T, F>
    where
        T: Send + 'static,
        F: FnOnce() -> T + Send + 'static,
    {
        let (reply, result) = oneshot::channel();
        let job = move || {
            // A panic that reached rayon would abort the process.
            if !reply.is_closed()
                && let Ok(value) = catch_unwind(AssertUnwindSafe(work))
            {
                let _ = reply.send(value);
            }
        };
        if self.inline {
            with_standard_floats(job)
        } else {
            self.threads.spawn(job)
        }
        async { result.await.map_err(|_| bug()) }
    }
}

/// A task or a thread panicked.
pub(crate) fn bug() -> Error {
    Error::system("an internal step failed; this is a bug in sgpd, and no result was written")
}
