//! What all jobs on one cluster share.

use std::{
    collections::HashMap,
    path::PathBuf,
    sync::{Arc, Mutex, PoisonError},
};

use sgpd_core::{
    codes::Code,
    plan::{Plan, PlanError, Request},
};
use sgpd_net::{Ceiling, available_memory};
use sgpd_worker::Worker;

use crate::{
    Error, Options,
    budget::{Budget, Reservation},
    pool::Pool,
    stored::Address,
    workers::{Roster, Settings},
};

/// The planner's answer to one request.
pub(super) struct Planned {
    pub plan: Plan,
    pub code: Arc<Code>,
    /// The size of the cluster that it is for.
    pub workers: usize,
    /// The smallest cluster that the same options allow, with no worker to spare.
    pub least_workers: usize,
}

pub(crate) struct Site {
    pub roster: Roster,
    pub settings: Arc<Settings>,
    pub(super) pool: Pool,
    pub(super) embedded: Vec<Worker>,
    /// The machine's or the container's.
    pub(super) memory: u64,
    /// What `ulimit -v` and `ulimit -d` leave, which no job's own limit can raise.
    pub(super) room: u64,
    ceiling: Option<Ceiling>,
    /// For jobs that state a limit.
    budget: Budget,
    process_budget: Budget,
    tls_dir: Option<PathBuf>,
    plans: Mutex<HashMap<Request, Arc<Planned>>>,
}

impl Site {
    pub fn new(
        roster: Roster,
        settings: Arc<Settings>,
        tls_dir: Option<PathBuf>,
        embedded: Vec<Worker>,
    ) -> Result<Self, Error> {
        let ceiling = Ceiling::of_process();
        let room =
            ceiling.map_or(u64::MAX, |ceiling| ceiling.room(Ceiling::slots(embedded.len())).max(1));
        Ok(Self {
            roster,
            settings,
            pool: Pool::new()?,
            embedded,
            memory: available_memory().min(room),
            room,
            ceiling,
            budget: Budget::new(),
            process_budget: Budget::of_process(),
            tls_dir,
            plans: Mutex::default(),
        })
    }

    /// Refuses a cluster whose threads would not fit under the process's limits.
    pub fn admit(embedded: usize) -> Result<(), Error> {
        let admitted = Ceiling::of_process().map_or(Ok(()), |x| x.admit(Ceiling::slots(embedded)));
        admitted.map_err(Error::system)
    }

    pub(super) fn address(&self) -> Address {
        Address {
            workers: self.roster.typed().into_iter().map(String::from).collect(),
            tls_dir: self.tls_dir.as_ref().and_then(|dir| dir.to_str()).map(String::from),
            insecure: self.settings.insecure,
            allow_shared_certificate: self.settings.allow_shared_certificate,
        }
    }

    /// What jobs that state no limit have together. The rest is for the program, and for the inputs
    /// and results of jobs that wait their turn or have ended.
    pub(super) fn default_memory(&self) -> f64 {
        self.memory as f64 / 2.0
    }

    /// Waits until `bytes` are free, in the process and within the job's own `limit`.
    pub(super) async fn reserve(
        &self,
        bytes: f64,
        limit: Option<u64>,
    ) -> Result<[Reservation; 2], Error> {
        let own = match limit {
            Some(limit) => self.budget.reserve(bytes / limit as f64).await,
            None => None,
        };
        let shared = self.process_budget.reserve(bytes / self.default_memory()).await;
        self.ceiling.map_or(Ok(()), |x| x.probe(bytes as u64)).map_err(Error::system)?;
        Ok([own, shared])
    }

    /// `request` is for `workers`, and follows from `options`.
    pub(super) async fn plan(
        &self,
        request: Request,
        workers: usize,
        options: &Options,
    ) -> Result<Result<Arc<Planned>, PlanError>, Error> {
        const KEPT: usize = 64;
        let plans = || self.plans.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(plan) = plans().get(&request) {
            return Ok(Ok(plan.clone()));
        }
        let (key, bare) = (request.clone(), options.clone().stragglers(0));
        let plan = move || {
            let plan = request.best()?;
            let code = Arc::new(plan.code().clone());
            // Whoever names a split wants that very code to run.
            let least = bare.split.is_none().then(|| bare.least_workers().ok()).flatten();
            let least = least.unwrap_or(usize::MAX).min(code.recovery_threshold());
            Ok(Arc::new(Planned { plan, code, workers, least_workers: least }))
        };
        Ok(self.pool.run(plan).await?.inspect(|plan| {
            let mut plans = plans();
            if plans.len() >= KEPT {
                plans.clear();
            }
            plans.insert(key, plan.clone());
        }))
    }
}
