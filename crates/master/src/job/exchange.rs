//! One worker's part in one round: a share goes up, and an answer comes down.

use std::{
    future::pending,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use bytes::Bytes;
use humantime::format_duration;
use sgpd_core::{Encoder, codes::Side};
use sgpd_kernel::{Shape, Words, all_reduced, memory_needed};
use sgpd_net::{Connection, format_size};
use sgpd_proto::{
    Header, Hello, MultiplyRequest, MultiplyResponse, PROTOCOL_VERSION,
    multiply_request::Part as Up, multiply_response::Part as Down,
};
use tokio::{
    sync::{Notify, mpsc},
    time::{Instant, sleep, sleep_until, timeout},
};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status, Streaming};

use super::{check_version, ledger::Ledger};
use crate::{
    Error,
    cluster::{FOREVER, Settings, Unreachable},
    error::Blame,
    pool::Pool,
};

/// Why an exchange gave no answer.
pub(super) enum Fault {
    Failed(String),
    /// What came cannot be the answer.
    Wrong(String),
    /// The worker's memory limit is below what its share needs.
    TooSmall(u64, String),
    /// The master's own trouble.
    Master(Error),
}

pub(super) struct Exchange {
    pub worker: usize,
    pub encoder: Arc<Encoder>,
    pub ledger: Arc<Ledger>,
    pub settings: Arc<Settings>,
    pub pool: Pool,
}

/// A call on which the worker has said hello, and no share has been sent.
struct Call {
    connection: Connection,
    requests: mpsc::Sender<MultiplyRequest>,
    responses: Streaming<MultiplyResponse>,
    hello: Hello,
}

impl Exchange {
    pub async fn run(self) -> Result<Words, Fault> {
        let Call { connection, requests, responses, hello } = self.call().await?;
        check_version(&hello).map_err(Fault::Failed)?;
        // From here on nothing is retried, so this share can reach this identity alone.
        (self.ledger.claim(&self.settings, self.worker, connection.key(), &hello))
            .map_err(Fault::Failed)?;
        self.check_memory(hello.max_memory)?;

        let (admitted, pulse) = (Notify::new(), Pulse::new());
        let upload = async {
            admitted.notified().await;
            match self.upload(requests, &pulse).await {
                Ok(()) => pending().await,
                Err(error) => Fault::Master(error),
            }
        };
        let (stall, patience) = (self.settings.stall_timeout, self.patience());
        tokio::select! {
            // Whatever has arrived counts before any timer does.
            biased;
            answer = self.download(&connection, responses, &admitted, &pulse) => answer,
            fault = upload => Err(fault),
            () = pulse.stopped(stall) => Err(Fault::Failed(self.stalled())),
            () = sleep(patience) => Err(Fault::Failed(format!(
                "it reported progress for {}s without finishing; if it is just busy, raise \
                 --stall-timeout",
                patience.as_secs()
            ))),
        }
    }

    /// Retries a worker that may still be starting, up to the connect timeout.
    async fn call(&self) -> Result<Call, Fault> {
        let deadline = Instant::now() + self.settings.connect_timeout;
        // The first retry is free and prompt, since a kept connection may just have been stale.
        let mut pause = Duration::ZERO;
        loop {
            let outcome = self.try_call().await;
            let failure = outcome.as_ref().err();
            self.ledger.state().records[self.worker].unreachable =
                failure.map(|failure| failure.reason.clone());
            let retry = pause.is_zero() || Instant::now() < deadline;
            if !(retry && failure.is_some_and(|failure| failure.transient)) {
                return outcome.map_err(|failure| Fault::Failed(failure.reason));
            }
            sleep_until(deadline.min(Instant::now() + pause)).await;
            pause = (2 * pause).clamp(Duration::from_millis(20), Duration::from_millis(250));
        }
    }

    async fn try_call(&self) -> Result<Call, Unreachable> {
        let connection = self.ledger.members()[self.worker].link.connection().await?;
        let Shape { rows, inner, cols } = self.encoder.block();
        let header = Header {
            protocol_version: PROTOCOL_VERSION,
            job_id: self.ledger.job_id.clone(),
            modulus: self.encoder.modulus().get(),
            rows: rows as u64,
            inner: inner as u64,
            cols: cols as u64,
        };
        let (requests, outbox) = mpsc::channel(2);
        let _ = requests.try_send(MultiplyRequest { part: Some(Up::Header(header)) });
        let greeting = async {
            let response = connection.client().multiply(ReceiverStream::new(outbox)).await?;
            let mut responses = response.into_inner();
            Ok::<_, Status>((responses.message().await?, responses))
        };
        let greeting = timeout(self.settings.stall_timeout, greeting).await;
        match greeting.map_err(|_| Unreachable::lasting(self.stalled()))? {
            Ok((Some(MultiplyResponse { part: Some(Down::Hello(hello)) }), responses)) => {
                Ok(Call { connection, requests, responses, hello })
            }
            Ok(_) => Err(Unreachable::lasting("it did not say hello; is it an sgpd worker?")),
            Err(status) => Err(Unreachable {
                reason: connection.explain(&status),
                transient: status.code() != Code::Unimplemented
                    && connection.fault().is_none_or(|fault| fault.is_transient()),
            }),
        }
    }

