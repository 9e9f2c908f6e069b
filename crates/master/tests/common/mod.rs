//! Worker processes and known products, for every test of the master.

#![allow(dead_code)]

pub mod directory;
pub mod relay;

use std::{
    env,
    io::{BufRead, BufReader},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    sync::OnceLock,
};

use rand::{RngExt, SeedableRng, rngs::StdRng};
use sgpd_master::{Cluster, Matrix, Options, Report};

/// A command that none of the developer's own settings reach.
pub fn command(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new(program);
    for (name, _) in env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("SGPD_"))
    {
        command.env_remove(name);
    }
    command
}

/// A test run of the whole workspace has built it already.
pub fn worker_binary() -> &'static Path {
    static PATH: OnceLock<PathBuf> = OnceLock::new();
    PATH.get_or_init(|| {
        let path = Path::new(env!("CARGO_BIN_EXE_sgpd-master")).with_file_name("sgpd-worker");
        if !path.exists() {
            let mut build = Command::new(env!("CARGO"));
            build.args(["build", "-p", "sgpd-worker", "-p", "sgpd-master"]);
            build.args((!cfg!(debug_assertions)).then_some("--release"));
            assert!(build.status().unwrap().success());
        }
        path
    })
}

/// Killed when dropped.
pub struct Process {
    child: Child,
    pub address: String,
}

impl Process {
    pub fn worker(flags: &[&str]) -> Self {
        Self::start(command(worker_binary()), flags)
    }

    /// `worker` runs the worker's binary, perhaps through a shell.
    pub fn start(mut worker: Command, flags: &[&str]) -> Self {
        let mut child = worker
            .envs([("SGPD_LISTEN", "127.0.0.1:0"), ("SGPD_THREADS", "1")])
            .args(flags)
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let address = line.trim().strip_prefix("listening on ").expect("a worker").to_owned();
        Self { child, address }
    }

    pub fn workers(count: usize, flags: &[&str]) -> Vec<Self> {
        (0..count).map(|_| Self::worker(flags)).collect()
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub fn signal(&self, name: &str) {
        signal(self.id(), name);
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub fn signal(id: u32, name: &str) {
    let kill = format!("kill -s {name} {id}");
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

/// An address that refuses connections, and that no other test can take while the guard lives.
pub fn dead_address() -> (String, tokio::net::TcpSocket) {
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    (socket.local_addr().unwrap().to_string(), socket)
}

pub fn addresses(workers: &[Process]) -> Vec<String> {
    workers.iter().map(|worker| worker.address.clone()).collect()
}

/// Two random matrices and their product.
pub struct Case {
    pub a: Matrix,
    pub b: Matrix,
    pub product: Vec<i64>,
}

impl Case {
    pub fn new(rows: usize, inner: usize, cols: usize) -> Self {
        let mut rng = StdRng::seed_from_u64((rows + inner + cols) as u64);
        let mut random = |len| (0..len).map(|_| rng.random()).collect::<Vec<i8>>();
        let (a, b) = (random(rows * inner), random(inner * cols));
        let mut product = vec![0; rows * cols];
        for (at, &x) in a.iter().enumerate() {
            let (mut col, to, from) = (0, at / inner * cols, at % inner * cols);
            // A plain loop, which is several times quicker than iterators without optimisation.
            while col < cols {
                product[to + col] += x as i64 * b[from + col] as i64;
                col += 1;
            }
        }
        let (a, b) = (Matrix::new(rows, inner, a).unwrap(), Matrix::new(inner, cols, b).unwrap());
        Self { a, b, product }
    }

    /// Multiplies on `cluster`, and checks the product.
    pub async fn on(&self, cluster: &Cluster, options: &Options) -> Report {
        let outcome = cluster.multiply(self.a.clone(), self.b.clone(), options).await;
        let (c, report) = outcome.unwrap_or_else(|error| panic!("{error}"));
        self.check(&c);
        report
    }

    #[track_caller]
    pub fn check(&self, c: &Matrix) {
        assert_eq!((c.rows(), c.cols()), (self.a.rows(), self.b.cols()));
        assert!(c.to_vec::<i64>().unwrap() == self.product, "a wrong product");
    }
}
