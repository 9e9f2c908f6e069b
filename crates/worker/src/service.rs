//! The gRPC service, and the state that its jobs share.

use std::sync::{Arc, Mutex, PoisonError, atomic::AtomicU64};

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};
use sgpd_net::Tasks;
use sgpd_proto::{DescribeRequest, Hello, MultiplyRequest, PROTOCOL_VERSION, worker_server};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status, Streaming};
use tracing::{Instrument, error_span, field::Empty};

use crate::{
    budget::Budget,
    builder::Settings,
    job,
    metrics::Metrics,
    outbox::{Replies, outbox},
};

pub(crate) struct Shared {
    pub settings: Settings,
    pub hello: Hello,
    pub budget: Budget,
    pub metrics: Metrics,
    /// The steps of all kernels together.
    pub kernel_steps: AtomicU64,
    /// Numbers the files of `--dump-shares`.
    pub dumps: AtomicU64,
    pub tasks: Tasks,
    /// From then on, new jobs are refused.
    pub draining: CancellationToken,
    /// From then on, connections are refused and asked to close.
    pub closing: CancellationToken,
    /// Each open call, and each open connection, holds a receiver.
    pub calls: watch::Sender<()>,
    pub connections: watch::Sender<()>,
    pool: Mutex<Option<Arc<ThreadPool>>>,
}

impl Shared {
    pub fn new(settings: Settings, threads: u32, max_memory: u64) -> Self {
        let hello = Hello {
            protocol_version: PROTOCOL_VERSION,
            worker_id: format!("{:032x}", rand::random::<u128>()),
            version: env!("CARGO_PKG_VERSION").into(),
            kernel: settings.kernel.name().into(),
            threads,
            max_memory,
        };
        let metrics = Metrics::new(&hello);
        Self {
            budget: Budget::new(max_memory, metrics.reserved.clone()),
            settings,
            hello,
            metrics,
            kernel_steps: AtomicU64::new(0),
            dumps: AtomicU64::new(0),
            tasks: Tasks::default(),
            draining: CancellationToken::new(),
            closing: CancellationToken::new(),
            calls: watch::Sender::new(()),
            connections: watch::Sender::new(()),
            pool: Mutex::new(None),
        }
    }

    /// The threads start with the first product, so an idle worker costs next to nothing.
    pub fn pool(&self) -> Result<Arc<ThreadPool>, ThreadPoolBuildError> {
        let mut slot = self.pool.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(pool) = &*slot {
            return Ok(pool.clone());
        }
        let pool = ThreadPoolBuilder::new()
            .num_threads(self.hello.threads as usize)
            .thread_name(|index| format!("sgpd-kernel-{index}"))
            .build()?;
        Ok(slot.insert(pool.into()).clone())
    }
}

pub(crate) struct Service(pub Arc<Shared>);

#[tonic::async_trait]
impl worker_server::Worker for Service {
    type MultiplyStream = Replies;

    async fn multiply(
        &self,
        request: Request<Streaming<MultiplyRequest>>,
    ) -> Result<Response<Replies>, Status> {
        // Counted before the check, so that a drain either waits for this call or refuses it.
        let (outbox, replies) = outbox(self.0.calls.subscribe());
        if self.0.draining.is_cancelled() {
            return Err(Status::unavailable("it is shutting down, and takes no new jobs"));
        }
        // At the highest level, so that the id is on every line that is logged at all.
        let span = error_span!("job", job_id = Empty);
        self.0.tasks.spawn(job::run(self.0.clone(), request.into_inner(), outbox).instrument(span));
        Ok(Response::new(replies))
    }

    async fn describe(&self, _: Request<DescribeRequest>) -> Result<Response<Hello>, Status> {
        Ok(Response::new(self.0.hello.clone()))
    }
}
