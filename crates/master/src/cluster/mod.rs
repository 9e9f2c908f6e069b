//! A set of workers, and the connections to them.

mod builder;
mod link;
mod name;
mod roster;
mod status;

use std::{
    collections::HashMap,
    fmt,
    sync::{Arc, Mutex, PoisonError},
};

use sgpd_core::plan::{Plan, PlanError, Request};
use sgpd_worker::Worker;

pub use builder::ClusterBuilder;
pub(crate) use builder::FOREVER;
pub(crate) use link::{Settings, Unreachable};
pub(crate) use roster::Member;
pub use status::{WorkerInfo, WorkerStatus};

use crate::{
    Assembly, Error, Matrix, Options, Report, Sink, Source, error::Blame, job, pool::Pool,
};

/// Workers to multiply on. Connections stay open between products, and are made again when lost.
///
/// Clones share the connections, and any number of products may run at once.
#[derive(Clone)]
pub struct Cluster(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub roster: roster::Roster,
    pub settings: Arc<Settings>,
    pub pool: Pool,
    pub embedded: Vec<Worker>,
    /// The machine's or the container's.
    pub memory: u64,
    plans: Mutex<HashMap<Request, Arc<Plan>>>,
}

impl Cluster {
    /// The default settings, to change and then connect with.
    pub fn builder() -> ClusterBuilder {
        ClusterBuilder::default()
    }

    /// The verified product A·B, in memory. Shapes follow `numpy.matmul`.
    pub async fn multiply(
        &self,
        a: Matrix,
        b: Matrix,
        options: &Options,
    ) -> Result<(Matrix, Report), Error> {
        let (sink, report) =
            self.multiply_into(Arc::new(a), Arc::new(b), Assembly::default(), options).await?;
        Ok((sink.finish().map_err(Blame::blame)?, report))
    }

    /// The verified product A·B, read and written piece by piece. It returns the filled sink.
    pub async fn multiply_into<S: Sink + 'static>(
        &self,
        a: Arc<dyn Source>,
        b: Arc<dyn Source>,
        sink: S,
        options: &Options,
    ) -> Result<(S, Report), Error> {
        job::run(&self.0, [a, b], sink, options).await
    }

    /// Asks every worker who it is. One that is silent for the connect timeout is unreachable.
    pub async fn status(&self) -> Result<Vec<WorkerStatus>, Error> {
        status::collect(&self.0).await
    }
}

impl Shared {
    pub async fn plan(&self, request: Request) -> Result<Result<Arc<Plan>, PlanError>, Error> {
        const KEPT: usize = 64;
        let plans = || self.plans.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(plan) = plans().get(&request) {
            return Ok(Ok(plan.clone()));
        }
        let key = request.clone();
        Ok(self.pool.run(move || request.best().map(Arc::new)).await?.inspect(|plan| {
            let mut plans = plans();
            if plans.len() >= KEPT {
                plans.clear();
            }
            plans.insert(key, plan.clone());
        }))
    }
}

impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Cluster").field(&self.0.roster.typed()).finish()
    }
}
