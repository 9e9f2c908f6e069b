//! `sgpd-master status`.

use std::{path::PathBuf, time::SystemTime};

use serde_json::{Value, json};
use sgpd_master::{Stored, StoredStatus, WorkerStatus};
use sgpd_net::format_size;

use super::{Failure, block_on, cluster_args::ClusterArgs, print, read_args::describe};

#[derive(clap::Args)]
pub struct Args {
    /// Show who holds a share of this stored matrix, and how many can still be lost
    #[arg(long, value_name = "HANDLE")]
    stored: Option<PathBuf>,
    /// Print JSON, with one object for each worker
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    cluster: ClusterArgs,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    if let Some(path) = &args.stored {
        return of_stored(args, &Stored::open(path)?);
    }
    let all = block_on(async { Ok(args.cluster.connect(None).await?.status().await?) })?;
    if args.json {
        print(&format!("{:#}\n", all.iter().map(as_json).collect::<Value>()))?;
    } else {
        let width = all.iter().map(|status| status.worker.len()).max().unwrap_or(0);
        let line = |status: &WorkerStatus| format!("{:width$}  {}\n", status.worker, words(status));
        print(&all.iter().map(line).collect::<String>())?;
    }
    match all.iter().filter(|status| status.info.is_err()).count() {
        0 => Ok(()),
        n => Err(Failure::cluster(format!("{n} of {} workers cannot be used", all.len()))),
    }
}

fn of_stored(args: &Args, stored: &Stored) -> Result<(), Failure> {
    let ask = async { Ok(args.cluster.connect(Some(stored)).await?.stored_status(stored).await?) };
    let status = block_on(ask)?;
    let StoredStatus { holders, recovery_threshold: needed, spare, .. } = &status;
    if args.json {
        print(&format!("{:#}\n", json!(status)))?;
    } else {
        let width = holders.iter().map(|holder| holder.worker.len()).max().unwrap_or(0);
        let mut lines = format!("{}\n", describe(stored));
        for holder in holders {
            let state = holder.problem.as_ref().map(|problem| format!("missing: {problem}"));
            let state = state.as_deref().unwrap_or("holds its share");
            lines += &format!("{:width$}  {state}\n", holder.worker);
        }
        let whole = holders.iter().filter(|holder| holder.problem.is_none()).count();
        lines +=
            &format!("{whole} of {} hold their shares, and a query needs {needed}", holders.len());
        lines.extend(spare.map(|spare| format!(": {spare} can still be lost")));
        print(&(lines + "\n"))?;
    }
    let lost = "too few holders are left; bring the missing ones back, or store the matrix again";
    spare.map(drop).ok_or_else(|| Failure::cluster(lost))
}

fn words(status: &WorkerStatus) -> String {
    let info = match &status.info {
        Ok(info) => info,
        Err(reason) => return format!("failed: {reason}"),
    };
    let expires = |expiry| format!("certificate expires {}", timestamp(expiry));
    format!(
        "reachable, version {}, kernel {}, {} threads, {} memory, {}",
        info.version,
        info.kernel,
        info.threads,
        format_size(info.max_memory),
        info.certificate_expiry.map_or("plain text".into(), expires)
    )
}

fn as_json(status: &WorkerStatus) -> Value {
    match &status.info {
        Err(reason) => json!({"worker": status.worker, "reachable": false, "reason": reason}),
        Ok(info) => json!({
            "worker": status.worker,
            "reachable": true,
            "version": info.version,
            "kernel": info.kernel,
            "threads": info.threads,
            "max_memory": info.max_memory,
            "certificate_expiry": info.certificate_expiry.map(timestamp),
        }),
    }
}

fn timestamp(time: SystemTime) -> String {
    // The formatter takes the years 1970 to 9999 only.
    let last = SystemTime::UNIX_EPOCH + std::time::Duration::from_secs(253_402_300_799);
    humantime::format_rfc3339_seconds(time.clamp(SystemTime::UNIX_EPOCH, last)).to_string()
}
