use std::fs;

use sgpd_net::{Credentials, certs::issue};
use sgpd_proto::{DescribeRequest, Header, multiply_request::Part};
use tokio::{io::AsyncWriteExt, net::TcpStream};
use tonic::Code;

use crate::caller::*;

#[tokio::test]
async fn products_are_right_for_any_shape_and_chunking() {
    let (_worker, connection) = start(builder()).await;
    let shapes = [[1, 1, 1], [7, 13, 5], [0, 3, 2], [2, 0, 3], [300, 2, 301], [1, 140_000, 1]];
    for (shape, chunk_words) in shapes.into_iter().zip([1, 1, 2, 2, 77, 1 << 17]) {
        let task = Task::new(shape);
        let mut call = Call::declare(&connection, shape).await;
        call.admitted().await;
        call.send(Part::A(bytes(&[])));
        call.upload(&task, chunk_words);
        assert_eq!(call.answer().await.unwrap(), task.product(), "{shape:?}");
    }
    let mut vast = Call::declare(&connection, [usize::MAX, 0, 0]).await;
    vast.end();
    assert!(vast.answer().await.unwrap().is_empty());
}

#[tokio::test]
async fn malformed_streams_are_refused_and_the_next_job_is_served() {
    let (worker, connection) = start(builder().max_memory(16 << 20)).await;
    let good = header([1, 2, 1]);
    let head = |header: Header| Some(Part::Header(header));
    let h = || head(good.clone());
    let a = |words: &[u64]| Some(Part::A(bytes(words)));
    let b = |words: &[u64]| Some(Part::B(bytes(words)));
    let invalid = [
        (vec![], "ended before the header"),
        (vec![a(&[1])], "must be the header"),
        (vec![h(), h()], "second header"),
        (vec![h(), None], "has none of"),
        (vec![h(), a(&[1]), b(&[1])], "`b` began after 1 of the 2 words of `a`"),
        (vec![h(), a(&[1, 2]), b(&[1])], "ended after 1 of the 2 words of `b`"),
        (vec![h(), a(&[1, 2, 3])], "more than the 2 words"),
        (vec![h(), a(&[1, 2]), b(&[1, 2]), b(&[3])], "more than the 2 words"),
        (vec![h(), a(&[1, PRIME])], "not below the modulus"),
        (vec![h(), a(&[1, 2]), b(&[u64::MAX])], "not below the modulus"),
        (vec![h(), Some(Part::A(vec![0; 7].into()))], "has 7 bytes"),
        (vec![h(), a(&vec![0; (1 << 17) + 1])], "at most 1MiB"),
        (vec![h(), a(&vec![0; 1 << 19])], "too long"),
        (vec![head(Header { modulus: 2, ..good.clone() })], "modulus 2"),
        (vec![head(Header { modulus: 1 << 51, ..good.clone() })], "modulus"),
        (vec![head(Header { job_id: "x".repeat(65), ..good.clone() })], "job id"),
        (vec![head(Header { rows: 1 << 32, cols: 1 << 32, ..good.clone() })], "overflow"),
    ];
    let old = head(Header { protocol_version: 0, ..good.clone() });
    let others = [
        (Code::FailedPrecondition, (vec![old], "protocol version 0")),
        (Code::ResourceExhausted, (vec![head(header([1 << 20; 3]))], "this worker has 16MiB")),
    ];
    let invalid = invalid.into_iter().map(|case| (Code::InvalidArgument, case));
    for (code, (parts, phrase)) in invalid.chain(others) {
        let mut call = Call::open(&connection).await.unwrap();
        parts.into_iter().for_each(|part| call.send(part));
        call.end();
        let status = call.answer().await.unwrap_err();
        says(connection.explain(&status), phrase);
        assert_eq!(status.code(), code, "{phrase}");
        assert_serves(&connection).await;
    }
    let mut stranger = TcpStream::connect(worker.address()).await.unwrap();
    stranger.write_all(b"GET / HTTP/1.1\r\nhost: worker\r\n\r\n").await.unwrap();
    let _ = guarded(tokio::io::copy(&mut stranger, &mut tokio::io::sink())).await;
    assert_serves(&connect(worker.address(), None).await).await;
    until(&worker, "memory_reserved_bytes 0").await;
}

#[tokio::test]
async fn each_worker_has_its_own_id() {
    let mut ids = Vec::new();
    for _ in 0..2 {
        let (_worker, connection) = start(builder().threads(3).max_memory(12345)).await;
        let hello = connection.client().describe(DescribeRequest {}).await.unwrap().into_inner();
        assert_eq!((hello.protocol_version, hello.threads, hello.max_memory), (1, 3, 12345));
        ids.push(hello.worker_id);
    }
    assert_ne!(ids[0], ids[1]);
}

#[tokio::test]
async fn tls_serves_masters_alone() {
    let dir = tempfile::tempdir().unwrap();
    issue(dir.path(), &["localhost".into()], HOUR).unwrap();
    let worker = builder().tls_dir(dir.path().join("localhost")).start().await.unwrap();

    let plain = connect(worker.address(), None).await;
    says(plain.explain(&Call::open(&plain).await.err().unwrap()), "requires TLS");
    until(&worker, "connections_refused_total 1").await;

    let master = Credentials::load(&dir.path().join("master")).unwrap();
    let connection = connect(worker.address(), Some(&master)).await;
    let task = Task::new([600, 1, 700]);
    assert!(task.send(&connection).await.answer().await.unwrap() == task.product());

    let error = builder().tls_dir(dir.path().join("master")).start().await.unwrap_err();
    assert!(error.is_bad_input());
    says(error, "a master's certificate");
}

#[tokio::test]
async fn faults_are_injected_on_request() {
    let task = Task::new([9, 9, 9]);
    let (_worker, connection) = start(builder().fail_rate(1.0)).await;
    assert_eq!(task.send(&connection).await.answer().await.unwrap_err().code(), Code::Aborted);

    let (_worker, connection) = start(builder().corrupt_rate(1.0)).await;
    let answer = task.send(&connection).await.answer().await.unwrap();
    assert_eq!(answer.len(), 81);
    assert_eq!(answer.iter().zip(task.product()).filter(|(got, right)| *got != right).count(), 1);
    assert!(answer.iter().all(|&word| word < PRIME));
}

#[tokio::test]
async fn shares_are_dumped_as_npy() {
    let dir = tempfile::tempdir().unwrap();
    let (_worker, connection) = start(builder().dump_shares(dir.path().join("new"))).await;
    let task = Task::new([2, 3, 4]);
    for _ in 0..2 {
        task.send(&connection).await.answer().await.unwrap();
    }
    let entries = fs::read_dir(dir.path().join("new")).unwrap();
    let mut files = Vec::from_iter(entries.map(|entry| entry.unwrap().path()));
    files.sort();
    assert_eq!(files.len(), 4);
    let sides = [("a", "(2, 3)", &task.a), ("b", "(3, 4)", &task.b)];
    for (file, (side, shape, words)) in files.iter().zip(sides.iter().cycle()) {
        says(file.display(), &format!("-{PRIME}-{side}.npy"));
        let content = fs::read(file).unwrap();
        says(String::from_utf8_lossy(&content[..128]), shape);
        assert_eq!(content[128..], bytes(words));
    }
}
