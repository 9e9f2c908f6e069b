//! Chooses the workers, the code and the tiles, from shapes, types and options alone.

use std::{sync::Arc, time::Duration};

use sgpd_core::{
    numbers::Arithmetic,
    plan::{Plan, PlanError, Request, Speeds},
};
use sgpd_kernel::Shape;
use tokio::time::{Instant, sleep};

use super::{
    inputs::Inputs,
    tiling::{Footprint, LEAST_WORKER_MEMORY, Layout},
};
use crate::{
    Error, Options,
    cluster::{Member, Shared},
    error::Blame,
};

pub(super) struct Planner<'a> {
    cluster: &'a Shared,
    options: &'a Options,
    footprint: Footprint,
}

impl<'a> Planner<'a> {
    pub fn new(
        cluster: &'a Shared,
        options: &'a Options,
        inputs: &Inputs,
        arithmetic: &Arithmetic,
        result_is_resident: bool,
    ) -> Result<Self, Error> {
        let limit = options.max_memory;
        let footprint = Footprint::new(cluster, limit, inputs, arithmetic, result_is_resident)?;
        Ok(Self { cluster, options, footprint })
    }

    /// While there are too few workers, it waits for names that may yet show more.
    pub async fn first(&self) -> Result<(Vec<Member>, Layout), Error> {
        let roster = &self.cluster.roster;
        let deadline = Instant::now() + self.cluster.settings.connect_timeout;
        loop {
            let members = roster.members().await?;
            let limit = self.known_limit(&members);
            match self.plan(&members, limit).await? {
                Ok(plan) => return Ok((members, self.footprint.layout(&plan, limit)?)),
                Err(PlanError::TooFewWorkers { .. })
                    if roster.may_grow() && Instant::now() < deadline =>
                {
                    sleep(Duration::from_millis(100)).await;
                }
                Err(error @ PlanError::TooFewWorkers { .. }) => {
                    let lines = [vec![error.to_string()], roster.unresolved()].concat();
                    return Err(Error::input(lines.join("\n  ")));
                }
                Err(error) => return Err(error.blame()),
            }
        }
    }

    /// The layout for workers that have `limit` bytes.
    pub async fn within(&self, members: &[Member], limit: u64) -> Result<Layout, Error> {
        let limit = Some(self.known_limit(members).map_or(limit, |known| known.min(limit)));
        self.footprint.layout(&*self.plan(members, limit).await?.map_err(Blame::blame)?, limit)
    }

    /// The median of the limits that workers have stated, which a few liars cannot drag down.
    fn known_limit(&self, members: &[Member]) -> Option<u64> {
        let mut limits: Vec<u64> = members.iter().map(|member| member.link.max_memory()).collect();
        limits.sort_unstable();
        let median = limits.get(limits.len() / 2).copied();
        median.filter(|limit| (LEAST_WORKER_MEMORY..u64::MAX).contains(limit))
    }

    async fn plan(
        &self,
        members: &[Member],
        worker_memory: Option<u64>,
    ) -> Result<Result<Arc<Plan>, PlanError>, Error> {
        let (options, Shape { rows, inner, cols }) = (self.options, self.footprint.shape);
        let mut speeds = Speeds::default();
        if members.iter().all(|member| member.on_this_machine) {
            speeds = Speeds::same_machine(self.cluster.pool.threads());
        }
        speeds = options.link_speed.map_or(speeds, |speed| speeds.link(speed));
        speeds = options.worker_speed.map_or(speeds, |speed| speeds.worker(speed));
        let request =
            Request::new(Shape::new(rows.max(1), inner.max(1), cols.max(1)), members.len())
                .colluding(options.colluding)
                .stragglers(options.stragglers)
                .split(options.split)
                .family(options.code)
                .table(options.plan.clone())
                .primes(self.footprint.primes)
                .speeds(speeds);
        match self.cluster.plan(request.clone().worker_memory(worker_memory)).await? {
            // Tiles will make the shares fit.
            Err(PlanError::WorkerMemory { .. }) => self.cluster.plan(request).await,
            other => Ok(other),
        }
    }
}
