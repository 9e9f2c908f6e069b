//! Slow and dead links.

use std::{net::SocketAddr, time::Duration};

use sgpd_proto::multiply_response::Part as Reply;
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    net::{TcpListener, TcpSocket, TcpStream},
    time::sleep,
};

use crate::caller::*;

/// A chunk takes more than twice this on a slow link.
const STALL: Duration = Duration::from_millis(1500);

/// A relay for one connection, which carries at most 80 kB a second each way and buffers little.
async fn slow_link(worker: SocketAddr) -> SocketAddr {
    async fn trickle(mut from: impl AsyncRead + Unpin, mut to: impl AsyncWrite + Unpin) {
        let mut buffer = [0; 4000];
        while let Ok(length @ 1..) = from.read(&mut buffer).await {
            if to.write_all(&buffer[..length]).await.is_err() {
                break;
            }
            sleep(Duration::from_micros(length as u64 * 25 / 2)).await;
        }
        let _ = to.shutdown().await;
    }
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move {
        let socket = TcpSocket::new_v4().unwrap();
        socket.set_recv_buffer_size(16 << 10).unwrap();
        let (mut near, _) = listener.accept().await.unwrap();
        let mut far = socket.connect(worker).await.unwrap();
        let ((near_in, near_out), (far_in, far_out)) = (near.split(), far.split());
        tokio::join!(trickle(near_in, far_out), trickle(far_in, near_out));
    });
    address
}

#[tokio::test]
async fn a_slow_upload_is_no_stall_and_shows_as_progress() {
    let worker = builder().stall_timeout(STALL).start().await.unwrap();
    let connection = connect(slow_link(worker.address()).await, None).await;
    let task = Task::new([1, 32 << 10, 1]);
    let mut call = task.send(&connection).await;
    call.admitted().await;
    // Whole chunks and the kernel would explain no more than three.
    for _ in 0..5 {
        assert!(matches!(call.next().await, Ok(Some(Reply::Progress(_)))));
    }
    assert_eq!(call.answer().await.unwrap(), task.product());
}

#[tokio::test]
async fn a_slow_download_is_no_stall() {
    let worker = builder().stall_timeout(STALL).start().await.unwrap();
    let connection = connect(slow_link(worker.address()).await, None).await;
    // More than the transport takes at once, so the job has to wait for the link.
    let task = Task::new([400, 1, 400]);
    assert!(task.send(&connection).await.answer().await.unwrap() == task.product());
}

#[cfg(unix)]
#[tokio::test]
async fn a_drain_delivers_a_finished_answer_over_a_slow_link() {
    let mut process = crate::process::Process::start(&[]);
    let connection = connect(slow_link(process.address).await, None).await;
    // Nine seconds of download, all of it in buffers by the time the job has ended.
    let task = Task::new([300, 1, 300]);
    let mut call = task.send(&connection).await;
    call.admitted().await;
    process.signal("TERM");
    assert!(call.answer().await.unwrap() == task.product());
    assert_eq!(process.exit_code().await, Some(0));
}

#[tokio::test]
async fn a_caller_that_falls_silent_is_dropped() {
    let worker = builder().stall_timeout(STALL).start().await.unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let connection = connect(listener.local_addr().unwrap(), None).await;
    let mut near = listener.accept().await.unwrap().0;
    let mut far = TcpStream::connect(worker.address()).await.unwrap();
    tokio::select! {
        _ = tokio::io::copy_bidirectional(&mut near, &mut far) => panic!("the link broke"),
        () = assert_serves(&connection) => {}
    }
    until(&worker, "connections 0").await;
}
