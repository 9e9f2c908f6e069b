//! `sgpd-master store`.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
};

use sgpd_master::{Error, Options, Report, StoreOptions, Stored, StoredSide};
use sgpd_net::format_size;

use super::{
    Failure, block_on,
    job_args::{JobArgs, within},
    read_args::{FormArgs, describe},
    say, warn,
};

#[derive(clap::Args)]
pub struct Args {
    /// The matrix, in any format that `multiply` reads
    matrix: PathBuf,
    /// The handle to write: the file that stands for the matrix in later products. Keep it secret
    #[arg(short, long, value_name = "HANDLE")]
    output: PathBuf,
    /// right, for products X·M, or left, for M·X [default: right]
    #[arg(long, value_name = "right|left")]
    side: Option<StoredSide>,
    /// The matrix is no secret: it gets no masks, and fewer workers suffice. Queries stay secret
    #[arg(long)]
    public: bool,
    /// Store the matrix's transpose
    #[arg(long)]
    transpose: bool,
    /// The rows, or for a left operand the columns, of a usual query [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    query_size: Option<u32>,
    /// Add the matrix to the handle's, as more columns, or as more rows of a left operand
    #[arg(long, conflicts_with = "overwrite")]
    append: bool,
    /// Replace the handle's matrix, and remove its shares once the new ones are in place
    #[arg(long, alias = "force")]
    overwrite: bool,
    #[command(flatten)]
    job: JobArgs,
    #[command(flatten, next_help_heading = "Input")]
    form: FormArgs,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    block_on(args.store())
}

impl Args {
    async fn store(&self) -> Result<(), Failure> {
        let (mut run, options) = (self.job.start(), self.job.options()?);
        self.job.check_report_path(&[&self.matrix], Some(&self.output))?;
        if Stored::is_handle(&self.matrix) {
            return Err(Failure::usage(
                "that is a handle, and holds no entries; name the matrix's file",
            ));
        }
        let (file, earlier) = self.earlier()?;
        let (builder, workers) = self.job.cluster(earlier.as_ref())?;
        let workers = workers.ok_or_else(|| {
            Failure::usage(
                "no cluster is named, and embedded workers would lose their shares when the \
                 command ends; use --workers or --workers-file",
            )
        })?;
        let cluster = builder.connect(workers).await?;

        let (form, path, mut room) = (self.form.clone(), self.matrix.clone(), self.job.room()?);
        let read = move || form.open(&path, "", &mut room).map(|input| (input, room));
        let (input, room) = within(run.time_left(), "reading the matrix", read).await?;
        say(format_args!("matrix: {}", input.description()));

        let store = async |options: Options| {
            let options = StoreOptions::new(options)
                .side(self.side)
                .public(self.public)
                .transpose(self.transpose)
                .query_size(self.query_size.map(|size| size as usize))
                .journal(move |stored| file.write(stored));
            let options = match &earlier {
                Some(stored) if self.append => options.append_to(stored),
                Some(stored) => options.replace(stored),
                None => options,
            };
            cluster.store(input.source(), &options).await
        };
        let mut notices = input.notices().to_vec();
        if !input.is_table() {
            notices.extend(self.form.ignored("the matrix is no table"));
        }
        let outcome = run.follow(options.max_memory(room.left), notices, store);
        let (stored, mut report) = outcome.await.inspect_err(|_| self.remove_if_empty())?;
        let saved = run.save(&mut report);
        say(summary(&stored, &report, &self.output));
        saved
    }

    /// The output file, and the matrix that it stands for so far.
    fn earlier(&self) -> Result<(HandleFile, Option<Stored>), Failure> {
        let (path, shown) = (&self.output, self.output.display());
        let exists = path.symlink_metadata().is_ok();
        let earlier = (self.append || Stored::is_handle(path)).then(|| Stored::open(path));
        let earlier = match earlier {
            Some(Ok(stored)) if self.append || !stored.is_emptied() => Some(stored),
            Some(Ok(_)) => None,
            Some(Err(error)) if self.overwrite => {
                warn(format_args!("notice: the old handle's shares cannot be removed; {error}"));
                None
            }
            Some(Err(error)) => return Err(error.into()),
            None if exists => {
                return Err(Failure::usage(format!(
                    "{shown} exists and is no handle, so it is not overwritten; choose another name"
                )));
            }
            None => None,
        };
        if earlier.is_some() && !self.append && !self.overwrite {
            return Err(Failure::usage(format!(
                "{shown} exists, and is the only way to reach its shares; choose another name, \
                 `drop` it first, or pass --overwrite or --append"
            )));
        }
        Ok((HandleFile { path: path.clone(), contents: Mutex::new(fs::read(path).ok()) }, earlier))
    }

    /// A run that failed and cleaned up after itself leaves no file.
    fn remove_if_empty(&self) {
        if Stored::open(&self.output).is_ok_and(|stored| stored.is_emptied()) {
            let _ = fs::remove_file(&self.output);
        }
    }
}

/// A handle that this run alone is meant to change.
struct HandleFile {
    path: PathBuf,
    /// What it held when this run last read or wrote it.
    contents: Mutex<Option<Vec<u8>>>,
}

impl HandleFile {
    fn write(&self, stored: &Stored) -> Result<(), Error> {
        let mut contents = self.contents.lock().unwrap_or_else(PoisonError::into_inner);
        // If another run has written it meanwhile, it is not ours to overwrite.
        let is_ours = contents.is_some() && *contents == fs::read(&self.path).ok();
        stored.save(&self.path, is_ours)?;
        *contents = Some(stored.to_bytes()?);
        Ok(())
    }
}

fn summary(stored: &Stored, report: &Report, path: &Path) -> String {
    let Report { code, split: [t, s, d], colluding, recovery_threshold: needed, used, .. } = report;
    let mut lines = format!(
        "code      {code}, split {t},{s},{d}, threshold {needed}, {colluding} colluding\n\
         holders   {} workers, {} to spare\n",
        used.len(),
        used.len().saturating_sub(*needed)
    );
    for worker in &report.failed {
        lines += &format!("failed    {worker}: {}\n", report.reasons.get(worker).map_or("", |x| x));
    }
    let (seconds, sent) = (report.seconds.total, format_size(report.bytes_sent));
    lines
        + &format!(
            "time      {seconds:.3}s, {sent} sent\nhandle    {}: {}",
            path.display(),
            describe(stored)
        )
}
