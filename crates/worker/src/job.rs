//! One product, from its header to its last chunk.

use std::{
    error::Error as _,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use bytes::Bytes;
use sgpd_kernel::{Control, Words};
use sgpd_net::printable;
use sgpd_proto::{
    Admitted, CHUNK_WORDS, MultiplyRequest, Progress, multiply_request, multiply_response::Part,
};
use tokio::time::{Instant, sleep, timeout};
use tonic::{Code, Status, Streaming};
use tracing::{Span, debug, info, warn};

use crate::{
    budget::Reservation,
    dump,
    failure::{Failure, Outcome},
    metrics::Raised,
    outbox::Outbox,
    service::Shared,
    upload::{Operands, Order, Upload},
};

const TICK: Duration = Duration::from_millis(100);

type Requests = Streaming<MultiplyRequest>;

/// Serves one call. The current span takes the job's id.
pub(crate) async fn run(shared: Arc<Shared>, mut requests: Requests, outbox: Outbox) {
    let started = Instant::now();
    let job = Job { shared: &shared, outbox: &outbox, reports: AtomicU64::new(0) };
    let result = tokio::select! {
        biased;
        result = job.serve(&mut requests) => result,
        () = outbox.closed() => Err(Failure::cancelled()),
    };
    let seconds = started.elapsed().as_micros() as f64 / 1e6;
    let ending = result.as_ref().map_or_else(|failure| failure.outcome, |()| Outcome::Done);
    let outcome = ending.name();
    match &result {
        Ok(()) => info!(outcome, seconds, "sent the product"),
        Err(failure) if matches!(ending, Outcome::Cancelled | Outcome::Dropped) => {
            info!(outcome, seconds, "{}", failure.sentence);
        }
        Err(failure) => warn!(outcome, seconds, "{}", failure.sentence),
    }
    shared.metrics.jobs(ending).inc();
    outbox.finish(result.map_err(Status::from));
}

struct Job<'a> {
    shared: &'a Arc<Shared>,
    outbox: &'a Outbox,
    reports: AtomicU64,
}

/// The answer. Its memory stays reserved for as long as any chunk of it is alive.
struct Product {
    words: Words,
    _reservation: Reservation,
}

impl AsRef<[u8]> for Product {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.words[..])
    }
}

struct CancelOnDrop(Arc<Control>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl Job<'_> {
    async fn serve(&self, requests: &mut Requests) -> Result<(), Failure> {
        let Shared { settings, metrics, hello, .. } = &**self.shared;
        self.outbox.send(Part::Hello(hello.clone())).await?;
        let order = self.order(requests).await?;
        let reservation = self.queue(order).await;
        let _running = Raised::by(&metrics.running, 1);
        let operands = self.upload(order, requests).await?;
        let mut product = self.compute(operands, reservation).await?;

        let delay = settings.delay.sample();
        if !delay.is_zero() {
            sleep(delay).await;
        }
        if rand::random_bool(settings.fail_rate) {
            let sentence = "it dropped the answer, as its --fail-rate asks";
            return Err(Failure::new(Outcome::Dropped, Code::Aborted, sentence));
        }
        if rand::random_bool(settings.corrupt_rate) && !product.words.is_empty() {
            let index = rand::random_range(0..product.words.len());
            let error = rand::random_range(1..order.modulus.get());
            product.words[index] = order.modulus.add(product.words[index], error);
            info!("falsified the answer, as --corrupt-rate asks");
        }
        self.download(product).await.inspect_err(|_| self.outbox.retract())
    }

    async fn order(&self, requests: &mut Requests) -> Result<Order, Failure> {
        let first = self.promptly("upload", next(requests)).await?;
        let first =
            first.ok_or_else(|| Failure::cut_short("the stream ended before the header"))?;
        let Some(multiply_request::Part::Header(header)) = first.part else {
            return Err(Failure::invalid("the first message must be the header"));
        };
        Span::current().record("job_id", printable(&header.job_id));
        debug!(header.rows, header.inner, header.cols, header.modulus, "received a header");
        Order::check(&header, self.shared.hello.max_memory)
    }

    /// The line moves whenever any job does.
    async fn queue(&self, order: Order) -> Reservation {
        let Shared { metrics, budget, kernel_steps, .. } = &**self.shared;
        let _queued = Raised::by(&metrics.queued, 1);
        let activity = || metrics.received.get() + metrics.sent.get() + kernel_steps.load(Relaxed);
        self.reporting(budget.reserve(order.memory), activity).await
    }

    async fn upload(&self, order: Order, requests: &mut Requests) -> Result<Operands, Failure> {
        let mut upload = Upload::new(order)?;
        self.promptly("download", self.outbox.send(Part::Admitted(Admitted {}))).await?;
        let received = AtomicU64::new(0);
        let gather = async {
            while let Some(bytes) = self.promptly("upload", advance(&mut upload, requests)).await? {
                received.fetch_add(bytes, Relaxed);
                self.shared.metrics.received.inc_by(bytes);
            }
            upload.finish()
        };
        self.reporting(gather, || received.load(Relaxed)).await
    }

    async fn compute(
        &self,
        operands: Operands,
        reservation: Reservation,
    ) -> Result<Product, Failure> {
        let control = CancelOnDrop(Arc::default());
        // The thread owns the reservation, which thus outlasts the kernel even if the job does not.
        let thread = tokio::task::spawn_blocking({
            let (shared, control, span) = (self.shared.clone(), control.0.clone(), Span::current());
            move || {
                let words = span.in_scope(|| multiply(&shared, operands, &control))?;
                Ok(Product { words, _reservation: reservation })
            }
        });
        // Jobs share the threads, so a step of any kernel brings this one nearer.
        let mut counted = 0;
        let steps = || {
            let fresh = control.0.steps() - counted;
            counted += fresh;
            self.shared.kernel_steps.fetch_add(fresh, Relaxed) + fresh
        };
        let joined = self.reporting(thread, steps).await;
        joined
            .unwrap_or_else(|_| Err(Failure::internal("the kernel crashed; try --kernel portable")))
    }

    async fn download(&self, product: Product) -> Result<(), Failure> {
        let mut rest = Bytes::from_owner(product);
        while !rest.is_empty() {
            let bytes = rest.len().min(CHUNK_WORDS * size_of::<u64>());
            self.promptly("download", self.outbox.send(Part::Product(rest.split_to(bytes))))
                .await?;
            self.shared.metrics.sent.inc_by(bytes as u64);
        }
        self.promptly("download", self.outbox.flush()).await
    }

    /// Runs a step that depends on the caller.
    async fn promptly<T>(
        &self,
        what: &str,
        step: impl Future<Output = Result<T, Failure>>,
    ) -> Result<T, Failure> {
        let limit = self.shared.settings.stall_timeout;
        timeout(limit, step).await.unwrap_or_else(|_| Err(Failure::stalled(what, limit)))
    }

    /// Runs `work`, and reports progress on each tick at which `counter` has moved.
    async fn reporting<T>(
        &self,
        work: impl Future<Output = T>,
        mut counter: impl FnMut() -> u64,
    ) -> T {
        let mut work = pin!(work);
        let mut last = counter();
        loop {
            if let Ok(result) = timeout(TICK, &mut work).await {
                return result;
            }
            let now = counter();
            if std::mem::replace(&mut last, now) != now {
                let steps = self.reports.fetch_add(1, Relaxed) + 1;
                self.outbox.offer(Part::Progress(Progress { steps }));
            }
        }
    }
}

