//! From the names that the user typed to the workers behind them.

use std::{
    collections::HashMap,
    net::SocketAddr,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use sgpd_net::is_loopback;

use super::{Settings, link::Link, name::Name};
use crate::Error;

/// How long a job waits to learn whether a name is several workers. After that it counts as one.
const GRACE: Duration = Duration::from_millis(100);
/// How long a lookup stays fresh.
const FRESH: Duration = Duration::from_secs(1);

/// One worker of one job.
#[derive(Clone)]
pub(crate) struct Member {
    /// As typed, or the address where the name stood for several.
    pub label: String,
    pub link: Link,
    pub on_this_machine: bool,
}

/// An entry of the list, and one of its addresses if it has several.
type Place = (usize, Option<SocketAddr>);

pub(crate) struct Roster {
    names: Vec<Arc<Name>>,
    settings: Arc<Settings>,
    links: Mutex<HashMap<Place, Link>>,
}

impl Roster {
    pub(super) fn new(names: Vec<Arc<Name>>, settings: Arc<Settings>) -> Result<Self, Error> {
        for name in &names {
            settings.permit(name, &name.addresses().unwrap_or_default()).map_err(Error::input)?;
        }
        names.iter().for_each(|name| name.refresh(FRESH));
        Ok(Self { names, settings, links: Mutex::default() })
    }

    pub fn typed(&self) -> Vec<&str> {
        self.names.iter().map(|name| name.typed.as_str()).collect()
    }

    /// The workers as they are now. It starts to connect to each, and waits for none.
    pub async fn members(&self) -> Result<Vec<Member>, Error> {
        self.members_within(GRACE).await
    }

    pub(super) async fn members_within(&self, patience: Duration) -> Result<Vec<Member>, Error> {
        self.names.iter().for_each(|name| name.refresh(FRESH));
        for name in &self.names {
            name.settle(patience).await;
        }
        let mut links = self.links.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut members, mut current) = (Vec::new(), HashMap::new());
        for (index, name) in self.names.iter().enumerate() {
            let addresses = name.addresses().unwrap_or_default();
            self.settings.permit(name, &addresses).map_err(Error::input)?;
            let on_this_machine = addresses.iter().all(|address| is_loopback(address.ip()));
            for address in workers_at(&addresses) {
                let link = links.get(&(index, address)).cloned();
                let link =
                    link.unwrap_or_else(|| Link::start(name.clone(), address, &self.settings));
                current.insert((index, address), link.clone());
                let label = address.map_or_else(|| name.typed.clone(), |x| x.to_string());
                members.push(Member { label, link, on_this_machine });
            }
        }
        *links = current;
        members.iter().for_each(|member| member.link.warm());
        Ok(members)
    }

    /// Whether a service that is still starting may show more workers later.
    pub fn may_grow(&self) -> bool {
        self.names.iter().any(|name| name.may_grow())
    }

    /// Why some names have no address.
    pub fn unresolved(&self) -> Vec<String> {
        self.names.iter().filter_map(|name| name.addresses().err()).collect()
    }
}

/// A dual-stack host has an address in each family, so only the fuller family counts.
fn workers_at(addresses: &[SocketAddr]) -> Vec<Option<SocketAddr>> {
    let (v4, v6): (Vec<_>, Vec<_>) = addresses.iter().copied().partition(SocketAddr::is_ipv4);
    match if v6.len() > v4.len() { v6 } else { v4 } {
        one if one.len() <= 1 => vec![None],
        several => several.into_iter().map(Some).collect(),
    }
}

#[cfg(test)]
mod tests {
    use std::{
        io,
        sync::atomic::{AtomicUsize, Ordering},
        thread,
    };

    use sgpd_worker::Worker;

    use super::*;
    use crate::{Cluster, ErrorKind, Matrix, Options, Report};

    fn directory(host: &str, port: u16) -> io::Result<Vec<SocketAddr>> {
        static STARTING: AtomicUsize = AtomicUsize::new(0);
        let ips: &[&str] = match host {
            "starting" if STARTING.fetch_add(1, Ordering::Relaxed) == 0 => &["127.0.0.1"],
            "service" | "starting" => &["127.0.0.3", "127.0.0.1", "127.0.0.2", "::1"],
            "dual" => &["::1", "127.0.0.1"],
            "remote" => &["127.0.0.1", "192.0.2.1"],
            "stuck" => loop {
                thread::park();
            },
            _ => return Err(io::Error::other("no such host")),
        };
        Ok(ips.iter().map(|ip| SocketAddr::new(ip.parse().unwrap(), port)).collect())
    }

    /// Three workers on one port of three loopback addresses.
    async fn replicas() -> (Vec<Worker>, u16) {
        let (mut workers, mut port) = (Vec::new(), 0);
        while workers.len() < 3 {
            let address = format!("127.0.0.{}:{port}", workers.len() + 1);
            match Worker::builder().listen(address).start().await {
                Ok(worker) => {
                    port = worker.address().port();
                    workers.push(worker);
                }
                Err(_) if port != 0 => (workers, port) = (Vec::new(), 0),
                Err(error) => panic!("{error}"),
            }
        }
        (workers, port)
    }

    async fn connect(hosts: &[&str], port: u16) -> Cluster {
        let mut builder = Cluster::builder().connect_timeout(Duration::from_secs(3600));
        builder.resolver = directory;
        builder.connect(hosts.iter().map(|host| format!("{host}:{port}"))).await.unwrap()
    }

    async fn square(cluster: &Cluster, options: Options) -> Report {
        let a = Matrix::new(1, 1, vec![7u8]).unwrap();
        let (c, report) = cluster.multiply(a.clone(), a, &options).await.unwrap();
        assert_eq!(c.to_vec::<i64>().unwrap(), [49]);
        report
    }

    #[tokio::test]
    async fn a_name_is_as_many_workers_as_its_fuller_family_has_addresses() {
        let (_workers, port) = replicas().await;
        for host in ["service", "starting"] {
            let report = square(&connect(&[host], port).await, Options::default()).await;
            assert_eq!(report.used, [1, 2, 3].map(|n| format!("127.0.0.{n}:{port}")));
        }
        let report = square(&connect(&["dual"], port).await, Options::default().colluding(0)).await;
        assert_eq!((report.workers, report.used), (1, vec![format!("dual:{port}")]));
    }

    #[tokio::test]
    async fn a_lookup_that_never_answers_holds_up_nothing() {
        let (_workers, port) = replicas().await;
        let hosts = ["stuck", "127.0.0.1", "127.0.0.2", "127.0.0.3"];
        let report = square(&connect(&hosts, port).await, Options::default()).await;
        assert_eq!(report.ignored, [format!("stuck:{port}")]);
    }

    #[tokio::test]
    async fn a_name_beyond_loopback_is_refused_before_any_connection() {
        let cluster = connect(&["remote"], 1).await;
        let error = cluster.0.roster.members_within(Duration::from_secs(60)).await.err().unwrap();
        assert_eq!(error.kind(), ErrorKind::Input);
        assert!(error.to_string().contains("--insecure"), "{error}");
        assert!(cluster.0.roster.links.lock().unwrap().is_empty());
    }
}
