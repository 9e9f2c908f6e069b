//! The two gRPC services, which start the same jobs.

use std::sync::Arc;

use sgpd_proto::{
    DescribeRequest, Hello, MultiplyRequest, MultiplyResponse, multiply_response,
    store::{self, response::Part, store_server},
    worker_server,
};
use tonic::{Request, Response, Status, Streaming};

use crate::{
    call::Call,
    failure::SHUTTING_DOWN,
    inbox::Inbox,
    job,
    link::Link,
    outbox::{Replies, outbox},
    shared::Shared,
};

#[derive(Clone)]
pub(crate) struct Service(pub Arc<Shared>);

impl Service {
    fn start<In, Out>(
        &self,
        request: Request<In>,
        inbox: fn(In) -> Inbox,
        reply: fn(Part) -> Out,
    ) -> Result<Response<Replies<Out>>, Status> {
        // Counted before the check, so that a drain either waits for this call or refuses it.
        let (outbox, replies) = outbox(self.0.calls.subscribe(), reply);
        if self.0.draining.is_cancelled() {
            return Err(Status::unavailable(SHUTTING_DOWN));
        }
        let link = request.extensions().get::<Arc<Link>>().cloned().unwrap_or_default();
        let job = job::run(Call::new(self.0.clone(), outbox, link), inbox(request.into_inner()));
        self.0.tasks.spawn(job);
        Ok(Response::new(replies))
    }
}

#[tonic::async_trait]
impl worker_server::Worker for Service {
    type MultiplyStream = Replies<MultiplyResponse>;

    async fn multiply(
        &self,
        request: Request<Streaming<MultiplyRequest>>,
    ) -> Result<Response<Self::MultiplyStream>, Status> {
        self.start(request, Inbox::Multiply, |part| MultiplyResponse { part: narrow(part) })
    }

    async fn describe(&self, _: Request<DescribeRequest>) -> Result<Response<Hello>, Status> {
        Ok(Response::new(self.0.hello()))
    }
}

#[tonic::async_trait]
impl store_server::Store for Service {
    type RunStream = Replies<store::Response>;

    async fn run(
        &self,
        request: Request<Streaming<store::Request>>,
    ) -> Result<Response<Self::RunStream>, Status> {
        self.start(request, Inbox::Run, |part| store::Response { part: Some(part) })
    }
}

/// A product's replies all have a form in `sgpd.v1`.
fn narrow(part: Part) -> Option<multiply_response::Part> {
    use multiply_response::Part as Narrow;
    match part {
        Part::Hello(hello) => Some(Narrow::Hello(hello)),
        Part::Admitted(admitted) => Some(Narrow::Admitted(admitted)),
        Part::Progress(progress) => Some(Narrow::Progress(progress)),
        Part::Product(chunk) => Some(Narrow::Product(chunk)),
        Part::Holding(_) => None,
    }
}
