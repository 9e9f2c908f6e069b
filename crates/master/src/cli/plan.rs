//! `sgpd-master plan`: compares codes for a product, or shows one table.

mod compare;

use std::path::PathBuf;

use serde_json::json;
use sgpd_core::{
    codes::{CheckError, Code, DegreeTable, Side, Split},
    numbers::Precision,
    plan::{self, Plan, PlanError, Request, Speeds},
};
use sgpd_kernel::Shape;
use sgpd_net::parse_size;

use self::compare::{advice, compare};
use super::{
    Failure,
    code_args::{CodeArgs, parse_side},
    job_args::read_plan,
    print, say, warn, write_file,
};

/// How many plans are listed side by side.
const CANDIDATES: usize = 5;

/// The options of `plan`.
#[derive(clap::Args)]
pub struct Args {
    /// The size of the cluster; optional with --split or --plan
    #[arg(long, value_name = "P", required_unless_present_any = ["split", "plan"])]
    num_workers: Option<usize>,

    /// A is ROWS×INNER and B is INNER×COLS; optional with --split or --plan
    #[arg(
        long,
        value_name = "ROWS,INNER,COLS",
        value_parser = parse_shape,
        required_unless_present_any = ["split", "plan"]
    )]
    shape: Option<Shape>,

    /// Check and show a saved plan, or a table in JSON
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,

    /// That operand is no secret: it gets no masks, and fewer workers suffice
    #[arg(long, value_name = "a|b", value_parser = parse_side)]
    public: Option<Side>,

    /// B is stored on the workers, and A is one query
    #[arg(long, requires_all = ["shape", "num_workers"])]
    stored: bool,

    /// The memory of each worker, such as 4GiB [default: no limit]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    #[arg(requires_all = ["shape", "num_workers"])]
    worker_memory: Option<u64>,

    /// single, double or extended: one, two or three primes
    #[arg(long, default_value = "double")]
    precision: Precision,

    /// Print the chosen plan, exponents included, as one JSON object
    #[arg(long)]
    json: bool,

    /// Write the chosen plan, for `multiply --plan`
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,

    #[command(flatten)]
    code: CodeArgs,
}

/// Runs the command.
pub fn run(args: Args) -> Result<(), Failure> {
    let given = args.plan.as_deref().map(read_plan).transpose()?;
    let speeds = args.code.speeds.speeds(Speeds::default());
    let (table, text) = match args.shape.zip(args.num_workers) {
        Some((shape, workers)) => {
            let count = if args.json { 1 } else { CANDIDATES };
            let request = args.request(shape, workers, given).speeds(speeds);
            let plans = request.clone().stored(args.stored).candidates(count).map_err(refused)?;
            plans[0].notices().iter().for_each(|notice| say(format_args!("note: {notice}")));
            let table = plans[0].code().table().clone();
            let text = if args.json {
                let estimates = estimates(&plans[0], speeds.local_seconds(shape));
                to_json(&table, args.shape, estimates)
            } else {
                let local = speeds.local_seconds(shape);
                let other = (!args.stored).then(|| request.stored(true).best().ok()).flatten();
                compare(&plans, shape, workers, args.precision, args.stored)
                    + &advice(&plans[0], other.as_ref(), local)
            };
            (table, text)
        }
        None if args.code.speeds.delay.is_some() => {
            return Err(Failure::usage(
                "--delay changes the estimate, which needs both --shape and --num-workers",
            ));
        }
        None => {
            let table = args.table_alone(given)?;
            let text = if args.json {
                to_json(&table, args.shape, Vec::new())
            } else {
                describe(&table, args.shape)
            };
            (table, text)
        }
    };
    if let Some(path) = &args.save {
        write_file(path, &plan::save(&table))?;
    }
    print(&text)
}

/// Here the cluster is only a number.
fn refused(error: PlanError) -> Failure {
    let add = "add workers (for embedded ones, raise --local)";
    let message = error.to_string().replace(add, "raise --num-workers");
    Failure::usage(message.replace("the workers' --max-memory", "--worker-memory"))
}

impl Args {
    fn request(&self, shape: Shape, workers: usize, given: Option<DegreeTable>) -> Request {
        Request::new(shape, workers)
            .colluding(self.code.colluding)
            .stragglers(self.code.stragglers)
            .split(self.code.split)
            .family(self.code.code)
            .table(given)
            .public(self.public)
            .primes(self.precision.primes())
            .wait(self.code.speeds.wait())
            .worker_memory(self.worker_memory)
    }

