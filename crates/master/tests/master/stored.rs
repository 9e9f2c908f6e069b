//! Storing a matrix, and multiplying by it.

use std::{collections::HashSet, sync::Arc};

use sgpd_master::{
    Cluster, ErrorKind, Matrix, Options, Precision, Split, StoreOptions, Stored, StoredSide,
};

use crate::{
    accuracy::{SINGLE, floats, misses, noise},
    common::{Case, Process, addresses},
    run::Folder,
};

async fn store(cluster: &Cluster, matrix: &Matrix, options: StoreOptions) -> Stored {
    cluster.store(Arc::new(matrix.clone()), &options).await.unwrap().0
}

#[tokio::test]
async fn either_side_is_exact_under_any_split_public_or_not() {
    let (cluster, case) = (Cluster::builder().local(16).await.unwrap(), Case::new(7, 9, 11));
    let (query, splits) = (Options::default(), [[1, 1, 1], [2, 1, 1], [1, 2, 3], [2, 2, 1]]);
    for (split, public) in splits.into_iter().flat_map(|split| [(split, false), (split, true)]) {
        let options = Options::default().split(Split::new(split[0], split[1], split[2]).unwrap());
        let options = StoreOptions::new(options).public(public);
        let right = store(&cluster, &case.b, options.clone()).await;
        let left = store(&cluster, &case.a, options.side(StoredSide::Left)).await;
        assert_eq!((right.shape(), left.shape(), left.is_public()), ((9, 11), (7, 9), public));
        let by_right = cluster.query(case.a.clone(), &right, &query).await.unwrap();
        for (c, report) in [by_right, cluster.query(&left, case.b.clone(), &query).await.unwrap()] {
            case.check(&c);
            assert!(report.split == split && c.as_slice::<i64>().is_some());
        }
        // A right operand's transpose is a left one.
        let turned = query.clone().transpose_a(true).transpose_b(true);
        case.check(&cluster.query(&right, case.a.clone(), &turned).await.unwrap().0.transposed());
    }
}

#[tokio::test]
async fn vectors_and_moduli_work_as_in_any_product() {
    let (cluster, options) = (Cluster::builder().local(3).await.unwrap(), Options::default());
    let vector = Matrix::new(2, 1, vec![5u64, u64::MAX]).unwrap().into_vector();
    let square = Matrix::new(2, 2, vec![1i8, 2, 3, -4]).unwrap();
    for modulus in [10_007, 1 << 64, 2_251_185_532_596_001] {
        let modular = Options::default().modulus(modulus);
        for (a, b) in [(&vector, &square), (&square, &vector), (&vector, &vector)] {
            let (expected, _) = cluster.multiply(a.clone(), b.clone(), &modular).await.unwrap();
            let right = store(&cluster, b, StoreOptions::new(modular.clone())).await;
            let left = StoreOptions::new(modular.clone()).side(StoredSide::Left);
            let left = store(&cluster, a, left).await;
            let by_right = cluster.query(a.clone(), &right, &options).await.unwrap();
            for (c, _) in [by_right, cluster.query(&left, b.clone(), &options).await.unwrap()] {
                assert!(c.is_vector() && c.to_vec::<u64>() == expected.to_vec::<u64>());
            }
        }
    }
}

#[tokio::test]
async fn a_rows_result_ignores_its_batch_and_the_tiles() {
    let workers = Process::workers(4, &[]);
    let cluster = Cluster::builder().connect(addresses(&workers)).await.unwrap();
    let b = Matrix::new(300, 400, noise(300 * 400, 1)).unwrap();
    let mut rows = noise(90 * 300, 2);
    rows[300..600].iter_mut().for_each(|x| *x *= 1e12);
    let (a, options) = (Matrix::new(90, 300, rows).unwrap(), Options::default());
    let stored = store(&cluster, &b, StoreOptions::default()).await;
    let (c, report) = cluster.query(a.clone(), &stored, &options).await.unwrap();
    assert_eq!((misses(&a, &b, &c, SINGLE), report.doubtful_entries), (0, 0));
    assert!(report.bytes_sent <= 3 * 8 * 90 * 300 + 32, "{report}");
    for row in [0, 1, 89] {
        let (alone, _) =
            cluster.query(a.window(row..row + 1, 0..300), &stored, &options).await.unwrap();
        assert!(floats(&alone) == floats(&c.window(row..row + 1, 0..400)));
    }
    let (tiled, report) = cluster.query(a, &stored, &options.max_memory(3 << 20)).await.unwrap();
    assert!(report.tiles > 1 && floats(&tiled) == floats(&c), "{report}");
}

