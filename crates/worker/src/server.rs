//! Listeners and connections.

use std::{
    convert::Infallible,
    future::ready,
    net::SocketAddr,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use hyper::{
    Request,
    body::Incoming,
    server::conn::{http1, http2},
    service::service_fn,
};
use hyper_util::rt::{TokioIo, TokioTimer};
use sgpd_net::{AcceptError, Acceptor, limits};
use sgpd_proto::{store::store_server::StoreServer, worker_server::WorkerServer};
use tokio::{
    net::{TcpListener, TcpStream},
    time::{sleep, timeout},
};
use tonic::{codegen::Service as _, service::Routes};
use tonic_health::{
    pb::health_server::HealthServer,
    server::{HealthReporter, HealthService},
};
use tracing::{debug, warn};

use crate::{
    call::LOOKS,
    error::Error,
    link::{Link, Metered},
    metrics::Raised,
    pages::page,
    readiness::Readiness,
    service::Service,
    settings::LONGEST,
    shared::Shared,
};

/// Once no job is left, how long a caller that was sent no product has to hang up.
const FAREWELL: Duration = Duration::from_secs(5);
/// How long one request for metrics may take.
const SCRAPE_TIMEOUT: Duration = Duration::from_secs(10);

pub(crate) fn routes(shared: &Arc<Shared>, health: &HealthReporter) -> Result<Routes, Error> {
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(sgpd_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let damaged = |error: tonic_reflection::server::Error| Error::Reflection(error.to_string());
    let worker = WorkerServer::new(Service(shared.clone()));
    let store = StoreServer::new(Service(shared.clone()));
    Ok(Routes::new(worker.max_decoding_message_size(limits::MESSAGE))
        .add_service(store.max_decoding_message_size(limits::MESSAGE))
        .add_service(HealthServer::new(HealthService::from_health_reporter(health.clone())))
        .add_service(reflection().build_v1().map_err(damaged)?)
        .add_service(reflection().build_v1alpha().map_err(damaged)?)
        .prepare())
}

pub(crate) async fn serve_grpc(
    shared: Arc<Shared>,
    readiness: Arc<Readiness>,
    listener: TcpListener,
    routes: Routes,
) {
    while let Some((tcp, peer)) = shared.closing.run_until_cancelled(accept(&listener)).await {
        shared.tasks.spawn(connection(
            shared.clone(),
            tcp,
            peer,
            readiness.acceptor(),
            routes.clone(),
        ));
    }
}

pub(crate) async fn serve_metrics(
    shared: Arc<Shared>,
    readiness: Arc<Readiness>,
    listener: TcpListener,
) {
    // Shutting down waits for this port to close too.
    let _open = shared.listeners.subscribe();
    // It goes on to the end of a drain, which the last answers may make long.
    loop {
        let (tcp, _) = accept(&listener).await;
        let (state, readiness) = (shared.clone(), readiness.clone());
        let pages = service_fn(move |request: Request<Incoming>| {
            ready(Ok::<_, Infallible>(page(request.uri().path(), &state.metrics, &readiness)))
        });
        let scrape =
            http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(tcp), pages);
        shared.tasks.spawn(timeout(SCRAPE_TIMEOUT, scrape));
    }
}

/// Outlasts errors such as a full descriptor table, backing off so as not to spin.
async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    let mut pause = Duration::from_millis(10);
    loop {
        match listener.accept().await {
            Ok(accepted) => return accepted,
            Err(error) => {
                warn!("cannot accept a connection: {error}; if it lasts, raise `ulimit -n`")
            }
        }
        sleep(pause).await;
        pause = (pause * 2).min(Duration::from_secs(1));
    }
}

async fn connection(
    shared: Arc<Shared>,
    tcp: TcpStream,
    peer: SocketAddr,
    acceptor: Acceptor,
    routes: Routes,
) {
    let _open = shared.connections.subscribe();
    let _shown = Raised::by(&shared.metrics.connections, 1);
    let stall = shared.settings.stall_timeout;
    // With little unsent, the socket takes bytes as fast as the link does, and shows its progress.
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(&tcp).set_tcp_notsent_lowat(32 << 10);
    let handshake = shared.closing.run_until_cancelled(timeout(stall, acceptor.accept(tcp)));
    let socket = match handshake.await {
        Some(Ok(Ok(socket))) => socket,
        Some(Ok(Err(AcceptError::Refused(reason)))) => {
            shared.metrics.refused_connections.inc();
            return warn!(%peer, "refused a connection: {reason}");
        }
        Some(Ok(Err(error))) => return debug!(%peer, "{error}"),
        Some(Err(_)) => return debug!(%peer, "dropped a stalled handshake"),
        None => return,
    };

    let called = AtomicBool::new(false);
    let link = Arc::new(Link::default());
    let socket = Metered::new(socket, link.clone(), shared.traffic.clone());
    let ping_after = stall.min(Duration::from_secs(60));
    let service = service_fn(|mut request: Request<Incoming>| {
        request.extensions_mut().insert(link.clone());
        called.store(true, Relaxed);
        routes.clone().call(request)
    });
    let served = http2::Builder::new(shared.tasks.clone())
        .timer(TokioTimer::new())
        .auto_date_header(false)
        .max_frame_size(limits::FRAME)
        .max_concurrent_streams(limits::STREAMS)
        .initial_stream_window_size(limits::STREAM_WINDOW)
        .initial_connection_window_size(limits::CONNECTION_WINDOW)
        .max_send_buf_size(limits::SEND_BUFFER)
        // A master cancels its stragglers as a matter of course; that is no sign of abuse.
        .max_pending_accept_reset_streams(limits::STREAMS as usize)
        .max_local_error_reset_streams(None)
        .keep_alive_interval(ping_after)
        // On a slow link a ping waits behind the matrices, so `silence` judges instead.
        .keep_alive_timeout(LONGEST)
        .serve_connection(TokioIo::new(socket), service);
    // Pings start only after the HTTP/2 preface, so until the first call a deadline stands in.
    let mut served = pin!(served);
    let mut first_call = pin!(sleep(stall));
    let mut silence = pin!(silence(&link, ping_after + stall));
    let mut farewell = pin!(async { sleep(FAREWELL).await });
    let mut closing = false;
    loop {
        tokio::select! {
            result = &mut served => {
                return result.unwrap_or_else(|error| debug!(%peer, "a connection ended: {error}"));
            }
            () = &mut first_call, if !called.load(Relaxed) => {
                if !called.load(Relaxed) {
                    return debug!(%peer, "dropped a connection that made no call");
                }
            }
            () = &mut silence => return debug!(%peer, "dropped a connection that fell silent"),
            // A product may be in buffers along the way, until the caller hangs up.
            () = &mut farewell, if closing && !link.answered.load(Relaxed) => return,
            () = shared.closing.cancelled(), if !closing => {
                closing = true;
                served.as_mut().graceful_shutdown();
            }
        }
    }
}

/// Resolves once, for `limit`, the caller has neither sent a byte nor taken one of a product.
async fn silence(link: &Link, limit: Duration) {
    let signs = || link.heard.load(Relaxed) + link.bulk_out.load(Relaxed);
    let (mut last, mut still) = (signs(), 0);
    while still < LOOKS {
        sleep(limit / LOOKS).await;
        let now = signs();
        still = if now == last { still + 1 } else { 0 };
        last = now;
    }
}
