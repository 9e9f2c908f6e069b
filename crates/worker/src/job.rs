//! One task, from its order to its last reply.

use std::sync::atomic::Ordering::Relaxed;

use sgpd_kernel::Words;
use sgpd_net::printable;
use sgpd_proto::{
    Admitted, Header,
    store::{EAGER_WORDS, Holding, IDLE_LIMIT, Task, request, response::Part},
};
use tokio::time::{Instant, sleep};
use tonic::{Code, Status};
use tracing::{Instrument, Span, debug, error_span, field::Empty, info, warn};

use crate::{
    admission::{Admission, Share, admit},
    call::Call,
    draft::Draft,
    failure::{Failure, Outcome, SHUTTING_DOWN},
    inbox::Inbox,
    metrics::Raised,
    operands::Operands,
    order::{Order, check_caller},
    shared::Shared,
    store::Key,
    upload::{Piece, Upload},
};

/// Serves one call: a task, and then the next for as long as the caller keeps it open.
pub(crate) async fn run(call: Call, mut inbox: Inbox) {
    let mut first = None;
    let result = loop {
        let mut job = Job { call: &call, inbox: &mut inbox, keep_open: false };
        // At the highest level, so that the id is on every line that is logged at all.
        let result = job.run(first).instrument(error_span!("job", job_id = Empty)).await;
        if result.is_err() || !job.keep_open {
            break result;
        }
        match idle(&call, &mut inbox).await {
            Ok(Some(part)) => first = Some(part),
            ending => break ending.map(drop),
        }
    };
    call.outbox.finish(result.map_err(Status::from));
}

/// Waits for the next task's first message. No end here counts as a job's.
async fn idle(call: &Call, inbox: &mut Inbox) -> Result<Option<request::Part>, Failure> {
    let closed = |why| Failure::new(Outcome::Cancelled, Code::Unavailable, why);
    call.is_query.store(false, Relaxed);
    tokio::select! {
        biased;
        () = call.shared.draining.cancelled() => Err(closed(SHUTTING_DOWN)),
        first = inbox.next() => first,
        () = sleep(IDLE_LIMIT) => Err(closed("it closed a call that had been idle; call again")),
    }
}

struct Job<'a> {
    call: &'a Call,
    inbox: &'a mut Inbox,
    /// Whether the call goes on after this task.
    keep_open: bool,
}

/// The answer. Its memory stays reserved for as long as any chunk of it is alive.
struct Product {
    words: Words,
    _admission: Admission,
}

impl AsRef<[u8]> for Product {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.words[..])
    }
}

