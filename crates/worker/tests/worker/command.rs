//! The `sgpd-worker` process.

use std::process::{Command, Output};

use serde_json::Value;

use crate::caller::*;

const BINARY: &str = env!("CARGO_BIN_EXE_sgpd-worker");

fn run(args: &str) -> Output {
    Command::new(BINARY).env_clear().args(args.split(' ')).output().unwrap()
}

#[test]
fn bad_settings_exit_2_with_the_remedy() {
    for (args, phrase) in [
        ("--listen 0.0.0.0:0", "--insecure"),
        ("--listen nonsense", "HOST:PORT"),
        ("--threads 0", "from 1 to 4096"),
        ("--max-memory lots", "like 512MiB"),
        ("--fail-rate 1.5", "from 0 to 1"),
        ("--corrupt-rate NaN", "from 0 to 1"),
        ("--stall-timeout 0", "above zero"),
        ("--delay uniform:2s", "uniform:100ms..2s"),
        ("--kernel abacus", "auto"),
        ("--tls-dir no-such-folder", "ca.pem: not found"),
        ("bench --size 4000000000", "smaller --size"),
    ] {
        let output = run(args);
        says(String::from_utf8_lossy(&output.stderr), phrase);
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0), "{args}");
    }
}

#[test]
fn a_port_in_use_exits_1() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let output = run(&format!("--listen {}", taken.local_addr().unwrap()));
    says(String::from_utf8_lossy(&output.stderr), "cannot listen");
    assert_eq!(output.status.code(), Some(1));
}

#[test]
fn bench_and_completions_print_to_stdout() {
    let output = run("bench --size 50 --threads 1 --kernel reference --json");
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(report["kernel"], "reference");
    let work = report["gmacs"].as_f64().unwrap() * report["seconds"].as_f64().unwrap() * 1e9;
    assert!((work - 125_000.0).abs() < 1.0);
    says(String::from_utf8_lossy(&run("completions bash").stdout), "--max-memory");
}

#[cfg(unix)]
mod unix {
    use std::{
        io::{BufRead, BufReader, Lines},
        net::{SocketAddr, TcpStream},
        process::{Child, ChildStderr, Stdio},
        time::Duration,
    };

    use super::*;

    struct Process {
        child: Child,
        address: SocketAddr,
        log: Lines<BufReader<ChildStderr>>,
    }

    impl Process {
        /// Starts a worker with at most 32 descriptors.
        fn start() -> Self {
            let mut child = Command::new("/bin/sh")
                .args(["-c", r#"ulimit -n 32 && exec "$0""#, BINARY])
                .env_clear()
                .envs([("SGPD_LISTEN", "127.0.0.1:0"), ("SGPD_DRAIN_TIMEOUT", "1h")])
                .envs([("SGPD_LOG", "trace"), ("SGPD_LOG_FORMAT", "json"), ("SGPD_INSECURE", "0")])
                .stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap();
            let line =
                BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
            let address = line.strip_prefix("listening on ").unwrap().parse().unwrap();
            let log = BufReader::new(child.stderr.take().unwrap()).lines();
            Self { child, address, log }
        }

        fn signal(&self, name: &str) {
            let kill = format!("kill -{name} {}", self.child.id());
            assert!(Command::new("/bin/sh").args(["-c", &kill]).status().unwrap().success());
        }

        fn await_log(&mut self, phrase: &str) {
            assert!(self.log.any(|line| line.unwrap().contains(phrase)), "never logged {phrase}");
        }

        async fn exit_code(&mut self) -> Option<i32> {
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

    #[tokio::test]
    async fn sigterm_drains_and_the_log_names_the_job_but_no_entry() {
        let mut process = Process::start();
        let connection = connect(process.address, None).await;
        let task = Task::new([3, 4, 5]);
        let mut call = Call::declare(&connection, task.shape).await;
        call.admitted().await;
        process.signal("TERM");
        process.await_log("draining");
        call.upload(&task, 5);
        assert_eq!(call.answer().await.unwrap(), task.product());
        assert_eq!(process.exit_code().await, Some(0));

        // Even at the trace level, nothing is logged of the upload, and no library speaks.
        let log = Vec::from_iter(process.log.by_ref().map(Result::unwrap));
        let lines = log.iter().filter(|line| !line.contains("a connection ended"));
        let [line] = lines.collect::<Vec<_>>()[..] else { panic!("{log:?}") };
        let event: Value = serde_json::from_str(line).unwrap();
        assert_eq!(event["outcome"], "done");
        assert_eq!(event["span"]["job_id"], "test-job");
        assert!(!task.product().iter().any(|word| line.contains(&word.to_string())));
    }

    #[tokio::test]
    async fn a_second_signal_ends_the_drain() {
        let mut process = Process::start();
        let connection = connect(process.address, None).await;
        let _open = Call::open(&connection).await.unwrap();
        process.signal("INT");
        process.await_log("draining");
        process.signal("INT");
        assert_eq!(process.exit_code().await, Some(0));
    }

    #[tokio::test]
    async fn running_out_of_descriptors_is_survived() {
        let mut process = Process::start();
        let crowd = Vec::from_iter((0..40).map(|_| TcpStream::connect(process.address).unwrap()));
        process.await_log("cannot accept");
        drop(crowd);
        assert_serves(&connect(process.address, None).await).await;
    }
}
