//! The messages of a streaming gRPC call, as bytes.
//!
//! tonic copies each message once on its way up and once on its way down. For the chunks of shares
//! and answers, that costs a master as much as drawing the masks does. These pass them on uncopied.

use std::{
    future::poll_fn,
    pin::Pin,
    task::{Context, Poll},
};

use bytes::{Buf, Bytes, BytesMut, buf::Chain};
use hyper::{
    HeaderMap, Response, StatusCode,
    body::{Body, Frame, Incoming},
};
use tokio::sync::mpsc;
use tonic::{Code, Status};

use crate::limits;

/// The bytes before each message: a flag for compression, and its length.
pub const PREFIX: usize = 5;
/// Short messages that are ready share a frame up to this size. HTTP/2 peers ration small frames.
const BATCH: usize = 8 << 10;

/// The part of a message that lay in one frame, and a copy of the rest.
pub type Message = Chain<Bytes, Bytes>;

/// The prefix of a message of `len` bytes, which must be within [`limits::MESSAGE`].
pub fn prefix(len: usize) -> [u8; PREFIX] {
    let [a, b, c, d] = (len as u32).to_be_bytes();
    [0, a, b, c, d]
}

/// The body of a request. Each item is a whole message with its prefix.
pub(crate) struct Outgoing {
    messages: mpsc::Receiver<Bytes>,
    /// One that did not fit the last batch.
    held: Option<Bytes>,
}

impl Outgoing {
    pub fn new(messages: mpsc::Receiver<Bytes>) -> Self {
        Self { messages, held: None }
    }
}

impl Body for Outgoing {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let mut batch = BytesMut::new();
        loop {
            let held = self.held.take();
            let next = if held.is_some() { Poll::Ready(held) } else { self.messages.poll_recv(cx) };
            match next {
                Poll::Ready(Some(message)) if batch.len() + message.len() <= BATCH => {
                    batch.extend_from_slice(&message);
                    continue;
                }
                _ if batch.is_empty() => return next.map(|x| x.map(|x| Ok(Frame::data(x)))),
                Poll::Ready(message) => self.held = message,
                Poll::Pending => {}
            }
            return Poll::Ready(Some(Ok(Frame::data(batch.freeze()))));
        }
    }
}

/// The messages of a response.
pub struct Messages<B = Incoming> {
    body: B,
    cutter: Cutter,
    has_ended: bool,
}

impl<B: Body<Data = Bytes, Error = hyper::Error> + Unpin> Messages<B> {
    /// Fails if the response's head already says that the call has.
    pub(crate) fn new(response: Response<B>) -> Result<Self, Status> {
        let (head, body) = response.into_parts();
        let mut messages = Self { body, cutter: Cutter::default(), has_ended: false };
        if head.headers.contains_key(Status::GRPC_STATUS) {
            messages.end(Some(&head.headers))?;
        } else if head.status != StatusCode::OK {
            let code = match head.status.as_u16() {
                404 => Code::Unimplemented,
                429 | 502..=504 => Code::Unavailable,
                _ => Code::Unknown,
            };
            let remedy = "check the address, and any proxy with the worker behind it";
            return Err(Status::new(code, format!("HTTP status {}; {remedy}", head.status)));
        }
        Ok(messages)
    }

    /// The next one, or `None` once the call has ended well. Dropping the future loses nothing.
    pub async fn next(&mut self) -> Result<Option<Message>, Status> {
        while !self.has_ended {
            if let Some(message) = self.cutter.next()? {
                return Ok(Some(message));
            }
            let frame = poll_fn(|cx| Pin::new(&mut self.body).poll_frame(cx)).await.transpose();
            match frame.map_err(|error| Status::from_error(error.into()))?.map(Frame::into_data) {
                Some(Ok(data)) => self.cutter.frame = data,
                Some(Err(frame)) => self.end(frame.trailers_ref())?,
                None => self.end(None)?,
            }
        }
        Ok(None)
    }

    fn end(&mut self, trailers: Option<&HeaderMap>) -> Result<(), Status> {
        self.has_ended = true;
        match trailers.and_then(status) {
            None => Err(Status::unknown("the call ended without a status; check any proxy")),
            Some(status) if status.code() != Code::Ok => Err(status),
            Some(_) if self.cutter.prefix.is_empty() => Ok(()),
            Some(_) => Err(Status::internal("the call ended inside a message; check its log")),
        }
    }
}

/// tonic panics on details that are not base64, and no worker sends any.
fn status(trailers: &HeaderMap) -> Option<Status> {
    let mut trailers = trailers.clone();
    trailers.remove(Status::GRPC_STATUS_DETAILS);
    Status::from_header_map(&trailers)
}

/// Cuts frames into messages. A message holds on to one frame at most, however it was cut.
#[derive(Default)]
struct Cutter {
    /// What is left of the latest.
    frame: Bytes,
    /// As much of the current message as has come.
    prefix: Vec<u8>,
    first: Bytes,
    rest: BytesMut,
}

