//! Files, flags and messages.

use std::fs::File;

use serde_json::{Value, json};

use crate::{
    common::{Case, Process, addresses, dead_address},
    run::Folder,
};

fn tables() -> Folder {
    let folder = Folder::new();
    folder.write("a.csv", "shop,x,y\nnorth,1,2\n=1+1,3,4\n");
    folder.write("b.csv", "item,p,q,r\nx,1,0,2\ny,0,1,-1\n");
    folder
}

#[test]
fn tables_multiply_on_embedded_workers_and_keep_their_names() {
    let run = tables().run("multiply a.csv b.csv --report report.json");
    let run = run.expect(0, &["A: 2×2 int64", "threshold", "verified, exact", "no privacy"]);
    assert_eq!(run.stdout, ",p,q,r\n\"north\",1,2,0\n\"'=1+1\",3,4,2\n");

    let report = &run.report;
    let expected = json!([6, 1, 2, true, 0.0]);
    let keys = ["workers", "colluding", "primes", "verified", "error_bound"];
    assert_eq!(Value::from_iter(keys.map(|key| report[key].clone())), expected);
    let lists = ["rejected", "used", "failed", "ignored"].map(|key| run.list(key).len());
    assert_eq!(lists.iter().sum::<usize>(), 6);
    for key in ["recovery_threshold", "communication_load", "bytes_sent", "bytes_received"] {
        assert!(report[key].as_u64().unwrap() > 0, "{key}");
    }
    assert!(report["seconds"]["total"].as_f64().unwrap() > 0.0);
}

#[test]
fn transposes_turn_the_names_and_a_mismatch_names_the_flag() {
    let folder = tables();
    folder.run("multiply b.csv a.csv").expect(2, &["2×3", "2×2", "adding --transpose-a"]);
    let run = folder.run("multiply b.csv a.csv --transpose-a --transpose-b").expect(0, &[]);
    assert_eq!(run.stdout, ",\"north\",\"'=1+1\"\np,1,3\nq,2,4\nr,0,2\n");
    folder.run("multiply a.csv b.csv --transpose-b").expect(2, &["dropping --transpose-b"]);
}

#[test]
fn stdin_serves_for_both_inputs() {
    let folder = tables();
    let mut command = folder.command("multiply - - --transpose-a");
    command.stdin(File::open(folder.path("a.csv")).unwrap());
    let run = folder.finish(command.spawn().unwrap()).expect(0, &[]);
    assert_eq!(run.stdout, ",x,y\nx,10,14\ny,14,20\n");
}

#[test]
fn bad_input_is_exit_2_with_a_remedy_and_leaves_the_output_alone() {
    let folder = tables();
    folder.write("out.csv", "precious");
    folder.npy("nan.npy", "<f8", "2", &[1.0, f64::NAN].map(f64::to_le_bytes).concat());
    folder.npy("short.npy", "<f8", "2, 2", &[0; 9]);
    folder.write("big.csv", "9223372036854775807\n");
    for (flags, phrases) in [
        ("a.csv missing.csv", &["missing.csv"][..]),
        ("a.csv short.npy", &["short.npy"]),
        ("a.csv nan.npy", &["B holds NaN at row 2"]),
        ("big.csv big.csv", &["--precision extended"]),
        ("a.csv b.csv --local 4 --colluding 2", &["at least 5 workers"]),
        ("a.csv b.csv --local 6 --split 3,2,2 --colluding 2 --code sgpd", &["at least 25 workers"]),
        ("a.csv b.csv --modulus 1", &["from 2 to 2^64"]),
        ("a.csv b.csv --modulus 7 --precision double", &["drop --precision"]),
        ("a.csv b.csv --local 0", &["--local"]),
        ("a.csv b.csv --workers nowhere", &["HOST:PORT"]),
        ("a.csv b.csv --workers ,", &["empty"]),
        ("a.csv b.csv --max-memory 1MiB", &["raise --max-memory"]),
        ("a.csv b.csv --report no/such/report.json", &["--report"]),
        ("a.csv b.csv --report ./out.csv", &["where the product goes"]),
        ("a.csv b.csv --report ./b.csv", &["is an input"]),
        ("a.csv b.csv --plan a.csv", &["a.csv"]),
    ] {
        folder.run(&format!("multiply {flags} -o out.csv")).expect(2, phrases);
        assert_eq!(folder.text("out.csv"), "precious");
    }
}

#[test]
fn an_integer_beyond_int64_is_exact_in_text_and_refused_for_npy() {
    let folder = Folder::new();
    folder.write("big.csv", "18446744073709551615\n");
    let line = "multiply big.csv big.csv --precision extended";
    let run = folder.run(line).expect(0, &[]);
    assert_eq!(run.stdout.trim(), (u128::from(u64::MAX).pow(2)).to_string());
    folder.run(&format!("{line} -o c.npy")).expect(2, &["int64", ".csv"]);
    assert!(!folder.path("c.npy").exists());
    let run = folder.run("multiply big.csv big.csv --modulus 2^64").expect(0, &[]);
    assert_eq!(run.stdout.trim(), "1");
}

