//! `sgpd-master certs`.

use std::{path::PathBuf, time::Duration};

use sgpd_net::{
    certs::{IssueError, issue},
    parse_duration,
};

use super::{Failure, print};

#[derive(clap::Args)]
pub struct Args {
    /// The folder to fill. Whatever is there already is kept, so workers can be added later
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The names or addresses by which the master reaches the workers
    #[arg(long, value_name = "HOST,…", value_delimiter = ',', required = true)]
    workers: Vec<String>,
    /// How long new certificates last
    #[arg(long, value_name = "DURATION", default_value = "365d", value_parser = parse_duration)]
    valid_for: Duration,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let hosts = args.workers.iter().map(|host| host.trim()).filter(|host| !host.is_empty());
    let hosts: Vec<String> = hosts.map(str::to_owned).collect();
    let issued = issue(&args.out, &hosts, args.valid_for).map_err(|error| match error {
        IssueError::Io(..) => Failure::other(error),
        _ => Failure::usage(error),
    })?;
    let mut lines = String::new();
    for (verb, folders) in [("created", issued.created()), ("kept", issued.kept())] {
        lines.extend(folders.iter().map(|folder| format!("{verb:7} {}\n", folder.display())));
    }
    print(&lines)
}