impl Cutter {
    /// `None` once the frame is used up.
    fn next(&mut self) -> Result<Option<Message>, Status> {
        let count = self.frame.len().min(PREFIX - self.prefix.len());
        self.prefix.extend_from_slice(&self.frame.split_to(count));
        let [flag, a, b, c, d] = self.prefix[..] else { return Ok(None) };
        let len = u32::from_be_bytes([a, b, c, d]) as usize;
        if flag != 0 {
            return Err(Status::internal("it sent no plain gRPC message; is it an sgpd worker?"));
        } else if len > limits::MESSAGE {
            return Err(Status::out_of_range("it sent too long a message; is it an sgpd worker?"));
        }
        let missing = len - self.first.len() - self.rest.len();
        let piece = self.frame.split_to(missing.min(self.frame.len()));
        let is_whole = piece.len() == missing;
        if self.first.is_empty() {
            self.first = piece;
        } else {
            self.rest.reserve(missing);
            self.rest.extend_from_slice(&piece);
        }
        Ok(is_whole.then(|| {
            self.prefix.clear();
            std::mem::take(&mut self.first).chain(std::mem::take(&mut self.rest).freeze())
        }))
    }
}

#[cfg(test)]
mod tests {
    use std::{collections::VecDeque, task::Waker};

    use super::*;

    fn cut(stream: &[u8], frame: usize) -> Result<Vec<Bytes>, Status> {
        let (mut cutter, mut found) = (Cutter::default(), Vec::new());
        for frame in stream.chunks(frame) {
            cutter.frame = Bytes::copy_from_slice(frame);
            while let Some(mut message) = cutter.next()? {
                found.push(message.copy_to_bytes(message.remaining()));
            }
            assert!(cutter.frame.is_empty());
        }
        Ok(found)
    }

    #[test]
    fn messages_are_the_same_however_the_frames_cut_them() {
        let messages = [3, 0, 0, 1, 40, 5, 0].map(|len| Vec::from_iter(100..100 + len));
        let stream = messages.each_ref().map(|x| [&prefix(x.len())[..], x].concat()).concat();
        for frame in 1..=stream.len() {
            assert_eq!(cut(&stream, frame).unwrap(), messages);
        }
    }

    #[test]
    fn a_bad_prefix_is_refused_before_its_message_comes() {
        assert!(cut(&prefix(limits::MESSAGE), 2).unwrap().is_empty());
        assert_eq!(cut(&prefix(limits::MESSAGE + 1), 2).unwrap_err().code(), Code::OutOfRange);
        assert_eq!(cut(b"<html>", 2).unwrap_err().code(), Code::Internal);
    }

    struct Script(VecDeque<Frame<Bytes>>);

    impl Body for Script {
        type Data = Bytes;
        type Error = hyper::Error;

        fn poll_frame(
            mut self: Pin<&mut Self>,
            _: &mut Context<'_>,
        ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
            Poll::Ready(self.0.pop_front().map(Ok))
        }
    }

    /// How many messages a response has, or how it fails. Its status has garbled details.
    async fn count(http: u16, data: &[u8], status: Option<u8>) -> Result<usize, Code> {
        let trailers = status.map(|status| {
            let status = (Status::GRPC_STATUS, u16::from(status).into());
            let details = (Status::GRPC_STATUS_DETAILS, "?".parse().unwrap());
            Frame::trailers(HeaderMap::from_iter([status, details]))
        });
        let frames = [Frame::data(Bytes::copy_from_slice(data))].into_iter().chain(trailers);
        let response = Response::builder().status(http).body(Script(frames.collect())).unwrap();
        let (mut messages, mut count) = (Messages::new(response).map_err(|x| x.code())?, 0);
        while messages.next().await.map_err(|x| x.code())?.is_some() {
            count += 1;
        }
        Ok(count)
    }

    #[tokio::test]
    async fn a_call_ends_well_only_between_messages_and_with_a_good_status() {
        let two = [0, 0, 0, 0, 1, 7, 0, 0, 0, 0, 0];
        assert_eq!(count(200, &two, Some(0)).await, Ok(2));
        assert_eq!(count(200, &two, None).await, Err(Code::Unknown));
        assert_eq!(count(200, &two[..5], Some(8)).await, Err(Code::ResourceExhausted));
        for cut in [1, 5, 10] {
            assert_eq!(count(200, &two[..cut], Some(0)).await, Err(Code::Internal));
        }
        for (http, code) in
            [(404, Code::Unimplemented), (503, Code::Unavailable), (500, Code::Unknown)]
        {
            assert_eq!(count(http, b"<html>", None).await, Err(code));
        }
    }

    #[test]
    fn short_messages_share_a_frame_and_long_ones_are_not_copied() {
        let (sender, receiver) = mpsc::channel(8);
        let (mut body, long) = (Outgoing::new(receiver), Bytes::from(vec![7; BATCH]));
        for message in ["a".into(), "b".into(), long.clone(), vec![8; BATCH + 1].into(), "c".into()]
        {
            sender.try_send(message).unwrap();
        }
        let mut next = || {
            let frame = Pin::new(&mut body).poll_frame(&mut Context::from_waker(Waker::noop()));
            frame.map(|frame| frame.map(|frame| frame.unwrap().into_data().unwrap()))
        };
        for expected in ["ab".into(), long, vec![8; BATCH + 1].into(), "c".into()] {
            assert_eq!(next(), Poll::Ready(Some(expected)));
        }
        assert_eq!(next(), Poll::Pending);
        let chunk = Bytes::from(vec![9; 2 * BATCH]);
        sender.try_send(chunk.clone()).unwrap();
        drop(sender);
        assert_eq!(next().map(|x| x.unwrap().as_ptr()), Poll::Ready(chunk.as_ptr()));
        assert_eq!(next(), Poll::Ready(None));
    }
}