#[test]
fn what_the_user_gives_up_is_said() {
    let folder = tables();
    folder.run("multiply a.csv b.csv --colluding 0").expect(0, &["secrecy is off"]);
    folder.run("multiply a.csv b.csv --local 3").expect(0, &["no worker to spare"]);
    folder.write("swapped.csv", "item,p\ny,1\nx,0\n");
    folder.run("multiply a.csv swapped.csv").expect(0, &["by their names"]);
}

#[test]
fn the_cluster_comes_from_a_file_or_a_variable_and_local_overrides_it() {
    let (folder, workers) = (tables(), Process::workers(3, &[]));
    let line = "multiply a.csv b.csv --report report.json";
    folder.write("workers.txt", format!("# rack\r\n{}\r\n", addresses(&workers).join("\r\n")));
    let run = folder.run(&format!("{line} --workers-file workers.txt")).expect(0, &[]);
    assert_eq!(run.list("used"), addresses(&workers));
    for (flags, count) in [("", 3), ("--local 4", 4)] {
        let mut command = folder.command(&format!("{line} {flags}"));
        command.env("SGPD_WORKERS", addresses(&workers).join(","));
        assert_eq!(folder.finish(command.spawn().unwrap()).expect(0, &[]).report["workers"], count);
    }
}

#[test]
fn json_logs_carry_the_job_id_and_no_entry() {
    let folder = Folder::new();
    folder.write("a.csv", "987654321\n");
    let mut command = folder.command("multiply a.csv a.csv --log-format json --report report.json");
    let run = folder.finish(command.env("SGPD_LOG", "trace").spawn().unwrap()).expect(0, &[]);
    assert!(run.stderr.lines().all(|line| serde_json::from_str::<Value>(line).is_ok()));
    assert!(run.stderr.contains(run.report["job_id"].as_str().unwrap()));
    assert!(!run.stderr.contains("987654321") && !run.stderr.contains(run.stdout.trim()));
}

#[test]
fn status_describes_each_worker_or_says_why_not() {
    let folder = Folder::new();
    let live = Process::worker(&["--max-memory", "64MiB", "--kernel", "reference"]);
    let (frozen, (dead, _guard)) = (Process::worker(&[]), dead_address());
    frozen.signal("STOP");
    let run = folder.run(&format!("status --workers {}", live.address)).expect(0, &[]);
    assert!(run.stdout.contains("kernel reference, 1 threads, 64"), "{}", run.stdout);
    let line = format!("status --json --workers {},{dead},{}", live.address, frozen.address);
    let all: Value =
        serde_json::from_str(&folder.run(&line).expect(3, &["2 of 3"]).stdout).unwrap();
    assert_eq!(all[0]["max_memory"], 64 << 20);
    assert!(all[1]["reason"].as_str().unwrap().contains("refused"));
    assert!(all[2]["reason"].as_str().unwrap().contains("frozen"));
}

#[test]
fn a_memory_limit_tiles_files_piece_by_piece() {
    let case = Case::new(601, 7, 503);
    let (folder, workers) = (Folder::with(&case), Process::workers(4, &[]));
    let run = folder.multiply(&addresses(&workers), "--max-memory 24MiB").expect(0, &["tiles"]);
    assert!(run.report["tiles"].as_u64().unwrap() > 3);
    case.check(&folder.matrix("c.npy"));
}

#[test]
fn tiles_do_not_show_whether_a_table_holds_integers() {
    let (folder, workers) = (Folder::new(), Process::workers(3, &[]));
    let flags = format!(
        "--transpose-b --max-memory 32MiB --report report.json --workers {}",
        addresses(&workers).join(",")
    );
    let run = |first: &str, output: &str| {
        folder.write("a.csv", format!("{first},1\n{}", "2,3\n".repeat(499)));
        folder.run(&format!("multiply a.csv a.csv -o {output} {flags}"))
    };
    let traffic = |first| {
        let report = run(first, "c.npy").expect(0, &["tiles"]).report;
        ["tiles", "bytes_sent"].map(|key| report[key].clone())
    };
    assert_eq!(traffic("1"), traffic("0.5"));
    run("1099511627776", "c.csv").expect(2, &["beyond int64", "--max-memory"]);
}

#[test]
fn the_timeout_covers_an_output_that_nobody_reads() {
    let folder = tables();
    let fifo = std::process::Command::new("mkfifo").arg(folder.path("c.csv")).status();
    assert!(fifo.unwrap().success());
    let run = folder.run("multiply a.csv b.csv -o c.csv --timeout 2s");
    assert!(run.code != 0 && run.stderr.contains("timed out"), "{}", run.stderr);
}

#[test]
fn completions_name_the_flags() {
    assert!(Folder::new().run("completions bash").expect(0, &[]).stdout.contains("--colluding"));
}