    /// Without both a shape and a cluster there are no times to compare, so the split's shortest
    /// table stands for it.
    fn table_alone(&self, given: Option<DegreeTable>) -> Result<DegreeTable, Failure> {
        let CodeArgs { colluding, split, code: family, .. } = self.code;
        let stragglers = self.code.stragglers.unwrap_or(0);
        let table = match (given, split) {
            (Some(table), _) => {
                let least = || {
                    plan::least_workers_public(
                        self.public,
                        colluding,
                        stragglers,
                        split,
                        family,
                        Some(&table),
                    )
                };
                let workers = self.num_workers.map_or_else(least, Ok).map_err(refused)?;
                let request = self.request(Shape::new(1, 1, 1), workers, Some(table.clone()));
                request.best().map_err(refused)?;
                say(format_args!(
                    "note: the table decodes and passes the checker on {workers} workers"
                ));
                table
            }
            (None, Some(split)) => {
                let table = plan::shortest_table_public(
                    self.public,
                    split,
                    colluding,
                    stragglers,
                    family,
                    self.num_workers,
                )
                .map_err(refused)?;
                let least = table.recovery_threshold() + stragglers;
                if self.num_workers.is_none()
                    && let Err(error) = Code::check_public(table.clone(), least, self.public)
                {
                    let mut why = format!("this table cannot run: {error}");
                    why += match error {
                        CheckError::TooManySets { .. } => "; --num-workers gives one that can",
                        CheckError::TooManyWorkers { .. } => ", with a lower --stragglers",
                        _ => "",
                    };
                    if self.save.is_some() {
                        return Err(Failure::usage(why));
                    }
                    warn(format_args!("note: {why}"));
                }
                self.note_period(&table, split);
                table
            }
            (None, None) => {
                return Err(Failure::usage("give --shape and --num-workers, or --split"));
            }
        };
        if table.colluding() == 0 {
            say("note: secrecy is off: with 0 colluding, workers see unmasked data");
        }
        Ok(table)
    }

    /// Says so if `table` is a searched one with a period, or if there is a shorter one of those.
    fn note_period(&self, table: &DegreeTable, split: Split) {
        let CodeArgs { colluding, stragglers, code, .. } = self.code;
        let needed = table.recovery_threshold();
        let least = || {
            plan::least_workers_public(self.public, colluding, stragglers, Some(split), code, None)
        };
        if table.name() == "searched" && !json!(table)["period"].is_null() {
            say(format_args!(
                "note: only a cyclic table fits this cluster, and it allows for no straggler: \
                 {needed} workers must answer"
            ));
        } else if self.num_workers.is_none()
            && let Some(least) = least().ok().filter(|&least| least < needed)
        {
            say(format_args!(
                "note: a cyclic table needs only {least} workers, but allows for no straggler; \
                 --num-workers {least} gives it"
            ));
        }
    }
}

pub(super) fn parse_shape(text: &str) -> Result<Shape, String> {
    let sizes: Result<Vec<usize>, _> = text.split(',').map(|size| size.trim().parse()).collect();
    match sizes.as_deref() {
        Ok(&[rows, inner, cols]) => Ok(Shape::new(rows, inner, cols)),
        _ => Err("write three whole numbers as ROWS,INNER,COLS, such as 4096,1024,4096".into()),
    }
}

/// The field elements that the master must download, for each prime.
pub(super) fn communication_load(table: &DegreeTable, shape: Shape) -> u64 {
    let block = table.split().block(shape);
    [block.rows, block.cols, table.recovery_threshold()]
        .into_iter()
        .fold(1, |load: u64, factor| load.saturating_mul(factor as u64))
}

type Entries = Vec<(&'static str, serde_json::Value)>;

fn estimates(plan: &Plan, local: f64) -> Entries {
    let time = plan.estimate();
    let seconds = json!({
        "encode": time.encode, "upload": time.upload, "compute": time.compute, "wait": time.wait,
        "download": time.download, "decode": time.decode, "total": time.total, "local": local,
    });
    let mut entries = vec![
        ("workers", json!(plan.code().workers())),
        ("stragglers", json!(plan.stragglers())),
        ("estimated_seconds", seconds),
        ("smooth", json!(plan.smooth())),
    ];
    if plan.stored_bytes() > 0 {
        entries.push(("stored_bytes", json!(plan.stored_bytes())));
        entries.push(("storing_seconds", json!(plan.storing_seconds())));
    }
    entries
}

/// One key a line, so that a table is easy to edit.
fn to_json(table: &DegreeTable, shape: Option<Shape>, more: Entries) -> String {
    let split = table.split();
    let mut entries = vec![
        ("code", json!(table.name())),
        ("split", json!([split.t(), split.s(), split.d()])),
        ("colluding", json!(table.colluding())),
        ("recovery_threshold", json!(table.recovery_threshold())),
    ];
    entries.extend(table.public().map(|side| ("public", json!(side))));
    entries
        .extend(shape.map(|shape| ("communication_load", json!(communication_load(table, shape)))));
    entries.extend(more);
    let head: String =
        entries.iter().map(|(key, value)| format!("  \"{key}\": {value},\n")).collect();
    let exponents = exponents(table).map(|(key, value)| format!("    \"{key}\": {value}"));
    format!("{{\n{head}  \"exponents\": {{\n{}\n  }}\n}}\n", exponents.join(",\n"))
}

fn exponents(table: &DegreeTable) -> [(&'static str, serde_json::Value); 6] {
    let mut all = json!(table);
    ["a", "b", "masks_a", "masks_b", "period", "decoding"].map(|key| (key, all[key].take()))
}

fn describe(table: &DegreeTable, shape: Option<Shape>) -> String {
    let mut lines = vec![
        ("code", table.name().to_owned()),
        ("split", table.split().to_string()),
        ("colluding", table.colluding().to_string()),
        ("recovery threshold", table.recovery_threshold().to_string()),
    ];
    lines.extend(table.public().map(|side| ("public", side.to_string())));
    if let Some(shape) = shape {
        let load = communication_load(table, shape);
        lines.push(("communication load", format!("{load} field elements for each prime")));
    }
    for (key, value) in exponents(table).into_iter().filter(|(_, value)| !value.is_null()) {
        lines.push((key, value.as_str().map_or_else(|| value.to_string(), str::to_owned)));
    }
    lines.iter().map(|(name, value)| format!("{name:<20}{value}\n")).collect()
}
