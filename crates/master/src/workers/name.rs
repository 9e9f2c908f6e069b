//! One entry of the list of workers, and the lookup of its addresses.

use std::{
    io,
    net::{SocketAddr, ToSocketAddrs},
    sync::Arc,
    thread,
    time::Duration,
};

use sgpd_net::printable;
use tokio::{
    sync::watch,
    time::{Instant, timeout_at},
};

use crate::Error;

const REMEDY: &str = "check the name and this machine's resolver, or give an IP address";

pub(crate) type Resolver = fn(&str, u16) -> io::Result<Vec<SocketAddr>>;

pub(crate) fn system_resolver(host: &str, port: u16) -> io::Result<Vec<SocketAddr>> {
    (host, port).to_socket_addrs().map(Iterator::collect)
}

pub(crate) struct Name {
    pub typed: String,
    pub host: String,
    port: u16,
    /// `None` for a literal address.
    resolver: Option<Resolver>,
    lookup: watch::Sender<Lookup>,
}

struct Lookup {
    started: Option<Instant>,
    running: bool,
    /// Whether any lookup has ended.
    answered: bool,
    /// A failure never replaces addresses: the workers there may well be running.
    found: Result<Vec<SocketAddr>, String>,
}

impl Name {
    pub fn parse(typed: &str, resolver: Resolver) -> Result<Arc<Self>, Error> {
        let typed = typed.trim();
        let named = |(host, port): (&str, &str)| {
            let plain = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
            let port = port.parse::<u16>().ok()?;
            (!host.is_empty() && host.chars().all(plain)).then(|| (host.to_owned(), port))
        };
        let literal = typed.parse::<SocketAddr>().ok();
        let parts = literal.map(|address| (address.ip().to_string(), address.port()));
        let parts = parts.or_else(|| typed.rsplit_once(':').and_then(named));
        let Some((host, port)) = parts.filter(|&(_, port)| port != 0) else {
            return Err(Error::input(format!(
                "`{}` is not a worker's address; write HOST:PORT, as in node1:50051 or [::1]:50051",
                printable(typed)
            )));
        };
        let found = literal.map(|address| vec![address]);
        let found = found.ok_or_else(|| format!("the lookup of {host} has not answered; {REMEDY}"));
        let lookup = Lookup { started: None, running: false, answered: found.is_ok(), found };
        Ok(Arc::new(Self {
            typed: typed.to_owned(),
            host,
            port,
            resolver: literal.is_none().then_some(resolver),
            lookup: watch::Sender::new(lookup),
        }))
    }

    /// Whether a later lookup could find more workers.
    pub fn may_grow(&self) -> bool {
        self.resolver.is_some() && !self.host.eq_ignore_ascii_case("localhost")
    }

    pub fn has_answered(&self) -> bool {
        self.lookup.borrow().answered
    }

    /// The latest addresses, sorted, or why there are none.
    pub fn addresses(&self) -> Result<Vec<SocketAddr>, String> {
        self.lookup.borrow().found.clone()
    }

    /// Starts a lookup, unless one is running or began within `age`.
    pub fn refresh(self: &Arc<Self>, age: Duration) {
        let Some(resolver) = self.resolver else { return };
        let due = self.lookup.send_if_modified(|lookup| {
            let due = !lookup.running && lookup.started.is_none_or(|at| at.elapsed() >= age);
            if due {
                (lookup.started, lookup.running) = (Some(Instant::now()), true);
            }
            due
        });
        if !due {
            return;
        }
        // A detached thread, because a runtime waits for its blocking pool when it shuts down.
        let name = self.clone();
        let lookup = move || name.record(resolver(&name.host, name.port));
        if let Err(error) = thread::Builder::new().name("sgpd-lookup".into()).spawn(lookup) {
            self.record(Err(error));
        }
    }

    /// Waits for the running lookup, until it is `patience` old.
    pub async fn settle(&self, patience: Duration) {
        let Lookup { started: Some(started), running: true, .. } = *self.lookup.borrow() else {
            return;
        };
        let mut lookup = self.lookup.subscribe();
        let _ = timeout_at(started + patience, lookup.wait_for(|lookup| !lookup.running)).await;
    }

    fn record(&self, found: io::Result<Vec<SocketAddr>>) {
        let found = match found {
            Ok(addresses) if addresses.is_empty() => {
                Err(format!("{} has no address; {REMEDY}", self.host))
            }
            Ok(mut addresses) => {
                addresses.sort_unstable();
                addresses.dedup();
                Ok(addresses)
            }
            Err(error) => Err(format!("cannot look up {}: {error}; {REMEDY}", self.host)),
        };
        self.lookup.send_modify(|lookup| {
            (lookup.running, lookup.answered) = (false, true);
            if found.is_ok() || lookup.found.is_err() {
                lookup.found = found;
            }
        });
    }
}
