//! Stacks and complex numbers, with public and stored operands and with faulty workers.

use std::sync::Arc;

use sgpd_master::{
    Cluster, Complex, Dtype, Labelled, Matrix, Options, Side, StoreOptions, Stored, StoredSide,
};

use crate::common::{Process, addresses};

type Entry = Complex<f64>;

/// Small whole numbers, whose products are exact.
fn array(dims: &[usize], complex: bool) -> Matrix {
    let part = |at: usize| (at * at % 19) as f64 - 9.0;
    let places = 0..dims.iter().product();
    if !complex {
        return Matrix::from_dims(dims, places.map(part).collect::<Vec<_>>()).unwrap();
    }
    let entries = places.map(|at| Entry::new(part(at), part(3 * at + 1)));
    Matrix::from_dims(dims, entries.collect::<Vec<_>>()).unwrap()
}

fn entries(x: &Matrix) -> Vec<Entry> {
    x.to_vec().unwrap_or_else(|| x.to_vec::<f64>().unwrap().into_iter().map(Entry::from).collect())
}

/// For stacks of three dimensions, and matrices.
#[track_caller]
fn check(c: &Matrix, a: &Matrix, b: &Matrix) {
    let (inner, cols, rows) = (a.cols(), b.cols(), a.dims()[a.dims().len() - 2]);
    let count = (a.rows() / rows).max(b.rows() / inner);
    let is_complex = a.dtype().is_complex() || b.dtype().is_complex();
    assert_eq!(c.dtype(), if is_complex { Dtype::C128 } else { Dtype::F64 });
    assert_eq!(c.dims(), [count, rows, cols][usize::from(count == 1)..]);
    let (a, b) = (entries(a), entries(b));
    let entry = |at: usize| -> Entry {
        let (row, first) = (at / cols, at / cols / rows * inner);
        let term =
            |k| a[(row * inner + k) % a.len()] * b[((first + k) * cols + at % cols) % b.len()];
        (0..inner).map(term).sum()
    };
    assert!(entries(c) == (0..count * rows * cols).map(entry).collect::<Vec<_>>());
}

#[tokio::test]
async fn a_stack_bears_a_liar_and_a_straggler_with_either_side_public() {
    let mut workers = Process::workers(4, &["--delay", "20ms"]);
    workers
        .extend([Process::worker(&["--corrupt-rate", "1"]), Process::worker(&["--delay", "1h"])]);
    let cluster = Cluster::builder().connect(addresses(&workers)).await.unwrap();
    let (a, b) = (array(&[50, 3, 4], true), array(&[50, 4, 5], true));
    for public in [None, Some(Side::A), Some(Side::B)] {
        let options = Options::default().stragglers(2).public(public);
        let (c, report) = cluster.multiply(a.clone(), b.clone(), &options).await.unwrap();
        check(&c, &a, &b);
        assert!(report.tiles > 1 && workers[4..].iter().all(|x| !report.used.contains(&x.address)));
    }
}

#[tokio::test]
async fn a_public_stacks_shares_show_nothing_of_the_secret_one() {
    let public = array(&[5, 2, 3], true);
    let zeros = Matrix::from_dims(&[5, 3, 2], vec![Entry::new(1e-9, 0.0); 30]).unwrap();
    let mut seen = Vec::new();
    for secret in [array(&[5, 3, 2], true), zeros] {
        let folder = tempfile::tempdir().unwrap();
        let mut workers = Process::workers(1, &["--dump-shares", folder.path().to_str().unwrap()]);
        workers.push(Process::worker(&[]));
        let cluster = Cluster::builder().connect(addresses(&workers)).await.unwrap();
        let options = Options::default().public(Some(Side::A));
        cluster.multiply(public.clone(), secret, &options).await.unwrap();
        let files = folder.path().read_dir().unwrap().map(|file| file.unwrap().path());
        let mut dumps: Vec<_> = files.map(|path| std::fs::read(path).unwrap()).collect();
        dumps.sort_by_key(Vec::len);
        seen.push(dumps);
    }
    // Under each of two primes, A's share repeats and B's is fresh.
    assert!(seen[0].iter().map(Vec::len).eq(seen[1].iter().map(Vec::len)));
    let repeated = seen[0].iter().filter(|dump| seen[1].contains(dump)).count();
    assert_eq!((seen[0].len(), repeated), (4, 2));
}

#[tokio::test]
async fn a_stored_matrix_serves_stacks_and_complex_queries_on_either_side() {
    let (cluster, options) = (Cluster::builder().local(6).await.unwrap(), Options::default());
    for (complex, side) in [false, true]
        .into_iter()
        .flat_map(|x| [StoredSide::Left, StoredSide::Right].map(|y| (x, y)))
    {
        let matrix = array(&[5, 3], complex);
        let store = StoreOptions::default().side(side);
        let (stored, _) = cluster.store(Arc::new(matrix.clone()), &store).await.unwrap();
        let stored = Stored::from_bytes(&stored.to_bytes().unwrap()).unwrap();
        assert_eq!((stored.shape(), stored.dtype()), ((5, 3), matrix.dtype()));
        for (skip, complex) in [(0, false), (0, true), (1, false), (1, true)] {
            if side == StoredSide::Left {
                let x = array(&[4, 3, 2][skip..], complex);
                check(&cluster.query(&stored, x.clone(), &options).await.unwrap().0, &matrix, &x);
            } else {
                let x = array(&[4, 1, 5][skip..], complex);
                check(&cluster.query(x.clone(), &stored, &options).await.unwrap().0, &x, &matrix);
            }
        }
    }
    let error = cluster.store(Arc::new(array(&[2, 2, 2], false)), &StoreOptions::default()).await;
    assert!(error.unwrap_err().to_string().contains("2×2×2 stack"));
}

#[tokio::test]
async fn a_complex_matrix_is_stored_in_tiles_and_appended_to() {
    // With a folder, a worker needs room for only one tile's share at a time.
    let folders = [(); 3].map(|()| tempfile::tempdir().unwrap());
    let workers = folders.each_ref().map(|folder| {
        Process::worker(&["--max-memory", "1MiB", "--store-dir", folder.path().to_str().unwrap()])
    });
    let cluster = Cluster::builder().connect(addresses(&workers)).await.unwrap();
    let (matrix, store) = (array(&[40, 1403], true), StoreOptions::default());
    let first = Arc::new(matrix.window(0..40, 0..1401));
    let (stored, _) = cluster.store(first, &store).await.unwrap();
    let more = Labelled::new(Arc::new(matrix.window(0..40, 1401..1403))).columns(["y", "z"]);
    let (stored, _) = cluster.store(Arc::new(more), &store.append_to(&stored)).await.unwrap();
    let stored = Stored::from_bytes(&stored.to_bytes().unwrap()).unwrap();
    assert_eq!(stored.column_names().unwrap()[1400..], ["", "y", "z"]);
    let x = array(&[2, 2, 40], true);
    let (c, report) = cluster.query(x.clone(), &stored, &Options::default()).await.unwrap();
    check(&c, &x, &matrix);
    assert!(report.tiles > 2);
    let append = StoreOptions::default().append_to(&stored);
    let error = cluster.store(Arc::new(array(&[40, 1], false)), &append).await.unwrap_err();
    assert!(error.to_string().contains("convert it to complex128"), "{error}");
}
