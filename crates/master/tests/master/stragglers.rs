//! Workers that are slow, frozen, dead or late.

use crate::{
    common::{Case, Process, addresses, dead_address, signal},
    run::{Folder, multiply, wait_until},
};

#[test]
fn the_papers_example_decodes_from_25_of_28_without_waiting_for_the_rest() {
    // Each share is 8 MiB, far more than a frozen worker's buffers take.
    let case = Case::new(6, 1 << 19, 4);
    let (folder, healthy) = (Folder::with(&case), Process::workers(25, &[]));
    let (delayed, frozen) = (Process::worker(&["--delay", "60s"]), Process::worker(&[]));
    let (dead, _guard) = dead_address();
    frozen.signal("STOP");
    let bad = vec![delayed.address.clone(), frozen.address.clone(), dead];
    let flags = "--split 3,2,2 --colluding 2 --code sgpd --connect-timeout 1h";
    let run = folder.multiply(&[bad.clone(), addresses(&healthy)].concat(), flags).expect(0, &[]);
    case.check(&folder.matrix("c.npy"));
    assert_eq!(
        (&run.report["recovery_threshold"], &run.report["workers"]),
        (&25.into(), &28.into())
    );
    assert_eq!(run.list("used"), addresses(&healthy));
    assert_eq!((run.list("ignored"), run.list("failed")), (bad[..2].to_vec(), bad[2..].to_vec()));
    assert!(run.report["bytes_sent"].as_u64().unwrap() >= 25 * (8 << 20));
}

#[test]
fn an_impossible_job_ends_at_once_and_names_each_failure() {
    let folder = Folder::with(&Case::new(3, 3, 3));
    folder.write("c.npy", "precious");
    let slow = Process::workers(2, &["--delay", "1h"]);
    let (failing, (dead, _guard)) = (Process::worker(&["--fail-rate", "1"]), dead_address());
    let all = [addresses(&slow), vec![failing.address.clone(), dead.clone()]].concat();
    let run =
        folder.multiply(&all, "--connect-timeout 200ms").expect(3, &[&failing.address, &dead]);
    assert_eq!((run.list("failed"), run.list("ignored")), (all[2..].to_vec(), addresses(&slow)));
    assert!(run.reason(&dead).contains("refused") && run.report["verified"] == false);
    assert_eq!(folder.text("c.npy"), "precious");
}

#[test]
fn a_needed_worker_that_never_answers_trips_a_timeout() {
    let (folder, mut workers) = (Folder::with(&Case::new(3, 3, 3)), Process::workers(2, &[]));
    workers.push(Process::worker(&["--delay", "1h"]));
    let last = &workers[2].address;
    let run = folder.multiply(&addresses(&workers), "--timeout 2s").expect(3, &["--timeout", last]);
    assert!(run.list("failed").contains(last));
    let run = folder.multiply(&addresses(&workers), "--stall-timeout 2s").expect(3, &[]);
    assert!(run.reason(last).contains("stalled"));
    workers[2].signal("STOP");
    folder.multiply(&addresses(&workers), "--stall-timeout 2s").expect(3, &[last]);
}

#[test]
fn a_worker_that_is_still_starting_is_retried_while_the_others_work() {
    let case = Case::new(3, 3, 3);
    let folder = Folder::with(&case);
    let early = Process::workers(2, &["--dump-shares", folder.path("seen").to_str().unwrap()]);
    let (late, guard) = dead_address();
    let all = [addresses(&early), vec![late.clone()]].concat();
    let master = folder.command(&multiply(&all, "--connect-timeout 1h")).spawn().unwrap();
    wait_until(|| folder.files("seen").len() >= 4);
    drop(guard);
    let _late = Process::worker(&["--listen", &late]);
    assert_eq!(folder.finish(master).expect(0, &[]).list("used"), all);
    case.check(&folder.matrix("c.npy"));
}

#[test]
fn an_interrupt_is_exit_130_frees_the_workers_and_leaves_no_file() {
    let folder = Folder::with(&Case::new(3, 3, 3));
    let seen = folder.path("seen");
    let flags = ["--delay", "1h", "--drain-timeout", "1h", "--dump-shares", seen.to_str().unwrap()];
    let workers = Process::workers(3, &flags);
    let master = folder.command(&multiply(&addresses(&workers), "")).spawn().unwrap();
    wait_until(|| folder.files("seen").len() >= 6);
    signal(master.id(), "INT");
    folder.finish(master).expect(130, &["interrupted"]);
    assert_eq!(folder.files("."), ["a.npy", "b.npy", "seen", "stderr", "stdout"]);
    // A worker drains at once only if it holds no job.
    for mut worker in workers {
        worker.signal("TERM");
        wait_until(|| worker.has_ended());
    }
}
