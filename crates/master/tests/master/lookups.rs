//! Names that stand for several workers, change, or fail.

use std::time::Duration;

use sgpd_master::{Cluster, ErrorKind, Options, Progress, Report};
use tokio::time::sleep;

use crate::{
    common::{
        Case, Process, addresses, dead_address,
        directory::{builder, publish},
        relay::throttled,
    },
    run::Folder,
};

async fn connect(hosts: &[&str]) -> Cluster {
    builder().connect(hosts.iter().map(|host| format!("{host}:1"))).await.unwrap()
}

async fn multiply(cluster: &Cluster, options: Options) -> Report {
    Case::new(3, 4, 5).on(cluster, &options).await
}

fn sorted(mut addresses: Vec<String>) -> Vec<String> {
    addresses.sort();
    addresses
}

#[tokio::test]
async fn a_name_is_as_many_workers_as_its_fuller_family_has_addresses() {
    let workers = Process::workers(3, &[]);
    publish("service", &[addresses(&workers), vec!["[::1]:1".into()]].concat());
    let report = multiply(&connect(&["service"]).await, Options::default()).await;
    assert_eq!(sorted(report.used), sorted(addresses(&workers)));
    publish("dual", &["[::1]:1", workers[0].address.as_str()]);
    let report = multiply(&connect(&["dual"]).await, Options::default().colluding(0)).await;
    assert_eq!((report.workers, report.used), (1, vec!["dual:1".to_owned()]));
}

#[tokio::test]
async fn a_service_that_is_still_starting_is_waited_for() {
    let all = Process::workers(3, &[]);
    publish("starting", &addresses(&all[..1]));
    let cluster = builder().connect_timeout(Duration::from_secs(50)).connect(["starting:1"]);
    let cluster = cluster.await.unwrap();
    let start = async {
        sleep(Duration::from_millis(300)).await;
        publish("starting", &addresses(&all));
    };
    assert_eq!(tokio::join!(multiply(&cluster, Options::default()), start).0.used.len(), 3);
}

#[tokio::test]
async fn a_lookup_that_never_answers_holds_up_nothing() {
    let workers = Process::workers(3, &[]);
    let names = [vec!["stuck:1".into()], addresses(&workers)].concat();
    let cluster =
        builder().connect_timeout(Duration::from_secs(3600)).connect(names).await.unwrap();
    assert_eq!(multiply(&cluster, Options::default()).await.ignored, ["stuck:1"]);
}

#[tokio::test]
async fn a_name_beyond_loopback_is_refused_as_bad_input() {
    publish("remote", &["127.0.0.1:1", "192.0.2.1:1"]);
    let (cluster, case) = (connect(&["remote"]).await, Case::new(1, 1, 1));
    let error = cluster.multiply(case.a, case.b, &Options::default()).await.unwrap_err();
    assert!(
        error.kind() == ErrorKind::Input && error.to_string().contains("--insecure"),
        "{error}"
    );
}

#[tokio::test]
async fn slow_lookups_still_show_every_worker() {
    let workers = Process::workers(6, &[]);
    let hosts = ["slow-a", "slow-b", "slow-c"];
    hosts.iter().zip(workers.chunks(2)).for_each(|(host, two)| publish(host, &addresses(two)));
    assert_eq!(multiply(&connect(&hosts).await, Options::default()).await.workers, 6);
}

#[tokio::test]
async fn a_name_with_too_few_workers_is_the_clusters_failure() {
    let workers = Process::workers(2, &[]);
    publish("short", &addresses(&workers));
    for (name, phrase) in [("short:1", "at least 3 workers"), ("unknown:1", "cannot look up")] {
        let cluster = builder().connect_timeout(Duration::ZERO).connect([name]).await.unwrap();
        let case = Case::new(1, 1, 1);
        let error = cluster.multiply(case.a, case.b, &Options::default()).await.unwrap_err();
        assert!(
            error.kind() == ErrorKind::Cluster && error.to_string().contains(phrase),
            "{error}"
        );
    }
    // Addresses are what the user typed, so too few of them are bad usage.
    Folder::with(&Case::new(1, 1, 1)).multiply(&addresses(&workers), "").expect(2, &["too few"]);
}

