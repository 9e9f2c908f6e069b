//! A job waits for no worker that it can do without, and gives up on none that is just busy.

use std::time::Duration;

use sgpd_master::{Cluster, Options};

use crate::{
    common::{Case, Process, addresses, relay::throttled},
    run::{Folder, multiply, wait_until},
};

#[test]
fn small_workers_serve_in_place_of_frozen_ones() {
    let case = Case::new(600, 600, 600);
    let (folder, small) = (Folder::with(&case), Process::workers(6, &["--max-memory", "2MiB"]));
    small[3..].iter().for_each(|worker| worker.signal("STOP"));
    let run = folder.multiply(&addresses(&small), "--stragglers 3").expect(0, &[]);
    case.check(&folder.matrix("c.npy"));
    assert_eq!(run.list("used"), addresses(&small[..3]));

    let (large, silent) = (Process::workers(2, &[]), Process::worker(&["--delay", "1h"]));
    for stuck in [&small[5], &silent] {
        let all =
            [addresses(&large), vec![small[0].address.clone(), stuck.address.clone()]].concat();
        assert_eq!(folder.multiply(&all, "").expect(0, &["tiles"]).list("used"), all[..3]);
        case.check(&folder.matrix("c.npy"));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn queueing_behind_the_masters_own_jobs_is_no_stall() {
    let workers = Process::workers(3, &["--max-memory", "512KiB", "--delay", "20ms"]);
    let cluster = Cluster::builder().stall_timeout(Duration::from_secs(2));
    let cluster = cluster.connect(addresses(&workers)).await.unwrap();
    let job = |_| {
        let cluster = cluster.clone();
        tokio::spawn(async move { Case::new(4, 4, 4).on(&cluster, &Options::default()).await })
    };
    for job in (0..400).map(job).collect::<Vec<_>>() {
        assert_eq!(job.await.unwrap().failed, [""; 0]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_slow_download_that_keeps_moving_is_no_stall() {
    // The answer is one message of 253 KiB, which takes over six seconds.
    let (worker, case) = (Process::worker(&[]), Case::new(180, 2, 180));
    let cluster = Cluster::builder().stall_timeout(Duration::from_secs(2));
    let cluster = cluster.connect([throttled(&worker.address, 4096).await]).await.unwrap();
    case.on(&cluster, &Options::default().colluding(0)).await;
}

#[test]
fn a_worker_that_restarts_during_a_round_gets_a_share_of_a_new_encoding() {
    let case = Case::new(3, 3, 3);
    let (folder, mut workers) = (Folder::with(&case), Process::workers(2, &[]));
    let seen = folder.path("seen");
    // Other tests take no ports on this address.
    let start = |listen: &str, delay: &str| {
        let dump = seen.to_str().unwrap();
        Process::worker(&["--listen", listen, "--delay", delay, "--dump-shares", dump])
    };
    workers.push(start("127.0.0.11:0", "1h"));
    let all = addresses(&workers);
    let master = folder.command(&multiply(&all, "--connect-timeout 50s")).spawn().unwrap();
    wait_until(|| folder.files("seen").iter().filter(|name| name.ends_with(".npy")).count() >= 2);
    workers.pop();
    let _again = start(&all[2], "0s");
    assert_eq!(folder.finish(master).expect(0, &[]).list("used"), all);
    case.check(&folder.matrix("c.npy"));
    let words = |name: String| folder.matrix(&format!("seen/{name}")).to_vec::<u64>().unwrap();
    let shares: std::collections::HashSet<_> =
        folder.files("seen").into_iter().map(words).collect();
    assert_eq!(shares.len(), 4);
}

#[test]
fn embedded_workers_are_as_many_as_the_code_needs() {
    let case = Case::new(6, 4, 4);
    let folder = Folder::with(&case);
    for (flags, workers) in [("", 6), ("--colluding 3", 8), ("--split 3,2,2 --code sgpd", 23)] {
        let line = format!("multiply a.npy b.npy -o c.npy --report report.json {flags}");
        assert_eq!(folder.run(&line).expect(0, &[]).report["workers"], workers, "{flags}");
        case.check(&folder.matrix("c.npy"));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn products_that_each_fill_the_memory_limit_take_turns() {
    let seen = tempfile::tempdir().unwrap();
    let flags = ["--delay", "1h", "--dump-shares", seen.path().to_str().unwrap()];
    let worker = Process::worker(&flags);
    let cluster = Cluster::builder().connect([&worker.address]).await.unwrap();
    let job = |_| {
        let (cluster, case) = (cluster.clone(), Case::new(700, 2, 700));
        let options = Options::default().colluding(0).max_memory(12 << 20);
        tokio::spawn(async move { cluster.multiply(case.a, case.b, &options).await.is_ok() })
    };
    let files = || seen.path().read_dir().unwrap().count();
    let mut jobs = vec![job(0)];
    wait_until(|| files() >= 2);
    jobs.push(job(1));
    tokio::time::sleep(Duration::from_secs(1)).await;
    assert_eq!(files(), 2, "the second product did not wait");
    jobs[0].abort();
    wait_until(|| files() >= 4);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_long_lived_cluster_takes_up_renewed_certificates() {
    let folder = Folder::new();
    folder.run("certs --out certs --workers 127.0.0.1 --valid-for 10d").expect(0, &[]);
    let worker = Process::worker(&["--tls-dir", folder.path("certs/127.0.0.1").to_str().unwrap()]);
    let cluster = Cluster::builder().tls_dir(folder.path("certs/master"));
    let cluster = cluster.connect([&worker.address]).await.unwrap();
    let (case, options) = (Case::new(2, 2, 2), Options::default().colluding(0));
    let expiry =
        async || Some(cluster.status().await.unwrap().remove(0).info.ok()?.certificate_expiry);
    let before = expiry().await.unwrap();

    folder.write("certs/master/key.pem", "half written");
    tokio::time::sleep(Duration::from_secs(3)).await;
    assert_eq!(expiry().await, Some(before));

    // Under another authority, neither side's old certificate is of any use.
    folder.run("certs --out new --workers 127.0.0.1 --valid-for 20d").expect(0, &[]);
    for party in ["master", "127.0.0.1"] {
        for file in ["ca.pem", "key.pem", "cert.pem"] {
            let path = |root: &str| folder.path(&format!("{root}/{party}/{file}"));
            std::fs::copy(path("new"), path("certs")).unwrap();
        }
    }
    let renewed = async {
        while expiry().await.is_none_or(|expiry| expiry <= before) {
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(50), renewed).await.unwrap();
    case.on(&cluster, &options).await;
}
