use std::{
    fs,
    path::Path,
    sync::Arc,
    time::{Duration, SystemTime},
};

use rustls::{
    RootCertStore, ServerConfig,
    pki_types::{CertificateDer, PrivateKeyDer, UnixTime, pem::PemObject},
    server::WebPkiClientVerifier,
    time_provider::TimeProvider,
};
use sgpd_net::{Acceptor, ConnectError, Connection, Credentials, certs::issue};
use sgpd_proto::DescribeRequest;
use tokio::{
    io::{self, AsyncRead, AsyncWrite, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    time::timeout,
};

use crate::pki::{Authority, DAY, issued, key, load, owned, says};

pub const GUARD: Duration = Duration::from_secs(60);

pub async fn sockets() -> (TcpStream, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let master = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    (master, listener.accept().await.unwrap().0)
}

/// Sends an empty SETTINGS frame, and reads to the end.
async fn greet(mut socket: impl AsyncRead + AsyncWrite + Unpin) -> io::Result<u64> {
    socket.write_all(&[0, 0, 0, 4, 0, 0, 0, 0, 0]).await?;
    io::copy(&mut socket, &mut io::sink()).await
}

pub async fn open(
    master: Option<&Credentials>,
    worker: Option<&Credentials>,
    host: &str,
) -> Result<Connection, ConnectError> {
    let (near, far) = sockets().await;
    let acceptor = Acceptor::new(worker.cloned());
    tokio::spawn(async move { greet(acceptor.accept(far).await.ok()?).await.ok() });
    Connection::open(near, host, master, GUARD).await
}

#[track_caller]
fn refused(result: Result<Connection, ConnectError>, phrase: &str) {
    let error = result.unwrap_err();
    says(&error, phrase);
    assert!(!error.is_transient());
}

pub async fn failure(connection: &Connection) -> String {
    let mut client = connection.client();
    let call = timeout(GUARD, client.describe(DescribeRequest {}));
    connection.explain(&call.await.unwrap().unwrap_err())
}

#[tokio::test]
async fn workers_issued_at_any_time_are_told_apart_by_key() {
    let dir = issued(&["a"]);
    issue(dir.path(), &owned(&["[::1]:9"]), DAY).unwrap();
    let master = load(&dir, "master");
    let a = open(Some(&master), Some(&load(&dir, "a")), "a").await.unwrap();
    let b = open(Some(&master), Some(&load(&dir, "::1")), "[::1]").await.unwrap();
    assert_ne!(a.key().unwrap(), b.key().unwrap());
    let left = a.expiry().unwrap().duration_since(SystemTime::now()).unwrap();
    assert!(DAY / 2 < left && left <= DAY);
}

#[tokio::test]
async fn two_certificates_for_one_key_are_one_worker() {
    let authority = Authority::new("root");
    let (master, shared) = (authority.credentials(&key()), key());
    let mut keys = Vec::new();
    for days in [1, 2] {
        let worker = Credentials::load(authority.folder(&shared, [-1, days]).path()).unwrap();
        keys.push(open(Some(&master), Some(&worker), "localhost").await.unwrap().key().unwrap());
    }
    assert_eq!(keys[0], keys[1]);
}

#[tokio::test]
async fn wrong_names_and_roles_are_explained() {
    let dir = issued(&["a"]);
    let (master, worker) = (load(&dir, "master"), load(&dir, "a"));
    refused(open(Some(&master), Some(&worker), "b").await, "is for another name (a);");
    refused(open(Some(&worker), Some(&worker), "a").await, "not a master's");
    refused(open(Some(&master), Some(&master), "a").await, "not a worker's");
}

#[tokio::test]
async fn a_wrong_authority_is_explained_on_either_side() {
    let (ours, theirs) = (issued(&["a"]), issued(&["a"]));
    let worker = load(&theirs, "a");
    let result = open(Some(&load(&ours, "master")), Some(&worker), "a").await;
    refused(result, "a CA that the master does not trust");
    fs::copy(theirs.path().join("ca/ca.pem"), ours.path().join("master/ca.pem")).unwrap();
    let result = open(Some(&load(&ours, "master")), Some(&worker), "a").await;
    refused(result, "the worker does not trust the CA");
}

#[tokio::test]
async fn tls_on_one_side_is_explained() {
    let dir = issued(&["a"]);
    refused(open(Some(&load(&dir, "master")), None, "a").await, "the worker speaks plain text");
    let connection = open(None, Some(&load(&dir, "a")), "a").await.unwrap();
    // The second call finds the connection closed already.
    for _ in 0..2 {
        says(failure(&connection).await, "the worker requires TLS");
    }
    assert!(connection.is_closed() && !connection.fault().unwrap().is_transient());
}

#[derive(Debug)]
struct NextWeek;

impl TimeProvider for NextWeek {
    fn current_time(&self) -> Option<UnixTime> {
        Some(UnixTime::since_unix_epoch(SystemTime::UNIX_EPOCH.elapsed().ok()? + 7 * DAY))
    }
}

/// `Credentials` will not load an expired certificate, so this worker is built by hand.
async fn open_next_week(master: &Credentials, dir: &Path) -> Result<Connection, ConnectError> {
    #[allow(deprecated)]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let read = |name| CertificateDer::pem_file_iter(dir.join(name)).unwrap().map(Result::unwrap);
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(read("ca.crt"));
    let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
    let key = PrivateKeyDer::from_pem_file(dir.join("tls.key")).unwrap();
    let config = ServerConfig::builder_with_details(provider, Arc::new(NextWeek))
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_client_cert_verifier(verifier.build().unwrap())
        .with_single_cert(read("tls.crt").collect(), key)
        .unwrap();
    let (near, far) = sockets().await;
    // The task's result keeps the socket open.
    let _worker =
        tokio::spawn(tokio_rustls::TlsAcceptor::from(Arc::new(config)).accept(far).into_fallible());
    Connection::open(near, "localhost", Some(master), GUARD).await
}

#[tokio::test]
async fn expiry_is_explained_on_either_side() {
    let authority = Authority::new("root");
    let master = authority.credentials(&key());
    let [expired, valid] = [-1, 30].map(|end| authority.folder(&key(), [-2, end]));
    refused(open_next_week(&master, expired.path()).await, "worker's certificate has expired");
    refused(open_next_week(&master, valid.path()).await, "master's certificate has expired");
}

#[tokio::test]
async fn a_peer_that_hangs_up_or_freezes_is_transient() {
    let master = load(&issued(&[]), "master");
    let near = sockets().await.0;
    assert!(Connection::open(near, "a", Some(&master), GUARD).await.unwrap_err().is_transient());

    let brief = Duration::from_millis(50);
    let (near, _frozen) = sockets().await;
    let error = Connection::open(near, "a", Some(&master), brief).await.unwrap_err();
    assert!(error.is_transient());
    says(error, "did not answer");

    let (near, _frozen) = sockets().await;
    let connection = Connection::open(near, "a", None, brief).await.unwrap();
    says(failure(&connection).await, "did not answer");
}

#[tokio::test]
async fn closing_or_dropping_frees_the_socket_despite_an_open_call() {
    for by_drop in [false, true] {
        let (near, mut far) = sockets().await;
        let connection = Connection::open(near, "a", None, DAY).await.unwrap();
        let mut client = connection.client();
        let call = tokio::spawn(async move { client.describe(DescribeRequest {}).await });
        far.readable().await.unwrap();
        if by_drop {
            drop(connection);
        } else {
            assert!(!connection.is_closed());
            connection.close();
            assert!(connection.is_closed());
        }
        let _ = timeout(GUARD, io::copy(&mut far, &mut io::sink())).await.unwrap();
        assert!(timeout(GUARD, call).await.unwrap().unwrap().is_err());
    }
}
