//! A worker's settings, and its start.

use std::{fs, io, net::SocketAddr, path::PathBuf, sync::Arc, thread, time::Duration};

use sgpd_kernel::Kernel;
use sgpd_net::{Ceiling, Renewing, Role, available_memory, format_size, is_loopback};
use tokio::net::{TcpListener, lookup_host};
use tracing::{info, warn};

use crate::{
    delay::Delay,
    error::Error,
    readiness::Readiness,
    server,
    settings::{LONGEST, Settings},
    shared::{Limits, Shared},
    store::Folder,
    worker::Worker,
};

const MOST_THREADS: usize = 4096;

impl Worker {
    /// The default settings, to change and then [`start`](Builder::start).
    pub fn builder() -> Builder {
        Builder::default()
    }
}

/// The settings of a [`Worker`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder {
    listen: String,
    metrics: Option<String>,
    threads: Option<usize>,
    max_memory: Option<u64>,
    store_dir: Option<PathBuf>,
    max_stored: Option<u64>,
    tls_dir: Option<PathBuf>,
    insecure: bool,
    settings: Settings,
}

impl Default for Builder {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:50051".into(),
            metrics: None,
            threads: None,
            max_memory: None,
            store_dir: None,
            max_stored: None,
            tls_dir: None,
            insecure: false,
            settings: Settings::default(),
        }
    }
}

impl Builder {
    /// `HOST:PORT`; port 0 picks one. The default is `127.0.0.1:50051`.
    pub fn listen(mut self, address: impl Into<String>) -> Self {
        self.listen = address.into();
        self
    }

    /// Threads that compute. The default is one for each available core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// Bytes for all jobs and the shares in memory together. The default is 3/4 of the machine's or
    /// the container's memory. `ulimit -v` and `ulimit -d` lower either.
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.max_memory = Some(bytes);
        self
    }

    /// Keeps stored shares and the worker's id in this folder, which is created if need be. By
    /// default they are in memory, and end with the worker.
    pub fn store_dir(mut self, dir: PathBuf) -> Self {
        self.store_dir = Some(dir);
        self
    }

    /// Bytes for all stored shares together. By default only the disk limits them, or without a
    /// folder 3/4 of [`max_memory`](Self::max_memory).
    pub fn max_stored(mut self, bytes: u64) -> Self {
        self.max_stored = Some(bytes);
        self
    }

    /// The default is the fastest for this CPU.
    pub fn kernel(mut self, kernel: Kernel) -> Self {
        self.settings.kernel = kernel;
        self
    }

    /// Requires mutual TLS, with the credentials in this folder. They may be renewed in place.
    pub fn tls_dir(mut self, dir: PathBuf) -> Self {
        self.tls_dir = Some(dir);
        self
    }

    /// Allows plain text beyond loopback. It has no effect with [`tls_dir`](Self::tls_dir).
    pub fn insecure(mut self, insecure: bool) -> Self {
        self.insecure = insecure;
        self
    }

    /// Straggles before each answer.
    pub fn delay(mut self, delay: Delay) -> Self {
        self.settings.delay = delay;
        self
    }

    /// Drops this fraction of answers.
    pub fn fail_rate(mut self, rate: f64) -> Self {
        self.settings.fail_rate = rate;
        self
    }

    /// Falsifies one word in this fraction of answers.
    pub fn corrupt_rate(mut self, rate: f64) -> Self {
        self.settings.corrupt_rate = rate;
        self
    }

    /// Saves every matrix received or expanded from a seed in this folder, as `.npy` files.
    pub fn dump_shares(mut self, dir: PathBuf) -> Self {
        self.settings.dump_shares = Some(dir);
        self
    }

    /// Serves `/metrics`, `/healthz` and `/readyz` over plain HTTP at `HOST:PORT`.
    pub fn metrics(mut self, address: impl Into<String>) -> Self {
        self.metrics = Some(address.into());
        self
    }

    /// How long a handshake, an upload or a download may stand still. The default is 2 minutes.
    pub fn stall_timeout(mut self, timeout: Duration) -> Self {
        self.settings.stall_timeout = timeout.min(LONGEST);
        self
    }

    /// How long [`Worker::shutdown`] waits for open jobs. The default is 25 seconds.
    pub fn drain_timeout(mut self, timeout: Duration) -> Self {
        self.settings.drain_timeout = timeout.min(LONGEST);
        self
    }

    /// Starts serving on the current tokio runtime.
    pub async fn start(self) -> Result<Worker, Error> {
        self.check()?;
        let credentials = self.tls_dir.as_deref().map(|dir| Renewing::load(dir, Role::Worker));
        let credentials = credentials.transpose()?;
        let tls = credentials.is_some();
        let addresses = resolve(&self.listen).await?;
        let exposed = !tls && !addresses.iter().all(|address| is_loopback(address.ip()));
        if exposed && !self.insecure {
            return Err(Error::PlainText(self.listen));
        }
        if let Some(dir) = &self.settings.dump_shares {
            fs::create_dir_all(dir).map_err(|error| Error::Dump(dir.clone(), error))?;
        }
        let folder = match self.store_dir {
            Some(dir) => Some(open_folder(dir).await?),
            None => None,
        };
        let (listener, address) = bind(&self.listen, &addresses).await?;
        let (scrapes, metrics_address) = match &self.metrics {
            Some(name) => Some(bind(name, &resolve(name).await?).await?),
            None => None,
        }
        .unzip();

        let cores = || thread::available_parallelism().map_or(1, usize::from);
        let threads = self.threads.unwrap_or_else(cores);
        let max_memory = memory_limit(self.max_memory, threads)?;
        let max_stored = self.max_stored.unwrap_or(u64::MAX);
        let limits = Limits { threads: threads as u32, max_memory, max_stored };
        let shared = Arc::new(Shared::new(self.settings, limits, folder));
        let readiness = Arc::new(Readiness::new(credentials, shared.draining.clone()));
        let routes = server::routes(&shared, &readiness.health)?;
        let worker = Worker {
            shared: shared.clone(),
            readiness: readiness.clone(),
            address,
            metrics_address,
        };
        readiness.publish().await;
        let tasks = &shared.tasks;
        tasks.spawn(server::serve_grpc(shared.clone(), readiness.clone(), listener, routes));
        if let Some(listener) = scrapes {
            tasks.spawn(server::serve_metrics(shared.clone(), readiness.clone(), listener));
        }
        tasks.spawn(readiness.watch());

        let (kernel, max_memory) = (shared.settings.kernel.name(), format_size(max_memory));
        let shares = shared.metrics.stored.shares.get();
        info!(%address, tls, kernel, threads, max_memory, shares, "serving");
        if exposed {
            warn!("serving plain text beyond loopback: anyone who can connect may use this worker");
        }
        Ok(worker)
    }

    fn check(&self) -> Result<(), Error> {
        let Settings { fail_rate, corrupt_rate, stall_timeout, .. } = &self.settings;
        let threads = self.threads.unwrap_or(1);
        let rules = [
            ((1..=MOST_THREADS).contains(&threads), "--threads must be from 1 to 4096"),
            (self.max_memory != Some(0), "--max-memory must be above zero, such as 512MiB"),
            ((0.0..=1.0).contains(fail_rate), "--fail-rate must be from 0 to 1"),
            ((0.0..=1.0).contains(corrupt_rate), "--corrupt-rate must be from 0 to 1"),
            (!stall_timeout.is_zero(), "--stall-timeout must be above zero, such as 2m"),
        ];
        rules.into_iter().try_for_each(|(met, rule)| met.then_some(()).ok_or(Error::Setting(rule)))
    }
}

