//! Removes, in the background, the shares that no handle will name any more.

use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex},
};

use sgpd_master::{Cluster, Stored};
use tokio::time::timeout;
use tokio_util::task::{TaskTracker, task_tracker::TaskTrackerToken};

use crate::process::{PATIENCE, Process, lock, tracker};

/// That of one cluster. Clones share their state.
#[derive(Clone)]
pub struct Sweeper {
    process: &'static Process,
    queries: TaskTracker,
    chores: TaskTracker,
    /// Locked without the GIL, so never in a forked child.
    unreached: Arc<Mutex<BTreeSet<String>>>,
}

impl Sweeper {
    pub fn new(process: &'static Process) -> Self {
        Self { process, queries: tracker(), chores: tracker(), unreached: Arc::default() }
    }

    /// Holds back [`after_queries`](Self::after_queries) while it lives.
    pub fn query(&self) -> TaskTrackerToken {
        self.queries.token()
    }

    pub fn now(&self, cluster: Cluster, stored: Stored) {
        self.sweep(cluster, stored, async {});
    }

    pub fn after_queries(&self, cluster: Cluster, stored: Stored) {
        let queries = self.queries.clone();
        self.sweep(cluster, stored, async move { queries.wait().await });
    }

    pub fn is_idle(&self) -> bool {
        self.chores.is_empty() && lock(&self.unreached).is_empty()
    }

    /// The workers that may still hold a share, or `None` if they take too long to say.
    pub async fn finish(self) -> Option<BTreeSet<String>> {
        timeout(PATIENCE, self.chores.wait()).await.ok()?;
        Some(std::mem::take(&mut lock(&self.unreached)))
    }

    fn sweep(
        &self,
        cluster: Cluster,
        stored: Stored,
        ready: impl Future<Output = ()> + Send + 'static,
    ) {
        if stored.is_emptied() {
            return;
        }
        let unreached = self.unreached.clone();
        self.process.spawn_chore(self.chores.track_future(async move {
            ready.await;
            let left = match cluster.drop_stored(&stored).await {
                Ok(dropped) => dropped.unreached.into_keys().collect(),
                Err(_) => stored.workers().to_vec(),
            };
            lock(&unreached).extend(left);
        }));
    }
}

/// A `store` under way. Unless it is kept, dropping it removes whatever it has sent.
pub struct Attempt {
    sweeper: Sweeper,
    cluster: Cluster,
    /// What is appended to, whose shares stay.
    earlier: Option<Stored>,
    latest: Arc<Mutex<Option<Stored>>>,
    /// A cancelled task is dropped a moment later, and closing or exiting must wait for that.
    _awaited: [TaskTrackerToken; 2],
}

impl Attempt {
    pub fn new(sweeper: &Sweeper, cluster: Cluster, earlier: Option<Stored>) -> Self {
        let _awaited = [sweeper.chores.token(), sweeper.process.chore_token()];
        Self { sweeper: sweeper.clone(), cluster, earlier, latest: Arc::default(), _awaited }
    }

    /// For `StoreOptions::journal`.
    pub fn journal(&self) -> impl Fn(&Stored) -> Result<(), sgpd_master::Error> + use<> {
        let latest = self.latest.clone();
        move |stored| {
            *lock(&latest) = Some(stored.clone());
            Ok(())
        }
    }

    pub fn keep(self) {
        lock(&self.latest).take();
    }
}

impl Drop for Attempt {
    fn drop(&mut self) {
        let Some(latest) = lock(&self.latest).take() else { return };
        let sent = self.earlier.iter().fold(latest, |latest, earlier| latest.without(earlier));
        // An upload that is still on its way does no harm: a dropped name cannot be stored.
        self.sweeper.now(self.cluster.clone(), sent);
    }
}
