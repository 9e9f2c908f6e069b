//! Draining, health, renewals, reflection and metrics.

use std::{fs, time::Duration};

use sgpd_kernel::{FloatGuard, FloatMode};
use sgpd_net::{Connection, Credentials, certs::issue};
use tokio::{net::TcpStream, time::sleep};
use tonic::{Code, codegen::http::Uri};
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use crate::caller::*;

fn origin() -> Uri {
    Uri::from_static("http://worker")
}

async fn health(connection: &Connection, service: &str) -> ServingStatus {
    let mut client = HealthClient::with_origin(connection.channel(), origin());
    client.check(HealthCheckRequest { service: service.into() }).await.unwrap().get_ref().status()
}

#[tokio::test]
async fn a_drain_finishes_open_jobs_and_refuses_new_ones() {
    let (worker, connection) = start(builder().drain_timeout(HOUR)).await;
    let (address, metrics) = (worker.address(), worker.metrics_address().unwrap());
    assert_eq!(health(&connection, "").await, ServingStatus::Serving);
    assert_eq!(health(&connection, "sgpd.v1.Worker").await, ServingStatus::Serving);
    says(fetch(metrics, "/healthz").await, "200 OK");
    let task = Task::new([700, 1, 700]);
    let mut call = Call::declare(&connection, task.shape).await;
    call.admitted().await;

    let drain = tokio::spawn(worker.shutdown());
    guarded(async { while !fetch(metrics, "/healthz").await.contains(" 503 ") {} }).await;
    says(fetch(metrics, "/readyz").await, " 503 ");
    let late = connect(address, None).await;
    assert_eq!(health(&late, "").await, ServingStatus::NotServing);
    assert_eq!(Call::open(&late).await.err().unwrap().code(), Code::Unavailable);
    call.upload(&task, 100);
    assert!(call.answer().await.unwrap() == task.product());
    guarded(drain).await.unwrap();
}

#[tokio::test]
async fn a_drain_is_bounded_and_a_drop_does_not_wait() {
    for by_drop in [false, true] {
        let limit = if by_drop { HOUR } else { Duration::from_millis(50) };
        let (worker, connection) = start(builder().delay(HOUR.into()).drain_timeout(limit)).await;
        let mut call = Task::new([2, 2, 2]).send(&connection).await;
        call.admitted().await;
        if by_drop {
            drop(worker);
        } else {
            guarded(worker.shutdown()).await;
        }
        says(connection.explain(&call.answer().await.unwrap_err()), "connection");
        assert!(connection.is_closed());
    }
}

#[tokio::test]
async fn both_versions_of_reflection_list_the_services() {
    let (_worker, connection) = start(builder()).await;
    macro_rules! list {
        ($version:ident) => {{
            use tonic_reflection::pb::$version::{
                ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
                server_reflection_request::MessageRequest,
            };
            let message_request = Some(MessageRequest::ListServices(String::new()));
            let request = ServerReflectionRequest { message_request, ..Default::default() };
            let mut client = ServerReflectionClient::with_origin(connection.channel(), origin());
            let replies = client.server_reflection_info(tokio_stream::once(request)).await;
            format!("{:?}", replies.unwrap().into_inner().message().await.unwrap())
        }};
    }
    for listing in [list!(v1), list!(v1alpha)] {
        says(&listing, "sgpd.v1.Worker");
        says(&listing, "sgpd.store.v1.Store");
        says(&listing, "grpc.health.v1.Health");
    }
}

#[tokio::test]
async fn metrics_count_a_job() {
    let (worker, connection) = start(builder().max_memory(1 << 30)).await;
    assert_serves(&connection).await;
    let text = page(&worker, "/metrics").await;
    for line in [
        r#"jobs_total{outcome="done"} 1"#,
        r#"jobs_total{outcome="invalid"} 0"#,
        "received_bytes_total 256",
        "sent_bytes_total 120",
        "memory_limit_bytes 1073741824",
        "jobs_running 0",
        "connections 1",
    ] {
        says(&text, &format!("\nsgpd_worker_{line}\n"));
    }
    says(page(&worker, "/").await, "404");
}

#[tokio::test]
async fn an_expired_worker_is_alive_but_not_ready_until_renewed() {
    let root = tempfile::tempdir().unwrap();
    let (folder, host) = (root.path().join("localhost"), ["localhost".to_owned()]);
    issue(root.path(), &host, HOUR).unwrap();
    let master = Credentials::load(&root.path().join("master")).unwrap();
    let reissue = |lifetime| {
        fs::remove_dir_all(&folder).unwrap();
        issue(root.path(), &host, lifetime).unwrap();
    };
    // A slow machine needs a longer life to get connected in.
    let mut lifetime = Duration::from_millis(1500);
    let (worker, old) = loop {
        lifetime *= 2;
        reissue(lifetime);
        let Ok(worker) = builder().tls_dir(folder.clone()).start().await else { continue };
        let tcp = TcpStream::connect(worker.address()).await.unwrap();
        if let Ok(connection) = Connection::open(tcp, "localhost", Some(&master), HOUR).await {
            break (worker, connection);
        }
    };
    let metrics = worker.metrics_address().unwrap();
    let becomes = async |status| {
        while health(&old, "sgpd.store.v1.Store").await != status {
            sleep(Duration::from_millis(20)).await;
        }
        assert_eq!(health(&old, "").await, status);
    };
    until_page(metrics, "/readyz", "the certificate has expired").await;
    guarded(becomes(ServingStatus::NotServing)).await;
    says(fetch(metrics, "/healthz").await, "200 OK");

    reissue(HOUR);
    until_page(metrics, "/readyz", "200 OK").await;
    guarded(becomes(ServingStatus::Serving)).await;
    let new = connect(worker.address(), Some(&master)).await;
    assert_ne!(new.key(), old.key());
    assert_serves(&new).await;
}

#[test]
fn an_embedded_worker_ignores_the_floating_point_mode_of_its_host() {
    let task = Task::new([130, 140, 150]);
    let right = task.product();
    for mode in FloatMode::UNUSUAL {
        // The worker's threads all descend from this one.
        let _host = FloatGuard::set(mode);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async {
            let (_worker, connection) = start(builder().threads(2)).await;
            assert!(task.send(&connection).await.answer().await.unwrap() == right, "{mode:?}");
        });
        assert_eq!(FloatMode::current(), Some(mode));
    }
}
