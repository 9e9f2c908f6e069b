//! Stored shares and seeds: the protocol, and memory.

use std::{fs, time::Duration};

use sgpd_kernel::{Kept, Modulus, SMOOTH_MODULI, Shape, expand, memory_needed_kept};
use sgpd_proto::{
    DescribeRequest, Header,
    store::{query_room, response::Part as Reply},
};
use tonic::Code;

use crate::{caller::*, keeper::*};

const MODULUS: Modulus = Modulus::new(PRIME).unwrap();

fn seed(byte: u8) -> bytes::Bytes {
    vec![byte; 32].into()
}

fn seeded(shape @ [rows, inner, cols]: [usize; 3]) -> Task {
    let (mut a, mut b) = (vec![0; rows * inner], vec![0; inner * cols]);
    expand(&[1; 32], MODULUS, 0, &mut a);
    expand(&[2; 32], MODULUS, 0, &mut b);
    Task { shape, a, b }
}

fn share_memory(task: &Task) -> u64 {
    Kept::bytes_needed(MODULUS, task.shape[1], task.shape[2])
}

fn query_memory(task: &Task) -> u64 {
    memory_needed_kept(Shape::new(task.shape[0], task.shape[1], task.shape[2]))
}

#[tokio::test]
async fn shares_of_any_shape_are_stored_queried_and_dropped() {
    let dir = tempfile::tempdir().unwrap();
    for builder in [builder(), builder().threads(2).store_dir(dir.path().into())] {
        let (worker, connection) = start(builder).await;
        let shapes = [[1, 1, 1], [1, 301, 299], [37, 13, 1000], [0, 3, 2], [2, 0, 3], [2, 3, 0]];
        let shares = Vec::from_iter((0..).map(numbered).zip(shapes.map(Task::new)));
        for (name, task) in &shares {
            store(&connection, name, task).await.unwrap();
        }
        until(&worker, "stored_shares 6").await;
        until(&worker, &format!("stored_bytes {}", 8 * (301 * 299 + 13_000) + 4 * 4096)).await;
        for (name, task) in &shares {
            assert_answers(&connection, name, task).await;
            let names = [name, OTHER, name];
            let (held, missing) = (State::Held, State::Missing);
            assert_eq!(ask(&connection, Kind::Check, &names).await, [held, missing, held]);
            assert_eq!(ask(&connection, Kind::Drop, &names).await, [held, missing, missing]);
            refused(
                query(&connection, name, task).await,
                Code::NotFound,
                "store the operand again",
            );
        }
        for metric in ["stored_shares 0", "stored_bytes 0", "stored_memory_bytes 0"] {
            until(&worker, metric).await;
        }
        until(&worker, "compute_seconds_count 3").await;
        assert!(files(dir.path()).is_empty());
    }
}

#[tokio::test]
async fn a_vast_share_without_entries_does_no_harm() {
    let (_worker, connection) = start(builder()).await;
    for (number, shape) in [[0, usize::MAX, 0], [0, 0, usize::MAX]].into_iter().enumerate() {
        let (name, task) = (numbered(number), Task::new(shape));
        match store(&connection, &name, &task).await {
            Ok(()) => assert_answers(&connection, &name, &task).await,
            Err(status) => assert_eq!(status.code(), Code::ResourceExhausted),
        }
    }
}

#[tokio::test]
async fn a_seed_stands_for_its_words_and_both_are_dumped() {
    for shape in [[2, 3, 4], [2, 700, 301]] {
        let dir = tempfile::tempdir().unwrap();
        let (_worker, connection) =
            start(builder().threads(2).dump_shares(dir.path().into())).await;
        let task = seeded(shape);
        let (a, b) = (vec![Part::ASeed(seed(1))], vec![Part::BSeed(seed(2))]);
        let product = vec![order(Kind::Product, shape)];
        let calls = [
            [product.clone(), a.clone(), chunks(Part::B, &task.b)].concat(),
            [product, chunks(Part::A, &task.a), b.clone()].concat(),
            [opening(Kind::Store, NAME, &task), b].concat(),
            [opening(Kind::Query, NAME, &task), a].concat(),
        ];
        let answers = [task.product(), task.product(), vec![], task.product()];
        for (parts, right) in calls.into_iter().zip(answers) {
            assert!(answer(&connection, parts).await.unwrap() == right);
        }
        let dumps = files(dir.path());
        assert_eq!(dumps.len(), 6);
        for (file, side) in dumps.iter().zip("ababba".chars()) {
            assert!(file.ends_with(&format!("-{PRIME}-{side}.npy")) && !file.contains(NAME));
            let words = if side == 'a' { &task.a } else { &task.b };
            assert!(fs::read(dir.path().join(file)).unwrap()[128..] == bytes(words));
        }
    }
}

