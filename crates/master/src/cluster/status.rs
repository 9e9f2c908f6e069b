//! Asking workers who they are.

use std::time::{Duration, SystemTime};

use humantime::format_duration;
use sgpd_net::printable;
use sgpd_proto::DescribeRequest;
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;

use super::{Shared, link::Link};
use crate::{
    Error,
    job::{Claims, check_version},
    pool::bug,
};

/// The state of one worker.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WorkerStatus {
    /// As typed, or by address where its name stands for several.
    pub worker: String,
    /// What it says of itself, or why it cannot be used.
    pub info: Result<WorkerInfo, String>,
}

/// What a worker says of itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WorkerInfo {
    /// Its software's version.
    pub version: String,
    /// The kernel in use.
    pub kernel: String,
    /// Threads that compute.
    pub threads: usize,
    /// Bytes for all its jobs together.
    pub max_memory: u64,
    /// When its certificate expires, under TLS.
    pub certificate_expiry: Option<SystemTime>,
}

pub(super) async fn collect(cluster: &Shared) -> Result<Vec<WorkerStatus>, Error> {
    let patience = cluster.settings.attempt();
    let members = cluster.roster.members_within(patience).await?;
    let ask = |link| AbortOnDropHandle::new(tokio::spawn(describe(link, patience)));
    let questions: Vec<_> = members.iter().map(|member| ask(member.link.clone())).collect();
    let (mut claims, mut all) = (Claims::default(), Vec::new());
    for (index, question) in questions.into_iter().enumerate() {
        let info = question.await.map_err(|_| bug())?.and_then(|(connection, hello)| {
            check_version(&hello)?;
            claims.claim(&cluster.settings, &members, index, connection.key(), &hello)?;
            Ok(WorkerInfo {
                version: printable(&hello.version),
                kernel: printable(&hello.kernel),
                threads: hello.threads as usize,
                max_memory: hello.max_memory,
                certificate_expiry: connection.expiry(),
            })
        });
        all.push(WorkerStatus { worker: members[index].label.clone(), info });
    }
    Ok(all)
}

type Described = Result<(sgpd_net::Connection, sgpd_proto::Hello), String>;

async fn describe(link: Link, patience: Duration) -> Described {
    let ask = async {
        let connection = link.connection().await.map_err(|failure| failure.reason)?;
        let hello = connection.client().describe(DescribeRequest {}).await;
        let hello = hello.map_err(|status| connection.explain(&status))?.into_inner();
        link.set_max_memory(hello.max_memory);
        Ok((connection, hello))
    };
    timeout(patience, ask).await.unwrap_or_else(|_| {
        let patience = format_duration(patience);
        Err(format!("no reply within {patience}; it may be frozen, or behind a firewall"))
    })
}
