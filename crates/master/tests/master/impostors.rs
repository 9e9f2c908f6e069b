//! Servers that speak the protocol badly.

use std::{pin::Pin, time::Duration};

use sgpd_master::{Cluster, ErrorKind, Options, Report};
use sgpd_proto::{
    Admitted, DescribeRequest, Hello, MultiplyRequest, MultiplyResponse, Progress,
    multiply_response::Part,
    worker_server::{Worker, WorkerServer},
};
use tokio_stream::{Stream, StreamExt, iter};
use tonic::{
    Code, Request, Response, Status, Streaming,
    metadata::MetadataMap,
    transport::{Server, server::TcpIncoming},
};

use crate::common::{Case, Process, addresses};

type Parts = Pin<Box<dyn Stream<Item = Part> + Send>>;
type Script = fn() -> Parts;

struct Impostor {
    protocol_version: u32,
    script: Script,
}

#[tonic::async_trait]
impl Worker for Impostor {
    type MultiplyStream = Pin<Box<dyn Stream<Item = Result<MultiplyResponse, Status>> + Send>>;

    async fn multiply(
        &self,
        request: Request<Streaming<MultiplyRequest>>,
    ) -> Result<Response<Self::MultiplyStream>, Status> {
        if self.protocol_version == 0 {
            return Err(garbled_status());
        }
        tokio::spawn(request.into_inner().fold((), |(), _| ()));
        let hello = Hello {
            protocol_version: self.protocol_version,
            worker_id: "impostor".into(),
            version: "\u{1b}[2J".into(),
            max_memory: u64::MAX,
            ..Hello::default()
        };
        let parts = iter([Part::Hello(hello), Part::Admitted(Admitted {})]).chain((self.script)());
        Ok(Response::new(Box::pin(parts.map(|part| Ok(MultiplyResponse { part: Some(part) })))))
    }

    async fn describe(&self, _: Request<DescribeRequest>) -> Result<Response<Hello>, Status> {
        Err(garbled_status())
    }
}

/// Its details are not base64.
fn garbled_status() -> Status {
    let header = (Status::GRPC_STATUS_DETAILS, "?".parse().unwrap());
    let metadata = MetadataMap::from_headers([header].into_iter().collect());
    Status::with_metadata(Code::Unimplemented, "", metadata)
}

fn serve(impostor: Impostor) -> String {
    let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = incoming.local_addr().unwrap().to_string();
    tokio::spawn(Server::builder().serve_with_incoming(WorkerServer::new(impostor), incoming));
    address
}

/// Multiplies 2×2 matrices on two honest workers and the impostor, which the job cannot spare.
async fn failure(impostor: Impostor, stall: Duration) -> (Report, String) {
    let address = serve(impostor);
    let (honest, case) = (Process::workers(2, &[]), Case::new(2, 2, 2));
    let all = [addresses(&honest), vec![address.clone()]].concat();
    let cluster = Cluster::builder().stall_timeout(stall).connect(all).await.unwrap();
    let options = Options::default().timeout(Duration::from_secs(55));
    let error = cluster.multiply(case.a, case.b, &options).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cluster);
    let report = error.report().unwrap();
    (report.clone(), report.reasons[&address].clone())
}

fn product(bytes: Vec<u8>) -> Parts {
    Box::pin(iter([Part::Product(bytes.into())]))
}

#[tokio::test]
async fn a_malformed_answer_is_rejected() {
    let cases: [(Script, &str); 7] = [
        (|| Box::pin(iter([])), "too short"),
        (|| product(vec![0; 24]), "too short"),
        (|| product(vec![0; 40]), "too long"),
        (|| product(vec![0; 31]), "whole number"),
        (|| product(vec![0xff; 32]), "out of range"),
        (|| product(vec![0; 2 << 20]), "oversized"),
        (|| product(vec![0; 32]), "not the product"),
    ];
    for (script, expected) in cases {
        let impostor = Impostor { protocol_version: 1, script };
        let (report, reason) = failure(impostor, Duration::from_secs(60)).await;
        assert!(report.rejected.len() == 1 && reason.contains(expected), "{expected}: {reason}");
    }
}

#[tokio::test]
async fn another_protocol_gets_no_share_and_cannot_steer_the_terminal() {
    let impostor = Impostor { protocol_version: 2, script: || Box::pin(tokio_stream::pending()) };
    let (report, reason) = failure(impostor, Duration::from_secs(60)).await;
    assert!(reason.contains("protocol 2") && !reason.contains('\u{1b}'), "{reason}");
    assert!(report.bytes_sent <= 2 * 64);
}

#[tokio::test]
async fn a_garbled_status_fails_only_its_worker() {
    let impostor = || Impostor { protocol_version: 0, script: || product(vec![]) };
    let (_, reason) = failure(impostor(), Duration::from_secs(60)).await;
    let cluster = Cluster::builder().connect([serve(impostor())]).await.unwrap();
    for reason in [reason, cluster.status().await.unwrap().remove(0).info.unwrap_err()] {
        assert!(reason.contains("not an sgpd worker"), "{reason}");
    }
}

fn for_ever(part: fn(u64) -> Part) -> Parts {
    Box::pin(iter((1..).map(part)).throttle(Duration::from_millis(10)))
}

#[tokio::test]
async fn empty_talk_is_no_progress() {
    let scripts: [Script; 3] = [
        || Box::pin(iter(std::iter::repeat(Part::Progress(Progress { steps: 1 })))),
        || for_ever(|_| Part::Progress(Progress { steps: 1 })),
        || for_ever(|_| Part::Product(Default::default())),
    ];
    for script in scripts {
        let impostor = Impostor { protocol_version: 1, script };
        let (_, reason) = failure(impostor, Duration::from_secs(1)).await;
        assert!(reason.contains("stalled"), "{reason}");
    }
}

#[tokio::test]
async fn endless_progress_ends() {
    let script = || for_ever(|steps| Part::Progress(Progress { steps }));
    let (_, reason) =
        failure(Impostor { protocol_version: 1, script }, Duration::from_secs(1)).await;
    assert!(reason.contains("without finishing"), "{reason}");
}
