//! The short queue between a job and its response stream.

use std::{
    pin::Pin,
    sync::{Arc, Mutex, MutexGuard, PoisonError, Weak},
    task::{Context, Poll},
};

use sgpd_proto::{MultiplyResponse, multiply_response::Part};
use tokio::sync::{mpsc, watch};
use tokio_stream::Stream;
use tonic::Status;

use crate::failure::Failure;

const CAPACITY: usize = 4;

/// What the job has said. The end is in the queue too, so that a job that dies cannot pass for done.
enum Entry {
    Part(Part),
    End(Result<(), Status>),
}

type Queue = Mutex<mpsc::Receiver<Entry>>;

/// The job's end.
pub(crate) struct Outbox {
    sender: mpsc::Sender<Entry>,
    queue: Weak<Queue>,
}

/// The transport's end.
pub(crate) struct Replies {
    queue: Arc<Queue>,
    ended: bool,
    /// A drain waits until the transport has taken the last reply.
    _open: watch::Receiver<()>,
}

pub(crate) fn outbox(open: watch::Receiver<()>) -> (Outbox, Replies) {
    let (sender, receiver) = mpsc::channel(CAPACITY);
    let queue = Arc::new(Mutex::new(receiver));
    (Outbox { sender, queue: Arc::downgrade(&queue) }, Replies { queue, ended: false, _open: open })
}

impl Outbox {
    pub async fn send(&self, part: Part) -> Result<(), Failure> {
        self.sender.send(Entry::Part(part)).await.map_err(|_| Failure::cancelled())
    }

    /// Sends `part` unless the caller is behind with reading.
    pub fn offer(&self, part: Part) {
        if self.sender.capacity() > 1 {
            let _ = self.sender.try_send(Entry::Part(part));
        }
    }

    /// Resolves when the caller has left.
    pub async fn closed(&self) {
        self.sender.closed().await;
    }

    /// Waits until the transport has taken everything.
    pub async fn flush(&self) -> Result<(), Failure> {
        self.sender.reserve_many(CAPACITY).await.map(drop).map_err(|_| Failure::cancelled())
    }

    /// Takes back what is queued: one chunk would pin the whole product for a frozen caller.
    pub fn retract(&self) {
        if let Some(queue) = self.queue.upgrade() {
            while lock(&queue).try_recv().is_ok() {}
        }
    }

    /// Ends the stream without waiting.
    pub fn finish(self, result: Result<(), Status>) {
        if self.sender.capacity() == 0 {
            self.retract();
        }
        let _ = self.sender.try_send(Entry::End(result));
    }
}

impl Stream for Replies {
    type Item = Result<MultiplyResponse, Status>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        if self.ended {
            return Poll::Ready(None);
        }
        let entry = std::task::ready!(lock(&self.queue).poll_recv(cx));
        self.ended = !matches!(entry, Some(Entry::Part(_)));
        Poll::Ready(match entry {
            Some(Entry::Part(part)) => Some(Ok(MultiplyResponse { part: Some(part) })),
            Some(Entry::End(result)) => result.err().map(Err),
            None => Some(Err(Status::unavailable("it was stopped during the job"))),
        })
    }
}

fn lock(queue: &Queue) -> MutexGuard<'_, mpsc::Receiver<Entry>> {
    queue.lock().unwrap_or_else(PoisonError::into_inner)
}
