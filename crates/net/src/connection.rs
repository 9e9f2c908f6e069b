//! The master's end of a link.

use std::{
    error::Error,
    sync::{Arc, OnceLock},
    task::{Context, Poll},
    time::{Duration, SystemTime},
};

use bytes::Bytes;
use hyper::{
    Request, Response, Uri,
    body::Incoming,
    client::conn::http2,
    header::{CONTENT_TYPE, TE},
};
use hyper_util::rt::TokioIo;
use rustls::pki_types::ServerName;
use sgpd_proto::{store::store_client::StoreClient, worker_client::WorkerClient};
use socket2::SockRef;
use tokio::{net::TcpStream, sync::mpsc, time::timeout};
use tokio_rustls::{TlsConnector, client::TlsStream};
use tonic::{
    Code, Status,
    body::Body,
    codegen::{BoxFuture, Service},
};

use crate::{
    ConnectError, Credentials, Socket, Tasks, Traffic, limits,
    messages::{Messages, Outgoing},
    printable,
    traffic::Metered,
    wire::{Wire, tune},
    x509::Chain,
};

/// A gRPC client on one [`Connection`]. It does not keep the connection open.
pub type Client = WorkerClient<Channel>;

/// Exactly one socket to one worker. It never reconnects, so [`key`](Self::key) identifies whoever
/// receives what is sent on it.
///
/// The socket closes when the last clone is dropped, whatever the peer does.
#[derive(Clone, Debug)]
pub struct Connection(Arc<Link>);

#[derive(Debug)]
struct Link {
    channel: Channel,
    origin: Uri,
    peer: Option<Chain>,
    traffic: Traffic,
    fault: Arc<OnceLock<ConnectError>>,
    keepalive_timeout: Duration,
    tasks: StopOnDrop,
}

#[derive(Debug)]
struct StopOnDrop(Tasks);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.stop();
    }
}

impl Connection {
    /// Starts HTTP/2 on `tcp`; with credentials, inside TLS to a worker certified as `host`.
    ///
    /// A worker that is silent for `keepalive_timeout`, in the TLS handshake or after a ping, counts
    /// as gone; one whose bytes keep moving does not. In plain text this returns without waiting for the worker.
    pub async fn open(
        tcp: TcpStream,
        host: &str,
        credentials: Option<&Credentials>,
        keepalive_timeout: Duration,
    ) -> Result<Self, ConnectError> {
        let keepalive_timeout = keepalive_timeout.min(Duration::from_secs(365 * 86_400));
        let host = host.trim_start_matches('[').trim_end_matches(']');
        timeout(keepalive_timeout, Self::establish(tcp, host, credentials, keepalive_timeout))
            .await
            .unwrap_or_else(|_| Err(ConnectError::silent(keepalive_timeout)))
    }

    async fn establish(
        tcp: TcpStream,
        host: &str,
        credentials: Option<&Credentials>,
        keepalive_timeout: Duration,
    ) -> Result<Self, ConnectError> {
        let broken = |error| ConnectError::from_io(&error);
        tune(&tcp).map_err(broken)?;
        let origin = origin(host, tcp.peer_addr().map_err(broken)?.port(), credentials.is_some());
        // Closing resets the connection, so that no queued bytes wait on a frozen worker.
        let reset_on_close =
            |socket: &Metered| SockRef::from(&socket.tcp).set_linger(Some(Duration::ZERO));
        let traffic = Traffic::default();
        let tcp = traffic.meter(tcp);
        let (socket, peer): (Box<dyn Socket>, _) = match credentials {
            Some(credentials) => {
                let (tls, peer) = secure(tcp, host, credentials).await?;
                reset_on_close(tls.get_ref().0).map_err(broken)?;
                (Box::new(tls), Some(peer))
            }
            None => {
                reset_on_close(&tcp).map_err(broken)?;
                (Box::new(tcp), None)
            }
        };

        let fault = Arc::new(OnceLock::new());
        let failure = || fault.get().cloned().unwrap_or_else(ConnectError::closed);
        let (wire, greeting) = Wire::new(socket, fault.clone());
        let tasks = StopOnDrop(Tasks::default());
        let (sender, driver) = http2::Builder::new(tasks.0.clone())
            .timer(traffic.clone())
            .max_frame_size(limits::FRAME)
            .initial_stream_window_size(limits::STREAM_WINDOW)
            .initial_connection_window_size(limits::CONNECTION_WINDOW)
            .max_send_buf_size(limits::SEND_BUFFER)
            // Cancelling stragglers is routine, and no sign of abuse.
            .max_concurrent_reset_streams(limits::STREAMS as usize)
            .max_local_error_reset_streams(None)
            .keep_alive_interval((keepalive_timeout / 2).min(Duration::from_secs(30)))
            .keep_alive_timeout(keepalive_timeout)
            .keep_alive_while_idle(true)
            .handshake(TokioIo::new(wire))
            .await
            .map_err(|_| failure())?;
        tasks.0.spawn(driver);
        // In TLS 1.3 the worker's verdict on our certificate follows the handshake.
        if peer.is_some() {
            greeting.await.map_err(|_| failure())?;
        }
        let channel = Channel(sender);
        Ok(Self(Arc::new(Link { channel, origin, peer, traffic, fault, keepalive_timeout, tasks })))
    }

    /// A client whose calls all travel on this socket.
    ///
    /// tonic panics in such a call if the peer's status has details that are not base64. A
    /// `Cluster` makes its calls another way.
    pub fn client(&self) -> Client {
        WorkerClient::with_origin(self.channel(), self.0.origin.clone())
            .max_decoding_message_size(limits::MESSAGE)
            .max_encoding_message_size(limits::MESSAGE)
    }

