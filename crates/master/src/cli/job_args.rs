//! What `multiply` and `store` share: their flags, their limits, and how they report.

use std::{
    path::{Path, PathBuf, absolute},
    time::{Duration, Instant},
};

use sgpd_core::plan::{MAX_PLAN_BYTES, load};
use sgpd_master::{
    Align, ClusterBuilder, DegreeTable, Error, Options, Precision, Progress, Report, Stored,
};
use sgpd_net::{Ceiling, available_memory, format_size, parse_duration, parse_size};
use tokio::{task::spawn_blocking, time::timeout};

use super::{
    Failure, cluster_args::ClusterArgs, code_args::CodeArgs, progress_bar::Display,
    read_args::Room, read_file, warn, write_file,
};

/// What the program takes before any job: its code, threads and runtime.
const BASELINE: u64 = 16 << 20;

#[derive(clap::Args)]
pub struct JobArgs {
    /// Write JSON about the run, also when the cluster fails
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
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
    pub cluster: ClusterArgs,
    /// How long a worker may show no progress before it counts as failed
    #[arg(long, env = "SGPD_STALL_TIMEOUT", value_name = "DURATION", default_value = "2m")]
    #[arg(value_parser = parse_duration)]
    stall_timeout: Duration,
    #[command(flatten)]
    code: CodeArgs,
    /// Run a saved plan, or a table in JSON
    #[arg(long, value_name = "FILE", help_heading = "Code")]
    plan: Option<PathBuf>,
}

/// One run of a command.
pub struct Run<'a> {
    args: &'a JobArgs,
    started: Instant,
    /// The time before the job began.
    read: f64,
    /// Those of the readers.
    notices: Vec<String>,
}

impl JobArgs {
    pub fn start(&self) -> Run<'_> {
        Run { args: self, started: Instant::now(), read: 0.0, notices: Vec::new() }
    }

    pub fn options(&self) -> Result<Options, Failure> {
        Ok((self.code.speeds.inform(Options::default()))
            .colluding(self.code.colluding)
            .stragglers(self.code.stragglers)
            .split(self.code.split)
            .code(self.code.code)
            .plan(self.plan.as_deref().map(read_plan).transpose()?)
            .precision(self.precision)
            .modulus(self.modulus)
            .align(self.align))
    }

    /// The workers that flags, variables or else `stored` name, and how to reach them.
    pub fn cluster(
        &self,
        stored: Option<&Stored>,
    ) -> Result<(ClusterBuilder, Option<Vec<String>>), Failure> {
        let (builder, workers) = self.cluster.reach(stored)?;
        Ok((builder.stall_timeout(self.stall_timeout), workers))
    }

    /// The builder for embedded workers.
    pub fn embedded(&self, notices: &mut Vec<String>) -> ClusterBuilder {
        self.cluster.embedded(notices).stall_timeout(self.stall_timeout)
    }

    /// The memory for the inputs and the job.
    pub fn room(&self) -> Result<Room, Failure> {
        if self.max_memory.is_some_and(|limit| limit <= BASELINE) {
            let least = format_size(BASELINE);
            return Err(Failure::usage(format!(
                "the program alone takes {least}; raise --max-memory"
            )));
        }
        let most = Ceiling::of_process().map_or(u64::MAX, |ceiling| ceiling.room(0));
        let limit = self.max_memory.unwrap_or_else(available_memory).min(most);
        let left = limit.saturating_sub(BASELINE);
        // Loading an array saves reading it twice. Two of them leave most of the memory for tiles.
        Ok(Room { left, small: if self.max_memory.is_some() { 0 } else { left / 8 } })
    }

    /// The product may replace A or B, but not a file of settings.
    pub fn check_output_path(&self, output: &Path) -> Result<(), Failure> {
        let settings = [self.plan.clone(), self.cluster.workers_file()];
        if settings.iter().flatten().any(|file| same_file(output, file)) {
            let output = output.display();
            return Err(Failure::usage(format!(
                "--output {output} is an input; choose another file"
            )));
        }
        Ok(())
    }

    pub fn check_report_path(
        &self,
        inputs: &[&Path],
        output: Option<&Path>,
    ) -> Result<(), Failure> {
        let Some(path) = &self.report else { return Ok(()) };
        if same_file(path, output.unwrap_or(Path::new("-"))) {
            return Err(Failure::usage(format!(
                "--report {} is where the product goes; choose another file",
                path.display()
            )));
        }
        let inputs = inputs.iter().copied().chain(self.plan.as_deref());
        check_destination("--report", path, inputs, &self.cluster)
    }
}

