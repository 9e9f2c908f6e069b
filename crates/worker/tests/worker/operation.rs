//! Draining, health, reflection and metrics.

use std::time::Duration;

use sgpd_net::Connection;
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
