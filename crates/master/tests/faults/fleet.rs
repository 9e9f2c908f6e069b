//! Workers under TLS, some of them small, that move to new addresses and have their certificates
//! renewed while several jobs run. Every job must finish.

use std::time::Duration;

use rand::{RngExt, rngs::StdRng};
use sgpd_master::{Cluster, Options};
use tempfile::TempDir;
use tokio::time::{sleep, timeout};

use crate::common::{
    Case, Process, command,
    directory::{builder, publish},
};

const HOSTS: [&str; 4] = ["large-a", "large-b", "small-a", "small-b"];

pub struct Fleet {
    certs: TempDir,
    workers: Vec<Process>,
    cluster: Cluster,
    /// Its share is too much for a small worker.
    case: Case,
    turns: usize,
    moves: usize,
    renewals: usize,
    tiled: usize,
}

impl Fleet {
    pub async fn start() -> Self {
        let certs = tempfile::tempdir().unwrap();
        issue(&certs, &["--workers", &HOSTS.join(",")]);
        let workers = (0..HOSTS.len()).map(|at| start(&certs, at, 0)).collect();
        let cluster = builder().tls_dir(certs.path().join("master"));
        let cluster = cluster.connect_timeout(Duration::from_secs(20));
        let cluster = cluster.connect(HOSTS.map(|host| format!("{host}:1"))).await.unwrap();
        let case = Case::new(170, 8, 170);
        Self { certs, workers, cluster, case, turns: 0, moves: 0, renewals: 0, tiled: 0 }
    }

    /// Returns how many jobs ran.
    pub async fn turn(&mut self, rng: &mut StdRng) -> u64 {
        let (options, jobs) = (Options::default(), rng.random_range(2..=6));
        let job = |_| {
            let (cluster, a, b) = (self.cluster.clone(), self.case.a.clone(), self.case.b.clone());
            let options = options.clone();
            tokio::spawn(async move { cluster.multiply(a, b, &options).await })
        };
        let running: Vec<_> = (0..jobs).map(job).collect();
        sleep(Duration::from_millis(rng.random_range(0..10))).await;
        self.turns += 1;
        if self.turns.is_multiple_of(5) {
            issue(&self.certs, &["--renew"]);
            self.renewals += 1;
        }
        // Two moves at once leave too few workers, until the master has found them again.
        for _ in 0..rng.random_range(0..3) {
            let at = rng.random_range(0..HOSTS.len());
            self.moves += 1;
            self.workers[at].signal("KILL");
            self.workers[at] = start(&self.certs, at, self.moves);
        }
        for job in running {
            let outcome = timeout(Duration::from_secs(60), job).await.expect("a job hung").unwrap();
            let (c, report) = outcome.unwrap_or_else(|error| panic!("{error}"));
            self.case.check(&c);
            assert!(report.rejected.is_empty(), "an honest worker was accused: {report}");
            self.tiled += usize::from(report.tiles > 1);
        }
        jobs
    }

    /// Leaves one connection to each worker.
    pub async fn settle(&self) {
        while self.cluster.status().await.unwrap().iter().any(|status| status.info.is_err()) {
            sleep(Duration::from_millis(100)).await;
        }
    }

    pub fn ids(&self) -> impl Iterator<Item = u32> {
        self.workers.iter().map(Process::id)
    }

    pub fn sum_up(&self) {
        let Self { moves, renewals, tiled, .. } = *self;
        println!(
            "{moves} changes of address, {renewals} renewals, {tiled} jobs tiled for small workers"
        );
        assert!(moves > 0 && renewals > 0 && tiled > 0, "too few jobs to try everything");
    }
}

fn issue(certs: &TempDir, flags: &[&str]) {
    let mut master = command(env!("CARGO_BIN_EXE_sgpd-master"));
    let output = master.args(["certs", "--out"]).arg(certs.path()).args(flags).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

fn start(certs: &TempDir, at: usize, moves: usize) -> Process {
    let (dir, listen) = (certs.path().join(HOSTS[at]), format!("127.0.1.{}:0", 1 + moves % 250));
    let memory = if HOSTS[at].starts_with("small") { "600KiB" } else { "64MiB" };
    let flags = ["--tls-dir", dir.to_str().unwrap(), "--listen", &listen, "--max-memory", memory];
    let worker = Process::worker(&flags);
    publish(HOSTS[at], &[&worker.address]);
    worker
}
