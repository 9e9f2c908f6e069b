//! `experiment`, the faults of embedded workers, the planner's `--delay`, and `--quiet`.

use std::collections::HashMap;

use serde_json::Value;

use crate::{
    common::{Process, addresses, signal},
    run::{Folder, wait_until},
};

fn rows(folder: &Folder) -> Vec<HashMap<String, String>> {
    let text = std::fs::read_to_string(folder.path("r.csv")).unwrap_or_default();
    let mut lines = text.lines().map(|line| line.split(',').map(String::from));
    let header: Vec<String> = lines.next().into_iter().flatten().collect();
    lines.map(|cells| header.iter().cloned().zip(cells).collect()).collect()
}

fn cells(folder: &Folder, columns: &[&str]) -> Vec<String> {
    let pick =
        |row: &HashMap<String, String>| Vec::from_iter(columns.iter().map(|&x| &*row[x])).join(" ");
    rows(folder).iter().map(pick).collect()
}

fn tables() -> Folder {
    let folder = Folder::new();
    folder.write("a.csv", "1,2,3\n4,5,6\n");
    folder.write("b.csv", "1,0\n0,1\n2,-1\n");
    folder
}

const PRODUCT: &str = "7,-1\n16,-1\n";

#[test]
fn contenders_take_turns_and_those_that_do_not_fit_are_skipped() {
    let folder = Folder::new();
    folder.run("plan --split 1,2,1 --code cyclic --save own").expect(0, &[]);
    let run = folder.run(
        "experiment --shape 8,8,8 --local 6 --local-delay uniform:0ms..7ms --split 1,1,1 \
         --split 3,3,3 --split 1,1,1 --code sgpd --colluding 1 --colluding 2 --plan own --repeat 2 \
         -o r.csv --plot p.svg",
    );
    let run =
        run.expect(0, &["skipped --split 3,3,3", "skipped --plan own --colluding 2", "6 of 6"]);
    let columns =
        ["code", "split", "colluding", "recovery_threshold", "predicted_seconds", "verified"];
    let turn = [
        "sgpd 1x1x1 1 3 0.003000 true",
        "cyclic 1x2x1 1 4 0.005600 true",
        "sgpd 1x1x1 2 5 0.005000 true",
    ];
    assert_eq!(cells(&folder, &columns), turn.repeat(2));
    for cell in
        ["seconds", "bytes_sent", "bytes_received"].iter().flat_map(|x| cells(&folder, &[x]))
    {
        assert!(cell.parse::<f64>().unwrap() > 0.0);
    }
    assert!(run.stdout.contains("median") && run.stdout.contains("from own"), "{}", run.stdout);
    let plot = folder.text("p.svg");
    assert!(plot.contains("2: cyclic 1,2,1") && plot.contains("predicted by order statistics"));
}

#[test]
fn an_interrupted_experiment_keeps_its_rows() {
    let folder = Folder::new();
    let line = "experiment --shape 4,4,4 --local 3 --repeat 1000000 -o r.csv --plot p.svg";
    let master = folder.command(line).spawn().unwrap();
    wait_until(|| rows(&folder).len() >= 3);
    signal(master.id(), "INT");
    let run = folder.finish(master).expect(130, &["interrupted"]);
    assert!(cells(&folder, &["verified"]).iter().all(|cell| cell == "true"));
    let jobs = run.stdout.lines().nth(3).unwrap().split_whitespace().nth(5).unwrap();
    assert_eq!(jobs, rows(&folder).len().to_string());
    assert!(folder.text("p.svg").contains("</svg>"));
}

#[test]
fn a_contender_fails_rather_than_run_another_code() {
    let (folder, mut workers) = (Folder::new(), Process::workers(5, &["--delay", "20ms"]));
    // So slow a worker makes the planner cut the product, which needs all five.
    let master = folder
        .command(&format!(
            "experiment --shape 8,8,8 --workers {} --stragglers 0 --code sgpd --worker-speed 1e-6 \
         --connect-timeout 100ms --repeat 1000000 -o r.csv",
            addresses(&workers).join(",")
        ))
        .spawn()
        .unwrap();
    wait_until(|| !rows(&folder).is_empty());
    drop(workers.pop());
    wait_until(|| folder.text("r.csv").matches("false\n").count() >= 2);
    signal(master.id(), "INT");
    let run = folder.finish(master).expect(130, &[]);
    assert!(run.stdout.contains("more failed"), "{}", run.stdout);
    let mut seen = cells(&folder, &["recovery_threshold", "verified"]);
    seen.dedup();
    assert_eq!(seen, ["5 true", "5 false"]);
}

#[test]
fn bad_experiments_are_refused_and_touch_no_file() {
    let folder = Folder::new();
    folder.write("r.csv", "earlier");
    for (flags, code, cause) in [
        ("--shape 0,4,4", 2, "empty product"),
        ("--shape 99999999999,99999999999,9", 2, "smaller --shape"),
        ("--shape 4,4,4 --repeat 0", 2, "--repeat"),
        ("--shape 4,4,4 --plot p.png", 2, "must end in .svg"),
        ("--shape 4,4,4 --plot no/p.svg", 2, "create it first"),
        ("--shape 4,4,4 --local 3 --split 2,2,2", 2, "no contender could run"),
        ("--shape 4,4,4 --local 3 --local-liars 1", 3, "no contender could run"),
        ("--shape 4,4,4 --local 3 --local-liars 4", 2, "4 liars are more than the 3"),
        ("--shape 4,4,4 --repeat 0", 2, "a number of jobs above 0"),
        ("--shape 4,4,4 --local-delayed 1", 2, "--local-delay"),
    ] {
        folder.run(&format!("experiment -o r.csv {flags}")).expect(code, &[cause]);
    }
    assert_eq!(folder.text("r.csv"), "earlier");
}

