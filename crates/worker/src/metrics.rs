//! Prometheus metrics. They count jobs, bytes and seconds, and never depend on an entry.

use std::{fmt, sync::atomic::Ordering::Relaxed};

use prometheus_client::{
    encoding::text::encode,
    metrics::{
        counter::Counter,
        family::Family,
        gauge::Gauge,
        histogram::{Histogram, exponential_buckets},
        info::Info,
    },
    registry::Registry,
};
use sgpd_proto::Hello;

use crate::failure::Outcome;

pub(crate) struct Metrics {
    registry: Registry,
    jobs: Family<[(&'static str, &'static str); 1], Counter>,
    pub queued: Gauge,
    pub running: Gauge,
    pub reserved: Gauge,
    pub connections: Gauge,
    pub refused_connections: Counter,
    pub received: Counter,
    pub sent: Counter,
    pub compute_seconds: Histogram,
    pub stored: StoredGauges,
    dropped_log_lines: Counter,
}

#[derive(Clone)]
pub(crate) struct StoredGauges {
    pub shares: Gauge,
    pub bytes: Gauge,
    pub memory: Gauge,
}

impl Metrics {
    pub fn new(hello: &Hello) -> Self {
        fn add<M>(registry: &mut Registry, name: &str, help: &str) -> M
        where
            M: prometheus_client::registry::Metric + Clone + Default,
        {
            let metric = M::default();
            registry.register(name, help, metric.clone());
            metric
        }
        let mut registry = Registry::with_prefix("sgpd_worker");
        let r = &mut registry;
        let build = [("version", hello.version.clone()), ("kernel", hello.kernel.clone())];
        r.register("build", "The version and the kernel", Info::new(build));
        add::<Gauge>(r, "memory_limit_bytes", "Memory for jobs and shares")
            .set(level(hello.max_memory));
        let compute_seconds = Histogram::new(exponential_buckets(0.001, 4.0, 11));
        r.register("compute_seconds", "Time in the kernel", compute_seconds.clone());
        let metrics = Self {
            jobs: add(r, "jobs", "Jobs that have ended"),
            queued: add(r, "jobs_queued", "Jobs that wait for memory"),
            running: add(r, "jobs_running", "Jobs admitted and not ended"),
            reserved: add(r, "memory_reserved_bytes", "Memory held by jobs"),
            connections: add(r, "connections", "Open gRPC connections"),
            refused_connections: add(r, "connections_refused", "Callers refused over TLS"),
            received: add(r, "received_bytes", "Bytes of matrices received"),
            sent: add(r, "sent_bytes", "Bytes of products sent"),
            stored: StoredGauges {
                shares: add(r, "stored_shares", "Shares that are stored"),
                bytes: add(r, "stored_bytes", "Bytes of stored shares"),
                memory: add(r, "stored_memory_bytes", "Memory held by stored shares"),
            },
            dropped_log_lines: add(r, "log_lines_dropped", "Log lines that stderr had no room for"),
            compute_seconds,
            registry,
        };
        // A series that starts at zero lets `rate` see its first event.
        for outcome in Outcome::ALL {
            metrics.jobs(outcome);
        }
        metrics
    }

    pub fn jobs(&self, outcome: Outcome) -> Counter {
        self.jobs.get_or_create(&[("outcome", outcome.name())]).clone()
    }

    /// All of them, as OpenMetrics text.
    pub fn text(&self) -> Result<String, fmt::Error> {
        self.dropped_log_lines.inner().fetch_max(sgpd_net::dropped_log_lines(), Relaxed);
        let mut text = String::new();
        encode(&mut text, &self.registry).map(|()| text)
    }
}

/// Holds a gauge up until dropped.
pub(crate) struct Raised(Gauge, i64);

impl Raised {
    pub fn by(gauge: &Gauge, amount: u64) -> Self {
        gauge.inc_by(level(amount));
        Self(gauge.clone(), level(amount))
    }
}

impl Drop for Raised {
    fn drop(&mut self) {
        self.0.dec_by(self.1);
    }
}

fn level(amount: u64) -> i64 {
    amount.try_into().unwrap_or(i64::MAX)
}