#[tokio::test]
async fn entries_that_cannot_be_mended_are_counted_with_a_remedy_that_works() {
    let (cluster, options) = (Cluster::builder().local(3).await.unwrap(), Options::default());
    let b = Matrix::new(2, 2, vec![5e4f32, 1e-3, 1e-3, 5e4]).unwrap();
    let a = Matrix::new(2, 2, vec![1f32, 0.0, 0.0, 1.0]).unwrap();
    let stored = store(&cluster, &b, StoreOptions::default()).await;
    let (c, report) = cluster.query(a.clone(), &stored, &options).await.unwrap();
    assert!((1..=report.doubtful_entries).contains(&misses(&a, &b, &c, SINGLE)), "{report}");
    assert!(report.notices.iter().any(|x| x.contains("doubtful") && x.contains("--precision")));

    let finer = StoreOptions::new(Options::default().precision(Precision::Extended));
    let (_, report) = cluster.query(a, &store(&cluster, &b, finer).await, &options).await.unwrap();
    assert_eq!(report.doubtful_entries, 0);
}

#[tokio::test]
async fn options_that_contradict_the_handle_are_refused_with_the_remedy() {
    let (cluster, case) = (Cluster::builder().local(3).await.unwrap(), Case::new(2, 2, 2));
    let (stored, options) =
        (store(&cluster, &case.b, StoreOptions::default()).await, Options::default);
    for (options, phrase) in [
        (options().colluding(2), "--colluding 1"),
        (options().modulus(7), "leave out --modulus"),
        (options().precision(Precision::Extended), "leave out --precision"),
        (options().split(Split::new(1, 2, 1).unwrap()), "--split"),
        (options().transpose_b(true), "--side left"),
    ] {
        let error = cluster.query(case.a.clone(), &stored, &options).await.unwrap_err();
        assert!(error.kind() == ErrorKind::Input && error.to_string().contains(phrase), "{error}");
    }
    let error = cluster.query(&stored, &stored, &options()).await.unwrap_err();
    assert!(error.to_string().contains("both operands"));

    let left = store(&cluster, &case.a, StoreOptions::default().side(StoredSide::Left)).await;
    let nan = Matrix::new(2, 3, vec![0.0, 0.0, f64::NAN, 0.0, 0.0, 0.0]).unwrap();
    let error = cluster.query(&left, nan, &options()).await.unwrap_err();
    assert!(error.to_string().contains("B holds NaN at row 1, column 3"), "{error}");
}

#[test]
fn tables_keep_their_labels_are_matched_by_name_and_can_grow() {
    let (folder, workers) = (Folder::new(), Process::workers(4, &[]));
    folder.write("b.csv", "item,p\npears,100.5\napples,1\n");
    folder.write("more.csv", "item,q,r\napples,2,0\npears,0,3\n");
    folder.write("a.csv", "shop,apples,pears\nnorth,1,2\n");
    let line = format!("store b.csv -o h --workers {}", addresses(&workers).join(","));
    folder.run(&line).expect(0, &["4 workers, 1 to spare", "merely state"]);
    std::fs::remove_file(folder.path("b.csv")).unwrap();
    assert_eq!(folder.run("multiply a.csv h").expect(0, &["stored"]).stdout, ",p\nnorth,202.0\n");

    folder.run("store more.csv -o h").expect(2, &["--overwrite", "--append"]);
    folder.run("store more.csv -o h --append --public").expect(2, &["leave out --public"]);
    folder.run("store a.csv -o h --append").expect(2, &["2 rows"]);
    folder.run("store more.csv -o h --append").expect(0, &["2×3"]);
    let run = folder.run("multiply a.csv h").expect(0, &[]);
    assert_eq!(run.stdout, ",p,q,r\nnorth,202.0,2.0,6.0\n");

    folder.run("multiply a.csv h -o h").expect(2, &["is a handle"]);
    folder.run("plan --shape 2,2,2 --num-workers 3 --save h").expect(2, &["is a handle"]);
    folder.run("store more.csv -o a.csv --overwrite").expect(2, &["no handle"]);
    folder.run("store more.csv -o other").expect(2, &["--workers"]);
}

