//! `sgpd-master certs`.

use std::{path::PathBuf, time::Duration};

use sgpd_net::{
    certs::{IssueError, issue, renew},
    parse_duration,
};

use super::{Failure, print};

#[derive(clap::Args)]
pub struct Args {
    /// The folder to fill. Whatever is there already keeps its key, so workers can be added later
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The names or addresses by which the master reaches the workers
    #[arg(long, value_name = "HOST,…", value_delimiter = ',', required_unless_present = "renew")]
    workers: Vec<String>,
    /// Give every folder a new certificate for the same key and names, so that workers keep their
    /// stored shares. Running processes take up the new files by themselves
    #[arg(long)]
    renew: bool,
    /// How long new certificates last
    #[arg(long, value_name = "DURATION", default_value = "365d", value_parser = parse_duration)]
    valid_for: Duration,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let hosts = args.workers.iter().map(|host| host.trim()).filter(|host| !host.is_empty());
    let hosts: Vec<String> = hosts.map(str::to_owned).collect();
    let make = if args.renew { renew } else { issue };
    let issued = make(&args.out, &hosts, args.valid_for).map_err(|error| match error {
        IssueError::Io(..) => Failure::other(error),
        _ => Failure::usage(error),
    })?;
    let mut lines = String::new();
    for (verb, folders) in
        [("created", issued.created()), ("renewed", issued.renewed()), ("kept", issued.kept())]
    {
        lines.extend(folders.iter().map(|folder| format!("{verb:7} {}\n", folder.display())));
    }
    print(&lines)
}
