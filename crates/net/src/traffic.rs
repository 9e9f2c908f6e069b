//! Whether a socket's bytes are moving, and keep-alive deadlines that wait while they do.

use std::{
    io::{self, IoSlice},
    mem,
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    task::{Context, Poll, ready},
    time::{Duration, Instant},
};

use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
};

/// What has moved on one socket. Clones share the record. Unstable.
///
/// It is also hyper's timer for that socket. A ping or its reply can queue behind megabytes on a
/// slow link, so a wait on this timer ends only once nothing has moved for the length of that wait.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Traffic(Arc<Record>);

#[derive(Debug)]
struct Record {
    start: Instant,
    /// Microseconds from `start` to the last movement.
    moved: AtomicU64,
    received: AtomicU64,
}

impl Default for Traffic {
    fn default() -> Self {
        Self(Arc::new(Record { start: Instant::now(), moved: 0.into(), received: 0.into() }))
    }
}

impl Traffic {
    /// The bytes read from the socket so far, framing and TLS included.
    pub fn bytes_received(&self) -> u64 {
        self.0.received.load(Relaxed)
    }

    pub(crate) fn meter(&self, tcp: TcpStream) -> Metered {
        Metered { tcp, traffic: self.clone(), full: false }
    }

    fn note_movement(&self) {
        self.0.moved.store(self.0.start.elapsed().as_micros() as u64, Relaxed);
    }

    fn last_movement(&self) -> Instant {
        self.0.start + Duration::from_micros(self.0.moved.load(Relaxed))
    }
}

impl hyper::rt::Timer for Traffic {
    fn sleep(&self, length: Duration) -> Pin<Box<dyn hyper::rt::Sleep>> {
        let sleep = Box::pin(tokio::time::sleep(length));
        Box::pin(Silence { sleep, length, traffic: self.clone() })
    }

    fn sleep_until(&self, deadline: Instant) -> Pin<Box<dyn hyper::rt::Sleep>> {
        self.sleep(deadline.saturating_duration_since(Instant::now()))
    }
}

struct Silence {
    sleep: Pin<Box<tokio::time::Sleep>>,
    length: Duration,
    traffic: Traffic,
}

impl hyper::rt::Sleep for Silence {}

impl Future for Silence {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        loop {
            ready!(self.sleep.as_mut().poll(cx));
            let end = self.traffic.last_movement() + self.length;
            if end <= Instant::now() {
                return Poll::Ready(());
            }
            self.sleep.as_mut().reset(end.into());
        }
    }
}

/// A TCP stream that reports to a [`Traffic`].
pub(crate) struct Metered {
    pub tcp: TcpStream,
    traffic: Traffic,
    /// Whether the last write found no room.
    full: bool,
}

impl Metered {
    /// Any write lands in our own buffer. Only room in one that was full shows that the peer reads.
    fn wrote(&mut self, result: Poll<io::Result<usize>>) -> Poll<io::Result<usize>> {
        if mem::replace(&mut self.full, result.is_pending()) && result.is_ready() {
            self.traffic.note_movement();
        }
        result
    }
}

impl AsyncRead for Metered {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buf.filled().len();
        ready!(Pin::new(&mut self.tcp).poll_read(cx, buf))?;
        self.traffic.0.received.fetch_add((buf.filled().len() - before) as u64, Relaxed);
        self.traffic.note_movement();
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Metered {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        let result = Pin::new(&mut self.tcp).poll_write(cx, buf);
        self.wrote(result)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let result = Pin::new(&mut self.tcp).poll_write_vectored(cx, bufs);
        self.wrote(result)
    }

    fn is_write_vectored(&self) -> bool {
        self.tcp.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.tcp).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.tcp).poll_shutdown(cx)
    }
}