#[tokio::test]
async fn a_seed_expands_as_the_protocol_page_says() {
    let (_worker, connection) = start(builder().threads(2)).await;
    // Long enough to take the pool more than one round.
    let (modulus, cols) = (SMOOTH_MODULI[0], (4 << 20) + 1000);
    let header = Header { modulus: modulus.get(), ..header([1, 1, cols]) };
    let key: [u8; 32] = std::array::from_fn(|at| at as u8);
    let parts = [Part::A(bytes(&[1])), Part::BSeed(key.to_vec().into())];
    let parts = [&[ordered(Kind::Product, header)], &parts[..]].concat();
    let words = answer(&connection, parts).await.unwrap();
    assert_eq!(words[..3], [1823892221538802, 257110263924036, 1898590819586889]);
    assert_eq!(words[25 * 512 + 269], 288029465078540);
    let mut whole = vec![0; cols];
    expand(&key, modulus, 0, &mut whole);
    assert!(words == whole);
}

#[tokio::test]
async fn malformed_tasks_are_refused_and_touch_nothing() {
    let root = tempfile::tempdir().unwrap();
    let dir = root.path().join("store");
    let (worker, connection) = start(builder().store_dir(dir.clone())).await;
    let task = Task::new([1, 2, 1]);
    store(&connection, NAME, &task).await.unwrap();
    let before = files(&dir);

    let name = |name: &str| Part::Name(name.into());
    let (a, b) = (|words| Part::A(bytes(words)), |words| Part::B(bytes(words)));
    let (keep, use_) = (|| order(Kind::Store, [0, 2, 1]), || order(Kind::Query, [1, 2, 1]));
    let other_modulus = ordered(Kind::Query, Header { modulus: 7, ..header([1, 2, 1]) });
    let mut cases = vec![
        (vec![], "ended before the order"),
        (vec![name(NAME)], "must be the order"),
        (vec![Part::Order(Default::default())], "no header"),
        (vec![order(Kind::Unspecified, [1; 3])], "no task"),
        (vec![order(Kind::Store, [1; 3])], "set `rows` to 0"),
        (vec![order(Kind::Product, [1; 3]), name(NAME)], "out of turn"),
        (vec![order(Kind::Drop, [0; 3]), a(&[1])], "a name must come next"),
        (vec![keep()], "ended before the name"),
        (vec![keep(), name(OTHER), a(&[])], "no `a`"),
        (vec![keep(), name(OTHER), b(&[1])], "ended after 1 of the 2 words"),
        (vec![keep(), name(OTHER), b(&[1, 2, 3])], "more than the 2 words"),
        (vec![keep(), name(OTHER), b(&[1, PRIME])], "not below the modulus"),
        (vec![keep(), name(OTHER), Part::BSeed(vec![0; 31].into())], "has 31 bytes"),
        (vec![keep(), name(OTHER), b(&[1]), Part::BSeed(seed(1))], "words or one seed"),
        (vec![keep(), name(OTHER), Part::BSeed(seed(1)), b(&[1])], "more than the 2 words"),
        (vec![use_(), name(NAME), a(&[1, 2]), b(&[])], "no `b`"),
        (vec![order(Kind::Query, [1, 1, 2]), name(NAME)], "the share is 2x1"),
        (vec![other_modulus, name(NAME)], "repeat those"),
    ];
    let path = "../".to_owned() + &NAME[3..];
    for bad in ["", "lock", &path, &NAME[1..], &NAME.to_uppercase(), &"é".repeat(16)] {
        for opening in [keep(), use_(), order(Kind::Check, [0; 3]), order(Kind::Drop, [0; 3])] {
            cases.push((vec![opening, name(bad)], "32 lowercase hexadecimal digits"));
        }
    }
    for (parts, phrase) in cases {
        refused(answer(&connection, parts).await, Code::InvalidArgument, phrase);
    }
    let replacement = Task { b: vec![0, 0], ..Task::new([1, 2, 1]) };
    refused(store(&connection, NAME, &replacement).await, Code::AlreadyExists, "fresh random name");
    refused(query(&connection, OTHER, &task).await, Code::NotFound, "no such share");

    assert_answers(&connection, NAME, &task).await;
    assert_eq!((files(&dir), files(root.path())), (before, vec!["store".into()]));
    until(&worker, "memory_reserved_bytes 0").await;
    store(&connection, OTHER, &task).await.unwrap();
}

