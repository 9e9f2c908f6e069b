//! Watches the bytes on a connection, to tell a slow link from a stalled one.
//!
//! A chunk reaches a job only whole, and on a slow link that can take longer than any timeout.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    task::{Context, Poll, ready},
};

use sgpd_net::Socket;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// What a client sends before its first HTTP/2 frame.
const PREFACE: usize = 24;
const FRAME_HEADER: usize = 9;
const DATA: u8 = 0;
/// Shorter frames, such as reports of progress, are not counted as matrices.
const BULK_FROM: usize = 1024;

/// The counters of one connection.
#[derive(Default)]
pub(crate) struct Link {
    /// Grows with each byte read, and each message that a job asks for.
    pub heard: AtomicU64,
    /// The bytes of long DATA frames, read and written.
    pub bulk_in: AtomicU64,
    pub bulk_out: AtomicU64,
    /// Whether a product has been put on it.
    pub answered: AtomicBool,
}

/// A socket that keeps a [`Link`] up to date.
pub(crate) struct Metered {
    socket: Box<dyn Socket>,
    link: Arc<Link>,
    /// The bulk of all connections, both ways.
    traffic: Arc<AtomicU64>,
    incoming: Frames,
    outgoing: Frames,
    shut: bool,
}

impl Metered {
    pub fn new(socket: Box<dyn Socket>, link: Arc<Link>, traffic: Arc<AtomicU64>) -> Self {
        let incoming = Frames { left: PREFACE, ..Frames::default() };
        Self { socket, link, traffic, incoming, outgoing: Frames::default(), shut: false }
    }

    fn wrote(&mut self, bytes: &[u8]) {
        let bulk = self.outgoing.scan(bytes);
        self.link.bulk_out.fetch_add(bulk, Relaxed);
        self.traffic.fetch_add(bulk, Relaxed);
    }
}

impl AsyncRead for Metered {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buf.filled().len();
        ready!(Pin::new(&mut self.socket).poll_read(cx, buf))?;
        let bytes = &buf.filled()[before..];
        let bulk = self.incoming.scan(bytes);
        self.link.heard.fetch_add(bytes.len() as u64, Relaxed);
        self.link.bulk_in.fetch_add(bulk, Relaxed);
        self.traffic.fetch_add(bulk, Relaxed);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Metered {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(buf)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = ready!(Pin::new(&mut self.socket).poll_write_vectored(cx, bufs))?;
        let mut left = written;
        for buf in bufs {
            let taken = left.min(buf.len());
            self.wrote(&buf[..taken]);
            left -= taken;
        }
        Poll::Ready(Ok(written))
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    /// Waits for the caller to hang up too. A closed socket answers the caller's next frame with a
    /// reset, which would destroy the end of a product that is still on its way.
    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if !self.shut {
            ready!(Pin::new(&mut self.socket).poll_shutdown(cx))?;
            self.shut = true;
        }
        let mut scrap = [0; 1024];
        while self.link.answered.load(Relaxed) {
            let mut scrap = ReadBuf::new(&mut scrap);
            let read = ready!(self.as_mut().poll_read(cx, &mut scrap));
            if read.is_err() || scrap.filled().is_empty() {
                break;
            }
        }
        Poll::Ready(Ok(()))
    }
}

/// Follows the HTTP/2 frames in one direction.
#[derive(Default)]
struct Frames {
    header: [u8; FRAME_HEADER],
    filled: usize,
    /// What remains of the current payload, and whether it counts.
    left: usize,
    bulk: bool,
}

impl Frames {
    /// Takes the next bytes, and returns how many belong to long DATA frames.
    fn scan(&mut self, mut bytes: &[u8]) -> u64 {
        let mut bulk = 0;
        loop {
            let payload = self.left.min(bytes.len());
            self.left -= payload;
            bulk += if self.bulk { payload as u64 } else { 0 };
            let Some((&byte, rest)) = bytes[payload..].split_first() else { return bulk };
            bytes = rest;
            self.header[self.filled] = byte;
            self.filled = (self.filled + 1) % FRAME_HEADER;
            if self.filled == 0 {
                let [high, middle, low, kind, ..] = self.header;
                self.left = u32::from_be_bytes([0, high, middle, low]) as usize;
                self.bulk = kind == DATA && self.left >= BULK_FROM;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_long_data_frames_count_however_the_bytes_are_cut() {
        let mut stream = vec![0xff; PREFACE];
        for (kind, length) in [(4, 0), (DATA, 70_000), (6, 8), (DATA, 20), (1, 2000), (DATA, 1024)]
        {
            stream.extend(&u32::to_be_bytes(length)[1..]);
            stream.extend([kind, 0, 0, 0, 0, 1]);
            stream.extend(vec![0; length as usize]);
        }
        for cut in [1, 5, 9, 4096, stream.len()] {
            let mut frames = Frames { left: PREFACE, ..Frames::default() };
            assert_eq!(stream.chunks(cut).map(|bytes| frames.scan(bytes)).sum::<u64>(), 71_024);
        }
    }
}
