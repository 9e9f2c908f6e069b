//! Steps that run side by side, each of which ends with one reply.

use std::{
    pin::Pin,
    task::{Context, Poll},
};

use tokio::task::JoinSet;

use crate::{Error, pool::bug};

/// Dropping them cancels them.
pub(super) enum Tasks<T> {
    Spawned(JoinSet<T>),
    /// Run by whoever polls for a reply. For a few short steps, that costs less than waking other
    /// threads does.
    Inline(Vec<Pin<Box<dyn Future<Output = T> + Send>>>),
}

impl<T: Send + 'static> Tasks<T> {
    pub fn new(inline: bool) -> Self {
        if inline { Self::Inline(Vec::new()) } else { Self::Spawned(JoinSet::new()) }
    }

    pub fn spawn(&mut self, step: impl Future<Output = T> + Send + 'static) {
        match self {
            Self::Spawned(set) => drop(set.spawn(step)),
            Self::Inline(steps) => steps.push(Box::pin(step)),
        }
    }

    /// With no task left, it is pending for ever.
    pub fn poll_reply(&mut self, cx: &mut Context<'_>) -> Poll<Result<T, Error>> {
        match self {
            Self::Spawned(set) => match set.poll_join_next(cx) {
                Poll::Ready(Some(reply)) => Poll::Ready(reply.map_err(|_| bug())),
                _ => Poll::Pending,
            },
            Self::Inline(steps) => {
                for at in 0..steps.len() {
                    if let Poll::Ready(reply) = steps[at].as_mut().poll(cx) {
                        drop(steps.remove(at));
                        return Poll::Ready(Ok(reply));
                    }
                }
                Poll::Pending
            }
        }
    }

    /// A reply that has come without being polled for.
    pub fn finished(&mut self) -> Option<Result<T, Error>> {
        let Self::Spawned(set) = self else { return None };
        Some(set.try_join_next()?.map_err(|_| bug()))
    }

    /// Cancels them, and waits until their memory is free.
    pub async fn end(self) {
        if let Self::Spawned(mut set) = self {
            set.shutdown().await;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::future::{pending, poll_fn};

    use tokio::task::yield_now;

    use super::*;

    #[tokio::test]
    async fn steps_that_never_end_keep_no_other_from_its_turn() {
        for inline in [false, true] {
            let (mut tasks, mut replies) = (Tasks::new(inline), Vec::new());
            for reply in 0..3 {
                tasks.spawn(pending());
                tasks.spawn(async move {
                    yield_now().await;
                    reply
                });
            }
            for _ in 0..3 {
                replies.push(poll_fn(|cx| tasks.poll_reply(cx)).await.unwrap());
            }
            replies.sort_unstable();
            assert_eq!(replies, [0, 1, 2]);
        }
    }
}