    /// The same for `sgpd.store.v1`, whose Rust types are unstable.
    #[doc(hidden)]
    pub fn store_client(&self) -> StoreClient<Channel> {
        StoreClient::with_origin(self.channel(), self.0.origin.clone())
            .max_decoding_message_size(limits::MESSAGE)
            .max_encoding_message_size(limits::MESSAGE)
    }

    /// Opens a streaming call of the method at `path`. Each request is a whole message with its
    /// prefix. Unstable.
    #[doc(hidden)]
    pub async fn call(
        &self,
        path: &'static str,
        requests: mpsc::Receiver<Bytes>,
    ) -> Result<Messages, Status> {
        let uri = hyper::http::uri::Builder::from(self.0.origin.clone()).path_and_query(path);
        let request = uri.build().and_then(|uri| {
            let head = Request::post(uri).header(CONTENT_TYPE, "application/grpc");
            head.header(TE, "trailers").body(Body::new(Outgoing::new(requests)))
        });
        let request = request.map_err(|error| Status::internal(error.to_string()))?;
        let response = self.channel().0.send_request(request).await;
        Messages::new(response.map_err(|error| Status::from_error(error.into()))?)
    }

    /// The transport, for other services such as health. Their clients need an origin.
    pub fn channel(&self) -> Channel {
        self.0.channel.clone()
    }

    /// Under TLS, the SHA-256 of the worker's public key, without its algorithm identifier.
    pub fn key(&self) -> Option<[u8; 32]> {
        self.0.peer.as_ref().map(|peer| peer.leaf.key)
    }

    /// Under TLS, when the worker's certificate expires, or an intermediate if that is sooner.
    pub fn expiry(&self) -> Option<SystemTime> {
        self.0.peer.as_ref().map(|peer| peer.not_after)
    }

    /// The bytes read from the socket so far, as they arrive: framing, TLS and pings too. Unstable.
    #[doc(hidden)]
    pub fn bytes_received(&self) -> u64 {
        self.0.traffic.bytes_received()
    }

    /// Closes the socket, which fails every call on it.
    pub fn close(&self) {
        self.0.fault.get_or_init(|| ConnectError::transient("the master closed the connection"));
        self.0.tasks.0.stop();
    }

    /// Whether new calls are bound to fail.
    pub fn is_closed(&self) -> bool {
        self.0.tasks.0.is_stopped() || self.0.fault.get().is_some() || self.0.channel.0.is_closed()
    }

    /// What broke the socket, if anything has.
    pub fn fault(&self) -> Option<&ConnectError> {
        self.0.fault.get()
    }

    /// One sentence on why a call on this connection failed.
    pub fn explain(&self, status: &Status) -> String {
        let message = printable(status.message());
        // Only a status made on this side, from a transport error, has a source.
        let Some(source) = status.source() else {
            return match status.code() {
                Code::Unimplemented => {
                    "the peer is not an sgpd worker; check the address and the port".into()
                }
                code if message.is_empty() => {
                    format!("the worker failed with status {code:?}; check its log")
                }
                Code::InvalidArgument | Code::FailedPrecondition | Code::ResourceExhausted => {
                    format!("the worker refused the job: {message}")
                }
                _ => format!("the worker failed: {message}"),
            };
        };
        let timed_out = std::iter::successors(Some(source), |&error| error.source())
            .any(|error| error.downcast_ref().is_some_and(hyper::Error::is_timeout));
        match self.fault() {
            _ if timed_out => ConnectError::silent(self.0.keepalive_timeout).to_string(),
            Some(fault) => fault.to_string(),
            None => format!("the call to the worker broke off: {message}; check its log"),
        }
    }
}

async fn secure(
    tcp: Metered,
    host: &str,
    credentials: &Credentials,
) -> Result<(TlsStream<Metered>, Chain), ConnectError> {
    let name = ServerName::try_from(host.to_owned()).map_err(|_| {
        let host = printable(host);
        ConnectError::lasting(format!(
            "no certificate can name `{host}`; use a DNS name or an IP address"
        ))
    })?;
    let tls = TlsConnector::from(credentials.client.clone()).connect(name, tcp).await;
    let tls = tls.map_err(|error| ConnectError::from_io(&error))?;
    let certificates = tls.get_ref().1.peer_certificates().unwrap_or_default();
    let chain = Chain::read(certificates, &credentials.roots).ok_or_else(|| {
        ConnectError::lasting(
            "the worker's certificate is malformed; issue one with `sgpd-master certs`",
        )
    })?;
    Ok((tls, chain))
}

/// Only proxies read the authority, so a host that no URI can hold gets a placeholder.
fn origin(host: &str, port: u16, tls: bool) -> Uri {
    let scheme = if tls { "https" } else { "http" };
    let (open, close) = if host.contains(':') { ("[", "]") } else { ("", "") };
    let origin = format!("{scheme}://{open}{host}{close}:{port}");
    origin.parse().unwrap_or_else(|_| Uri::from_static("http://worker"))
}

/// The transport under a [`Client`].
#[derive(Clone, Debug)]
pub struct Channel(http2::SendRequest<Body>);

impl Service<Request<Body>> for Channel {
    type Response = Response<Incoming>;
    type Error = hyper::Error;
    type Future = BoxFuture<Self::Response, Self::Error>;

    // A closed connection fails the call instead: tonic would strip the source from an error here.
    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        Box::pin(self.0.send_request(request))
    }
}