    fn check_memory(&self, limit: u64) -> Result<(), Fault> {
        self.ledger.members()[self.worker].link.set_max_memory(limit);
        let needed = memory_needed(self.encoder.block());
        if needed <= limit {
            return Ok(());
        }
        let (has, needs) = (format_size(limit), format_size(needed));
        let reason = format!("its share needs {needs} and it has {has}; raise its --max-memory");
        Err(Fault::TooSmall(limit, reason))
    }

    /// Makes each chunk only once the stream has room for it.
    async fn upload(
        &self,
        requests: mpsc::Sender<MultiplyRequest>,
        pulse: &Pulse,
    ) -> Result<(), Error> {
        for chunk in 0..self.encoder.chunks() {
            // If the stream has ended, the response says why.
            let Ok(room) = requests.reserve().await else { break };
            let (encoder, worker) = (self.encoder.clone(), self.worker);
            pulse.set_encoding(true);
            let (side, words) = self.pool.run(move || encoder.chunk(worker, chunk)).await?;
            pulse.set_encoding(false);
            let bytes = Bytes::from_owner(Chunk(words));
            self.ledger.count_sent(bytes.len());
            let part = if side == Side::A { Up::A(bytes) } else { Up::B(bytes) };
            room.send(MultiplyRequest { part: Some(part) });
        }
        Ok(())
    }

    async fn download(
        &self,
        connection: &Connection,
        mut responses: Streaming<MultiplyResponse>,
        admitted: &Notify,
        pulse: &Pulse,
    ) -> Result<Words, Fault> {
        let wrong = |what: &str| Fault::Wrong(format!("its answer {what}"));
        let broken = |status: Status| match status.code() {
            Code::OutOfRange => wrong("came in an oversized message"),
            _ => Fault::Failed(connection.explain(&status)),
        };
        let Shape { rows, cols, .. } = self.encoder.block();
        let (mut answer, mut filled, mut steps) = (None, 0, 0);
        while let Some(response) = responses.message().await.map_err(broken)? {
            match response.part {
                Some(Down::Admitted(_)) => admitted.notify_one(),
                Some(Down::Progress(progress)) if progress.steps > steps => {
                    steps = progress.steps;
                    pulse.beat();
                }
                Some(Down::Product(bytes)) if !bytes.is_empty() => {
                    self.ledger.count_received(bytes.len());
                    let words = match &mut answer {
                        Some(words) => words,
                        None => answer.insert(
                            Words::zeroed(rows * cols).map_err(|e| Fault::Master(e.blame()))?,
                        ),
                    };
                    if bytes.len() % 8 != 0 {
                        return Err(wrong("was not a whole number of words"));
                    }
                    let to = words.get_mut(filled..filled + bytes.len() / 8);
                    let to = to.ok_or_else(|| wrong("was too long"))?;
                    bytemuck::cast_slice_mut(to).copy_from_slice(&bytes);
                    if !all_reduced(self.encoder.modulus(), to) {
                        return Err(wrong("held a word out of range"));
                    }
                    filled += to.len();
                    pulse.beat();
                }
                // Later versions may add parts. They are no sign of progress.
                _ => {}
            }
        }
        answer.filter(|words| words.len() == filled).ok_or_else(|| wrong("was too short"))
    }

    /// Ends a worker that claims progress for ever. The rates are far below any real machine's.
    fn patience(&self) -> Duration {
        let Shape { rows, inner, cols } = self.encoder.block();
        let [m, k, n] = [rows, inner, cols].map(|size| size as f64);
        let workers = self.ledger.members().len() as f64;
        let work = m * k * n / 1e7 + workers * 8.0 * (m * k + k * n + m * n) / 1e5;
        20 * self.settings.stall_timeout + Duration::from_secs_f64(work.min(FOREVER.as_secs_f64()))
    }

    fn stalled(&self) -> String {
        let stall = format_duration(self.settings.stall_timeout);
        format!("it stalled: no progress for {stall}; restart it, or raise --stall-timeout")
    }
}

struct Chunk(Vec<u64>);

impl AsRef<[u8]> for Chunk {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

/// When the link last showed progress, and whether it is the master that is keeping it waiting.
struct Pulse(Mutex<(Instant, bool)>);

impl Pulse {
    fn new() -> Self {
        Self(Mutex::new((Instant::now(), false)))
    }

    fn beat(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).0 = Instant::now();
    }

    fn set_encoding(&self, encoding: bool) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = (Instant::now(), encoding);
    }

    async fn stopped(&self, stall: Duration) {
        loop {
            let (last, encoding) = *self.0.lock().unwrap_or_else(PoisonError::into_inner);
            let deadline = if encoding { Instant::now() } else { last } + stall;
            if deadline <= Instant::now() && !encoding {
                return;
            }
            sleep_until(deadline).await;
        }
    }
}
