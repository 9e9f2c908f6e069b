//! Under `ulimit -v` and `ulimit -d`, a job tiles, or is refused with advice that works.

#![cfg(target_os = "linux")]

use std::{ffi::OsStr, process::Command};

use crate::{
    common::{Case, Process, addresses, command, worker_binary},
    run::Folder,
};

/// Too little for any job, and enough to load the program.
const TINY: [(&str, u64); 2] = [("-v", 80 << 10), ("-d", 20 << 10)];

fn limited(kind: &str, kib: u64, program: impl AsRef<OsStr>) -> Command {
    let mut shell = command("sh");
    shell.args(["-c", &format!("ulimit {kind} {kib} && exec \"$0\" \"$@\"")]).arg(program);
    shell
}

/// The first limit that is not refused, when each refusal's advice is followed.
fn follow_advice(kind: &str, mut kib: u64, attempt: impl Fn(u64) -> Option<String>) -> u64 {
    assert!(attempt(kib).is_some(), "{kib} should be refused");
    for _ in 0..4 {
        let Some(refusal) = attempt(kib) else { return kib };
        assert!(refusal.contains(&format!("`ulimit {kind}`")), "{refusal}");
        let named = refusal.split_once("raise it to ").and_then(|x| x.1.split(' ').next());
        kib = named.map_or(kib + kib / 4, |figure| figure.parse().unwrap());
    }
    panic!("the advice never helped");
}

#[test]
fn the_master_and_its_embedded_workers_tile_whatever_the_flag_allows() {
    let case = Case::new(1100, 2, 1100);
    let folder = Folder::with(&case);
    for (kind, tiny) in TINY {
        follow_advice(kind, tiny, |kib| {
            let mut master = limited(kind, kib, env!("CARGO_BIN_EXE_sgpd-master"));
            let line = "multiply a.npy b.npy -o c.npy --local 3 --max-memory 1TiB";
            let output =
                master.current_dir(folder.path("")).args(line.split(' ')).output().unwrap();
            let stderr = String::from_utf8(output.stderr).unwrap();
            assert!(matches!(output.status.code(), Some(0..=2)), "{stderr}");
            assert!(!output.status.success() || stderr.contains(" tiles"), "{stderr}");
            (!output.status.success()).then_some(stderr)
        });
        case.check(&folder.matrix("c.npy"));
    }
}

#[test]
fn a_worker_states_what_its_limit_leaves() {
    let case = Case::new(1800, 1, 1800);
    let folder = Folder::with(&case);
    for (kind, tiny) in TINY {
        let refused =
            limited(kind, tiny, worker_binary()).args(["--listen", "127.0.0.1:0"]).output();
        let refusal = String::from_utf8(refused.unwrap().stderr).unwrap();
        let named = refusal.split_once("raise it to ").expect(&refusal).1;
        let kib = named.split(' ').next().unwrap().parse().unwrap();
        let start =
            || Process::start(limited(kind, kib, worker_binary()), &["--max-memory", "1TiB"]);
        let workers = [start(), start(), start()];
        folder.multiply(&addresses(&workers), "").expect(0, &[" tiles"]);
        case.check(&folder.matrix("c.npy"));
    }
}

#[test]
fn the_first_figure_that_a_refusal_names_runs_a_small_job() {
    let folder = Folder::with(&Case::new(2, 2, 2));
    let run = |kind, limit| {
        let mut master = limited(kind, limit, env!("CARGO_BIN_EXE_sgpd-master"));
        let line = ["multiply", "a.npy", "b.npy", "-o", "c.npy", "--timeout", "60s"];
        let output = master.current_dir(folder.path("")).args(line).output().unwrap();
        (output.status.code(), String::from_utf8(output.stderr).unwrap())
    };
    for (kind, limit) in [TINY[0], TINY[1], ("-n", 6), ("-n", 24)] {
        let (code, refusal) = run(kind, limit);
        assert!(code == Some(1) && refusal.contains(&format!("`ulimit {kind}`")), "{refusal}");
        let figure: u64 = refusal.split_whitespace().nth_back(2).unwrap().parse().unwrap();
        let (code, said) = run(kind, if kind == "-n" { limit + figure } else { figure });
        assert_eq!(code, Some(0), "{said}");
    }
    let (code, refusal) = run("-f", 0);
    assert!(code == Some(1) && refusal.contains("raise `ulimit -f`"), "{refusal}");
}

/// Nobody can make a file in /proc, whatever the user's rights.
#[test]
fn a_folder_that_takes_no_file_refuses_a_report_unless_that_goes_to_stdout() {
    let folder = Folder::with(&Case::new(2, 2, 2));
    let [a, b, c] = ["a.npy", "b.npy", "c.npy"].map(|name| folder.path(name));
    for (report, code) in [("r.json", 2), ("-", 0)] {
        let mut master = command(env!("CARGO_BIN_EXE_sgpd-master"));
        master.current_dir("/proc").arg("multiply").args([&a, &b]).arg("-o").arg(&c);
        assert_eq!(master.args(["--report", report]).output().unwrap().status.code(), Some(code));
    }
}
