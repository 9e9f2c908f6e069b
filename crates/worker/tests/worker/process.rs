//! A worker in a process of its own.

use std::{
    io::{BufRead, BufReader, Lines},
    net::SocketAddr,
    process::{Child, ChildStderr, Command, Stdio},
    time::Duration,
};

use crate::caller::{BINARY, guarded};

/// Dropping it kills the worker.
pub struct Process {
    child: Child,
    pub address: SocketAddr,
    pub log: Lines<BufReader<ChildStderr>>,
}

impl Process {
    pub fn start(args: &[&str]) -> Self {
        Self::after("true", args)
    }

    /// Starts the worker from a shell that has run `setup`.
    pub fn after(setup: &str, args: &[&str]) -> Self {
        let mut child = Command::new("/bin/sh")
            .args(["-ec", &format!(r#"{setup}; exec "$0" "$@""#), BINARY])
            .args(args)
            .env_clear()
            .envs([("SGPD_LISTEN", "127.0.0.1:0"), ("SGPD_METRICS", "127.0.0.1:0")])
            .envs([("SGPD_DRAIN_TIMEOUT", "1h"), ("SGPD_LOG_FORMAT", "json")])
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        let address = line.strip_prefix("listening on ").unwrap().parse().unwrap();
        let log = BufReader::new(child.stderr.take().unwrap()).lines();
        Self { child, address, log }
    }

    /// Reads the log up to the address of the metrics.
    pub fn metrics(&mut self) -> SocketAddr {
        let line = self.await_log("metrics on");
        line.split('/').nth(2).unwrap().parse().unwrap()
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("/bin/sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub fn await_log(&mut self, phrase: &str) -> String {
        let line = self.log.by_ref().map(Result::unwrap).find(|line| line.contains(phrase));
        line.unwrap_or_else(|| panic!("never logged {phrase}"))
    }

    pub async fn exit_code(&mut self) -> Option<i32> {
        guarded(async {
            while self.child.try_wait().unwrap().is_none() {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
        })
        .await;
        self.child.wait().unwrap().code()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
