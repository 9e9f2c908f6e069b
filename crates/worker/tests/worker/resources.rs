//! Queueing, stalls and cancellation.

use std::time::Duration;

use sgpd_kernel::{Shape, memory_needed};
use sgpd_proto::{multiply_request::Part, multiply_response::Part as Reply};
use sgpd_worker::Builder;
use tokio::{io::AsyncWriteExt, net::TcpStream, time::sleep};
use tonic::Code;

use crate::caller::*;

const BRIEF: Duration = Duration::from_millis(300);

fn room_for([rows, inner, cols]: [usize; 3], spare: u64) -> Builder {
    builder().max_memory(memory_needed(Shape::new(rows, inner, cols)) + spare)
}

#[tokio::test]
async fn jobs_queue_in_order_and_do_not_starve_the_connection() {
    // Larger than a stream's window, so the queued upload blocks.
    let big = Task::new([1, 300_000, 1]);
    let (worker, connection) = start(room_for(big.shape, 4 << 20)).await;
    let mut first = Call::declare(&connection, big.shape).await;
    first.admitted().await;
    let mut second = big.send(&connection).await;
    until(&worker, "jobs_queued 1").await;
    // This one would fit at once, but waits its turn.
    let small = Task::new([2, 2, 2]);
    let mut third = small.send(&connection).await;
    until(&worker, "jobs_queued 2").await;

    first.send(Part::A(bytes(&big.a[..1])));
    assert!(matches!(first.next().await, Ok(Some(Reply::Progress(_)))));
    assert!(matches!(third.next().await, Ok(Some(Reply::Progress(_)))));
    first.upload(&Task { a: big.a[1..].to_vec(), b: big.b.clone(), ..big }, 4096);
    assert_eq!(first.answer().await.unwrap(), big.product());
    assert_eq!(second.answer().await.unwrap(), big.product());
    assert_eq!(third.answer().await.unwrap(), small.product());
    until(&worker, "memory_reserved_bytes 0").await;
}