/// Reads until some words have come, so that empty chunks do not put off the stall timeout.
async fn advance(upload: &mut Upload, requests: &mut Requests) -> Result<Option<u64>, Failure> {
    while let Some(request) = next(requests).await? {
        tokio::task::coop::consume_budget().await;
        let bytes = upload.push(request.part)?;
        if bytes > 0 {
            return Ok(Some(bytes as u64));
        }
    }
    Ok(None)
}

async fn next(requests: &mut Requests) -> Result<Option<MultiplyRequest>, Failure> {
    // The decoder's own words could quote the bytes, so they are not passed on.
    requests.message().await.map_err(|status| match status.code() {
        _ if status.source().is_some() => Failure::cancelled(),
        Code::OutOfRange => Failure::invalid("a message is too long; send at most 1MiB at once"),
        _ => Failure::invalid("a message is cut off, or is not a MultiplyRequest"),
    })
}

/// Blocks until the kernel has stopped.
fn multiply(shared: &Shared, operands: Operands, control: &Control) -> Result<Words, Failure> {
    if let Some(dir) = &shared.settings.dump_shares {
        let unique =
            format!("{}_{:06}", shared.hello.worker_id, shared.dumps.fetch_add(1, Relaxed));
        dump::save(dir, &unique, &operands).map_err(|error| {
            Failure::internal(format!("cannot save the shares: {error}; check --dump-shares"))
        })?;
    }
    let Operands { modulus, shape, a, b } = operands;
    let mut c = Words::zeroed(shape.rows * shape.cols).map_err(|_| Failure::out_of_memory())?;
    // With one size zero, the others can be vast at no cost in memory. Nothing may loop over them.
    if a.is_empty() || b.is_empty() {
        return Ok(c);
    }
    let pool = shared.pool().map_err(|error| {
        Failure::internal(format!("cannot start threads: {error}; lower the worker's --threads"))
    })?;
    let started = Instant::now();
    match shared.settings.kernel.multiply(&pool, modulus, shape, &a, &b, &mut c, control) {
        Ok(()) => shared.metrics.compute_seconds.observe(started.elapsed().as_secs_f64()),
        Err(sgpd_kernel::Error::OutOfMemory) => return Err(Failure::out_of_memory()),
        Err(error) => return Err(Failure::internal(error.to_string())),
    }
    Ok(c)
}
