//! Serves until a signal comes.

use std::{io, path::PathBuf, time::Duration};

use clap::builder::BoolishValueParser;
use sgpd_kernel::keep_spare_buffers;
use sgpd_net::{
    Ceiling, LogFormat, available_memory, init_queued_logging, parse_duration, parse_size,
};
use sgpd_worker::{Builder, Delay, Kernel, Worker};

use crate::{Exit, print};

const FAULTS: &str = "Experiments";

#[derive(clap::Args)]
pub struct Args {
    /// Where to listen; port 0 picks one
    #[arg(long, env = "SGPD_LISTEN", value_name = "HOST:PORT", default_value = "127.0.0.1:50051")]
    listen: String,
    /// Threads that compute [default: one for each core]
    #[arg(long, env = "SGPD_THREADS", value_name = "N")]
    threads: Option<usize>,
    /// Memory for all jobs and loaded shares [default: 3/4 of the machine's or the container's]
    #[arg(long, env = "SGPD_MAX_MEMORY", value_name = "SIZE", value_parser = parse_size)]
    max_memory: Option<u64>,
    /// Keep stored shares in this folder, across restarts [default: in memory]
    #[arg(long, env = "SGPD_STORE_DIR", value_name = "DIR")]
    store_dir: Option<PathBuf>,
    /// The most that stored shares may take [default: the disk, or 3/4 of --max-memory]
    #[arg(long, env = "SGPD_MAX_STORED", value_name = "SIZE", value_parser = parse_size)]
    max_stored: Option<u64>,
    /// auto, ifma, avx512, portable or reference
    #[arg(long, env = "SGPD_KERNEL", value_name = "NAME", default_value = "auto")]
    kernel: Kernel,
    /// Require mutual TLS, with ca.pem, cert.pem and key.pem from this folder
    #[arg(long, env = "SGPD_TLS_DIR", value_name = "DIR")]
    tls_dir: Option<PathBuf>,
    /// Allow plain text beyond loopback
    #[arg(long, env = "SGPD_INSECURE", value_parser = BoolishValueParser::new())]
    insecure: bool,
    /// Serve /metrics (Prometheus), /healthz and /readyz over plain HTTP
    #[arg(long, env = "SGPD_METRICS", value_name = "HOST:PORT")]
    metrics: Option<String>,
    /// Drop a handshake, upload or download that stands still this long
    #[arg(long, env = "SGPD_STALL_TIMEOUT", value_name = "DURATION")]
    #[arg(default_value = "2m", value_parser = parse_duration)]
    stall_timeout: Duration,
    /// How long open jobs may take to finish after SIGTERM or SIGINT
    #[arg(long, env = "SGPD_DRAIN_TIMEOUT", value_name = "DURATION")]
    #[arg(default_value = "25s", value_parser = parse_duration)]
    drain_timeout: Duration,
    /// text or json; SGPD_LOG sets the level
    #[arg(long, env = "SGPD_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    log_format: LogFormat,
    /// Straggle before each answer: 2s, uniform:100ms..2s or exp:300ms
    #[arg(long, env = "SGPD_DELAY", value_name = "SPEC", help_heading = FAULTS)]
    delay: Option<Delay>,
    /// Drop this fraction of answers
    #[arg(long, env = "SGPD_FAIL_RATE", value_name = "F", help_heading = FAULTS)]
    fail_rate: Option<f64>,
    /// Falsify this fraction of answers
    #[arg(long, env = "SGPD_CORRUPT_RATE", value_name = "F", help_heading = FAULTS)]
    corrupt_rate: Option<f64>,
    /// Save what this worker is shown, as .npy files
    #[arg(long, env = "SGPD_DUMP_SHARES", value_name = "DIR", help_heading = FAULTS)]
    dump_shares: Option<PathBuf>,
}

impl Args {
    fn builder(self) -> Builder {
        fn maybe<T>(builder: Builder, set: fn(Builder, T) -> Builder, value: Option<T>) -> Builder {
            value.into_iter().fold(builder, set)
        }
        let builder = Worker::builder()
            .listen(self.listen)
            .kernel(self.kernel)
            .insecure(self.insecure)
            .stall_timeout(self.stall_timeout)
            .drain_timeout(self.drain_timeout)
            .delay(self.delay.unwrap_or_default())
            .fail_rate(self.fail_rate.unwrap_or_default())
            .corrupt_rate(self.corrupt_rate.unwrap_or_default());
        let builder = maybe(builder, Builder::threads, self.threads);
        let builder = maybe(builder, Builder::max_memory, self.max_memory);
        let builder = maybe(builder, Builder::store_dir, self.store_dir);
        let builder = maybe(builder, Builder::max_stored, self.max_stored);
        let builder = maybe(builder, Builder::tls_dir, self.tls_dir);
        let builder = maybe(builder, Builder::metrics, self.metrics);
        maybe(builder, Builder::dump_shares, self.dump_shares)
    }
}

pub fn run(args: Args) -> Result<(), Exit> {
    init_queued_logging(args.log_format, "info");
    // These threads only move bytes, and a few fill any link.
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(4);
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(threads).enable_all().build()?;
    // Under a limit on address space, a spare could make a small allocation fail.
    if Ceiling::of_process().is_none() {
        let limit = args.max_memory.unwrap_or_else(|| available_memory() / 4 * 3);
        runtime.spawn(keep_spares(limit / 8));
    }
    let result = runtime.block_on(serve(args.builder()));
    runtime.shutdown_background();
    result
}

/// Keeps the buffers of a job for the next, if that comes within half a minute.
async fn keep_spares(bytes: u64) {
    const AGE: Duration = Duration::from_secs(30);
    let mut ticks = tokio::time::interval(AGE / 6);
    loop {
        ticks.tick().await;
        keep_spare_buffers(bytes.try_into().unwrap_or(usize::MAX), AGE);
    }
}

async fn serve(builder: Builder) -> Result<(), Exit> {
    // Caught before the address is printed, since a script may signal as soon as it reads that.
    let mut signals = Signals::catch()?;
    let worker = builder.start().await.map_err(|error| {
        let exit = if error.is_bad_input() { Exit::BadInput } else { Exit::Failed };
        exit(error.to_string())
    })?;
    print(format!("listening on {}\n", worker.address()))?;
    if let Some(address) = worker.metrics_address() {
        tracing::info!("metrics on http://{address}/metrics");
    }
    signals.next().await;
    tokio::select! {
        () = worker.shutdown() => {}
        () = signals.next() => tracing::warn!("stopping at once on a second signal"),
    }
    Ok(())
}

#[cfg(unix)]
struct Signals([tokio::signal::unix::Signal; 2]);

#[cfg(unix)]
impl Signals {
    fn catch() -> io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?]))
    }

    async fn next(&mut self) {
        let [terminate, interrupt] = &mut self.0;
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    }
}

#[cfg(windows)]
struct Signals(tokio::signal::windows::CtrlC);

#[cfg(windows)]
impl Signals {
    fn catch() -> io::Result<Self> {
        tokio::signal::windows::ctrl_c().map(Self)
    }

    async fn next(&mut self) {
        self.0.recv().await;
    }
}
