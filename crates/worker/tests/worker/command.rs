//! The `sgpd-worker` process.

use std::process::{Command, Output};

use serde_json::Value;

use crate::caller::*;

pub fn run(args: &str) -> Output {
    Command::new(BINARY).env_clear().args(args.split(' ')).output().unwrap()
}

#[test]
fn bad_settings_exit_2_with_the_remedy() {
    for (args, phrase) in [
        ("--listen 0.0.0.0:0", "--insecure"),
        ("--listen nonsense", "HOST:PORT"),
        ("--listen localhost:65536", "HOST:PORT"),
        ("--listen http://localhost:1", "HOST:PORT"),
        ("--listen :1", "HOST:PORT"),
        ("--max-stored lots", "like 512MiB"),
        ("--store-dir Cargo.toml", "give --store-dir a folder"),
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
fn a_name_that_does_not_resolve_exits_1() {
    // No label may be this long, so no resolver is asked.
    let output = run(&format!("--listen {}.invalid:0", "x".repeat(64)));
    says(String::from_utf8_lossy(&output.stderr), "check the name");
    assert_eq!(output.status.code(), Some(1));
}

#[test]
fn bench_and_completions_print_to_stdout() {
    let output = run("bench --size 50 --threads 1 --kernel reference --json");
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(report["kernel"], "reference");
    assert_eq!(report["modulus"], 2_251_574_567_582_671_u64);
    let work = report["gmacs"].as_f64().unwrap() * report["seconds"].as_f64().unwrap() * 1e9;
    assert!((work - 125_000.0).abs() < 1.0);
    says(String::from_utf8_lossy(&run("completions bash").stdout), "--max-memory");
}

#[cfg(unix)]
mod unix {
    use std::net::TcpStream;

    use super::*;
    use crate::process::Process;

    /// A worker with at most 32 descriptors.
    fn start() -> Process {
        Process::after("ulimit -n 32; export SGPD_LOG=trace SGPD_INSECURE=0", &[])
    }

    #[tokio::test]
    async fn sigterm_drains_and_the_log_names_the_job_but_no_entry() {
        let mut process = start();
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
        let mut process = start();
        let connection = connect(process.address, None).await;
        let _open = Call::open(&connection).await.unwrap();
        process.signal("INT");
        process.await_log("draining");
        process.signal("INT");
        assert_eq!(process.exit_code().await, Some(0));
    }

    /// Runs jobs until their lines have filled the pipe and the queue, and returns their number.
    async fn flood(process: &mut Process) -> u64 {
        let (metrics, connection) = (process.metrics(), connect(process.address, None).await);
        let mut jobs = 0;
        while fetch(metrics, "/metrics").await.contains("log_lines_dropped_total 0\n") {
            for _ in 0..100 {
                assert_serves(&connection).await;
            }
            jobs += 100;
            assert!(jobs < 100_000, "no line was dropped");
        }
        jobs
    }

    #[tokio::test]
    async fn a_full_stderr_stops_neither_jobs_nor_sigterm() {
        let mut process = Process::start(&[]);
        flood(&mut process).await;
        process.signal("TERM");
        assert_eq!(process.exit_code().await, Some(0));
    }

    #[tokio::test]
    async fn dropped_lines_are_counted_once_stderr_is_read() {
        let mut process = Process::start(&[]);
        let jobs = flood(&mut process).await;
        let mut events = process.log.by_ref().map(|line| line.unwrap().parse::<Value>().unwrap());
        let mut logged = 0;
        let dropped = events.find_map(|event| {
            logged += u64::from(event["outcome"] == "done");
            event["dropped"].as_u64()
        });
        assert_eq!(logged + dropped.unwrap(), jobs);
    }

    #[tokio::test]
    async fn running_out_of_descriptors_is_survived() {
        let mut process = start();
        let crowd = Vec::from_iter((0..40).map(|_| TcpStream::connect(process.address).unwrap()));
        process.await_log("cannot accept");
        drop(crowd);
        assert_serves(&connect(process.address, None).await).await;
    }
}