/// The limit that was `stated` or else the default, within the limits on the process.
fn memory_limit(stated: Option<u64>, threads: usize) -> Result<u64, Error> {
    // The rest is for buffers, stacks and the system.
    let part = |bytes: u64| bytes.div_ceil(4) * 3;
    let limit = stated.unwrap_or_else(|| part(available_memory()));
    let Some(ceiling) = Ceiling::of_process() else { return Ok(limit) };
    ceiling.admit(threads).map_err(Error::NoRoom)?;
    let most = part(ceiling.room(threads));
    if stated.is_some_and(|stated| stated > most) {
        let (command, most) = (ceiling.command(), format_size(most));
        warn!("{command} leaves only {most} for jobs; raise it to use all of --max-memory");
    }
    Ok(limit.min(most))
}

async fn open_folder(dir: PathBuf) -> Result<Folder, Error> {
    let path = dir.clone();
    let opened = tokio::task::spawn_blocking(move || Folder::open(&path)).await;
    opened.unwrap_or_else(|error| Err(Error::StoreDir(dir, error.into())))
}

async fn resolve(name: &str) -> Result<Vec<SocketAddr>, Error> {
    let found = lookup_host(name).await.map_err(|error| Error::Address(name.into(), error))?;
    Ok(found.collect())
}

async fn bind(name: &str, addresses: &[SocketAddr]) -> Result<(TcpListener, SocketAddr), Error> {
    let refused = |error: io::Error| Error::Listen(name.into(), error);
    let listener = TcpListener::bind(addresses).await.map_err(refused)?;
    let address = listener.local_addr().map_err(refused)?;
    Ok((listener, address))
}