#[tokio::test]
async fn a_drop_that_races_a_store_leaves_nothing() {
    let dir = tempfile::tempdir().unwrap();
    for builder in [builder(), builder().store_dir(dir.path().into())] {
        let (worker, connection) = start(builder).await;
        let task = Task::new([1, 50, 50]);
        let halfway = Run::storing(&connection, NAME, &task).await;
        refused(query(&connection, NAME, &task).await, Code::NotFound, "no such share");
        refused(store(&connection, NAME, &task).await, Code::AlreadyExists, "name already");
        assert_eq!(ask(&connection, Kind::Drop, &[NAME, OTHER]).await, [State::Missing; 2]);
        assert!(files(dir.path()).is_empty());
        halfway.send(chunks(Part::B, &task.b));
        refused(halfway.finish().await, Code::Aborted, "has been dropped");
        refused(store(&connection, OTHER, &task).await, Code::Aborted, "has been dropped");

        for number in 0..30 {
            let name = numbered(number);
            let late_drop = async {
                tokio::time::sleep(Duration::from_micros(200 * number as u64)).await;
                ask(&connection, Kind::Drop, &[&name]).await
            };
            let (stored, states) = tokio::join!(store(&connection, &name, &task), late_drop);
            assert_eq!(stored.is_ok(), states == [State::Held]);
        }
        assert!(files(dir.path()).is_empty());
        until(&worker, "stored_shares 0").await;
        until(&worker, "stored_memory_bytes 0").await;
    }
}

#[tokio::test]
async fn max_stored_refuses_one_share_and_serves_the_rest() {
    let task = Task::new([1, 100, 100]);
    let (_worker, connection) = start(builder().max_stored(160_000)).await;
    store(&connection, NAME, &task).await.unwrap();
    // A share counts from its order on.
    let pending = Run::storing(&connection, &numbered(1), &task).await;
    refused(store(&connection, OTHER, &task).await, Code::ResourceExhausted, "--max-stored");
    assert_answers(&connection, NAME, &task).await;
    assert_serves(&connection).await;
    pending.finish().await.unwrap_err();
    store(&connection, OTHER, &task).await.unwrap();
}

#[tokio::test]
async fn without_a_folder_shares_take_memory_from_jobs_and_leave_a_quarter() {
    let task = Task::new([1, 500, 1000]);
    let (share, total) = (share_memory(&task), 80 << 20);
    let (worker, connection) = start(builder().max_memory(total)).await;
    let most = total / 4 * 3 / share;
    let seeded = |number| {
        [opening(Kind::Store, &numbered(number), &task), vec![Part::BSeed(seed(2))]].concat()
    };
    for number in 2..most as usize {
        answer(&connection, seeded(number)).await.unwrap();
    }
    answer(&connection, seeded(1)).await.unwrap();

    // This job would fit now, but no longer once the share ahead of it has come.
    let last = Run::storing(&connection, NAME, &task).await;
    let left = total - most * share;
    let needs = |inner| sgpd_kernel::memory_needed(Shape::new(1, inner, 1));
    let inner = (1..).map(|step| step * 1000).find(|&inner| needs(inner) > left).unwrap();
    let mut queued = Call::declare(&connection, [1, inner, 1]).await;
    until(&worker, "jobs_queued 1").await;
    last.send(chunks(Part::B, &task.b));
    last.finish().await.unwrap();
    refused(queued.answer().await, Code::ResourceExhausted, "--max-memory");

    refused(answer(&connection, seeded(0)).await, Code::ResourceExhausted, "--store-dir");
    let hello = connection.client().describe(DescribeRequest {}).await.unwrap().into_inner();
    assert_eq!(hello.max_memory, left);
    assert!(query_memory(&task) <= query_room(left, share));
    assert_answers(&connection, NAME, &task).await;
    ask(&connection, Kind::Drop, &[NAME]).await;
    answer(&connection, seeded(0)).await.unwrap();
}

