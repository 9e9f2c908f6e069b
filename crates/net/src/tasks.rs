//! Tasks that stop together.

use tokio_util::sync::CancellationToken;

/// A group of tokio tasks, and hyper's executor for them. Clones share the group.
///
/// hyper keeps a socket in tasks of its own, which wait on a frozen peer for ever unless stopped.
#[derive(Clone, Debug, Default)]
pub struct Tasks(CancellationToken);

impl Tasks {
    /// Runs `task` until it ends or the group is stopped.
    pub fn spawn(&self, task: impl Future + Send + 'static) {
        let stop = self.0.clone();
        tokio::spawn(async move {
            tokio::select! {
                biased;
                () = stop.cancelled() => {}
                _ = task => {}
            }
        });
    }

    /// Drops every task of the group, and any spawned later.
    pub fn stop(&self) {
        self.0.cancel();
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.0.is_cancelled()
    }
}

impl<F: Future + Send + 'static> hyper::rt::Executor<F> for Tasks {
    fn execute(&self, task: F) {
        self.spawn(task);
    }
}
