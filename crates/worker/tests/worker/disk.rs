//! Shares on disk, through kills, damage and a full disk.

use std::{fs, os::unix::fs::PermissionsExt, path::Path};

use sgpd_net::Connection;
use sgpd_proto::{DescribeRequest, Header};
use tonic::Code;

use crate::{caller::*, command::run, keeper::*, process::Process};

/// The file of [`NAME`], and what version 1 wrote in it: `[[1, 2, 3], [4, 5, 6]]` modulo 7.
const FILE: &str = "5947d7c33d783f94b3b4c1a96ebc8991ed28f1b069b71e03.share";
const SAMPLE: &[u8] = include_bytes!("../samples/version-1.share");

async fn spawn(setup: &str, dir: &Path) -> (Process, Connection) {
    let process = Process::after(setup, &["--store-dir", dir.to_str().unwrap()]);
    let connection = connect(process.address, None).await;
    (process, connection)
}

async fn id(connection: &Connection) -> String {
    connection.client().describe(DescribeRequest {}).await.unwrap().into_inner().worker_id
}

fn sample_call(kind: Kind, rows: usize, matrix: Part) -> Vec<Part> {
    let order = ordered(kind, Header { modulus: 7, ..header([rows, 2, 3]) });
    vec![order, Part::Name(NAME.into()), matrix]
}

fn sample_query() -> Vec<Part> {
    sample_call(Kind::Query, 1, Part::A(bytes(&[1, 1])))
}

#[tokio::test]
async fn a_killed_worker_keeps_its_id_and_whole_shares_only() {
    let root = tempfile::tempdir().unwrap();
    let dir = root.path().join("new/folder");
    let task = Task::new([2, 300, 200]);
    let (mut process, connection) = spawn("umask 0; export SGPD_LOG=trace", &dir).await;
    let first_id = id(&connection).await;
    store(&connection, NAME, &task).await.unwrap();
    assert_answers(&connection, NAME, &task).await;
    // Every word has come, but not the end of the stream.
    let unfinished = Run::storing(&connection, OTHER, &task).await;
    unfinished.send(chunks(Part::B, &task.b));
    until_page(process.metrics(), "/metrics", "received_bytes_total 964800\n").await;
    process.signal("KILL");
    assert_eq!(process.exit_code().await, None);
    assert!(process.log.all(|line| !line.unwrap().contains(NAME)));
    assert_eq!(files(&dir).len(), 2);
    fs::write(dir.join("notes.partial"), "not the worker's").unwrap();

    let (_process, connection) = spawn("true", &dir).await;
    assert_eq!(files(&dir), [FILE, "notes.partial"]);
    assert_eq!(id(&connection).await, first_id);
    assert_eq!(ask(&connection, Kind::Check, &[NAME, OTHER]).await, [State::Held, State::Missing]);
    assert_answers(&connection, NAME, &task).await;
    refused(store(&connection, NAME, &task).await, Code::AlreadyExists, "name already");
    let mode = |path: &Path| path.metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!((mode(&dir), mode(&dir.join(FILE))), (0o700, 0o600));
    assert_eq!(ask(&connection, Kind::Drop, &[NAME]).await, [State::Held]);
    assert_eq!(files(&dir), ["notes.partial"]);
}

#[tokio::test]
async fn a_folder_has_one_worker_at_a_time() {
    let dir = tempfile::tempdir().unwrap();
    let (first, connection) = start(builder().store_dir(dir.path().into())).await;
    let task = Task::new([1, 2, 3]);
    let storing = Run::storing(&connection, NAME, &task).await;
    let args = format!("--listen 127.0.0.1:0 --store-dir {}", dir.path().display());
    let second = run(&args);
    says(String::from_utf8_lossy(&second.stderr), "its own --store-dir");
    assert_eq!(second.status.code(), Some(1));
    storing.send(chunks(Part::B, &task.b));
    storing.finish().await.unwrap();

    drop(first);
    let (next, connection) = start(builder().store_dir(dir.path().into()).max_stored(4096)).await;
    assert_answers(&connection, NAME, &task).await;
    refused(store(&connection, OTHER, &task).await, Code::ResourceExhausted, "--max-stored");

    drop(next);
    fs::write(dir.path().join("worker-id"), "garbage").unwrap();
    says(String::from_utf8_lossy(&run(&args).stderr), "worker-id is damaged");
}

#[tokio::test]
async fn version_1_is_written_and_read() {
    let (written, given) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let (_worker, connection) = start(builder().store_dir(written.path().into())).await;
    let share = Part::B(bytes(&[1, 2, 3, 4, 5, 6]));
    answer(&connection, sample_call(Kind::Store, 0, share)).await.unwrap();
    assert_eq!(fs::read(written.path().join(FILE)).unwrap(), SAMPLE);

    fs::write(given.path().join(FILE), SAMPLE).unwrap();
    let (_worker, connection) = start(builder().store_dir(given.path().into())).await;
    assert_eq!(answer(&connection, sample_query()).await.unwrap(), [5, 0, 2]);
}

