//! The state that a worker's jobs and connections share.

use std::sync::{Arc, Mutex, PoisonError, atomic::AtomicU64};

use prometheus_client::metrics::gauge::Gauge;
use rayon::{ThreadPool, ThreadPoolBuilder};
use sgpd_kernel::reset_float_mode;
use sgpd_net::Tasks;
use sgpd_proto::{Hello, PROTOCOL_VERSION};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::{
    budget::Budget,
    dump::Dumps,
    failure::Failure,
    metrics::Metrics,
    settings::Settings,
    store::{Folder, Store, random_id},
};

pub(crate) struct Shared {
    pub settings: Settings,
    pub budget: Budget,
    pub store: Arc<Store>,
    pub dumps: Option<Dumps>,
    pub metrics: Metrics,
    /// Grows with each step of any kernel, expansion or file.
    pub work: AtomicU64,
    /// Grows with the bytes of matrices on any connection.
    pub traffic: Arc<AtomicU64>,
    /// The jobs that sit out their `--delay`.
    pub delaying: Gauge,
    pub tasks: Tasks,
    /// From then on, new jobs are refused.
    pub draining: CancellationToken,
    /// From then on, connections are refused and asked to close.
    pub closing: CancellationToken,
    /// Each open call, and each open connection, holds a receiver.
    pub calls: watch::Sender<()>,
    pub connections: watch::Sender<()>,
    /// So does the listener for metrics.
    pub listeners: watch::Sender<()>,
    hello: Hello,
    pool: Mutex<Option<Arc<ThreadPool>>>,
}

/// What a worker may use.
pub(crate) struct Limits {
    pub threads: u32,
    pub max_memory: u64,
    pub max_stored: u64,
}

impl Shared {
    pub fn new(settings: Settings, limits: Limits, folder: Option<Folder>) -> Self {
        let Limits { threads, max_memory, max_stored } = limits;
        let hello = Hello {
            protocol_version: PROTOCOL_VERSION,
            worker_id: folder.as_ref().map_or_else(random_id, |folder| folder.id().into()),
            version: env!("CARGO_PKG_VERSION").into(),
            kernel: settings.kernel.name().into(),
            threads,
            max_memory,
        };
        let metrics = Metrics::new(&hello);
        let dumps = settings.dump_shares.clone();
        Self {
            budget: Budget::new(max_memory),
            dumps: dumps.map(|dir| Dumps::new(dir, &hello.worker_id, folder.is_some())),
            store: Store::new(folder, max_stored, max_memory, metrics.stored.clone()).into(),
            settings,
            hello,
            metrics,
            work: AtomicU64::new(0),
            traffic: Arc::default(),
            delaying: Default::default(),
            tasks: Tasks::default(),
            draining: CancellationToken::new(),
            closing: CancellationToken::new(),
            calls: watch::Sender::new(()),
            connections: watch::Sender::new(()),
            listeners: watch::Sender::new(()),
            pool: Mutex::new(None),
        }
    }

    pub fn hello(&self) -> Hello {
        Hello { max_memory: self.memory_for_jobs(), ..self.hello.clone() }
    }

    /// `--max-memory`, less the shares that cannot leave it.
    pub fn memory_for_jobs(&self) -> u64 {
        self.hello.max_memory - self.store.pinned()
    }

    /// The threads start with the first product, so an idle worker costs next to nothing.
    pub fn pool(&self) -> Result<Arc<ThreadPool>, Failure> {
        let mut slot = self.pool.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(pool) = &*slot {
            return Ok(pool.clone());
        }
        let pool = ThreadPoolBuilder::new()
            .num_threads(self.hello.threads as usize)
            .thread_name(|index| format!("sgpd-kernel-{index}"))
            // A thread inherits its parent's mode, which an embedding program may have changed.
            .start_handler(|_| reset_float_mode())
            .build()
            .map_err(|error| {
                Failure::internal(format!(
                    "cannot start threads: {error}; lower the worker's --threads"
                ))
            })?;
        Ok(slot.insert(pool.into()).clone())
    }
}
