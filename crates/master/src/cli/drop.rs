//! `sgpd-master drop`.

use std::path::PathBuf;

use sgpd_master::Stored;

use super::{Failure, block_on, cluster_args::ClusterArgs, print, say};

#[derive(clap::Args)]
pub struct Args {
    /// The file that `store` wrote
    handle: PathBuf,
    #[command(flatten)]
    cluster: ClusterArgs,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let stored = Stored::open(&args.handle)?;
    let ask = async { Ok(args.cluster.connect(Some(&stored)).await?.drop_stored(&stored).await?) };
    let dropped = block_on(ask)?;
    print(&dropped.freed.iter().map(|worker| format!("freed {worker}\n")).collect::<String>())?;
    if !dropped.unreached.is_empty() {
        let lines = dropped.unreached.iter().map(|(worker, why)| format!("\n  {worker}: {why}"));
        return Err(Failure::cluster(format!(
            "these workers could not be reached, and may still hold a share; keep the handle, and \
             drop it again when they are back{}",
            lines.collect::<String>()
        )));
    }
    // What the handle knew of the matrix is of no use now, and still confidential.
    if let Err(error) = stored.emptied().save(&args.handle, true) {
        say(format_args!("notice: the shares are gone, so delete the handle; {error}"));
    }
    Ok(())
}
