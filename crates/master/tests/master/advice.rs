//! Provokes errors and notices, follows their advice, and sees it succeed. The cases are tables in
//! the folder `advice`, with an empty line after each, and these steps:
//!
//! - `file NAME TEXT` writes a file, where `|` ends a line;
//! - `move FROM TO` renames a file or a folder;
//! - `worker NAME FLAGS` starts a worker, or replaces it; `$NAME` is then its address;
//! - `freeze NAME` stops that worker;
//! - `fails CODE LINE` and `works LINE` run the master, and expect that exit code or 0;
//! - `says PHRASE` and `omits PHRASE` look at all that the last run wrote;
//! - `gives TEXT` is its whole product.
//!
//! Each case starts with `a.csv` and `b.csv`, three workers `$ALL`, and an address `$DEAD`.

use std::{collections::BTreeMap, fs, path::Path};

use crate::{
    common::{Process, addresses, dead_address},
    run::{Folder, Run},
};

fn follow(table: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/master/advice").join(table);
    let (cases, workers) = (fs::read_to_string(path).unwrap(), Process::workers(3, &[]));
    let (all, (dead, _guard)) = (addresses(&workers).join(","), dead_address());
    let cases = cases.replace("$ALL", &all).replace("$DEAD", &dead);
    let faults: Vec<_> = cases.split("\n\n").filter_map(|case| run_case(case).err()).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}

fn run_case(case: &str) -> Result<(), String> {
    assert!(case.contains("\nsays ") && case.contains("\nworks "), "no advice to follow: {case}");
    let (folder, mut workers) = (Folder::new(), BTreeMap::<String, Process>::new());
    folder.write("a.csv", "1,2\n3,4\n");
    folder.write("b.csv", "5,6\n7,8\n");
    let mut last: Option<Run> = None;
    for line in case.lines() {
        let named = |line: String, (name, worker): (&String, &Process)| {
            line.replace(&format!("${name}"), &worker.address)
        };
        let line = workers.iter().fold(line.to_owned(), named);
        let (step, rest) = line.split_once(' ').unwrap();
        let (word, more) = rest.split_once(' ').unwrap_or((rest, ""));
        let is_met = match step {
            "file" => {
                folder.write(word, more.replace('|', "\n") + "\n");
                true
            }
            "worker" => {
                workers.remove(word);
                let flags = more.replace("$HERE", folder.path("").to_str().unwrap());
                let flags: Vec<_> = flags.split_whitespace().collect();
                workers.insert(word.into(), Process::worker(&flags));
                true
            }
            "move" => fs::rename(folder.path(word), folder.path(more)).is_ok(),
            "freeze" => workers.get(word).map(|worker| worker.signal("STOP")).is_some(),
            "fails" => last.insert(folder.run(more)).code.to_string() == word,
            "works" => last.insert(folder.run(rest)).code == 0,
            "says" => written(&last).contains(rest),
            "omits" => !written(&last).contains(rest),
            "gives" => last.as_ref().unwrap().stdout.lines().eq(rest.split('|')),
            _ => panic!("no such step: {line}"),
        };
        if !is_met {
            return Err(format!("{case}\n=> not met: {line}\n{}", written(&last)));
        }
    }
    Ok(())
}

fn written(run: &Option<Run>) -> String {
    run.iter().map(|run| format!("{}{}", run.stdout, run.stderr)).collect()
}

#[test]
fn on_products() {
    follow("products.txt");
}

#[test]
fn on_files() {
    follow("files.txt");
}

#[test]
fn on_clusters() {
    follow("clusters.txt");
}

#[test]
fn on_stored_matrices() {
    follow("stored.txt");
}

#[test]
fn on_plans() {
    follow("plans.txt");
}