#[tokio::test]
async fn with_a_folder_shares_take_turns_in_memory() {
    let dir = tempfile::tempdir().unwrap();
    let tasks = Vec::from_iter((0..4).map(|more| Task::new([1, 200, 200 + more])));
    // Room for one share and its query.
    let total = share_memory(&tasks[3]) + query_memory(&tasks[3]);
    let (worker, connection) =
        start(builder().max_memory(total).store_dir(dir.path().into())).await;
    for (number, task) in tasks.iter().enumerate() {
        store(&connection, &numbered(number), task).await.unwrap();
    }
    let mut jobs = tokio::task::JoinSet::new();
    for turn in 0..40 {
        let connection = connection.clone();
        jobs.spawn(async move {
            let task = Task::new([1, 200, 200 + turn % 4]);
            assert_answers(&connection, &numbered(turn % 4), &task).await;
            assert_serves(&connection).await;
        });
    }
    jobs.join_all().await;
    assert_answers(&connection, &numbered(3), &tasks[3]).await;
    until(&worker, &format!("stored_memory_bytes {}", share_memory(&tasks[3]))).await;

    // A product that needs the memory gets all of it.
    let needs = |inner| sgpd_kernel::memory_needed(Shape::new(1, inner, 1));
    let whole = Task::new([1, (1..).take_while(|&inner| needs(inner) <= total).count(), 1]);
    assert_eq!(whole.send(&connection).await.answer().await.unwrap(), whole.product());
    until(&worker, "stored_memory_bytes 0").await;
    let vast = opening(Kind::Store, NAME, &Task { shape: [0, 1 << 20, 1 << 20], ..whole });
    refused(answer(&connection, vast).await, Code::ResourceExhausted, "for one share");
}

#[tokio::test]
async fn faults_are_injected_into_queries_alone() {
    let task = Task::new([3, 9, 9]);
    let (_worker, connection) = start(builder().fail_rate(1.0)).await;
    store(&connection, NAME, &task).await.unwrap();
    refused(query(&connection, NAME, &task).await, Code::Aborted, "--fail-rate");

    let (_worker, connection) = start(builder().corrupt_rate(1.0)).await;
    store(&connection, NAME, &task).await.unwrap();
    let answer = query(&connection, NAME, &task).await.unwrap();
    assert_eq!(answer.iter().zip(task.product()).filter(|(got, right)| *got != right).count(), 1);

    let (worker, connection) = start(builder().delay(HOUR.into())).await;
    store(&connection, NAME, &task).await.unwrap();
    let delayed = async {
        until(&worker, "compute_seconds_count 1").await;
        assert_eq!(ask(&connection, Kind::Drop, &[NAME]).await, [State::Held]);
    };
    tokio::select! {
        _ = query(&connection, NAME, &task) => panic!("the query was not delayed"),
        () = delayed => {}
    }
    until(&worker, "stored_memory_bytes 0").await;
}

#[tokio::test]
async fn a_long_store_reports_progress_and_can_be_cancelled() {
    let dir = tempfile::tempdir().unwrap();
    let builder = builder().max_memory(1 << 40).store_dir(dir.path().into());
    let (worker, connection) = start(builder).await;
    // A gibibyte, of which only the start is ever written.
    let task = Task { shape: [0, 1 << 13, 1 << 14], a: vec![], b: vec![] };
    let mut run = Run::storing(&connection, NAME, &task).await;
    run.send(vec![Part::BSeed(seed(2))]);
    for _ in 0..2 {
        assert!(matches!(run.next().await, Reply::Progress(_)));
    }
    connection.close();
    until(&worker, "stored_memory_bytes 0").await;
    assert!(files(dir.path()).is_empty());
}
