//! Public operands, seeded shares, and workers of the first release.

use std::sync::Arc;

use sgpd_master::{Cluster, ErrorKind, Options, StoreOptions};

use crate::{
    common::{Case, Process, addresses, relay::first_release},
    run::Folder,
};

#[test]
fn a_public_operand_needs_one_worker_more_than_may_collude() {
    let case = Case::new(5, 6, 7);
    let (folder, workers) = (Folder::with(&case), Process::workers(3, &[]));
    for side in ["a", "b"] {
        let flags = format!("--public {side} --colluding 2");
        assert_eq!(
            folder.multiply(&addresses(&workers), &flags).expect(0, &[]).list("used").len(),
            3
        );
        case.check(&folder.matrix("c.npy"));
        folder.multiply(&addresses(&workers[1..]), &flags).expect(2, &["at least 3 workers"]);
    }
}

#[test]
fn a_public_share_ignores_the_secret_operands_values_type_and_names() {
    let folder = Folder::new();
    folder.write("secret0.csv", "n,x,y\nx,1,2\ny,3,4\n");
    folder.write("secret1.csv", "n,y,x\ny,1e-30,0\nx,2.5e20,0\n");
    folder.write("secret2.csv", "n,x,y\nx,0,0\ny,0,0\n");
    for public in ["n,x,y\nx,1,200\ny,-3,4\n", "n,x,y\nx,1.5,2e5\ny,-3,4e-3\n"] {
        folder.write("public.csv", public);
        for (side, other) in [("a", "b"), ("b", "a")] {
            let shares = |secret: usize| {
                let _ = std::fs::remove_dir_all(folder.path("seen"));
                let watched =
                    Process::worker(&["--dump-shares", folder.path("seen").to_str().unwrap()]);
                let (second, secret) = (Process::worker(&[]), format!("secret{secret}.csv"));
                let [a, b] =
                    if side == "a" { ["public.csv", &secret] } else { [&secret, "public.csv"] };
                let workers = format!("{},{}", second.address, watched.address);
                folder
                    .run(&format!("multiply {a} {b} --public {side} --workers {workers}"))
                    .expect(0, &[]);
                [side, other].map(|side| {
                    let names = folder.files("seen").into_iter();
                    let names = names.filter(|name| name.ends_with(&format!("-{side}.npy")));
                    let read = |name| std::fs::read(folder.path(&format!("seen/{name}"))).unwrap();
                    names.map(read).collect::<std::collections::BTreeSet<_>>()
                })
            };
            let seen = [0, 1, 2, 2].map(shares);
            assert!(seen[0][0].len() == 2 && seen.iter().all(|shares| shares[0] == seen[0][0]));
            assert!(seen[2][1].is_disjoint(&seen[3][1]), "the secret side got no fresh masks");
        }
    }
}

#[tokio::test]
async fn seeds_save_a_third_and_workers_of_the_first_release_get_the_words() {
    let (workers, case) = (Process::workers(3, &[]), Case::new(200, 200, 200));
    let (options, words) = (Options::default(), 200 * 200);
    let cluster = Cluster::builder().connect(addresses(&workers)).await.unwrap();
    assert_eq!(case.on(&cluster, &options).await.bytes_sent, 8 * 4 * words + 2 * 32);

    let mut mixed = addresses(&workers);
    mixed[0] = first_release(&mixed[0]).await;
    let cluster = Cluster::builder().connect(&mixed).await.unwrap();
    for _ in 0..2 {
        assert_eq!(case.on(&cluster, &options).await.bytes_sent, 8 * 6 * words);
    }
    let error = cluster.store(Arc::new(case.b), &StoreOptions::default()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cluster);
    assert!(error.report().unwrap().reasons[&mixed[0]].contains("cannot store shares"), "{error}");
}
