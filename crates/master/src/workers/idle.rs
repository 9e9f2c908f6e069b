//! Calls that have answered a small query, and stay open for the next.
//!
//! Opening a call and waiting for its hello would cost such a query as much as its arithmetic does.

use std::{
    pin::pin,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    task::{Context, Waker},
};

use bytes::Bytes;
use sgpd_proto::{Hello, store::IDLE_LIMIT};
use tokio::{sync::mpsc, time::Instant};

use super::responses::Responses;

/// The most that one connection keeps. Each takes one of its streams.
const MOST: usize = 8;

/// A call between two tasks. Whoever said `hello` on it is who will get its next share.
pub(super) struct Greeting {
    pub requests: mpsc::Sender<Bytes>,
    pub responses: Responses,
    pub hello: Hello,
    /// When `hello` came.
    pub since: Instant,
}

/// Those of one connection. Clones share them.
#[derive(Clone, Default)]
pub(super) struct Idle(Arc<Mutex<Vec<Greeting>>>);

impl Idle {
    pub fn keep(&self, greeting: Greeting) {
        let mut calls = self.calls();
        if calls.len() < MOST {
            calls.push(greeting);
        }
    }

    /// The latest call that the worker has been silent on. It is so young that the worker is far
    /// from closing it, and that its hello is news enough.
    pub fn take(&self) -> Option<Greeting> {
        loop {
            let mut greeting = self.calls().pop()?;
            let context = &mut Context::from_waker(Waker::noop());
            let is_silent = pin!(greeting.responses.next()).poll(context).is_pending();
            if is_silent && greeting.since.elapsed() < IDLE_LIMIT / 2 {
                return Some(greeting);
            }
        }
    }

    /// Hangs up on all.
    pub fn clear(&self) {
        self.calls().clear();
    }

    fn calls(&self) -> MutexGuard<'_, Vec<Greeting>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
