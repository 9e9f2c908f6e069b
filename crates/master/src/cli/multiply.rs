//! `sgpd-master multiply`.

use std::{
    path::{Path, PathBuf, absolute},
    sync::Arc,
    time::{Duration, Instant},
};

use sgpd_core::plan::{MAX_PLAN_BYTES, load};
use sgpd_master::{Align, Cluster, DegreeTable, Options, Precision, Progress, Report};
use sgpd_matrix_io::{Input, Output};
use sgpd_net::{available_memory, format_size, parse_duration, parse_size};
use tokio::{task::spawn_blocking, time::timeout};

use super::{
    Failure, block_on,
    cluster_args::ClusterArgs,
    code_args::CodeArgs,
    progress_bar::Display,
    read_args::{self, ReadArgs},
    read_file, say, write_file,
};

/// What the program takes before any job: its code, threads and runtime.
const BASELINE: u64 = 16 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// Where the product goes, in the format of its extension [default: CSV on stdout]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write JSON about the run, also when the cluster fails
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Multiply by the transpose of A
    #[arg(long)]
    transpose_a: bool,
    /// Multiply by the transpose of B
    #[arg(long)]
    transpose_b: bool,
    /// How A's columns meet B's rows where both have names [default: by name if they are the same]
    #[arg(long, value_name = "names|position")]
    align: Option<Align>,
    /// single, double or extended [default: by the inputs' types]
    #[arg(long, value_name = "NAME")]
    precision: Option<Precision>,
    /// Multiply integers modulo Q, from 2 to 2^64
    #[arg(long, value_name = "Q", value_parser = modulus)]
    modulus: Option<u128>,
    /// A limit on the whole job's time
    #[arg(long, env = "SGPD_TIMEOUT", value_name = "DURATION", value_parser = parse_duration)]
    timeout: Option<Duration>,
    /// A limit on this process's memory. A larger product runs in tiles [default: the machine's
    /// or the container's memory]
    #[arg(long, env = "SGPD_MAX_MEMORY", value_name = "SIZE", value_parser = parse_size)]
    max_memory: Option<u64>,
    #[command(flatten)]
    cluster: ClusterArgs,
    /// Start P workers inside this process, which add no privacy [default: 6 without a cluster]
    #[arg(long, value_name = "P", conflicts_with_all = ["workers", "workers_file"])]
    local: Option<usize>,
    /// How long a worker may show no progress before it counts as failed
    #[arg(long, env = "SGPD_STALL_TIMEOUT", value_name = "DURATION", default_value = "2m")]
    #[arg(value_parser = parse_duration)]
    stall_timeout: Duration,
    #[command(flatten)]
    code: CodeArgs,
    /// Run a saved plan, or a table in JSON
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,
    #[command(flatten)]
    files: ReadArgs,
}

pub fn run(args: Args) -> Result<(), Failure> {
    block_on(args.multiply(Instant::now()))
}

impl Args {
    async fn multiply(&self, started: Instant) -> Result<(), Failure> {
        let options = self.options()?;
        self.check_report_path()?;
        let mut output = Output::create(self.output.as_deref())?;
        let cluster = self.cluster().await?;
        let time_left = || self.timeout.map(|limit| limit.saturating_sub(started.elapsed()));

        let (inputs, memory) = self.read(time_left()).await?;
        let other_remedy = read_args::check_ids(&inputs, [self.transpose_a, self.transpose_b])?;
        let (notices, [a, b]) = (read_args::notices(&inputs), inputs);
        self.carry_names(&a, &b, &mut output);
        let read = started.elapsed().as_secs_f64();

        let (progress, mut display) = (Progress::default(), Display::new());
        display.notify(&notices);
        let options = options.timeout(time_left()).max_memory(memory).progress(progress.clone());
        let outcome = tokio::select! {
            outcome = cluster.multiply_into(a.source(), b.source(), output, &options) => outcome,
            never = display.follow(&progress) => never,
        };
        let report = outcome.as_ref().map_or_else(|error| error.report(), |done| Some(&done.1));
        display.notify(report.map_or(&[], |report| &report.notices));
        drop((display, cluster));

        let save = |report: &mut Report| {
            report.notices.splice(..0, notices);
            self.save(report, read, started)
        };
        let (output, mut report) = match outcome {
            Ok(done) => done,
            Err(error) => {
                let report = error.report().cloned();
                let saved = report.map(|mut report| save(&mut report));
                if let Some(Err(failure)) = saved {
                    say(format_args!("error: {}", failure.message));
                }
                let mut failure = Failure::from(error);
                failure.message.extend(other_remedy.map(|remedy| format!("; or, {remedy}")));
                return Err(failure);
            }
        };
        let writing = Instant::now();
        within(time_left(), "writing the product", || Ok(output.commit()?)).await?;
        report.seconds.write += writing.elapsed().as_secs_f64();
        let saved = save(&mut report);
        say(report);
        saved
    }

