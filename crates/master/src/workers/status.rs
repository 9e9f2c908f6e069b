//! Asking workers who they are.

use std::{sync::Arc, time::SystemTime};

use prost::Message;
use sgpd_net::{Connection, printable};
use sgpd_proto::{DescribeRequest, Hello};
use tokio::{sync::mpsc, time::timeout};
use tokio_util::task::AbortOnDropHandle;
use tonic::Status;

use super::{
    Identity, Roster, Settings, duplicate, link::Link, requests::encoded, responses::garbled,
};
use crate::{Error, pool::bug};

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
    /// When its certificate, or one above it in its chain, expires. Only under TLS.
    pub certificate_expiry: Option<SystemTime>,
}

pub(crate) async fn statuses(
    roster: &Roster,
    settings: &Arc<Settings>,
) -> Result<Vec<WorkerStatus>, Error> {
    let members = roster.all_members().await?;
    let ask = |link| AbortOnDropHandle::new(tokio::spawn(describe(link, settings.clone())));
    let questions: Vec<_> = members.iter().map(|member| ask(member.link.clone())).collect();
    let (mut seen, mut all) = (Vec::<(&str, Identity)>::new(), Vec::new());
    for (member, question) in members.iter().zip(questions) {
        let info = question.await.map_err(|_| bug())?.and_then(|(identity, info)| {
            if let Some(first) = seen.iter().find(|first| first.1.is_same_worker(&identity)) {
                return Err(duplicate((&member.label, &identity), (first.0, &first.1)));
            }
            seen.push((&member.label, identity));
            Ok(info)
        });
        all.push(WorkerStatus { worker: member.label.clone(), info });
    }
    Ok(all)
}

async fn describe(link: Link, settings: Arc<Settings>) -> Result<(Identity, WorkerInfo), String> {
    // Only a new handshake shows the certificate that the worker has now.
    if settings.credentials.is_some() && link.hello().is_some() {
        link.renew();
    }
    let ask = async {
        let connection = link.line().await.map_err(|failure| failure.reason)?.connection;
        let hello = hello(&connection).await.map_err(|status| connection.explain(&status))?;
        let identity = Identity::settle(&settings, &connection, &hello)?;
        link.remember(&hello);
        let info = WorkerInfo {
            version: printable(&hello.version),
            kernel: printable(&hello.kernel),
            threads: hello.threads as usize,
            max_memory: hello.max_memory,
            certificate_expiry: connection.expiry(),
        };
        Ok((identity, info))
    };
    timeout(settings.attempt(), ask).await.unwrap_or_else(|_| Err(settings.silent()))
}

/// Not through tonic's client, which a malformed status makes panic.
async fn hello(connection: &Connection) -> Result<Hello, Status> {
    let (request, outbox) = mpsc::channel(1);
    let _ = request.try_send(encoded(&DescribeRequest {}));
    drop(request);
    let mut messages = connection.call("/sgpd.v1.Worker/Describe", outbox).await?;
    let hello = messages.next().await?.ok_or_else(|| garbled("it did not say hello"))?;
    messages.next().await?;
    Hello::decode(hello).map_err(garbled)
}
