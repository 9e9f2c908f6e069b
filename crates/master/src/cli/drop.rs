//! `sgpd-master drop`.

use std::path::PathBuf;

use sgpd_master::Stored;

use super::{Failure, block_on, cluster_args::ClusterArgs, print, warn};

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
    // What the handle knew of the matrix is of no use now, and still confidential. But a run that
    // reached nobody may just have been given the wrong cluster.
    if !dropped.freed.is_empty()
        && let Err(error) = stored.remainder(&dropped).save(&args.handle, true)
    {
        warn(format_args!("notice: delete the handle once its shares are gone; {error}"));
    }
    if dropped.unreached.is_empty() {
        return Ok(());
    }
    let lines = dropped.unreached.iter().map(|(worker, why)| format!("\n  {worker}: {why}"));
    Err(Failure::cluster(format!(
        "these workers could not be reached, and may still hold a share; drop the handle again when \
         they are back, or delete it if their shares are gone for good{}",
        lines.collect::<String>()
    )))
}
