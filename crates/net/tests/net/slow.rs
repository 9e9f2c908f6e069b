//! Links that are slow, but moving.

use std::time::Duration;

use hyper::rt::Timer;
use sgpd_net::{Acceptor, Connection, Traffic};
use socket2::SockRef;
use tokio::{
    io::{self, AsyncReadExt, AsyncWriteExt},
    time::{sleep, timeout},
};

use crate::{
    handshake::{GUARD, failure, sockets},
    pki::{issued, load, says},
};

const PATIENCE: Duration = Duration::from_secs(2);
const STEP: Duration = Duration::from_millis(20);
/// Together more than twice the patience.
const STEPS: u64 = 220;

#[tokio::test]
async fn a_ping_behind_a_slow_download_does_not_end_the_link() {
    let dir = issued(&["a"]);
    let (master, worker) = (load(&dir, "master"), load(&dir, "a"));
    let ((near, relay_near), (relay_far, far)) = (sockets().await, sockets().await);
    // While a byte waited for an acknowledgement, the relay could pass the whole download.
    relay_near.set_nodelay(true).unwrap();
    tokio::spawn(async move {
        let mut socket = Acceptor::new(Some(worker)).accept(far).await.unwrap();
        // SETTINGS, and then in a TLS record of its own a frame of an unknown type.
        socket.write_all(&[0, 0, 0, 4, 0, 0, 0, 0, 0]).await.unwrap();
        socket.write_all(&[&[0, 32, 0, 99, 0, 0, 0, 0, 0][..], &[0; 8192]].concat()).await.unwrap();
        io::copy(&mut socket, &mut io::sink()).await
    });
    let ((mut from_master, mut to_master), (mut from_worker, mut to_worker)) =
        (relay_near.into_split(), relay_far.into_split());
    tokio::spawn(async move { io::copy(&mut from_master, &mut to_worker).await });
    let mut pass_one_byte = async || {
        to_master.write_u8(from_worker.read_u8().await.unwrap()).await.unwrap();
        tokio::task::yield_now().await;
    };
    let connection = tokio::select! {
        biased;
        connection = Connection::open(near, "a", Some(&master), PATIENCE) => connection.unwrap(),
        _ = async { loop { pass_one_byte().await } } => unreachable!(),
    };

    // No whole record arrives in this time, let alone a frame.
    let before = connection.bytes_received();
    for _ in 0..STEPS {
        pass_one_byte().await;
        sleep(STEP).await;
    }
    assert!(!connection.is_closed());
    says(failure(&connection).await, "did not answer");
    assert!((STEPS..2 * STEPS).contains(&(connection.bytes_received() - before)));
}

#[tokio::test]
async fn a_wait_lasts_while_the_peer_reads_and_no_longer() {
    let (mut near, far) = sockets().await;
    SockRef::from(&far).set_send_buffer_size(64 << 10).unwrap();
    SockRef::from(&near).set_recv_buffer_size(128 << 10).unwrap();
    near.write_u8(0).await.unwrap();
    let traffic = Traffic::default();
    let mut socket = Acceptor::new(None).accept_metered(far, &traffic).await.unwrap();
    tokio::spawn(async move { io::copy(&mut io::repeat(0), &mut socket).await });
    let silence = tokio::spawn(traffic.sleep(PATIENCE));
    for _ in 0..STEPS {
        near.read_exact(&mut [0; 32 << 10]).await.unwrap();
        sleep(STEP).await;
    }
    assert!(!silence.is_finished());
    timeout(GUARD, silence).await.unwrap().unwrap();
}