impl Run<'_> {
    pub fn time_left(&self) -> Option<Duration> {
        self.args.timeout.map(|limit| limit.saturating_sub(self.started.elapsed()))
    }

    /// Runs the job that `begin` starts, and shows its progress and its notices, after those of the
    /// readers. If the cluster fails, the report is written too.
    pub async fn follow<T, F: Future<Output = Result<(T, Report), Error>>>(
        &mut self,
        options: Options,
        notices: Vec<String>,
        begin: impl FnOnce(Options) -> F,
    ) -> Result<(T, Report), Failure> {
        let (progress, mut display) = (Progress::default(), Display::new());
        display.warn(&notices);
        (self.read, self.notices) = (self.started.elapsed().as_secs_f64(), notices);
        let outcome = tokio::select! {
            outcome = begin(options.timeout(self.time_left()).progress(progress.clone())) => outcome,
            never = display.follow(&progress) => never,
        };
        let report = outcome.as_ref().map_or_else(|error| error.report(), |done| Some(&done.1));
        display.notify(report.map_or(&[], |report| &report.notices));
        drop(display);
        outcome.map_err(|error| {
            if let Some(Err(failure)) = error.report().map(|report| self.save(&mut report.clone()))
            {
                warn(format_args!("error: {}", failure.message));
            }
            error.into()
        })
    }

    /// Adds the command's own time and notices to the report, and writes it if asked.
    pub fn save(&self, report: &mut Report) -> Result<(), Failure> {
        report.notices.splice(..0, self.notices.iter().cloned());
        report.seconds.read += self.read;
        report.seconds.total = self.started.elapsed().as_secs_f64();
        let Some(path) = &self.args.report else { return Ok(()) };
        let json = serde_json::to_string_pretty(report).map_err(Failure::other)?;
        write_file(path, format!("{json}\n").as_bytes())
    }
}

/// Runs file work, which a pipe can block for ever, within the job's time.
pub async fn within<T: Send + 'static>(
    time_left: Option<Duration>,
    doing: &str,
    work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    let late = |_| Failure::other(format!("the job timed out while {doing}; raise --timeout"));
    let done = timeout(time_left.unwrap_or(Duration::MAX), spawn_blocking(work)).await;
    done.map_err(late)?.map_err(Failure::other)?
}

/// Finds the usual mistakes in the file that `flag` writes before the work is done, not after.
pub fn check_destination<'a>(
    flag: &str,
    path: &Path,
    mut inputs: impl Iterator<Item = &'a Path>,
    cluster: &ClusterArgs,
) -> Result<(), Failure> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let is_new = path != Path::new("-") && path.symlink_metadata().is_err();
    let problem = if path.is_dir() {
        "is a directory; name a file in it"
    } else if folder.is_some_and(|folder| !folder.is_dir()) {
        "is in a directory that does not exist; create it first"
    } else if inputs.any(|input| same_file(path, input))
        || cluster.workers_file().is_some_and(|list| same_file(path, &list))
    {
        "is an input; choose another file"
    } else if Stored::is_handle(path) {
        "is a handle; choose another file"
    } else if is_new && tempfile::tempfile_in(folder.unwrap_or(Path::new("."))).is_err() {
        "is in a directory that takes no new file; choose another"
    } else {
        return Ok(());
    };
    Err(Failure::usage(format!("{flag} {} {problem}", path.display())))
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
