//! The runtime of this process, and what belongs to it.
//!
//! A forked child has its parent's memory but none of its threads. So it gets a runtime of its own,
//! and neither uses nor drops what it inherited. The mutexes here are held only under the GIL, as
//! `os.fork` is, so a child never finds one locked.

use std::{
    sync::{
        Mutex, MutexGuard, PoisonError, RwLock,
        mpsc::{self, Receiver, RecvTimeoutError},
    },
    time::Duration,
};

use pyo3::{
    exceptions::{PyOSError, PyRuntimeError, PyValueError},
    prelude::*,
};
use rayon::ThreadPoolBuilder;
use sgpd_kernel::reset_float_mode;
use sgpd_net::Ceiling;
use tokio::{
    runtime::{Builder, Runtime},
    time::timeout,
};
use tokio_util::task::{AbortOnDropHandle, TaskTracker, task_tracker::TaskTrackerToken};

use crate::error::bug;

/// How often a waiting call looks for Ctrl-C. Each look is a visible part of a small query's cost.
const SIGNAL_CHECK: Duration = Duration::from_millis(250);

/// How long closing a cluster, or exiting, waits for shares to be removed.
pub const PATIENCE: Duration = Duration::from_secs(10);

/// Never dropped, so that exit waits for no thread.
static CURRENT: Mutex<Option<&'static Process>> = Mutex::new(None);

pub struct Process {
    id: u32,
    runtime: Runtime,
    chores: TaskTracker,
    /// Read-locked by threads that are calling into the interpreter.
    exiting: RwLock<bool>,
}

impl Process {
    pub fn current(_: Python<'_>) -> PyResult<&'static Self> {
        let mut current = lock(&CURRENT);
        if let Some(process) = current.filter(|process| process.is_this_one()) {
            return Ok(process);
        }
        // The runtime panics if it cannot start a thread.
        Ceiling::of_process().map_or(Ok(()), |x| x.admit(0)).map_err(PyOSError::new_err)?;
        // A thread starts in the floating-point mode of the one that made it.
        let runtime = Builder::new_multi_thread()
            .on_thread_start(reset_float_mode)
            .thread_name("sgpd")
            .enable_all()
            .build()?;
        let (id, exiting) = (std::process::id(), RwLock::new(false));
        let process = Self { id, runtime, chores: tracker(), exiting };
        Ok(current.insert(Box::leak(Box::new(process))))
    }

    fn is_this_one(&self) -> bool {
        self.id == std::process::id()
    }

    /// Starts `work`, which is cancelled when the handle is dropped.
    pub fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) -> AbortOnDropHandle<()> {
        AbortOnDropHandle::new(self.runtime.spawn(work))
    }

    /// Starts `work`, which nothing cancels and exit waits for.
    pub fn spawn_chore(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.runtime.spawn(self.chores.track_future(work));
    }

    /// Counts as a chore while it lives.
    pub fn chore_token(&self) -> TaskTrackerToken {
        self.chores.token()
    }

    /// Waits for `work` without the GIL. Ctrl-C cancels it.
    pub fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl Future<Output = T> + Send + 'static,
    ) -> PyResult<T> {
        let (reply, mut result) = mpsc::channel();
        let _task = self.spawn(async move { drop(reply.send(work.await)) });
        receive(py, &mut result)
    }

    /// The same for work that blocks. Ctrl-C leaves it to finish unheard.
    pub fn compute<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> PyResult<T> {
        // Rayon's global pool would have no threads in a forked child.
        let pooled = || {
            ThreadPoolBuilder::new()
                .start_handler(|_| reset_float_mode())
                .build()
                .map(|pool| pool.install(work))
        };
        let outcome = self.run(py, self.runtime.spawn_blocking(pooled))?.map_err(|_| bug())?;
        let remedy = "raise `ulimit -u`, or set RAYON_NUM_THREADS to fewer";
        outcome.map_err(|x| PyOSError::new_err(format!("cannot start threads: {x}; {remedy}")))
    }

    /// Drops a value whose destructor takes the GIL, or leaks it if the interpreter is going away.
    pub fn release<T>(&self, value: T) {
        match self.exiting.try_read() {
            Ok(exiting) if !*exiting => drop(value),
            _ => std::mem::forget(value),
        }
    }
}

/// Waits for the next message without the GIL, and raises what a signal handler raises.
pub fn receive<T: Send>(py: Python<'_>, messages: &mut Receiver<T>) -> PyResult<T> {
    loop {
        let messages = &mut *messages;
        let message = py.detach(move || messages.recv_timeout(SIGNAL_CHECK));
        py.check_signals()?;
        match message {
            Ok(message) => return Ok(message),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return Err(bug()),
        }
    }
}

/// Lets the chores finish. After this, no background thread calls into the interpreter.
#[pyfunction]
pub fn prepare_exit(py: Python<'_>) {
    let current = lock(&CURRENT).filter(|process| process.is_this_one());
    if let Some(process) = current {
        if !process.chores.is_empty() {
            // Ctrl-C ends the wait, and exit goes on.
            let _ = process.run(py, async { timeout(PATIENCE, process.chores.wait()).await });
        }
        py.detach(|| *process.exiting.write().unwrap_or_else(PoisonError::into_inner) = true);
    }
}

/// A cluster or a worker, until it is closed, in the process that made it.
pub struct Resource<T> {
    pub process: &'static Process,
    name: &'static str,
    value: Mutex<Option<T>>,
}

impl<T> Resource<T> {
    pub fn new(process: &'static Process, name: &'static str, value: T) -> Self {
        Self { process, name, value: Mutex::new(Some(value)) }
    }

    pub fn get(&self) -> PyResult<T>
    where
        T: Clone,
    {
        let name = self.name;
        if !self.process.is_this_one() {
            return Err(PyRuntimeError::new_err(format!(
                "this {name} was inherited through a fork, and works only in the process that \
                 made it; make a new one here"
            )));
        }
        let value = lock(&self.value).clone();
        value.ok_or_else(|| PyValueError::new_err(format!("this {name} is closed; make a new one")))
    }

    /// Closes it. There is nothing to take a second time, or in a forked child.
    pub fn take(&self) -> Option<T> {
        let value = lock(&self.value).take();
        if self.process.is_this_one() {
            return value;
        }
        std::mem::forget(value);
        None
    }
}

impl<T> Drop for Resource<T> {
    fn drop(&mut self) {
        self.take();
    }
}

/// One whose `wait` returns whenever it is empty.
pub fn tracker() -> TaskTracker {
    let tracker = TaskTracker::new();
    tracker.close();
    tracker
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
