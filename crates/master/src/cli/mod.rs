//! The commands, and what they share: exit codes, and writing to the terminal.

mod certs;
mod cluster_args;
mod code_args;
mod columns;
mod drop;
mod experiment;
mod job_args;
mod local_args;
mod multiply;
mod plan;
mod progress_bar;
mod read_args;
mod status;
mod store;
mod tradeoff;

use std::{
    fmt::Display,
    io::{self, Write},
    path::Path,
    process::ExitCode,
    sync::OnceLock,
    time::SystemTime,
};

use clap::{CommandFactory, Parser, Subcommand};
use sgpd_master::{ErrorKind, Stored};
use sgpd_net::{Ceiling, LogFormat};
use tokio::runtime::Runtime;

/// Multiplies private matrices on workers that may be slow, dead, nosy or lying.
#[derive(Parser)]
#[command(name = "sgpd-master", version)]
#[command(
    after_help = "Exit codes: 0 done; 2 bad usage or input; 3 the cluster could not deliver \
                        a verified product; 130 interrupted; 1 anything else."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// The form of what goes to stderr: text or json. SGPD_LOG sets the level
    #[arg(long, global = true, env = "SGPD_LOG_FORMAT", value_name = "FORMAT")]
    #[arg(display_order = 900)]
    log_format: Option<LogFormat>,
    /// Print only results, errors, and notices that a result may be off
    #[arg(short, long, global = true, display_order = 901)]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Multiply two matrix files, or a file and a stored matrix, on a cluster
    Multiply(Box<multiply::Args>),
    /// Put shares of a matrix on the workers, to multiply by it many times
    Store(Box<store::Args>),
    /// Remove a stored matrix's shares from the workers
    Drop(drop::Args),
    /// Compare codes and splits for a product, or check and save one
    Plan(plan::Args),
    /// Time codes and splits against each other, on a cluster with stragglers
    Experiment(Box<experiment::Args>),
    /// Chart communication load against recovery threshold
    Tradeoff(tradeoff::Args),
    /// Make a certificate authority, and keys for the master and each worker
    Certs(certs::Args),
    /// Show whether each worker can be used, and its limits
    Status(status::Args),
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

static JSON: OnceLock<bool> = OnceLock::new();
static QUIET: OnceLock<bool> = OnceLock::new();

pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let format = cli.log_format.unwrap_or_default();
    JSON.get_or_init(|| matches!(format, LogFormat::Json));
    QUIET.get_or_init(|| cli.quiet);
    // As text, the summary already says what the warnings would.
    sgpd_net::init_logging(format, if logs_json() && !cli.quiet { "info" } else { "error" });
    let embedded = match &cli.command {
        Command::Multiply(args) => args.local.expected(),
        Command::Experiment(args) => args.local.expected(),
        _ => 0,
    };
    // A cluster may yet turn out to be named, so embedded workers only raise a refusal's figure.
    let admit = |x: Ceiling| x.admit(0).or_else(|_| x.admit(Ceiling::slots(embedded)));
    let admitted = Ceiling::of_process().map_or(Ok(()), admit);
    let outcome = match cli.command {
        _ if admitted.is_err() => admitted.map_err(Failure::other),
        Command::Multiply(args) => multiply::run(*args),
        Command::Store(args) => store::run(&args),
        Command::Drop(args) => drop::run(&args),
        Command::Plan(args) => plan::run(args),
        Command::Experiment(args) => experiment::run(&args),
        Command::Tradeoff(args) => tradeoff::run(args),
        Command::Certs(args) => certs::run(&args),
        Command::Status(args) => status::run(&args),
        Command::Completions { shell } => {
            // The generator panics on a failed write, so it gets a buffer.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "sgpd-master", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    };
    match &outcome {
        Err(Failure { code, message }) if logs_json() => {
            tracing::error!(exit_code = code, "{message}");
        }
        Err(Failure { message, .. }) => warn(format_args!("error: {message}")),
        Ok(()) => {}
    }
    sgpd_net::flush_logs();
    outcome.map_or_else(|failure| failure.code.into(), |()| ExitCode::SUCCESS)
}

/// Why a command failed, and its exit code.
pub struct Failure {
    code: u8,
    message: String,
}

impl Failure {
    fn usage(message: impl Display) -> Self {
        Self { code: 2, message: message.to_string() }
    }

    fn cluster(message: impl Display) -> Self {
        Self { code: 3, message: message.to_string() }
    }

    fn other(message: impl Display) -> Self {
        Self { code: 1, message: message.to_string() }
    }
}

impl From<sgpd_master::Error> for Failure {
    fn from(error: sgpd_master::Error) -> Self {
        match error.kind() {
            ErrorKind::Input => Self::usage(error),
            ErrorKind::Cluster => Self::cluster(error),
            _ => Self::other(error),
        }
    }
}

impl From<sgpd_matrix_io::Error> for Failure {
    fn from(error: sgpd_matrix_io::Error) -> Self {
        let message = error.to_string();
        let message = Ceiling::of_process().map(|x| x.advise(&message)).unwrap_or(message);
        if error.is_bad_input() { Self::usage(message) } else { Self::other(message) }
    }
}

/// Runs `work` until it ends or the user interrupts it, and then waits for nothing.
fn block_on<T>(work: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
    // Each worker takes a socket, and an embedded one three.
    let _ = rlimit::increase_nofile_limit(1 << 20);
    // The runtime panics if it lacks descriptors.
    sgpd_net::check_descriptors(8, "the program").map_err(Failure::other)?;
    let runtime = Runtime::new().map_err(|error| {
        let remedy = sgpd_net::remedy(&error, "check the limits that `ulimit -a` shows");
        Failure::other(format!("cannot start: {error}; {remedy}"))
    })?;
    let outcome = runtime.block_on(async {
        tokio::select! {
            biased;
            Ok(()) = interrupted() => Err(Failure { code: 130, message: "interrupted".into() }),
            outcome = work => outcome,
        }
    });
    runtime.shutdown_background();
    outcome
}

#[cfg(unix)]
async fn interrupted() -> io::Result<()> {
    use tokio::signal::unix::{SignalKind, signal};
    // A write beyond `ulimit -f` then fails, where this signal would end the process unexplained.
    const SIGXFSZ: i32 = 25;
    let _ = signal(SignalKind::from_raw(SIGXFSZ));
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    tokio::select! {
        _ = interrupt.recv() => Ok(()),
        _ = terminate.recv() => Ok(()),
    }
}

#[cfg(not(unix))]
async fn interrupted() -> io::Result<()> {
    tokio::signal::ctrl_c().await
}

fn logs_json() -> bool {
    JSON.get() == Some(&true)
}

fn is_quiet() -> bool {
    QUIET.get() == Some(&true)
}

/// Tells the user something, on stderr, unless --quiet is given.
fn say(text: impl Display) {
    if !is_quiet() {
        warn(text);
    }
}

/// Tells the user of an error, or that a result may be off, whatever --quiet says.
fn warn(text: impl Display) {
    if logs_json() && is_quiet() {
        // The log passes only errors now.
        let now = humantime::format_rfc3339_micros(SystemTime::now()).to_string();
        let line =
            serde_json::json!({"timestamp": now, "level": "WARN", "message": text.to_string()});
        sgpd_net::write_to_log(&line.to_string());
    } else if logs_json() {
        tracing::info!("{text}");
    } else {
        let _ = writeln!(io::stderr(), "{text}");
    }
}

/// Writes to stdout. A reader that has left is no error.
fn print(text: &str) -> Result<(), Failure> {
    let mut stdout = io::stdout();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::other(format!("cannot write to stdout: {error}; redirect it elsewhere")))
        }
        _ => Ok(()),
    }
}

/// Refuses to write over a handle.
fn spare_handle(path: &Path) -> Result<(), Failure> {
    if !Stored::is_handle(path) {
        return Ok(());
    }
    Err(Failure::usage(format!(
        "{} is a handle, and the only way to reach its shares; choose another file",
        path.display()
    )))
}

fn write_file(path: &Path, bytes: &[u8]) -> Result<(), Failure> {
    spare_handle(path)?;
    Ok(sgpd_matrix_io::write_atomically(path, bytes)?)
}

/// Reads a small file that `flag` names.
fn read_file(flag: &str, path: &Path, limit: usize) -> Result<Vec<u8>, Failure> {
    use std::io::Read;
    let refused = |why: &dyn Display| {
        Failure::usage(format!("cannot read {}: {why}; check {flag}", path.display()))
    };
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| refused(&error))?;
    if bytes.len() > limit {
        return Err(refused(&format!("it is over {}", sgpd_net::format_size(limit as u64))));
    }
    Ok(bytes)
}
