//! A worker's settings, and its start.

use std::{fs, io, net::SocketAddr, path::PathBuf, sync::Arc, thread, time::Duration};

use sgpd_kernel::Kernel;
use sgpd_net::{Acceptor, Credentials, available_memory, format_size, is_loopback};
use tokio::net::{TcpListener, lookup_host};
use tonic_health::{ServingStatus, server::HealthReporter};
use tracing::{info, warn};

use crate::{Delay, Error, Worker, server, service::Shared};

const MOST_THREADS: usize = 4096;
/// Longer timeouts are cut to this, so that no deadline overflows.
const LONGEST: Duration = Duration::from_secs(365 * 86_400);

/// What jobs and connections consult.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub kernel: Kernel,
    pub delay: Delay,
    pub fail_rate: f64,
    pub corrupt_rate: f64,
    pub dump_shares: Option<PathBuf>,
    pub stall_timeout: Duration,
    pub drain_timeout: Duration,
}

/// The settings of a [`Worker`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder {
    listen: String,
    metrics: Option<String>,
    threads: Option<usize>,
    max_memory: Option<u64>,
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
            tls_dir: None,
            insecure: false,
            settings: Settings {
                kernel: Kernel::auto(),
                delay: Delay::default(),
                fail_rate: 0.0,
                corrupt_rate: 0.0,
                dump_shares: None,
                stall_timeout: Duration::from_secs(120),
                drain_timeout: Duration::from_secs(25),
            },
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

    /// Bytes for all jobs together. The default is 3/4 of the machine's or the container's memory.
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.max_memory = Some(bytes);
        self
    }

    /// The default is the fastest for this CPU.
    pub fn kernel(mut self, kernel: Kernel) -> Self {
        self.settings.kernel = kernel;
        self
    }

    /// Requires mutual TLS, with the credentials in this folder.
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

    /// Saves every pair of matrices received in this folder, as `.npy` files.
    pub fn dump_shares(mut self, dir: PathBuf) -> Self {
        self.settings.dump_shares = Some(dir);
        self
    }

    /// Serves `/metrics` and `/healthz` over plain HTTP at `HOST:PORT`.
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
        let credentials = self.tls_dir.as_deref().map(Credentials::load).transpose()?;
        credentials.as_ref().map(Credentials::check_worker).transpose()?;
        let tls = credentials.is_some();
        let addresses = resolve(&self.listen).await?;
        let exposed = !tls && !addresses.iter().all(|address| is_loopback(address.ip()));
        if exposed && !self.insecure {
            return Err(Error::PlainText(self.listen));
        }
        if let Some(dir) = &self.settings.dump_shares {
            fs::create_dir_all(dir).map_err(|error| Error::Dump(dir.clone(), error))?;
        }
        let (listener, address) = bind(&self.listen, &addresses).await?;
        let (scrapes, metrics_address) = match &self.metrics {
            Some(name) => Some(bind(name, &resolve(name).await?).await?),
            None => None,
        }
        .unzip();

        let cores = || thread::available_parallelism().map_or(1, usize::from);
        let threads = self.threads.unwrap_or_else(cores);
        // The rest is for buffers, stacks and the system.
        let max_memory = self.max_memory.unwrap_or_else(|| available_memory().div_ceil(4) * 3);
        let shared = Arc::new(Shared::new(self.settings, threads as u32, max_memory));
        let health = HealthReporter::new();
        let routes = server::routes(&shared, &health)?;
        let worker = Worker { shared: shared.clone(), health, address, metrics_address };
        worker.report(ServingStatus::Serving).await;
        let acceptor = Acceptor::new(credentials);
        shared.tasks.spawn(server::serve_grpc(shared.clone(), listener, acceptor, routes));
        if let Some(listener) = scrapes {
            shared.tasks.spawn(server::serve_metrics(shared.clone(), listener));
        }

        let (kernel, max_memory) = (&shared.hello.kernel, format_size(max_memory));
        info!(%address, tls, kernel, threads, max_memory, "serving");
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
