//! `sgpd-master status`.

use std::time::SystemTime;

use serde_json::{Value, json};
use sgpd_master::WorkerStatus;
use sgpd_net::format_size;

use super::{Failure, block_on, cluster_args::ClusterArgs, print};

#[derive(clap::Args)]
pub struct Args {
    /// Print a JSON list, with one object for each worker
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    cluster: ClusterArgs,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let unnamed = || Failure::usage("no cluster is named; use --workers or --workers-file");
    let workers = args.cluster.workers()?.ok_or_else(unnamed)?;
    let all =
        block_on(async { Ok(args.cluster.builder().connect(workers).await?.status().await?) })?;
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
