//! The threads that do arithmetic, away from the async ones.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};

use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio::sync::oneshot;

use crate::Error;

#[derive(Clone)]
pub(crate) struct Pool(Arc<ThreadPool>);

impl Pool {
    pub fn new() -> Result<Self, Error> {
        let pool = ThreadPoolBuilder::new()
            .thread_name(|n| format!("sgpd-code-{n}"))
            // A thread inherits its parent's floating-point mode, which other libraries change.
            .start_handler(|_| sgpd_kernel::reset_float_mode())
            .build();
        let pool = pool.map_err(|error| Error::system(format!("cannot start threads: {error}")))?;
        Ok(Self(Arc::new(pool)))
    }

    pub fn threads(&self) -> usize {
        self.0.current_num_threads()
    }

    /// Queues `work` at once. It is skipped if the future is dropped before its turn.
    pub fn run<T, F>(&self, work: F) -> impl Future<Output = Result<T, Error>> + use<T, F>
    where
        T: Send + 'static,
        F: FnOnce() -> T + Send + 'static,
    {
        let (reply, result) = oneshot::channel();
        self.0.spawn(move || {
            // A panic that reached rayon would abort the process.
            if !reply.is_closed()
                && let Ok(value) = catch_unwind(AssertUnwindSafe(work))
            {
                let _ = reply.send(value);
            }
        });
        async { result.await.map_err(|_| bug()) }
    }
}

/// A task or a thread panicked.
pub(crate) fn bug() -> Error {
    Error::system("an internal step failed; this is a bug in sgpd, and no result was written")
}
