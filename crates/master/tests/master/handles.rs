//! The handle as a file.

use std::{fs, path::Path, sync::Arc};

use rand::{RngExt, SeedableRng, rngs::StdRng};
use sgpd_master::{Cluster, Matrix, Options, StoreOptions, Stored};

use crate::{accuracy::noise, run::Folder, store_faults::Farm};

const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/samples/stored-1");

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() {
            copy(&from, &to);
        } else {
            fs::copy(from, to).unwrap();
        }
    }
}

fn sample() -> Vec<u8> {
    fs::read(Path::new(SAMPLE).join("handle")).unwrap()
}

/// The sample holds a handle of format 1, with the folders of its three workers. It was made by
/// `store b.csv -o handle` and `store more.csv -o handle --append`, and never changes once released.
#[test]
fn a_handle_and_shares_of_format_1_still_give_the_product() {
    let folder = Folder::new();
    copy(Path::new(SAMPLE), &folder.path("."));
    folder.write("a.csv", "shop,apples,pears\nnorth,1,2\n");
    let run = Farm::new(folder, 3).run("multiply a.csv handle").expect(0, &[]);
    assert_eq!(run.stdout, ",p,q,r\nnorth,202.0,2.0,6.0\n");
}

fn sealed(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.truncate(bytes.len() - 4);
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

#[test]
fn a_flipped_bit_a_cut_or_a_newer_version_is_refused_by_name() {
    let (folder, whole) = (Folder::new(), sample());
    let problem = |bytes: &[u8]| Stored::from_bytes(bytes).unwrap_err().to_string();
    for at in 0..whole.len() {
        let mut flipped = whole.clone();
        flipped[at] ^= 1 << (at % 8);
        assert!(
            problem(&flipped).contains("damaged")
                && problem(&whole[..at.max(1)]).contains("damaged")
        );
    }
    let (mut flipped, mut newer) = (whole.clone(), whole.clone());
    (flipped[0], newer[12]) = (whole[0] ^ 4, 2);
    folder.write("a.csv", "1,2\n");
    for (bytes, phrase) in
        [(flipped, "damaged"), (whole[..5].into(), "damaged"), (sealed(newer), "newer")]
    {
        folder.write("h.stored", bytes);
        for line in ["multiply a.csv h.stored", "status --stored h.stored", "drop h.stored"] {
            folder.run(line).expect(2, &["h.stored", phrase]);
        }
    }
    folder.run("drop a.csv").expect(2, &["not a handle"]);
}

#[tokio::test]
async fn no_contents_behind_a_right_checksum_cause_a_panic() {
    let (cluster, mut rng) = (Cluster::builder().local(1).await.unwrap(), StdRng::seed_from_u64(1));
    let (a, whole) = (Matrix::new(1, 2, vec![1.5, 2.0]).unwrap(), sample());
    let mut opened = 0;
    for _ in 0..3000 {
        let mut bytes = whole.clone();
        let at = rng.random_range(16..bytes.len() - 4);
        bytes[at] = [0, 1, 2, 251, 253, 255, rng.random()][rng.random_range(0..7)];
        if let Ok(stored) = Stored::from_bytes(&sealed(bytes)) {
            let error = cluster.query(a.clone(), &stored, &Options::default()).await.unwrap_err();
            assert!(!error.to_string().contains("bug"), "byte {at}: {error}");
            opened += 1;
        }
    }
    assert!((1..2900).contains(&opened), "{opened}");
}

#[tokio::test]
async fn a_handle_is_small_private_and_never_overwritten_unasked() {
    let (cluster, folder) = (Cluster::builder().local(7).await.unwrap(), Folder::new());
    let matrix = Matrix::new(600, 700, noise(600 * 700, 1)).unwrap();
    let (stored, _) = cluster.store(Arc::new(matrix), &StoreOptions::default()).await.unwrap();
    stored.save(folder.path("h"), false).unwrap();
    let file = folder.path("h").metadata().unwrap();
    assert!(file.len() < 600 * 700 * 4 / 4, "{}", file.len());
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&file) & 0o777, 0o600);
    assert!(stored.save(folder.path("h"), false).unwrap_err().to_string().contains("exists"));
    assert_eq!(folder.files("."), ["h"]);
    let opened = Stored::open(folder.path("h")).unwrap();
    assert_eq!(format!("{opened:?}"), "Stored(600×700 float32, right)");
}
