//! Chooses the code, from shapes, types, options and the cluster alone.

use std::{sync::Arc, time::Duration};

use sgpd_core::{
    numbers::Arithmetic,
    plan::{PlanError, Request, Speeds, Wait},
};
use sgpd_kernel::Shape;
use sgpd_proto::store::share_room;
use tokio::time::{Instant, sleep};

use super::{Site, account::Event, crew::Crew, site::Planned, tiling::LEAST_WORKER_MEMORY};
use crate::{Error, Options, error::Blame, workers::Member};

/// How often the roster is looked at while it has too few workers.
const POLL: Duration = Duration::from_millis(100);

pub(super) struct Planner {
    site: Arc<Site>,
    /// Their `public` is the side that goes without masks.
    options: Options,
    shape: Shape,
    arithmetic: Arithmetic,
    /// Whether B is to be kept on the workers.
    stored: bool,
    /// The roster, as the first plan saw it.
    members: Vec<Member>,
}

impl Planner {
    pub fn new(
        site: &Arc<Site>,
        options: Options,
        shape: Shape,
        arithmetic: &Arithmetic,
        stored: bool,
    ) -> Self {
        let shape = Shape::new(shape.rows.max(1), shape.inner.max(1), shape.cols.max(1));
        let (site, arithmetic) = (site.clone(), arithmetic.clone());
        Self { site, options, shape, arithmetic, stored, members: Vec::new() }
    }

    /// While there are too few workers, it waits for names that may yet show more.
    pub async fn first(&mut self, crew: &mut Crew) -> Result<Arc<Planned>, Error> {
        let roster = &self.site.roster;
        let deadline = Instant::now() + self.site.settings.connect_timeout;
        self.members = roster.members().await?;
        // A name that has not resolved counts as one worker, but only where the others would do.
        let bare = || self.options.clone().stragglers(self.options.stragglers.unwrap_or(0));
        let least = (roster.unanswered() > 0).then(|| bare().least_workers().unwrap_or(0));
        while roster.unanswered() > 0
            && Some(self.members.len().saturating_sub(roster.unanswered())) < least
            && Instant::now() < deadline
        {
            sleep(POLL).await;
            self.members = roster.members().await?;
        }
        loop {
            let (workers, memory) = (self.members.len(), known_memory(&self.members));
            let outcome = self.plan(workers, self.options.stragglers, memory).await?;
            let may_grow =
                matches!(outcome, Err(PlanError::TooFewWorkers { .. })) && roster.may_grow();
            if may_grow && Instant::now() < deadline {
                sleep(POLL).await;
                self.members = roster.members().await?;
                continue;
            }
            let listed = crew.enrol(self.members.clone());
            return outcome.map_err(|error| {
                if !may_grow {
                    return error.blame();
                }
                // What a name stands for is up to the cluster, and may change by the next run.
                for (worker, member) in listed.into_iter().zip(&self.members) {
                    if let Some(reason) = roster.unresolved(member) {
                        crew.record(Event::Failed(worker, reason));
                    }
                }
                Error::cluster(error)
            });
        }
    }

    pub fn members(&self) -> &[Member] {
        &self.members
    }

    /// A plan for `workers` that have `memory` each, with as many of the stragglers that were asked
    /// for as they leave room for.
    pub async fn again(
        &self,
        earlier: &Planned,
        workers: usize,
        memory: Option<u64>,
    ) -> Result<Arc<Planned>, Error> {
        let spare = workers.saturating_sub(earlier.least_workers);
        let stragglers = self.options.stragglers.map(|asked| asked.min(spare));
        self.plan(workers, stragglers, memory).await?.map_err(Error::cluster)
    }

    async fn plan(
        &self,
        workers: usize,
        stragglers: Option<usize>,
        memory: Option<u64>,
    ) -> Result<Result<Arc<Planned>, PlanError>, Error> {
        let options = &self.options;
        let request = Request::new(self.shape, workers)
            .colluding(options.colluding)
            .public(options.public)
            .stored(self.stored)
            .stragglers(stragglers)
            .split(options.split)
            .family(options.code)
            .table(options.plan.clone())
            .primes(self.arithmetic.primes().len())
            .smooth(self.arithmetic.smooth().is_some())
            .wait(Wait::new(options.delay.unwrap_or_default().parts()))
            .speeds(self.speeds());
        let limited = match self.stored {
            true => request.clone().worker_storage(memory.map(share_room)),
            false => request.clone().worker_memory(memory),
        };
        match self.site.plan(limited, workers, options).await? {
            // Tiles will make the shares fit.
            Err(PlanError::WorkerMemory { .. } | PlanError::WorkerStorage { .. }) => {
                self.site.plan(request, workers, options).await
            }
            other => Ok(other),
        }
    }

    fn speeds(&self) -> Speeds {
        let mut speeds = Speeds::same_machine(self.site.pool.threads());
        if !self.members.iter().all(|member| member.on_this_machine) {
            let mut hellos: Vec<_> = self.members.iter().filter_map(|x| x.link.hello()).collect();
            hellos.sort_by(|x, y| (x.threads, &x.kernel).cmp(&(y.threads, &y.kernel)));
            speeds = hellos.get(hellos.len() / 2).map_or(Speeds::default(), |median| {
                Speeds::default().reported(median.threads as usize, &median.kernel)
            });
        }
        speeds = self.options.link_speed.map_or(speeds, |speed| speeds.link(speed));
        self.options.worker_speed.map_or(speeds, |speed| speeds.worker(speed))
    }
}

/// The median of the limits that workers have stated, which a few liars cannot drag down.
pub(super) fn known_memory(members: &[Member]) -> Option<u64> {
    let limits = members.iter().filter_map(|member| Some(member.link.hello()?.max_memory));
    let mut limits: Vec<u64> = limits.collect();
    limits.sort_unstable();
    limits.get(limits.len() / 2).copied().filter(|&limit| limit >= LEAST_WORKER_MEMORY)
}