#[tokio::test]
async fn a_failed_lookup_keeps_the_workers_that_were_known() {
    let workers = Process::workers(3, &[]);
    publish("flaky", &addresses(&workers));
    let cluster = connect(&["flaky"]).await;
    let before = multiply(&cluster, Options::default()).await;
    publish::<&str>("flaky", &[]);
    sleep(Duration::from_millis(1200)).await;
    for _ in 0..2 {
        assert_eq!(multiply(&cluster, Options::default()).await.used, before.used);
    }
}

#[tokio::test]
async fn a_family_that_is_out_of_reach_does_not_hide_the_other() {
    let workers = Process::workers(3, &[]);
    let hosts = ["mixed-a", "mixed-b", "mixed-c"];
    for (host, worker) in hosts.iter().zip(&workers) {
        publish(host, &[worker.address.as_str(), "[::1]:1", "[::1]:2"]);
    }
    assert_eq!(multiply(&connect(&hosts).await, Options::default()).await.used.len(), 3);
}

#[tokio::test]
async fn a_job_plans_again_when_its_workers_turn_out_to_be_duplicates() {
    let workers = Process::workers(4, &[]);
    let hosts = ["twin-a", "twin-b", "twin-c", "twin-d"];
    for (host, worker) in hosts.iter().zip(&workers) {
        publish(host, &[worker.address.clone(), throttled(&worker.address, 1 << 20).await]);
    }
    // Slow workers make the planner spread the product over all eight.
    let options = Options::default().worker_speed(1e3).link_speed(1e12);
    let report = Case::new(24, 24, 24).on(&connect(&hosts).await, &options).await;
    assert!(report.notices.iter().any(|notice| notice.contains("planned again")), "{report}");
    assert!(report.recovery_threshold <= 4 && report.used.len() <= 4, "{report}");
    assert!(report.failed.iter().all(|worker| report.reasons[worker].contains("duplicate")));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_long_job_outlives_a_rolling_restart_onto_new_addresses() {
    let start = || Process::worker(&["--delay", "100ms", "--max-memory", "600KiB"]);
    let mut workers: Vec<_> = (0..3).map(|_| start()).collect();
    let first = addresses(&workers);
    publish("rolling", &first);
    let cluster = builder().connect_timeout(Duration::from_secs(20)).connect(["rolling:1"]);
    let (cluster, progress) = (cluster.await.unwrap(), Progress::default());
    let (case, options) = (Case::new(600, 10, 600), Options::default().progress(progress.clone()));
    let roll = async {
        for at in 0..3 {
            while progress.fraction() < 0.1 * (at + 1) as f64 {
                sleep(Duration::from_millis(10)).await;
            }
            workers[at] = start();
            publish("rolling", &addresses(&workers));
        }
    };
    let report = tokio::join!(case.on(&cluster, &options), roll).0;
    assert_eq!(sorted(report.used), sorted([first, addresses(&workers)].concat()));
}

#[tokio::test]
async fn a_newcomer_takes_the_place_of_a_worker_that_never_came() {
    let (workers, (dead, _guard)) = (Process::workers(3, &[]), dead_address());
    publish("growing", &[addresses(&workers[..2]), vec![dead.clone()]].concat());
    let cluster = builder().connect_timeout(Duration::from_secs(3600)).connect(["growing:1"]);
    let cluster = cluster.await.unwrap();
    let grow = async {
        sleep(Duration::from_millis(700)).await;
        publish("growing", &[addresses(&workers), vec![dead.clone()]].concat());
    };
    let report = tokio::join!(multiply(&cluster, Options::default()), grow).0;
    assert_eq!((sorted(report.used), report.failed), (sorted(addresses(&workers)), vec![dead]));
}
