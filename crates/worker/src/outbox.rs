//! The short queue between a job and its response stream.

use std::{
    pin::Pin,
    sync::{Arc, Mutex, MutexGuard, PoisonError, Weak},
    task::{Context, Poll},
};

use sgpd_proto::store::response::Part;
use tokio::sync::{mpsc, watch};
use tokio_stream::Stream;
use tonic::Status;

use crate::failure::Failure;

/// One place is kept for the end.
const CAPACITY: usize = 5;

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
pub(crate) struct Replies<T> {
    reply: fn(Part) -> T,
    queue: Arc<Queue>,
    ended: bool,
    /// A drain waits until the transport has taken the last reply.
    _open: watch::Receiver<()>,
}

pub(crate) fn outbox<T>(open: watch::Receiver<()>, reply: fn(Part) -> T) -> (Outbox, Replies<T>) {
    let (sender, receiver) = mpsc::channel(CAPACITY);
    let queue = Arc::new(Mutex::new(receiver));
    (
        Outbox { sender, queue: Arc::downgrade(&queue) },
        Replies { reply, queue, ended: false, _open: open },
    )
}

impl Outbox {
    pub async fn send(&self, part: Part) -> Result<(), Failure> {
        let mut places = self.sender.reserve_many(2).await.map_err(|_| Failure::cancelled())?;
        places.next().map(|place| place.send(Entry::Part(part))).ok_or_else(Failure::cancelled)
    }

    /// Sends `part` unless the caller is behind with reading.
    pub fn offer(&self, part: Part) {
        if self.sender.capacity() > 2 {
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
        let _ = self.sender.try_send(Entry::End(result));
    }
}

impl<T> Stream for Replies<T> {
    type Item = Result<T, Status>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        if self.ended {
            return Poll::Ready(None);
        }
        let entry = std::task::ready!(lock(&self.queue).poll_recv(cx));
        self.ended = !matches!(entry, Some(Entry::Part(_)));
        Poll::Ready(match entry {
            Some(Entry::Part(part)) => Some(Ok((self.reply)(part))),
            Some(Entry::End(result)) => result.err().map(Err),
            None => Some(Err(Status::unavailable("it was stopped during the job"))),
        })
    }
}

fn lock(queue: &Queue) -> MutexGuard<'_, mpsc::Receiver<Entry>> {
    queue.lock().unwrap_or_else(PoisonError::into_inner)
}