#[test]
fn appending_and_overwriting_give_up_no_name_worker_spare_or_secrecy() {
    let (folder, workers) = (Folder::new(), Process::workers(12, &[]));
    let [first, second] = [0, 6].map(|at| addresses(&workers[at..at + 6]).join(","));
    folder.write("bare.csv", "1\n2\n");
    folder.write("named.csv", "item,p\napples,1\npears,100\n");
    folder.write("swapped.csv", "item,q\npears,100\napples,1\n");
    folder.write("a.csv", "apples,pears\n1,2\n");
    folder.run(&format!("store bare.csv -o h --stragglers 3 --workers {first}")).expect(0, &[]);
    folder.run("store named.csv -o h --append --worker-speed 1e-9").expect(0, &["3 to spare"]);
    folder.run(&format!("store swapped.csv -o h --append --workers {second}")).expect(0, &[]);
    assert!(folder.run("multiply a.csv h").expect(0, &[]).stdout.ends_with("\n5,201,201\n"));

    folder.run("store bare.csv -o h --overwrite --colluding 2").expect(0, &[]);
    folder.run("store bare.csv -o h --overwrite").expect(2, &["--colluding 2"]);
}

#[test]
fn a_matrix_larger_than_the_masters_memory_is_stored_on_either_side() {
    let (folder, workers) = (Folder::new(), Process::workers(2, &[]));
    // 48 MB, in which entry (i, j) is (6000·i + j) mod 251.
    let period: Vec<u8> = (0..251i16).flat_map(i16::to_le_bytes).collect();
    folder.npy("b.npy", "<i2", "4000, 6000", &period.repeat(96_000)[..48_000_000]);
    folder.npy("a.npy", "|i1", "4000", &[&[1][..], &[0; 3998], &[2]].concat());
    let flags = format!("--max-memory 32MiB --workers {}", addresses(&workers).join(","));
    let expected: Vec<i64> = (0..6000).map(|j| j % 251 + 2 * ((6000 * 3999 + j) % 251)).collect();
    for (side, query) in [("", "a.npy h"), ("--side left --transpose --overwrite", "h a.npy")] {
        folder.run(&format!("store b.npy -o h --public {side} {flags}")).expect(0, &[]);
        folder.run(&format!("multiply {query} -o c.npy {flags}")).expect(0, &[]);
        assert!(folder.matrix("c.npy").to_vec::<i64>().unwrap() == expected);
    }
}

#[test]
fn shares_beyond_a_workers_memory_are_stored_in_tiles_on_its_disk() {
    let case = Case::new(3, 300, 2000);
    let folder = Folder::with(&case);
    let start = |(dir, memory)| {
        Process::worker(&[
            "--max-memory",
            memory,
            "--store-dir",
            folder.path(dir).to_str().unwrap(),
        ])
    };
    let workers = [("w0", "1GiB"), ("w1", "1GiB"), ("w2", "2MiB")].map(start);
    folder
        .run(&format!("store b.npy -o h --workers {}", addresses(&workers).join(",")))
        .expect(0, &[]);
    folder.run("multiply a.npy h -o c.npy").expect(0, &["tiles"]);
    case.check(&folder.matrix("c.npy"));
}

/// A small query's call stays open, and so its hello can be out of date.
#[tokio::test]
async fn a_query_is_tiled_anew_when_another_master_has_taken_the_memory() {
    let workers = Process::workers(3, &["--max-memory", "8MiB"]);
    let connect = async || Cluster::builder().connect(addresses(&workers)).await.unwrap();
    let (ours, other, case) = (connect().await, connect().await, Case::new(80, 8, 4096));
    let (stored, options) =
        (store(&ours, &case.b, StoreOptions::default()).await, Options::default());
    let before = ours.query(case.a.clone(), &stored, &options).await.unwrap().1;
    for _ in 0..5 {
        store(&other, &Case::new(0, 256, 512).b, StoreOptions::default()).await;
    }
    let (product, after) = ours.query(case.a.clone(), &stored, &options).await.unwrap();
    case.check(&product);
    assert!(after.tiles > before.tiles);
}

#[test]
fn every_query_of_zeros_is_fresh_noise() {
    let folder = Folder::new();
    folder.write("zeros.csv", "0,0,0\n".repeat(3));
    let workers = Process::workers(3, &["--dump-shares", folder.path("seen").to_str().unwrap()]);
    let line = format!("store zeros.csv -o h --workers {}", addresses(&workers).join(","));
    folder.run(&line).expect(0, &[]);
    folder.run("multiply zeros.csv h").expect(0, &[]);
    folder.run("multiply zeros.csv h --public a").expect(0, &["always masked"]);
    let words = |name: String| folder.matrix(&format!("seen/{name}")).to_vec::<u64>().unwrap();
    let seen: Vec<u64> = folder.files("seen").into_iter().flat_map(words).collect();
    assert_eq!(seen.len(), 3 * 3 * 2 * 9);
    assert_eq!(seen.iter().collect::<HashSet<_>>().len(), seen.len());
}
