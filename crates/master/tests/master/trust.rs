//! Liars, duplicates and TLS.

use std::collections::HashSet;

use crate::{
    common::{Case, Process, addresses},
    run::Folder,
};

fn alias(worker: &Process) -> String {
    worker.address.replace("127.0.0.1", "localhost")
}

#[test]
fn liars_are_named_and_the_honest_answers_finish_the_job() {
    let case = Case::new(9, 8, 7);
    let (folder, liars) = (Folder::with(&case), Process::workers(2, &["--corrupt-rate", "1"]));
    let honest = Process::workers(5, &["--delay", "2s"]);
    let all = [addresses(&liars), addresses(&honest)].concat();
    let run = folder.multiply(&all, "--split 1,2,1").expect(0, &["rejected"]);
    case.check(&folder.matrix("c.npy"));
    assert_eq!((run.list("rejected"), run.list("used")), (addresses(&liars), addresses(&honest)));

    std::fs::remove_file(folder.path("c.npy")).unwrap();
    let run = folder.multiply(&all[..6], "--split 1,2,1").expect(3, &["not the product"]);
    assert_eq!(run.list("rejected"), addresses(&liars));
    assert!(!folder.path("c.npy").exists());
}

/// Without a spare, answers this large are summed as they arrive, and none is held.
#[test]
fn a_liar_is_named_where_every_answer_is_needed() {
    let case = Case::new(600, 4, 500);
    let (folder, liar) = (Folder::with(&case), Process::workers(1, &["--corrupt-rate", "1"]));
    let honest = Process::workers(5, &[]);
    let all = [addresses(&liar), addresses(&honest)].concat();
    folder.multiply(&all[1..], "--split 1,2,1").expect(0, &[]);
    case.check(&folder.matrix("c.npy"));

    std::fs::remove_file(folder.path("c.npy")).unwrap();
    let run = folder.multiply(&all[..3], "").expect(3, &["not the product"]);
    assert_eq!(run.list("rejected"), addresses(&liar));
    assert!(!folder.path("c.npy").exists());
}

#[test]
fn one_process_under_two_names_gets_one_share() {
    let folder = Folder::with(&Case::new(3, 3, 3));
    let twice = Process::worker(&["--dump-shares", folder.path("seen").to_str().unwrap()]);
    let others = Process::workers(2, &["--delay", "1s"]);
    let all = [vec![twice.address.clone(), alias(&twice)], addresses(&others)].concat();
    let run = folder.multiply(&all, "").expect(0, &["duplicate"]);
    assert!(run.list("failed") == all[..1] || run.list("failed") == all[1..2]);
    assert_eq!(folder.files("seen").len(), 2);
    folder.multiply(&all[..3], "").expect(3, &["duplicate"]);
}

#[test]
fn a_worker_sees_fresh_noise_of_a_size_that_ignores_the_values() {
    let folder = Folder::new();
    folder.write("zeros.csv", "0,0,0\n".repeat(3));
    folder.write("floats.csv", "1e100,0.5,3\n".repeat(3));
    let workers = Process::workers(3, &["--dump-shares", folder.path("seen").to_str().unwrap()]);
    let flags = format!("--report report.json --workers {}", addresses(&workers).join(","));
    let traffic = ["zeros", "zeros", "floats"].map(|name| {
        let run = folder.run(&format!("multiply {name}.csv {name}.csv {flags}")).expect(0, &[]);
        ["code", "split", "primes", "bytes_sent"].map(|key| run.report[key].clone())
    });
    assert_eq!(traffic[0], traffic[2]);
    // The first worker's two shares of zeros are the masks themselves, so a reuse would show.
    let words = |name: String| folder.matrix(&format!("seen/{name}")).to_vec::<u64>().unwrap();
    let seen: Vec<u64> = folder.files("seen").into_iter().flat_map(words).collect();
    assert_eq!(seen.len(), 3 * 3 * 2 * 2 * 9);
    assert_eq!(seen.iter().collect::<HashSet<_>>().len(), seen.len());
}

fn secure_worker(folder: &Folder, certificate: &str, host: &str, flags: &[&str]) -> Process {
    let (dir, listen) = (folder.path(certificate), format!("{host}:0"));
    Process::worker(&[&["--tls-dir", dir.to_str().unwrap(), "--listen", &listen], flags].concat())
}

#[test]
fn mutual_tls_works_and_each_mismatch_is_named() {
    let case = Case::new(4, 5, 6);
    let folder = Folder::with(&case);
    folder.run("certs --out certs --workers 127.0.0.1,127.0.0.2").expect(0, &[]);
    let added = folder.run("certs --out certs --workers 127.0.0.2,127.0.0.3").expect(0, &[]);
    assert_eq!(added.stdout.matches("created").count(), 1);
    folder.run("certs --out other --workers 127.0.0.1").expect(0, &[]);
    let start = |host: &str| secure_worker(&folder, &format!("certs/{host}"), host, &[]);
    let workers = ["127.0.0.1", "127.0.0.2", "127.0.0.3"].map(start);
    let all = addresses(&workers);

    folder.multiply(&all, "--tls-dir certs/master").expect(0, &[]);
    case.check(&folder.matrix("c.npy"));
    let status = folder.run(&format!("status --workers {} --tls-dir certs/master", all[0]));
    assert!(status.expect(0, &[]).stdout.contains("certificate expires 2"));

    folder.multiply(&all, "").expect(3, &["TLS", "--tls-dir"]);
    folder.multiply(&all, "--tls-dir other/master").expect(3, &["CA"]);
    folder.multiply(&all, "--tls-dir certs/127.0.0.1").expect(2, &["master"]);
    let misnamed = [alias(&workers[0]), all[1].clone(), all[2].clone()];
    folder.multiply(&misnamed, "--tls-dir certs/master").expect(3, &["name"]);
    let plain = Process::workers(3, &[]);
    folder.multiply(&addresses(&plain), "--tls-dir certs/master").expect(3, &["plain text"]);
}

#[test]
fn one_key_gets_one_share_whatever_ids_are_stated() {
    let folder = Folder::with(&Case::new(3, 3, 3));
    folder.run("certs --out certs --workers 127.0.0.1").expect(0, &[]);
    let seen = folder.path("seen");
    let flags = ["--dump-shares", seen.to_str().unwrap()];
    let replicas = [(); 3].map(|()| secure_worker(&folder, "certs/127.0.0.1", "127.0.0.1", &flags));
    let run = folder.multiply(&addresses(&replicas), "--tls-dir certs/master");
    let run = run.expect(3, &["same certificate key", "--allow-shared-certificate"]);
    assert!(run.report["bytes_sent"].as_u64().unwrap() <= 2 * 9 * 8);
    assert!(folder.files("seen").len() <= 2);
    let flags = "--tls-dir certs/master --allow-shared-certificate";
    folder.multiply(&addresses(&replicas), flags).expect(0, &[]);
}

#[test]
fn ipv6_loopback_needs_no_flag() {
    if std::net::TcpListener::bind("[::1]:0").is_err() {
        return eprintln!("skipped: this machine has no IPv6 loopback");
    }
    let (folder, workers) =
        (Folder::with(&Case::new(2, 2, 2)), Process::workers(3, &["--listen", "[::1]:0"]));
    let run = folder.multiply(&addresses(&workers), "").expect(0, &["[::1]:"]);
    assert_eq!(run.list("used"), addresses(&workers));
}
