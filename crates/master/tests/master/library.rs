//! `Cluster` as a program uses it.

use std::time::Duration;

use sgpd_master::{Cluster, ErrorKind, Matrix, Options, Precision, Split, WideInt};

use crate::common::{Case, Process, addresses};

#[tokio::test]
async fn shapes_follow_numpy() {
    let (cluster, options) = (Cluster::builder().local(4).await.unwrap(), Options::default());
    for (rows, inner, cols) in [(0, 3, 2), (2, 0, 3), (2, 3, 0), (0, 0, 0)] {
        assert_eq!(Case::new(rows, inner, cols).on(&cluster, &options).await.bytes_sent, 0);
    }
    let vector = Matrix::new(1, 2, vec![1.5f32, 2.0]).unwrap().into_vector();
    let square = Matrix::new(2, 2, vec![1u8, 2, 3, 4]).unwrap();
    for (a, b, expected) in [
        (&vector, &square, &[7.5, 11.0][..]),
        (&square, &vector, &[5.5, 12.5]),
        (&vector, &vector, &[6.25]),
    ] {
        let (c, _) = cluster.multiply(a.clone(), b.clone(), &options).await.unwrap();
        assert!(c.is_vector() && c.to_vec::<f32>().unwrap() == expected);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn many_products_share_one_cluster() {
    let cluster = Cluster::builder().local(6).await.unwrap();
    let job = |size: usize| {
        let (cluster, options) = (cluster.clone(), Options::default().colluding(size % 3));
        tokio::spawn(async move { Case::new(size, 40, size + 1).on(&cluster, &options).await })
    };
    for job in (1..=24).map(job).collect::<Vec<_>>() {
        assert!(job.await.unwrap().verified);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn two_hundred_and_fifty_six_workers_give_the_product() {
    rlimit::increase_nofile_limit(4096).unwrap();
    let cluster = Cluster::builder().local(256).await.unwrap();
    let options = Options::default().colluding(5).split(Split::new(6, 4, 6).unwrap());
    let report = Case::new(61, 50, 47).on(&cluster, &options).await;
    assert!(report.workers == 256 && report.recovery_threshold > 144);
}

#[tokio::test]
async fn tiles_along_every_side_give_the_same_floats_as_one_piece() {
    let workers = Process::workers(6, &[]);
    let cluster = Cluster::builder().connect(addresses(&workers)).await.unwrap();
    let floats = |rows: usize, cols: usize| {
        let entry =
            |at: usize| (at as f64).sin() * 10f64.powi((at % cols % 7 + at / cols % 5) as i32);
        Matrix::new(rows, cols, (0..rows * cols).map(entry).collect()).unwrap()
    };
    let (a, b) = (floats(151, 703), floats(703, 149));
    let options = Options::default().precision(Precision::Extended);
    let (whole, first) = cluster.multiply(a.clone(), b.clone(), &options).await.unwrap();
    let (tiled, second) = cluster.multiply(a, b, &options.max_memory(4 << 20)).await.unwrap();
    assert!(first.tiles == 1 && second.tiles >= 8, "{}", second.tiles);
    assert!(whole.to_vec::<f64>() == tiled.to_vec::<f64>());
    assert_eq!(first.error_bound, second.error_bound);
}

#[tokio::test]
async fn tiles_shrink_to_the_workers_memory() {
    let mut workers = Process::workers(2, &["--max-memory", "1MiB"]);
    workers.push(Process::worker(&["--max-memory", "700KiB"]));
    let (case, options) = (Case::new(150, 160, 170), Options::default());
    let cluster = Cluster::builder().connect(addresses(&workers)).await.unwrap();
    for _ in 0..2 {
        let report = case.on(&cluster, &options).await;
        assert!(report.tiles > 1 && report.used.len() == 3, "{report}");
    }
    workers[2] = Process::worker(&["--max-memory", "300KiB"]);
    let cluster = Cluster::builder().connect(addresses(&workers)).await.unwrap();
    let error = cluster.multiply(case.a, case.b, &options).await.unwrap_err();
    assert!(error.to_string().contains("raise its --max-memory"), "{error}");
}

#[tokio::test]
async fn a_tiny_spare_worker_does_not_shrink_the_tiles() {
    let mut workers = Process::workers(3, &["--delay", "1s"]);
    workers.push(Process::worker(&["--max-memory", "600KiB"]));
    let cluster = Cluster::builder().connect(addresses(&workers)).await.unwrap();
    let report = Case::new(400, 20, 400).on(&cluster, &Options::default()).await;
    assert_eq!((report.tiles, report.failed), (1, addresses(&workers[3..])));
}

#[tokio::test]
async fn a_worker_that_restarts_is_used_again() {
    let (case, options) = (Case::new(3, 3, 3), Options::default());
    // Other tests take no ports on this address.
    let mut workers = Process::workers(3, &["--listen", "127.0.0.9:0"]);
    let all = addresses(&workers);
    let cluster = Cluster::builder().connect_timeout(Duration::ZERO).connect(&all).await.unwrap();
    case.on(&cluster, &options).await;
    workers.pop();
    let error = cluster.multiply(case.a.clone(), case.b.clone(), &options).await.unwrap_err();
    assert_eq!(error.report().unwrap().failed, all[2..]);
    for _ in 0..2 {
        let _restarted = Process::worker(&["--listen", &all[2]]);
        assert_eq!(case.on(&cluster, &options).await.used, all);
    }
}

#[tokio::test]
async fn plain_text_beyond_loopback_is_refused_before_any_connection() {
    let error = Cluster::builder().connect(["192.0.2.1:50051"]).await.unwrap_err();
    assert!(error.kind() == ErrorKind::Input && error.to_string().contains("--insecure"));
}

#[tokio::test]
async fn a_refusal_that_depends_on_values_does_not_change_the_traffic() {
    let seen = tempfile::tempdir().unwrap();
    let workers = Process::workers(3, &["--dump-shares", seen.path().to_str().unwrap()]);
    let cluster = Cluster::builder().connect(addresses(&workers)).await.unwrap();
    let mut counts = Vec::new();
    for value in [1.0f32, 1e30] {
        let a = Matrix::new(300, 1, vec![value; 300]).unwrap();
        let options = Options::default().max_memory(3 << 20);
        let outcome = cluster.multiply(a.clone(), a.transposed(), &options).await;
        assert_eq!(outcome.is_ok(), value == 1.0);
        counts.push(seen.path().read_dir().unwrap().count());
    }
    assert!(counts[0] > 6 && counts[1] == 2 * counts[0], "{counts:?}");
}

#[tokio::test]
async fn tiles_leave_room_for_wide_integers_and_do_not_show_it() {
    let cluster = Cluster::builder().local(3).await.unwrap();
    let options = Options::default().max_memory(12 << 20);
    let floats = Matrix::new(300, 1, vec![0.5f64; 300]).unwrap();
    let integers = Matrix::new(300, 1, vec![1i64 << 40; 300]).unwrap();
    let square = |a: Matrix| cluster.multiply(a.clone(), a.transposed(), &options);
    let ((_, of_floats), (c, report)) =
        (square(floats).await.unwrap(), square(integers).await.unwrap());
    assert_eq!(c.to_vec::<WideInt>().unwrap(), vec![WideInt::new(1 << 80); 90_000]);
    assert!(report.tiles > 1);
    assert_eq!((report.tiles, report.bytes_sent), (of_floats.tiles, of_floats.bytes_sent));
}