#[test]
fn embedded_workers_straggle_and_lie() {
    let (folder, line) = (tables(), "multiply a.csv b.csv --report report.json --split 1,1,1");
    let run =
        folder.run(&format!("{line} --local 5 --local-delay 1h --local-delayed 2")).expect(0, &[]);
    assert_eq!((&*run.stdout, run.list("ignored").len()), (PRODUCT, 2));
    // Only the liar is prompt, so its answer is among the first.
    let flags = "--local 4 --local-delay 1s --local-delayed 3 --local-liars 1";
    let run = folder.run(&format!("{line} {flags}")).expect(0, &[]);
    assert_eq!((&*run.stdout, run.list("rejected").len()), (PRODUCT, 1));
    assert!(run.list("used").iter().all(|x| run.report["answer_seconds"][x].as_f64() >= Some(1.0)));
}

#[test]
fn an_experiments_planner_knows_the_embedded_workers_delay() {
    let folder = Folder::new();
    let threshold = |flags: &str| {
        let line = "experiment --shape 64,64,64 --local 12 --local-delay exp:100ms --repeat 1";
        folder.run(&format!("{line} -o r.csv{flags}")).expect(0, &[]);
        cells(&folder, &["recovery_threshold"])[0].parse::<usize>().unwrap()
    };
    assert!(threshold("") < threshold(" --delay 0s"));
}

#[test]
fn a_delay_lowers_the_threshold_that_the_planner_chooses() {
    let folder = tables();
    let plan = |flags: &str| -> Value {
        let line = format!("plan --json --num-workers 30 --shape 4096,4096,4096 {flags}");
        serde_json::from_str(&folder.run(&line).expect(0, &[]).stdout).unwrap()
    };
    let [prompt, slow] = ["", "--delay exp:60s"].map(plan);
    let threshold = slow["recovery_threshold"].as_u64().unwrap();
    assert!(Some(threshold) < prompt["recovery_threshold"].as_u64());
    let wait: f64 = (0..threshold).map(|done| 60.0 / (30 - done) as f64).sum();
    assert!((slow["estimated_seconds"]["wait"].as_f64().unwrap() - wait).abs() < 1e-6);

    let line = "multiply a.csv b.csv --report report.json --local 9 --worker-speed 1e-6";
    let [prompt, slow] = ["", "--delay exp:60s"]
        .map(|flags| folder.run(&format!("{line} {flags}")).report["recovery_threshold"].as_u64());
    assert!(slow == Some(3) && prompt > slow, "{prompt:?}, {slow:?}");
}

#[test]
fn searched_tables_with_a_period_run_on_the_least_cluster() {
    let folder = tables();
    for (flags, workers) in
        [("2,2,2 --colluding 1", 12), ("2,2,2 --colluding 2", 14), ("2,3,2 --colluding 3", 21)]
    {
        for (local, size) in
            [(String::new(), workers), (format!("--local {}", workers + 1), workers + 1)]
        {
            let run = folder
                .run(&format!("multiply a.csv b.csv --report report.json --split {flags} {local}"));
            let run = run.expect(0, &["allows for no straggler"]);
            assert_eq!(run.stdout, PRODUCT);
            assert_eq!(
                [&run.report["workers"], &run.report["recovery_threshold"]],
                [size, workers]
            );
        }
        folder
            .run(&format!("plan --split {flags}"))
            .expect(0, &[&format!("--num-workers {workers}")]);
        folder
            .run(&format!("plan --split {flags} --num-workers {workers}"))
            .expect(0, &["no straggler"]);
    }
}

#[test]
fn quiet_leaves_results_errors_and_doubts() {
    let folder = tables();
    for line in [
        "multiply a.csv b.csv",
        "plan --num-workers 3 --shape 9,9,9",
        "experiment --shape 4,4,4 --repeat 1",
    ] {
        for format in ["text", "json"] {
            let run = folder.run(&format!("{line} --quiet --log-format {format}")).expect(0, &[]);
            assert!(run.stderr.is_empty() && !run.stdout.is_empty(), "{line}: {}", run.stderr);
        }
    }
    folder.run("multiply a.csv a.csv --quiet").expect(2, &["error: "]);
    folder.write("x.csv", "id,p,q,r\none,1,2,3\n");
    folder.write("y.csv", "id,v\np,1\nq,2\nz,3\n");
    let run = folder.run("--quiet multiply x.csv y.csv").expect(0, &["by position"]);
    assert_eq!(run.stderr.lines().count(), 1, "{}", run.stderr);
    let run = folder.run("multiply x.csv y.csv -q --log-format json").expect(0, &["by position"]);
    assert_eq!(serde_json::from_str::<Value>(&run.stderr).unwrap()["level"], "WARN");
}
