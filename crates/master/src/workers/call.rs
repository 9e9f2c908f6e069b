//! Opens a call, up to the point where the worker has said who it is.

use std::{
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use bytes::Bytes;
use sgpd_kernel::Shape;
use sgpd_net::{Connection, printable};
pub(crate) use sgpd_proto::store::Task;
use sgpd_proto::{
    Header, Hello, MultiplyRequest, PROTOCOL_VERSION, multiply_request,
    store::{self, EAGER_WORDS, request::Part as Up, response::Part as Down},
};
use tokio::{
    sync::mpsc,
    time::{Instant, sleep_until},
};
use tonic::{Code, Status};

use super::{
    FOREVER, Identity, Settings, Unreachable,
    idle::{Greeting, Idle},
    link::{Line, Link},
    requests::{encoded, request},
    responses::{Responses, Said},
    watchdog::Watchdog,
};

/// What a worker is told before it has said who it is: nothing secret.
#[derive(Clone)]
pub(crate) struct Order {
    pub task: Task,
    pub job_id: String,
    pub modulus: u64,
    pub shape: Shape,
    /// How many workers share the master's link.
    pub workers: usize,
}

impl Order {
    /// Whether the call stays open for another like it.
    pub(super) fn keeps_open(&self) -> bool {
        let words = self.shape.rows.saturating_mul(self.shape.inner);
        self.task == Task::Query && (1..=EAGER_WORDS).contains(&words)
    }

    pub(super) fn message(&self) -> Bytes {
        let (task, keep_open) = (self.task.into(), self.keeps_open());
        request(Up::Order(store::Order { header: Some(self.header()), task, keep_open }))
    }

    fn header(&self) -> Header {
        let Shape { rows, inner, cols } = self.shape;
        Header {
            protocol_version: PROTOCOL_VERSION,
            job_id: self.job_id.clone(),
            modulus: self.modulus,
            rows: rows as u64,
            inner: inner as u64,
            cols: cols as u64,
        }
    }

    /// Ends a worker that claims progress for ever. The rates are far below any real machine's.
    fn work(&self) -> Duration {
        let [m, k, n] = [self.shape.rows, self.shape.inner, self.shape.cols].map(|x| x as f64);
        let sent = if self.task == Task::Query { m * k } else { m * k + k * n };
        let seconds = m * k * n / 1e7 + self.workers as f64 * 8.0 * (sent + m * n) / 1e5;
        Duration::from_secs_f64(seconds.min(FOREVER.as_secs_f64()))
    }
}

/// A call on which the worker's identity is settled, and nothing secret has been sent.
pub(crate) struct Call {
    pub identity: Identity,
    pub hello: Hello,
    pub(super) order: Order,
    pub(super) connection: Connection,
    pub(super) requests: mpsc::Sender<Bytes>,
    pub(super) responses: Responses,
    pub(super) watchdog: Watchdog,
    /// When `hello` came.
    pub(super) since: Instant,
    /// Where the call goes if it stays open.
    pub(super) idle: Idle,
    /// Whether the order has left. On a call that was idle, it goes out with the share.
    pub(super) is_ordered: bool,
}

/// Retries a worker that may still be starting, up to the connect timeout.
pub(crate) struct Dialer {
    link: Link,
    settings: Arc<Settings>,
    order: Order,
    deadline: Instant,
    /// The wait before the next attempt; none before the first.
    pause: Option<Duration>,
}

pub(crate) enum Dialed {
    Greeted(Box<Call>),
    /// With the reason for which this attempt failed.
    Retrying(Dialer, String),
    GaveUp(Unreachable),
}

impl Dialer {
    pub fn new(link: Link, settings: Arc<Settings>, order: Order) -> Self {
        let deadline = Instant::now() + settings.connect_timeout;
        Self { link, settings, order, deadline, pause: None }
    }

    /// Makes one attempt.
    pub async fn dial(mut self) -> Dialed {
        if let Some(pause) = self.pause.filter(|pause| !pause.is_zero()) {
            sleep_until(self.deadline.min(Instant::now() + pause)).await;
        }
        let failure = match self.open().await {
            Ok(call) => return Dialed::Greeted(Box::new(call)),
            Err(failure) => failure,
        };
        // The first retry is free and prompt, since a kept connection may just have been stale.
        if !failure.transient || self.pause.is_some() && Instant::now() >= self.deadline {
            return Dialed::GaveUp(failure);
        }
        let longer = |pause: Duration| (2 * pause).as_millis().clamp(20, 250) as u64;
        self.pause = Some(Duration::from_millis(self.pause.map_or(0, longer)));
        Dialed::Retrying(self, failure.reason)
    }

    /// Makes every attempt.
    pub async fn persist(mut self) -> Result<Box<Call>, Unreachable> {
        loop {
            match self.dial().await {
                Dialed::Greeted(call) => return Ok(call),
                Dialed::Retrying(dialer, _) => self = dialer,
                Dialed::GaveUp(failure) => return Err(failure),
            }
        }
    }

    async fn open(&self) -> Result<Call, Unreachable> {
        let (line, order) = (self.link.line().await?, self.order.clone());
        let connection = line.connection.clone();
        let stall = self.settings.stall_timeout;
        let watchdog = Watchdog::new(connection.clone(), self.link.queue(), stall, order.work());
        if matches!(order.task, Task::Store | Task::Drop) {
            // These change the memory that the worker has stated on its idle calls.
            line.idle.clear();
        }
        let kept = order.keeps_open().then(|| line.idle.take()).flatten();
        let is_ordered = kept.is_none();
        let Greeting { requests, responses, hello, since } = match kept {
            Some(greeting) => greeting,
            None => tokio::select! {
                biased;
                greeting = greet(&line, &order) => greeting?,
                reason = watchdog.expired() => return Err(Unreachable::lasting(reason)),
            },
        };
        let identity =
            Identity::settle(&self.settings, &connection, &hello).map_err(Unreachable::lasting)?;
        if order.task != Task::Product && !responses.stores {
            return Err(Unreachable::lasting(format!(
                "it runs a release (version {}) that cannot store shares; upgrade it",
                printable(&hello.version)
            )));
        }
        if is_ordered {
            self.link.remember(&hello);
        }
        watchdog.set_encoding(false);
        let idle = line.idle;
        Ok(Call {
            identity,
            hello,
            order,
            connection,
            requests,
            responses,
            watchdog,
            since,
            idle,
            is_ordered,
        })
    }
}

async fn greet(line: &Line, order: &Order) -> Result<Greeting, Unreachable> {
    let (requests, responses, first) = start(line, order).await.map_err(|status| Unreachable {
        reason: line.connection.explain(&status),
        transient: status.code() != Code::Unimplemented
            && line.connection.fault().is_none_or(|fault| fault.is_transient()),
    })?;
    let Some(Said::Other(Down::Hello(hello))) = first else {
        return Err(Unreachable::lasting("it did not say hello; is it an sgpd worker?"));
    };
    Ok(Greeting { requests, responses, hello, since: Instant::now() })
}

/// A call's two ends, and the worker's first message.
type Started = (mpsc::Sender<Bytes>, Responses, Option<Said>);

/// Tries the service that takes seeds and names, and else the one that every worker has.
async fn start(line: &Line, order: &Order) -> Result<Started, Status> {
    if !line.first_service_only.load(Ordering::Relaxed) {
        match start_on(&line.connection, order, true).await {
            Err(status) if status.code() == Code::Unimplemented => {
                line.first_service_only.store(true, Ordering::Relaxed);
            }
            other => return other,
        }
    }
    start_on(&line.connection, order, false).await
}

async fn start_on(connection: &Connection, order: &Order, stores: bool) -> Result<Started, Status> {
    let (path, opening) = if stores {
        ("/sgpd.store.v1.Store/Run", order.message())
    } else {
        let part = Some(multiply_request::Part::Header(order.header()));
        ("/sgpd.v1.Worker/Multiply", encoded(&MultiplyRequest { part }))
    };
    // A small query's order, name and share then leave in one write.
    let (requests, outbox) = mpsc::channel(2 + usize::from(order.keeps_open()));
    let _ = requests.try_send(opening);
    let mut responses = Responses { messages: connection.call(path, outbox).await?, stores };
    let first = responses.next().await?;
    Ok((requests, responses, first))
}
