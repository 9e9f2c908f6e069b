//! The flags that start embedded workers, and make them straggle or lie.

use sgpd_core::codes::MAX_WORKERS;
use sgpd_master::{Cluster, ClusterBuilder, Delay};

use super::Failure;

/// Embedded workers, unless the options need more.
const DEFAULT_LOCAL: usize = 6;

const NAMED: [&str; 2] = ["workers", "workers_file"];

#[derive(clap::Args)]
#[command(next_help_heading = "Cluster")]
pub struct LocalArgs {
    /// Start P workers inside this process, which add no privacy [default: without a cluster, 6 or
    /// as many as the code needs]
    #[arg(long, value_name = "P", conflicts_with_all = NAMED)]
    pub local: Option<usize>,
    /// The embedded workers wait before each answer: 2s, uniform:100ms..2s or exp:300ms
    #[arg(long, value_name = "SPEC", conflicts_with_all = NAMED)]
    pub local_delay: Option<Delay>,
    /// Only the first N embedded workers wait [default: all]
    #[arg(long, value_name = "N", requires = "local_delay", conflicts_with_all = NAMED)]
    pub local_delayed: Option<usize>,
    /// The last N embedded workers corrupt every answer
    #[arg(long, value_name = "N", conflicts_with_all = NAMED)]
    pub local_liars: Option<usize>,
}

impl LocalArgs {
    /// How many workers are embedded, unless a cluster is named or the code needs more.
    pub fn expected(&self) -> usize {
        self.local.unwrap_or(DEFAULT_LOCAL).min(MAX_WORKERS)
    }

    /// The workers that `named` gives, unless --local hides them, or else embedded ones: by default
    /// at least as many as `needed` says.
    pub async fn cluster(
        &self,
        named: impl FnOnce() -> Result<(ClusterBuilder, Option<Vec<String>>), Failure>,
        embedded: impl FnOnce() -> ClusterBuilder,
        needed: impl FnOnce() -> usize,
    ) -> Result<Cluster, Failure> {
        if self.local.is_none()
            && let (builder, Some(workers)) = named()?
        {
            if self.local_delay.is_some() || self.local_liars.is_some() {
                return Err(Failure::usage(
                    "--local-delay and --local-liars act on embedded workers, but a variable or a \
                     handle names a cluster; leave them out or, without a handle, add --local P",
                ));
            }
            return Ok(builder.connect(workers).await?);
        }
        let builder = embedded()
            .local_delay(self.local_delay)
            .local_delayed(self.local_delayed)
            .local_liars(self.local_liars.unwrap_or(0));
        Ok(builder.local(self.local.unwrap_or_else(|| needed().max(DEFAULT_LOCAL))).await?)
    }
}
