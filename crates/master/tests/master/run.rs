//! Runs the command in a folder of its own.

use std::{
    fs::{self, File},
    path::PathBuf,
    process::{Child, Command, Stdio},
    thread::sleep,
    time::{Duration, Instant},
};

use serde_json::Value;
use sgpd_master::Matrix;
use sgpd_matrix_io::{ReadOptions, open};
use tempfile::TempDir;

use crate::common::{Case, command};

/// Below the delays and the default stall timeout that the tests must not wait for.
const HANG: Duration = Duration::from_secs(55);

pub struct Folder(TempDir);

pub struct Run {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
    pub report: Value,
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Holds `a.npy` and `b.npy`.
    pub fn with(case: &Case) -> Self {
        let folder = Self::new();
        for (name, matrix) in [("a.npy", &case.a), ("b.npy", &case.b)] {
            let bytes: Vec<u8> = matrix.to_vec::<i8>().unwrap().iter().map(|&x| x as u8).collect();
            folder.npy(name, "|i1", &format!("{}, {}", matrix.rows(), matrix.cols()), &bytes);
        }
        folder
    }

    pub fn npy(&self, name: &str, dtype: &str, shape: &str, data: &[u8]) {
        let header = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({shape},)}}");
        self.write(
            name,
            [b"\x93NUMPY\x01\0\x76\0", format!("{header:117}\n").as_bytes(), data].concat(),
        );
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn files(&self, name: &str) -> Vec<String> {
        let names = fs::read_dir(self.path(name)).into_iter().flatten();
        let mut names: Vec<_> =
            names.map(|x| x.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn matrix(&self, name: &str) -> Matrix {
        let source = open(&self.path(name), &ReadOptions::default()).unwrap().source();
        source.read(0..source.shape().0, 0..source.shape().1).unwrap()
    }

    pub fn command(&self, line: &str) -> Command {
        let _ = fs::remove_file(self.path("report.json"));
        let mut master = command(env!("CARGO_BIN_EXE_sgpd-master"));
        master.current_dir(self.0.path()).args(line.split_whitespace()).stdin(Stdio::null());
        master.stdout(File::create(self.path("stdout")).unwrap());
        master.stderr(File::create(self.path("stderr")).unwrap());
        master
    }

    pub fn finish(&self, mut master: Child) -> Run {
        let started = Instant::now();
        while master.try_wait().unwrap().is_none() && started.elapsed() < HANG {
            sleep(Duration::from_millis(5));
        }
        let _ = master.kill();
        let (code, stderr) = (master.wait().unwrap().code(), self.text("stderr"));
        let report = fs::read(self.path("report.json"));
        Run {
            code: code.unwrap_or_else(|| panic!("the master hung or crashed: {stderr}")),
            stdout: self.text("stdout"),
            report: report.map_or(Value::Null, |json| serde_json::from_slice(&json).unwrap()),
            stderr,
        }
    }

    pub fn run(&self, line: &str) -> Run {
        self.finish(self.command(line).spawn().unwrap())
    }

    /// Multiplies `a.npy` and `b.npy` into `c.npy`, with a report.
    pub fn multiply(&self, workers: &[String], flags: &str) -> Run {
        self.run(&multiply(workers, flags))
    }
}

pub fn multiply(workers: &[String], flags: &str) -> String {
    let workers = workers.join(",");
    format!("multiply a.npy b.npy -o c.npy --report report.json --workers {workers} {flags}")
}

pub fn wait_until(mut ready: impl FnMut() -> bool) {
    let started = Instant::now();
    while !ready() {
        assert!(started.elapsed() < HANG, "it never happened");
        sleep(Duration::from_millis(5));
    }
}

impl Run {
    #[track_caller]
    pub fn expect(self, code: i32, phrases: &[&str]) -> Self {
        assert_eq!(self.code, code, "{}", self.stderr);
        for phrase in phrases {
            assert!(self.stderr.contains(phrase), "no {phrase:?} in: {}", self.stderr);
        }
        self
    }

    pub fn list(&self, key: &str) -> Vec<String> {
        serde_json::from_value(self.report[key].clone()).unwrap()
    }

    pub fn reason(&self, worker: &str) -> &str {
        self.report["reasons"][worker].as_str().unwrap()
    }
}
