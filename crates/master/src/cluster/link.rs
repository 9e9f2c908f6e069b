//! The link actor, which owns the connection to one worker.

use std::{
    io,
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use humantime::format_duration;
use sgpd_net::{Connection, Credentials, is_loopback};
use tokio::{
    net::TcpStream,
    sync::{mpsc, oneshot},
    task::JoinSet,
    time::timeout,
};
use tokio_util::task::AbortOnDropHandle;

use super::name::Name;

/// What all links of a cluster have in common.
pub(crate) struct Settings {
    pub credentials: Option<Credentials>,
    pub insecure: bool,
    pub allow_shared_certificate: bool,
    pub connect_timeout: Duration,
    pub stall_timeout: Duration,
}

impl Settings {
    pub(super) fn permit(&self, name: &Name, addresses: &[SocketAddr]) -> Result<(), String> {
        let loopback = addresses.iter().all(|address| is_loopback(address.ip()));
        if loopback || self.insecure || self.credentials.is_some() {
            return Ok(());
        }
        Err(format!(
            "{} is beyond loopback, and whoever reads all links can decode the matrices; use \
             --tls-dir (see `sgpd-master certs`), or --insecure on a network that you trust",
            name.typed
        ))
    }

    /// The time for one attempt. A zero timeout still gets one.
    pub(super) fn attempt(&self) -> Duration {
        self.connect_timeout.max(Duration::from_millis(250))
    }
}

#[derive(Clone)]
pub(crate) struct Unreachable {
    pub reason: String,
    /// Whether another attempt may go better.
    pub transient: bool,
}

impl Unreachable {
    pub fn lasting(reason: impl Into<String>) -> Self {
        Self { reason: reason.into(), transient: false }
    }
}

type Reply = oneshot::Sender<Result<Connection, Unreachable>>;

/// A handle. The actor, and its socket, end with the last one.
#[derive(Clone)]
pub(crate) struct Link(Arc<Handle>);

struct Handle {
    mailbox: mpsc::Sender<Reply>,
    max_memory: AtomicU64,
    _actor: AbortOnDropHandle<()>,
}

impl Link {
    /// Without `address`, the worker is wherever `name` points at the time.
    pub(super) fn start(
        name: Arc<Name>,
        address: Option<SocketAddr>,
        settings: &Arc<Settings>,
    ) -> Self {
        let (mailbox, requests) = mpsc::channel(16);
        let actor = Actor { name, address, settings: settings.clone() };
        let _actor = AbortOnDropHandle::new(tokio::spawn(actor.run(requests)));
        Self(Arc::new(Handle { mailbox, max_memory: AtomicU64::new(u64::MAX), _actor }))
    }

    /// The open connection, or the outcome of one attempt to make it.
    pub async fn connection(&self) -> Result<Connection, Unreachable> {
        let (reply, outcome) = oneshot::channel();
        let _ = self.0.mailbox.send(reply).await;
        outcome.await.unwrap_or_else(|_| Err(Unreachable::lasting("the link's runtime has ended")))
    }

    /// Starts connecting, so that the handshake overlaps other work.
    pub fn warm(&self) {
        let _ = self.0.mailbox.try_send(oneshot::channel().0);
    }

    /// The memory limit that the worker last stated.
    pub fn max_memory(&self) -> u64 {
        self.0.max_memory.load(Ordering::Relaxed)
    }

    pub fn set_max_memory(&self, bytes: u64) {
        self.0.max_memory.store(bytes, Ordering::Relaxed);
    }
}

struct Actor {
    name: Arc<Name>,
    address: Option<SocketAddr>,
    settings: Arc<Settings>,
}

impl Actor {
    async fn run(self, mut requests: mpsc::Receiver<Reply>) {
        let mut current: Option<Connection> = None;
        while let Some(first) = requests.recv().await {
            let outcome = match current.take().filter(|connection| !connection.is_closed()) {
                Some(connection) => Ok(connection),
                None => self.connect().await,
            };
            // Whoever asked during the attempt shares its outcome.
            for reply in std::iter::successors(Some(first), |_| requests.try_recv().ok()) {
                let _ = reply.send(outcome.clone());
            }
            current = outcome.ok();
        }
    }

    async fn connect(&self) -> Result<Connection, Unreachable> {
        let (settings, transient) = (&self.settings, true);
        let addresses = match self.address {
            Some(address) => vec![address],
            None => {
                self.name.refresh(Duration::from_millis(250));
                if self.name.addresses().is_err() {
                    self.name.settle(settings.attempt()).await;
                }
                self.name.addresses().map_err(|reason| Unreachable { reason, transient })?
            }
        };
        settings.permit(&self.name, &addresses).map_err(Unreachable::lasting)?;
        let tcp = timeout(settings.attempt(), first_to_answer(addresses)).await.map_err(|_| {
            Unreachable::lasting(format!(
                "cannot connect: no reply within {}; check the address and any firewall",
                format_duration(settings.attempt())
            ))
        })?;
        let tcp = tcp.map_err(|error| Unreachable {
            reason: format!("cannot connect: {error}; check that the worker is running there"),
            transient,
        })?;
        let credentials = settings.credentials.as_ref();
        Connection::open(tcp, &self.name.host, credentials, settings.stall_timeout).await.map_err(
            |error| Unreachable { reason: error.to_string(), transient: error.is_transient() },
        )
    }
}

async fn first_to_answer(addresses: Vec<SocketAddr>) -> io::Result<TcpStream> {
    let mut attempts: JoinSet<_> = addresses.into_iter().map(TcpStream::connect).collect();
    let mut failure = io::Error::from(io::ErrorKind::AddrNotAvailable);
    while let Some(attempt) = attempts.join_next().await {
        match attempt? {
            // A dial of a closed port in the ephemeral range can connect to itself.
            Ok(tcp) if tcp.local_addr().ok() == tcp.peer_addr().ok() => {}
            Ok(tcp) => return Ok(tcp),
            // A refusal says more than a missing address family does.
            Err(_) if failure.kind() == io::ErrorKind::ConnectionRefused => {}
            Err(error) => failure = error,
        }
    }
    Err(failure)
}
