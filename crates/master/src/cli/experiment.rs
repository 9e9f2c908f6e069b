//! `sgpd-master experiment`: times codes against each other, in turns.

mod contender;
mod plot;
mod prediction;
mod rows;
mod summary;

use std::{
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use rand::RngExt;
use sgpd_kernel::Shape;
use sgpd_master::{
    Cluster, Error, ErrorKind, Family, Matrix, Options, Precision, Report, Side, Split,
};
use sgpd_net::{Ceiling, available_memory, format_size, parse_duration};

use self::{
    contender::{Contender, Entry},
    prediction::Prediction,
    rows::Rows,
};
use super::{
    Failure, block_on,
    cluster_args::ClusterArgs,
    code_args::{SpeedArgs, parse_side},
    job_args::{check_destination, read_plan, within},
    local_args::LocalArgs,
    plan::parse_shape,
    print,
    progress_bar::Counter,
    say, warn, write_file,
};

#[derive(clap::Args)]
pub struct Args {
    /// A is ROWS×INNER and B is INNER×COLS, both of random float32 entries
    #[arg(long, value_name = "ROWS,INNER,COLS", value_parser = parse_shape)]
    shape: Shape,
    /// The timed jobs for each contender
    #[arg(long, value_name = "N", default_value_t = 20)]
    #[arg(value_parser = parse_repeat)]
    repeat: u32,
    /// Write one row for each job, as soon as it ends
    #[arg(short, long, value_name = "FILE.csv")]
    output: Option<PathBuf>,
    /// Draw the distributions of the times, beside what order statistics predict
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// single, double or extended: one, two or three primes
    #[arg(long, value_name = "NAME", default_value = "single")]
    precision: Precision,
    /// That operand is no secret: it gets no masks, and fewer workers suffice
    #[arg(long, value_name = "a|b", value_parser = parse_side)]
    public: Option<Side>,
    /// A limit on each job's time
    #[arg(long, env = "SGPD_TIMEOUT", value_name = "DURATION", value_parser = parse_duration)]
    timeout: Option<Duration>,
    #[command(flatten)]
    cluster: ClusterArgs,
    /// How long a worker may show no progress before it counts as failed
    #[arg(long, env = "SGPD_STALL_TIMEOUT", value_name = "DURATION", default_value = "2m")]
    #[arg(value_parser = parse_duration)]
    stall_timeout: Duration,
    #[command(flatten)]
    pub local: LocalArgs,
    #[command(flatten)]
    contenders: ContenderArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Contenders")]
struct ContenderArgs {
    /// Cut A into T×S blocks and B into S×D; auto is the planner's choice. May be repeated
    #[arg(long, value_name = "T,S,D|auto", value_parser = parse_cut)]
    split: Vec<Cut>,
    /// auto, sgpd, gapped, entangled, gasp, cyclic or searched. May be repeated
    #[arg(long, value_name = "NAME")]
    code: Vec<Family>,
    /// How many workers may pool what they see. May be repeated
    #[arg(long, env = "SGPD_COLLUDING", value_name = "N", default_value = "1")]
    colluding: Vec<usize>,
    /// A saved plan, or a table in JSON, as a contender of its own. May be repeated
    #[arg(long, value_name = "FILE")]
    plan: Vec<PathBuf>,
    /// How many workers each contender must have to spare [default: as for multiply]
    #[arg(long, env = "SGPD_STRAGGLERS", value_name = "N")]
    stragglers: Option<usize>,
    #[command(flatten)]
    speeds: SpeedArgs,
}

/// A split, or none for the planner's choice.
#[derive(Clone, Copy)]
struct Cut(Option<Split>);

fn parse_cut(text: &str) -> Result<Cut, String> {
    match text.trim() {
        "auto" => Ok(Cut(None)),
        _ => text.parse().map(|split| Cut(Some(split))).map_err(|e| format!("{e}, or write auto")),
    }
}

fn parse_repeat(text: &str) -> Result<u32, &'static str> {
    text.parse().ok().filter(|&jobs| jobs > 0).ok_or("give a number of jobs above 0, such as 20")
}

pub fn run(args: &Args) -> Result<(), Failure> {
    args.check_shape()?;
    args.check_path("--output", args.output.as_deref(), "csv")?;
    args.check_path("--plot", args.plot.as_deref(), "svg")?;
    let mut contenders = Vec::new();
    let outcome = block_on(args.race(&mut contenders));
    // What was measured before an interruption is still shown.
    if contenders.iter().any(|contender| contender.jobs() > 0) {
        print(&summary::table(args.shape, args.precision, &contenders))?;
        if let Some(path) = &args.plot {
            let svg = plot::draw(args.shape, &contenders).map_err(Failure::other)?;
            write_file(path, svg.as_bytes())?;
        }
    }
    outcome
}

impl Args {
    async fn race(&self, contenders: &mut Vec<Contender>) -> Result<(), Failure> {
        let entries = self.entries()?;
        let mut notices = Vec::new();
        let embedded = || self.cluster.embedded(&mut notices).stall_timeout(self.stall_timeout);
        let named = || {
            let (builder, workers) = self.cluster.reach(None)?;
            Ok((builder.stall_timeout(self.stall_timeout), workers))
        };
        let least = entries.iter().filter_map(|entry| entry.options.least_workers().ok());
        let cluster = self.local.cluster(named, embedded, || least.max().unwrap_or(0)).await?;
        notices.iter().for_each(|notice| warn(format_args!("notice: {notice}")));
        let Shape { rows, inner, cols } = self.shape;
        let draw = move || Ok([random(rows, inner)?, random(inner, cols)?]);
        let track = Track { cluster, inputs: within(None, "drawing the matrices", draw).await? };

        *contenders = self.qualify(&track, entries).await?;
        let mut file = self.output.as_deref().map(Rows::create).transpose()?;
        let jobs = u64::from(self.repeat) * contenders.len() as u64;
        let (counter, mut first_failure) = (Counter::new(jobs), None);
        for turn in 1..=self.repeat {
            for contender in contenders.iter_mut() {
                let (seconds, outcome) = track.job(&contender.options).await;
                let report = outcome.as_ref().map_or_else(Error::report, Some);
                if let Some(file) = &mut file {
                    file.add(contender, turn, seconds, report)?;
                }
                match outcome {
                    Ok(report) => contender.record(seconds, &report),
                    Err(error) if error.kind() == ErrorKind::Cluster => {
                        contender.failures += 1;
                        first_failure.get_or_insert(error);
                    }
                    Err(error) => return Err(error.into()),
                }
                counter.advance();
            }
        }
        let failures: usize = contenders.iter().map(|contender| contender.failures).sum();
        first_failure.map_or(Ok(()), |error| {
            Err(Failure::cluster(format!("{failures} of {jobs} jobs failed; the first: {error}")))
        })
    }

    /// Runs each entry once, untimed, which opens the connections and shows the code that it gets.
    async fn qualify(&self, track: &Track, entries: Vec<Entry>) -> Result<Vec<Contender>, Failure> {
        let (mut contenders, mut is_cluster_at_fault) = (Vec::<Contender>::new(), false);
        for entry in entries {
            let report = match track.job(&entry.options).await.1 {
                Ok(report) => report,
                Err(error) if matches!(error.kind(), ErrorKind::Input | ErrorKind::Cluster) => {
                    warn(format_args!("skipped {}: {error}", entry.flags));
                    is_cluster_at_fault |= error.kind() == ErrorKind::Cluster;
                    continue;
                }
                Err(error) => return Err(error.into()),
            };
            let code = report.checked_code.clone();
            let code = code.ok_or_else(|| Failure::other("a job did not name its code"))?;
            let known = contenders.iter().position(|other| other.code.table() == code.table());
            let index = known.unwrap_or(contenders.len());
            if known.is_none() {
                let delay = self.contenders.speeds.delay;
                let prediction = Prediction::new(&self.local, delay, &code, &report);
                contenders.push(Contender::new(index + 1, &entry, code, &report, prediction));
            }
            contenders[index].credit(entry.origin);
            say(format_args!("contender {}, for {}", contenders[index], entry.flags));
        }
        if contenders.is_empty() {
            let fail = if is_cluster_at_fault { Failure::cluster } else { Failure::usage };
            return Err(fail("no contender could run; each was skipped for the reason above"));
        }
        Ok(contenders)
    }

    /// Every combination of the flags. A plan has its own split and code, so it combines with none.
    fn entries(&self) -> Result<Vec<Entry>, Failure> {
        let ContenderArgs { split, code, colluding, plan, stragglers, speeds } = &self.contenders;
        // The planner takes one delay for all workers.
        let known = self.local.local_delay.filter(|_| self.local.local_delayed.is_none());
        let common = speeds.inform(Options::default()).delay(speeds.delay.or(known));
        let common = common.stragglers(*stragglers);
        let common = common.precision(self.precision).public(self.public).timeout(self.timeout);
        let only_plans = split.is_empty() && code.is_empty() && !plan.is_empty();
        let cuts = if split.is_empty() && !only_plans { &[Cut(None)] } else { &split[..] };
        let families = if code.is_empty() { &[Family::Auto] } else { &code[..] };
        let tables = plan.iter().map(|path| read_plan(path)).collect::<Result<Vec<_>, _>>()?;
        let mut entries = Vec::new();
        for &colluding in colluding {
            let common = common.clone().colluding(colluding);
            for (&Cut(split), &code) in
                cuts.iter().flat_map(|x| families.iter().map(move |y| (x, y)))
            {
                let cut = split.map_or("auto".into(), |split| split.to_string());
                entries.push(Entry {
                    flags: format!("--split {cut} --code {code} --colluding {colluding}"),
                    origin: split.is_none().then(|| "planner".into()),
                    options: common.clone().split(split).code(code),
                });
            }
            entries.extend(plan.iter().zip(&tables).map(|(path, table)| Entry {
                flags: format!("--plan {} --colluding {colluding}", path.display()),
                origin: Some(path.display().to_string()),
                options: common.clone().plan(table.clone()),
            }));
        }
        Ok(entries)
    }

    fn check_shape(&self) -> Result<(), Failure> {
        let [m, k, n] = [self.shape.rows, self.shape.inner, self.shape.cols].map(|n| n as f64);
        // A job may take half of the memory, and the inputs and the product lie beside it.
        let (bytes, room) = (4.0 * (m * k + k * n + m * n), available_memory() / 2);
        if m * k * n == 0.0 {
            return Err(Failure::usage(
                "an empty product takes no time; give --shape sizes above 0",
            ));
        }
        if bytes > room as f64 {
            let (bytes, room) = (format_size(bytes as u64), format_size(room));
            let raise = Ceiling::of_process().map(|x| format!(", or raise {}", x.command()));
            return Err(Failure::usage(format!(
                "the matrices take {bytes}, and there is room for {room}; give a smaller --shape{}",
                raise.unwrap_or_default()
            )));
        }
        Ok(())
    }

    fn check_path(&self, flag: &str, path: Option<&Path>, extension: &str) -> Result<(), Failure> {
        let Some(path) = path else { return Ok(()) };
        if !path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension)) {
            let path = path.display();
            return Err(Failure::usage(format!("{flag} {path} must end in .{extension}")));
        }
        let plans = self.contenders.plan.iter().map(PathBuf::as_path);
        check_destination(flag, path, plans, &self.cluster)
    }
}

/// What all contenders share.
struct Track {
    cluster: Cluster,
    inputs: [Matrix; 2],
}

impl Track {
    /// One product, and its seconds on the clock.
    async fn job(&self, options: &Options) -> (f64, Result<Report, Error>) {
        let ([a, b], started) = (self.inputs.clone(), Instant::now());
        let outcome = self.cluster.multiply(a, b, options).await;
        (started.elapsed().as_secs_f64(), outcome.map(|(_, report)| report))
    }
}

fn random(rows: usize, cols: usize) -> Result<Matrix, Failure> {
    let (mut entries, mut rng) = (Vec::new(), rand::rng());
    let too_large = |_| Failure::other("the matrices do not fit in memory; give a smaller --shape");
    entries.try_reserve_exact(rows * cols).map_err(too_large)?;
    entries.extend((0..rows * cols).map(|_| rng.random_range(-1f32..1.0)));
    Matrix::new(rows, cols, entries).map_err(Failure::other)
}