#[tokio::test]
async fn every_flipped_byte_and_every_cut_is_found() {
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join(FILE);
    let flips = (0..SAMPLE.len()).map(|at| {
        let mut bytes = SAMPLE.to_vec();
        bytes[at] ^= 1;
        bytes
    });
    let cuts = (0..SAMPLE.len()).map(|length| SAMPLE[..length].to_vec());
    for damaged in flips.chain(cuts).chain([[SAMPLE, &[0]].concat()]) {
        fs::write(&file, damaged).unwrap();
        let (_worker, connection) = start(builder().store_dir(dir.path().into())).await;
        refused(answer(&connection, sample_query()).await, Code::DataLoss, "is damaged");
        assert_eq!(ask(&connection, Kind::Check, &[NAME]).await, [State::Damaged]);
    }
}

#[tokio::test]
async fn forged_headers_are_refused_by_name() {
    let dir = tempfile::tempdir().unwrap();
    for (at, patch, code, phrase) in [
        (8, &[2][..], Code::FailedPrecondition, "format version 2"),
        (12, &[0; 4], Code::DataLoss, "another share"),
        (36, &[2], Code::DataLoss, "makes no sense"),
        (36, &[5], Code::InvalidArgument, "modulo 5"),
        (44, &[0xff; 16], Code::DataLoss, "makes no sense"),
        (48, &[1], Code::DataLoss, "length is wrong"),
    ] {
        let mut forged = SAMPLE.to_vec();
        forged[at..][..patch.len()].copy_from_slice(patch);
        let checksum = crc32fast::hash(&forged[..60]);
        forged[60..64].copy_from_slice(&checksum.to_le_bytes());
        fs::write(dir.path().join(FILE), forged).unwrap();
        let (_worker, connection) = start(builder().store_dir(dir.path().into())).await;
        refused(answer(&connection, sample_query()).await, code, phrase);
        assert_eq!(ask(&connection, Kind::Drop, &[NAME]).await, [State::Held]);
        assert!(files(dir.path()).is_empty());
    }
}

#[tokio::test]
async fn a_check_reads_the_disk_and_damage_spares_the_other_shares() {
    let dir = tempfile::tempdir().unwrap();
    let (file, task) = (dir.path().join(FILE), Task::new([1, 300, 300]));
    let (mut process, connection) = spawn("true", dir.path()).await;
    for name in [NAME, OTHER] {
        store(&connection, name, &task).await.unwrap();
    }
    let sound = fs::read(&file).unwrap();
    let mut damaged = sound.clone();
    damaged[500_000] ^= 1;
    fs::write(&file, damaged).unwrap();
    assert_eq!(ask(&connection, Kind::Check, &[NAME, OTHER]).await, [State::Damaged, State::Held]);
    process.await_log("fails its checksum");
    refused(query(&connection, NAME, &task).await, Code::DataLoss, "store the operand again");
    assert_answers(&connection, OTHER, &task).await;

    fs::write(&file, sound).unwrap();
    assert_eq!(ask(&connection, Kind::Check, &[NAME]).await, [State::Held]);
    assert_answers(&connection, NAME, &task).await;
    fs::remove_file(&file).unwrap();
    assert_eq!(ask(&connection, Kind::Check, &[NAME]).await, [State::Missing]);
    refused(query(&connection, NAME, &task).await, Code::NotFound, "no such share");
}

#[tokio::test]
async fn a_full_disk_refuses_one_share_and_serves_the_rest() {
    let dir = tempfile::tempdir().unwrap();
    // Writes fail past 100 blocks of 512 or 1024 bytes, as they would on a disk that size.
    let (_process, connection) = spawn("trap '' XFSZ; ulimit -f 100", dir.path()).await;
    let (small, large) = (Task::new([1, 10, 10]), Task::new([1, 300, 300]));
    store(&connection, NAME, &small).await.unwrap();
    refused(store(&connection, OTHER, &large).await, Code::ResourceExhausted, "disk is full");
    assert_eq!(files(dir.path()), [FILE]);
    assert_answers(&connection, NAME, &small).await;
    store(&connection, OTHER, &small).await.unwrap();
}

#[tokio::test]
async fn a_restart_does_not_overwrite_dumps() {
    let (dir, dumps) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    for _ in 0..2 {
        let builder = builder().store_dir(dir.path().into()).dump_shares(dumps.path().into());
        let (_worker, connection) = start(builder).await;
        assert_serves(&connection).await;
    }
    assert_eq!(files(dumps.path()).len(), 4);
}
