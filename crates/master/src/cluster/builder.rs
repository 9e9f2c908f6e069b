//! How a cluster is reached.

use std::{path::PathBuf, sync::Arc, time::Duration};

use sgpd_core::codes::MAX_WORKERS;
use sgpd_net::{Renewing, Role};
use sgpd_worker::{Delay, Worker};

use super::Cluster;
use crate::{
    Error,
    job::Site,
    workers::{FOREVER, Name, Resolver, Roster, Settings, system_resolver},
};

/// The settings of a [`Cluster`].
#[derive(Clone, Debug)]
#[must_use]
pub struct ClusterBuilder {
    tls_dir: Option<PathBuf>,
    insecure: bool,
    allow_shared_certificate: bool,
    connect_timeout: Duration,
    stall_timeout: Duration,
    resolver: Resolver,
    local_delay: Option<Delay>,
    local_delayed: Option<usize>,
    local_liars: usize,
}

impl Default for ClusterBuilder {
    fn default() -> Self {
        Self {
            tls_dir: None,
            insecure: false,
            allow_shared_certificate: false,
            connect_timeout: Duration::from_secs(3),
            stall_timeout: Duration::from_secs(120),
            resolver: system_resolver,
            local_delay: None,
            local_delayed: None,
            local_liars: 0,
        }
    }
}

impl ClusterBuilder {
    /// Uses mutual TLS, with the master's credentials in this folder. Renewed files are picked up.
    pub fn tls_dir(self, dir: impl Into<PathBuf>) -> Self {
        Self { tls_dir: Some(dir.into()), ..self }
    }

    /// Allows plain text beyond loopback, where whoever reads all links can decode everything.
    pub fn insecure(self, insecure: bool) -> Self {
        Self { insecure, ..self }
    }

    /// Tells workers apart by the id that they state, so that replicas can share a certificate.
    /// A worker that lies about its id can then collect several shares.
    pub fn allow_shared_certificate(self, allow: bool) -> Self {
        Self { allow_shared_certificate: allow, ..self }
    }

    /// How long an unreachable worker is retried. The default is 3 seconds.
    pub fn connect_timeout(self, timeout: Duration) -> Self {
        Self { connect_timeout: timeout.min(FOREVER), ..self }
    }

    /// How long a link may show no progress, in bytes or in computing. The default is 2 minutes.
    pub fn stall_timeout(self, timeout: Duration) -> Self {
        Self { stall_timeout: timeout.min(FOREVER), ..self }
    }

    /// Makes [embedded](Self::local) workers wait before each answer, for experiments.
    pub fn local_delay(self, delay: impl Into<Option<Delay>>) -> Self {
        Self { local_delay: delay.into(), ..self }
    }

    /// Gives that delay to the first `count` embedded workers only. The default is all of them.
    pub fn local_delayed(self, count: impl Into<Option<usize>>) -> Self {
        Self { local_delayed: count.into(), ..self }
    }

    /// Makes the last `count` embedded workers corrupt every answer, for experiments.
    pub fn local_liars(self, count: usize) -> Self {
        Self { local_liars: count, ..self }
    }

    /// Replaces the system's lookup of names. Unstable: it serves tests.
    #[doc(hidden)]
    pub fn resolver(self, resolver: Resolver) -> Self {
        Self { resolver, ..self }
    }

    /// A cluster of workers given as `HOST:PORT`. A name with several addresses is several workers.
    ///
    /// It waits for none of them: each is reached when a product needs it.
    pub async fn connect<I>(self, workers: I) -> Result<Cluster, Error>
    where
        I: IntoIterator<Item: AsRef<str>>,
    {
        if self.local_delay.is_some() || self.local_delayed.is_some() || self.local_liars > 0 {
            return Err(Error::input(
                "only embedded workers can be made to wait or lie from here; start the others with \
                 --delay or --corrupt-rate",
            ));
        }
        self.build(workers, Vec::new())
    }

    /// A cluster of workers inside this process, reached by gRPC on loopback, without TLS.
    ///
    /// They add no privacy, and serve for trying things out.
    pub async fn local(self, workers: usize) -> Result<Cluster, Error> {
        if !(1..=MAX_WORKERS).contains(&workers) {
            return Err(Error::input(format!("--local takes from 1 to {MAX_WORKERS} workers")));
        }
        if self.local_delayed.is_some() && self.local_delay.is_none() {
            return Err(Error::input(
                "the delayed workers have no delay; give --local-delay one, like exp:100ms",
            ));
        }
        let (delayed, liars) = (self.local_delayed.unwrap_or(workers), self.local_liars);
        let counts =
            [(delayed, "delayed workers", "--local-delayed"), (liars, "liars", "--local-liars")];
        for (count, kind, flag) in counts {
            if count > workers {
                return Err(Error::input(format!(
                    "{count} {kind} are more than the {workers} embedded workers; lower {flag}, \
                     or start more workers"
                )));
            }
        }
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Site::admit(workers)?;
        // Each has a listener and both ends of a connection. One that cannot accept would be silent.
        sgpd_net::check_descriptors(3 * workers + 4, "the embedded workers")
            .map_err(Error::system)?;
        let mut embedded = Vec::new();
        for index in 0..workers {
            let worker = Worker::builder().listen("127.0.0.1:0").threads(cores.div_ceil(workers));
            let worker = worker
                .delay(self.local_delay.filter(|_| index < delayed).unwrap_or_default())
                .corrupt_rate(f64::from(index >= workers - liars));
            embedded.push(worker.start().await.map_err(Error::system)?);
        }
        let addresses: Vec<String> = embedded.iter().map(|x| x.address().to_string()).collect();
        Self { tls_dir: None, ..self }.build(addresses, embedded)
    }

    fn build<I>(self, workers: I, embedded: Vec<Worker>) -> Result<Cluster, Error>
    where
        I: IntoIterator<Item: AsRef<str>>,
    {
        if self.stall_timeout.is_zero() {
            return Err(Error::input("--stall-timeout must be above zero; the default is 2m"));
        }
        let names = workers.into_iter().map(|typed| Name::parse(typed.as_ref(), self.resolver));
        let names = names.collect::<Result<Vec<_>, _>>()?;
        if names.is_empty() {
            return Err(Error::input("the list of workers is empty; name them as HOST:PORT"));
        }
        let tls_dir = self.tls_dir.map(|dir| std::path::absolute(&dir).unwrap_or(dir));
        let load = |dir| Renewing::load(dir, Role::Master);
        let settings = Arc::new(Settings {
            credentials: tls_dir.as_deref().map(load).transpose().map_err(Error::input)?,
            insecure: self.insecure,
            allow_shared_certificate: self.allow_shared_certificate,
            connect_timeout: self.connect_timeout,
            stall_timeout: self.stall_timeout,
        });
        Site::admit(embedded.len())?;
        let roster = Roster::new(names, settings.clone())?;
        Ok(Cluster(Arc::new(Site::new(roster, settings, tls_dir, embedded)?)))
    }
}