#[tokio::test]
async fn abandoned_jobs_free_their_place() {
    let (worker, connection) = start(room_for([3, 4, 5], 0)).await;
    let other = connect(worker.address(), None).await;
    let mut uploading = Call::declare(&other, [3, 4, 5]).await;
    uploading.admitted().await;
    let queued = Call::declare(&connection, [3, 4, 5]).await;
    until(&worker, "jobs_queued 1").await;
    drop(queued);
    until(&worker, "jobs_queued 0").await;
    other.close();
    assert_serves(&connection).await;
    until(&worker, r#"jobs_total{outcome="cancelled"} 2"#).await;
}

#[tokio::test]
async fn a_connection_outlasts_many_cancellations() {
    let (worker, connection) = start(builder().delay(HOUR.into())).await;
    let task = Task::new([2, 2, 2]);
    for _ in 0..12 {
        let mut calls = Vec::new();
        for _ in 0..100 {
            calls.push(task.send(&connection).await);
        }
    }
    until(&worker, r#"jobs_total{outcome="cancelled"} 1200"#).await;
    until(&worker, "memory_reserved_bytes 0").await;
    assert!(!connection.is_closed());
}

#[tokio::test]
async fn a_delay_is_silent_and_can_be_cancelled() {
    let (worker, connection) = start(builder().delay(HOUR.into())).await;
    let mut call = Task::new([2, 2, 2]).send(&connection).await;
    until(&worker, "compute_seconds_count 1").await;
    // A slow machine may report the upload and the kernel, but a ticking delay never falls silent.
    guarded(async {
        while let Ok(reply) = tokio::time::timeout(BRIEF, call.next()).await {
            assert!(matches!(reply, Ok(Some(Reply::Admitted(_) | Reply::Progress(_)))));
        }
    })
    .await;
    drop(call);
    until(&worker, "memory_reserved_bytes 0").await;
}

#[tokio::test]
async fn cancelling_stops_the_kernel() {
    let (worker, connection) = start(builder().kernel("reference".parse().unwrap())).await;
    // Eight billion multiply-adds: many seconds for this kernel.
    let zeros = vec![0; 4 << 20];
    let task = Task { shape: [2048; 3], a: zeros.clone(), b: zeros };
    let mut call = task.send(&connection).await;
    until(&worker, "received_bytes_total 67108864").await;
    sleep(BRIEF).await;
    call.admitted().await;
    assert!(matches!(call.next().await, Ok(Some(Reply::Progress(_)))));
    drop(call);
    until(&worker, "memory_reserved_bytes 0").await;
    says(page(&worker, "/metrics").await, "compute_seconds_count 0\n");
}

#[tokio::test]
async fn stalled_uploads_and_downloads_are_dropped() {
    // Pings use this timeout too, and on one thread the caller can always answer them in turn.
    let (worker, connection) = start(builder().stall_timeout(Duration::from_secs(2))).await;
    let mut headless = Call::open(&connection).await.unwrap();
    let mut halfway = Call::declare(&connection, [2, 2, 2]).await;
    halfway.send(Part::A(bytes(&[1])));
    // 8 MiB is more than the window and all buffers hold.
    let mut unread = Task::new([1024, 1, 1024]).send(&connection).await;
    until(&worker, r#"jobs_total{outcome="stalled"} 3"#).await;
    until(&worker, "memory_reserved_bytes 0").await;
    for (call, what) in
        [(&mut headless, "upload"), (&mut halfway, "upload"), (&mut unread, "download")]
    {
        let status = call.answer().await.unwrap_err();
        assert_eq!(status.code(), Code::DeadlineExceeded);
        says(status.message(), what);
    }
    assert_serves(&connection).await;
}

#[tokio::test]
async fn stalled_handshakes_are_dropped() {
    let worker = builder().stall_timeout(BRIEF).start().await.unwrap();
    for opening in ["", "PRI * HT"] {
        let mut tcp = TcpStream::connect(worker.address()).await.unwrap();
        tcp.write_all(opening.as_bytes()).await.unwrap();
        let _ = guarded(tokio::io::copy(&mut tcp, &mut tokio::io::sink())).await;
    }
    until(&worker, "connections 0").await;
}

#[tokio::test]
async fn jobs_behind_a_delay_see_progress() {
    let task = Task::new([4, 4, 4]);
    let (worker, connection) = start(room_for(task.shape, 0).delay(HOUR.into())).await;
    let _ahead = task.send(&connection).await;
    until(&worker, "compute_seconds_count 1").await;
    let mut behind = task.send(&connection).await;
    for _ in 0..5 {
        assert!(matches!(behind.next().await, Ok(Some(Reply::Progress(_)))));
    }
}

#[tokio::test]
async fn a_long_queue_outlasts_the_stall_timeout() {
    // One job fits at a time, so the last waits for 8 s or more.
    let slow = builder().max_memory(512 << 10).delay(Duration::from_millis(20).into());
    let (_worker, connection) = start(slow.stall_timeout(Duration::from_secs(2))).await;
    let mut jobs = tokio::task::JoinSet::new();
    for _ in 0..400 {
        let connection = connection.clone();
        jobs.spawn(async move {
            let task = Task::new([4, 4, 4]);
            assert_eq!(task.send(&connection).await.answer().await.unwrap(), task.product());
        });
    }
    jobs.join_all().await;
}

#[tokio::test]
async fn a_stalled_upload_is_dropped_from_a_busy_connection() {
    for busy in [[2, 2, 2], [1, 20_000, 1]].map(Task::new) {
        let (_worker, connection) = start(builder().stall_timeout(Duration::from_secs(2))).await;
        let mut stalled = Call::declare(&connection, [2, 2, 2]).await;
        let others = async {
            loop {
                busy.send(&connection).await.answer().await.unwrap();
                sleep(Duration::from_millis(10)).await;
            }
        };
        let status = guarded(async {
            tokio::select! {
                answer = stalled.answer() => answer.unwrap_err(),
                never = others => never,
            }
        });
        assert_eq!(status.await.code(), Code::DeadlineExceeded);
    }
}

/// Only the binary keeps freed buffers, and only those from 1 MiB.
#[cfg(unix)]
#[tokio::test]
async fn nothing_of_a_job_shows_in_the_next_that_gets_its_buffers() {
    let worker = crate::process::Process::start(&[]);
    let connection = connect(worker.address, None).await;
    for shape in [[400, 1, 400], [1, 140_000, 1]] {
        let task = Task::new(shape);
        let zeros = Task { shape, a: vec![0; task.a.len()], b: vec![0; task.b.len()] };
        for task in [&task, &zeros, &task] {
            assert!(task.send(&connection).await.answer().await.unwrap() == task.product());
        }
        let mut unsent = Call::declare(&connection, shape).await;
        unsent.end();
        assert!(unsent.answer().await.is_err());
    }
}