    fn options(&self) -> Result<Options, Failure> {
        Ok(Options::default()
            .colluding(self.code.colluding)
            .stragglers(self.code.stragglers)
            .split(self.code.split)
            .code(self.code.code)
            .link_speed(self.code.link_speed)
            .worker_speed(self.code.worker_speed)
            .plan(self.plan.as_deref().map(read_plan).transpose()?)
            .precision(self.precision)
            .modulus(self.modulus)
            .align(self.align)
            .transpose_a(self.transpose_a)
            .transpose_b(self.transpose_b))
    }

    async fn cluster(&self) -> Result<Cluster, Failure> {
        let builder = self.cluster.builder().stall_timeout(self.stall_timeout);
        if self.local.is_none()
            && let Some(workers) = self.cluster.workers()?
        {
            return Ok(builder.connect(workers).await?);
        }
        Ok(builder.local(self.local.unwrap_or(6)).await?)
    }

    /// The inputs, and the memory that they leave for the job.
    async fn read(&self, time_left: Option<Duration>) -> Result<([Arc<Input>; 2], u64), Failure> {
        if self.max_memory.is_some_and(|limit| limit <= BASELINE) {
            let least = format_size(BASELINE);
            return Err(Failure::usage(format!(
                "the program alone takes {least}; raise --max-memory"
            )));
        }
        let mut memory = self.max_memory.unwrap_or_else(available_memory).saturating_sub(BASELINE);
        // Loading an array saves reading it twice. Two of them leave most of the memory for tiles.
        let small = if self.max_memory.is_some() { 0 } else { memory / 8 };
        let files = self.files.clone();
        let read = move || files.open(&mut memory, small).map(|both| (both, memory));
        let ([a, b], memory) = within(time_left, "reading the inputs", read).await?;
        say(format_args!("A: {}", a.description()));
        say(format_args!("B: {}", b.description()));
        Ok(([a, b], memory))
    }

    fn carry_names(&self, a: &Input, b: &Input, output: &mut Output) {
        let rows = if self.transpose_a { a.column_names() } else { a.row_names() };
        let cols = if self.transpose_b { b.row_names() } else { b.column_names() };
        output.names(rows.map(Vec::from), cols.map(Vec::from));
    }

    /// Finds the usual mistakes before the work is done, not after.
    fn check_report_path(&self) -> Result<(), Failure> {
        let Some(path) = &self.report else { return Ok(()) };
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let problem = if path.is_dir() {
            "is a directory; name a file in it"
        } else if folder.is_some_and(|folder| !folder.is_dir()) {
            "is in a directory that does not exist; create it first"
        } else if same_file(path, self.output.as_deref().unwrap_or(Path::new("-"))) {
            "is where the product goes; choose another file"
        } else if self
            .files
            .paths()
            .into_iter()
            .chain(self.plan.as_deref())
            .any(|input| same_file(path, input))
        {
            "is an input; choose another file"
        } else {
            return Ok(());
        };
        Err(Failure::usage(format!("--report {} {problem}", path.display())))
    }

    /// Adds the command's own time to the report, and writes it if asked.
    fn save(&self, report: &mut Report, read: f64, started: Instant) -> Result<(), Failure> {
        report.seconds.read += read;
        report.seconds.total = started.elapsed().as_secs_f64();
        let Some(path) = &self.report else { return Ok(()) };
        let json = serde_json::to_string_pretty(report).map_err(Failure::other)?;
        write_file(path, format!("{json}\n").as_bytes())
    }
}

/// Runs file work, which a pipe can block for ever, within the job's time.
async fn within<T: Send + 'static>(
    time_left: Option<Duration>,
    doing: &str,
    work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    let late = |_| Failure::other(format!("the job timed out while {doing}; raise --timeout"));
    let done = timeout(time_left.unwrap_or(Duration::MAX), spawn_blocking(work)).await;
    done.map_err(late)?.map_err(Failure::other)?
}

/// Whether two paths lead to one file, which need not exist yet.
fn same_file(first: &Path, second: &Path) -> bool {
    let real = |path: &Path| {
        let in_folder =
            || Some(absolute(path).ok()?.parent()?.canonicalize().ok()?.join(path.file_name()?));
        path.canonicalize().ok().or_else(in_folder)
    };
    // Devices such as /dev/null take any number of writers.
    let device = first.metadata().is_ok_and(|file| !file.is_file());
    !device && real(first).is_some_and(|first| Some(first) == real(second))
}

pub(super) fn read_plan(path: &Path) -> Result<DegreeTable, Failure> {
    load(&read_file("--plan", path, MAX_PLAN_BYTES)?)
        .map_err(|error| Failure::usage(format!("{}: {error}", path.display())))
}

/// A decimal number, or a power such as `2^64` or `2^61-1`.
fn modulus(text: &str) -> Result<u128, String> {
    let power = || {
        let (base, rest) = text.split_once('^')?;
        let (exponent, offset) = rest.split_at(rest.find(['+', '-']).unwrap_or(rest.len()));
        let power = base.parse::<u128>().ok()?.checked_pow(exponent.parse().ok()?)?;
        power.checked_add_signed(if offset.is_empty() { 0 } else { offset.parse().ok()? })
    };
    let modulus = text.parse().ok().or_else(power).filter(|q| (2..=1 << 64).contains(q));
    modulus.ok_or_else(|| "give a whole number from 2 to 2^64, such as 97 or 2^61-1".into())
}