impl Job<'_> {
    /// Serves the task and accounts for it. The current span takes the job's id.
    async fn run(&mut self, first: Option<request::Part>) -> Result<(), Failure> {
        let (call, started) = (self.call, Instant::now());
        let result = tokio::select! {
            biased;
            result = self.serve(first) => result,
            () = call.outbox.closed() => Err(Failure::cancelled()),
        };
        let seconds = started.elapsed().as_micros() as f64 / 1e6;
        let ending = result.as_ref().map_or_else(|failure| failure.outcome, |_| Outcome::Done);
        let outcome = ending.name();
        match &result {
            Ok(deed) => info!(outcome, seconds, "{deed}"),
            Err(failure) if matches!(ending, Outcome::Cancelled | Outcome::Dropped) => {
                info!(outcome, seconds, "{}", failure.sentence);
            }
            Err(failure) => warn!(outcome, seconds, "{}", failure.sentence),
        }
        call.shared.metrics.jobs(ending).inc();
        result.map(drop)
    }

    /// Returns what it did, for the log.
    async fn serve(&mut self, first: Option<request::Part>) -> Result<&'static str, Failure> {
        let (task, header) = self.opening(first).await?;
        let order = || Order::check(task, &header);
        match task {
            Task::Product => self.multiply(order()?, None).await.map(|()| "sent the product"),
            Task::Query => {
                self.call.is_query.store(true, Relaxed);
                let (order, key) = (order()?, self.key().await?);
                self.multiply(order, Some(key)).await.map(|()| "answered a query")
            }
            Task::Store => self.store(order()?).await.map(|()| "stored a share"),
            Task::Check => self.each_name(task).await.map(|()| "checked shares"),
            Task::Drop => self.each_name(task).await.map(|()| "dropped shares"),
            Task::Unspecified => {
                Err(Failure::invalid("the order has no task that this release knows; set one"))
            }
        }
    }

    async fn opening(
        &mut self,
        mut first: Option<request::Part>,
    ) -> Result<(Task, Header), Failure> {
        let opening = self.inbox.opening();
        if first.is_none() {
            self.call.send(Part::Hello(self.call.shared.hello())).await?;
            first = self.call.receive(self.inbox.next()).await?;
        }
        let first = first
            .ok_or_else(|| Failure::cut_short(format!("the stream ended before the {opening}")))?;
        let request::Part::Order(order) = first else {
            return Err(Failure::invalid(format!("the first message must be the {opening}")));
        };
        let task = order.task();
        if order.keep_open && task != Task::Query {
            return Err(Failure::invalid("only a QUERY keeps its call open; clear `keep_open`"));
        }
        self.keep_open = order.keep_open;
        let header = order.header.ok_or_else(|| Failure::invalid("the order has no header"))?;
        Span::current().record("job_id", printable(&header.job_id));
        debug!(?task, header.rows, header.inner, header.cols, header.modulus, "received a header");
        check_caller(&header).map(|()| (task, header))
    }

    async fn next_key(&mut self) -> Result<Option<Key>, Failure> {
        match self.call.receive(self.inbox.next()).await? {
            Some(request::Part::Name(name)) => Key::of(&name).map(Some),
            Some(_) => Err(Failure::invalid("a name must come next")),
            None => Ok(None),
        }
    }

    async fn key(&mut self) -> Result<Key, Failure> {
        self.next_key().await?.ok_or_else(|| Failure::cut_short("the stream ended before the name"))
    }

    /// A product, or with a key a query.
    async fn multiply(&mut self, order: Order, key: Option<Key>) -> Result<(), Failure> {
        let call = self.call;
        let admission = self.queue(order, key.map_or(Share::None, Share::Stored)).await?;
        let _running = Raised::by(&call.shared.metrics.running, 1);
        let mut operands = Operands::new(order)?;
        if key.is_none() || order.shape.rows * order.shape.inner > EAGER_WORDS {
            call.send(Part::Admitted(Admitted {})).await?;
        }
        let mut upload = Upload::new(order);
        let gather = async {
            while let Some(piece) = self.piece(&mut upload).await? {
                operands.put(piece)?;
            }
            Ok::<_, Failure>(())
        };
        call.reporting(gather, || arrivals(call)).await?;
        // The thread owns the memory, which thus outlasts the kernel even if the job does not.
        let product = call.blocking(move |shared, pace| {
            let share = key.zip(admission.share.as_deref());
            let load = |(key, share)| {
                shared.store.load(shared.settings.kernel, key, order.form(), share, pace.work)
            };
            let words = operands.multiply(shared, share.map(load).transpose()?, pace)?;
            Ok(Product { words, _admission: admission })
        });
        let mut product = product.await?;
        misbehave(&call.shared, order, &mut product.words).await?;
        call.download(product).await
    }

    async fn store(&mut self, order: Order) -> Result<(), Failure> {
        let call = self.call;
        let claim = call.shared.store.claim(self.key().await?, order.form())?;
        let admission = self.queue(order, Share::New).await?;
        let _running = Raised::by(&call.shared.metrics.running, 1);
        let mut draft =
            call.blocking(move |shared, _| Draft::new(shared, order, claim, admission)).await?;
        call.send(Part::Admitted(Admitted {})).await?;
        let mut upload = Upload::new(order);
        let gather = async {
            while let Some(piece) = self.piece(&mut upload).await? {
                draft = call.blocking(|_, pace| draft.put(piece, pace).map(|()| draft)).await?;
            }
            call.blocking(|_, _| draft.commit()).await
        };
        call.reporting(gather, || arrivals(call)).await
    }

    /// A CHECK or a DROP.
    async fn each_name(&mut self, task: Task) -> Result<(), Failure> {
        while let Some(key) = self.next_key().await? {
            let state = self.call.blocking(move |shared, pace| match task {
                Task::Drop => shared.store.remove(key),
                _ => shared.store.check(key, pace),
            });
            self.call.send(Part::Holding(Holding { state: state.await?.into() })).await?;
        }
        Ok(())
    }

    /// The line moves whenever any job does, and while one sits out its delay.
    async fn queue(&self, order: Order, share: Share) -> Result<Admission, Failure> {
        let shared = &*self.call.shared;
        let Shared { metrics, work, traffic, delaying, .. } = shared;
        let _queued = Raised::by(&metrics.queued, 1);
        let mut delays = 0;
        let activity = || {
            delays += u64::from(delaying.get() > 0);
            let bytes = metrics.received.get() + metrics.sent.get() + traffic.load(Relaxed);
            bytes + work.load(Relaxed) + delays
        };
        let admission = self.call.reporting(admit(shared, order, share), activity).await;
        work.fetch_add(1, Relaxed);
        admission
    }

    /// The next piece, or `None` once all have come. Empty chunks do not put off the stall timeout.
    async fn piece(&mut self, upload: &mut Upload) -> Result<Option<Piece>, Failure> {
        let Self { call, inbox, keep_open } = self;
        if *keep_open && upload.is_complete() {
            return Ok(None);
        }
        let step = async {
            while let Some(part) = inbox.next().await? {
                let piece = upload.accept(part)?;
                if piece.bytes() > 0 {
                    call.shared.metrics.received.inc_by(piece.bytes());
                    call.received.fetch_add(piece.bytes(), Relaxed);
                    return Ok(Some(piece));
                }
            }
            upload.finish().map(|()| None)
        };
        call.receive(step).await
    }
}

/// Grows with the upload, also while a chunk is on its way.
fn arrivals(call: &Call) -> u64 {
    call.received.load(Relaxed) + call.link.bulk_in.load(Relaxed)
}

/// Delays, drops or falsifies an answer, as the flags for experiments ask.
async fn misbehave(shared: &Shared, order: Order, answer: &mut [u64]) -> Result<(), Failure> {
    let settings = &shared.settings;
    let delay = settings.delay.sample();
    if !delay.is_zero() {
        let _delaying = Raised::by(&shared.delaying, 1);
        sleep(delay).await;
    }
    if rand::random_bool(settings.fail_rate) {
        let sentence = "it dropped the answer, as its --fail-rate asks";
        return Err(Failure::new(Outcome::Dropped, Code::Aborted, sentence));
    }
    if rand::random_bool(settings.corrupt_rate) && !answer.is_empty() {
        let index = rand::random_range(0..answer.len());
        let error = rand::random_range(1..order.modulus.get());
        answer[index] = order.modulus.add(answer[index], error);
        info!("falsified the answer, as --corrupt-rate asks");
    }
    Ok(())
}
