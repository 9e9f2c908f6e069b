//! One attempt to connect to one worker.

use std::{io, net::SocketAddr, sync::Arc, time::Duration};

use humantime::format_duration;
use sgpd_net::{Connection, Credentials, remedy};
use tokio::{
    net::TcpStream,
    task::JoinSet,
    time::{sleep, timeout},
};

use super::{Name, Settings};

/// How long an address is tried alone, before its stand-in is tried too.
const HEAD_START: Duration = Duration::from_millis(200);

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

/// Where a worker is.
#[derive(Clone)]
pub(super) struct Target {
    pub name: Arc<Name>,
    /// Without one, the worker is wherever the name points at the time.
    pub address: Option<SocketAddr>,
    pub settings: Arc<Settings>,
}

impl Target {
    /// A connection, and whether it leads to the stand-in.
    pub async fn connect(
        &self,
        credentials: Option<&Credentials>,
    ) -> Result<(Connection, bool), Unreachable> {
        let (settings, transient) = (&self.settings, true);
        let addresses = self.addresses().await?;
        let stand_in = self.stand_in();
        let all: Vec<_> = addresses.iter().copied().chain(stand_in).collect();
        settings.permit(&self.name, &all).map_err(Unreachable::lasting)?;
        let tcp = timeout(settings.attempt(), first_to_answer(addresses, stand_in)).await;
        let tcp = tcp.map_err(|_| {
            Unreachable::lasting(format!(
                "cannot connect: no reply within {}; check the address and any firewall",
                format_duration(settings.attempt())
            ))
        })?;
        let tcp = tcp.map_err(|error| Unreachable {
            reason: format!(
                "cannot connect: {error}; {}",
                remedy(&error, "check that the worker is running there")
            ),
            transient,
        })?;
        let stands_in = stand_in.is_some() && tcp.peer_addr().ok() == stand_in;
        match Connection::open(tcp, &self.name.host, credentials, settings.stall_timeout).await {
            Ok(connection) => Ok((connection, stands_in)),
            Err(e) => Err(Unreachable { reason: e.to_string(), transient: e.is_transient() }),
        }
    }

    async fn addresses(&self) -> Result<Vec<SocketAddr>, Unreachable> {
        if let Some(address) = self.address {
            return Ok(vec![address]);
        }
        self.name.refresh(Duration::from_millis(250));
        if self.name.addresses().is_err() {
            self.name.settle(self.settings.attempt()).await;
        }
        self.name.addresses().map_err(|reason| Unreachable { reason, transient: true })
    }

    /// The address of the same rank in the other family. A whole family may be out of reach, and
    /// then each address of the other one is still tried, by one link.
    fn stand_in(&self) -> Option<SocketAddr> {
        let (address, all) = (self.address?, self.name.addresses().ok()?);
        let (own, other): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|x| x.is_ipv4() == address.is_ipv4());
        other.get(own.iter().position(|&x| x == address)?).copied()
    }
}

async fn first_to_answer(
    addresses: Vec<SocketAddr>,
    stand_in: Option<SocketAddr>,
) -> io::Result<TcpStream> {
    let mut attempts: JoinSet<_> = addresses.into_iter().map(TcpStream::connect).collect();
    if let Some(address) = stand_in {
        attempts.spawn(async move {
            sleep(HEAD_START).await;
            TcpStream::connect(address).await
        });
    }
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
