//! Carries out the decisions about one round: it calls workers, sends shares and has answers judged.
//!
//! Calls and arithmetic run as tasks, each of which ends with one [`Reply`]. They share no state
//! but a running sum of the answers, where the round has one.

use std::{
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use sgpd_core::{Check, Product};
use sgpd_kernel::Words;
use sgpd_net::{format_size, printable};
use tokio::time::Instant;

use super::{
    account::{Event, Phase},
    crew::Crew,
    shares::{Assignment, Judgement, Shares, Verdict},
    tasks::Tasks,
};
use crate::{
    Error,
    decide::{self, Loss, Seat, Setback, Step, Terms},
    pool::bug,
    workers::{Call, Dialed, Dialer, Fault, Order, duplicate},
};

const LAST_WORDS: Duration = Duration::from_millis(400);

pub(super) enum Reply {
    Dialed(usize, Dialed),
    Exchanged(usize, Result<Words, Fault>),
    Checked(Result<Check, Error>),
    Judged(Result<Judgement, Error>),
}

pub(super) enum Outcome {
    Product(Product),
    StartAgain(Setback),
}

/// Dropping it cancels every call.
pub(super) struct Round {
    shares: Shares,
    decisions: decide::Round,
    tasks: Tasks<Reply>,
    /// By point. They are empty if a running sum has taken them.
    answers: Vec<Option<Arc<Words>>>,
    check: Option<Arc<Check>>,
    judging: bool,
    /// Whether any call, or any attempt to open one, has failed.
    troubled: bool,
    verified: Option<(Product, Vec<usize>)>,
    started: Instant,
    /// The part of its time that went into judging.
    judged: Duration,
    quiet_at: Instant,
    recruit_until: Option<Instant>,
    give_up_at: Option<Instant>,
}

impl Round {
    pub fn start(crew: &mut Crew, assignment: Assignment, terms: Terms) -> Result<Self, Error> {
        let started = Instant::now();
        let mut round = Self {
            answers: vec![None; terms.seats.len()],
            shares: Shares::new(assignment)?,
            decisions: decide::Round::new(terms, &mut crew.standings),
            tasks: Tasks::new(crew.pool.is_inline()),
            check: None,
            judging: false,
            troubled: false,
            verified: None,
            started,
            judged: Duration::ZERO,
            quiet_at: started,
            recruit_until: None,
            give_up_at: None,
        };
        round.stir(crew);
        round.call(crew);
        let (shares, pool) = (round.shares.clone(), crew.pool.clone());
        let check = async move { pool.run(move || shares.check()).await.flatten() };
        round.tasks.spawn(async { Reply::Checked(check.await) });
        Ok(round)
    }

    pub fn assignment(&self) -> &Assignment {
        &self.shares.assignment
    }

    pub fn awaited(&self) -> impl Iterator<Item = usize> {
        self.decisions.awaited()
    }

    /// Whether it waits for nothing but its calls, so that a [`tick`](Self::tick) has little to do.
    pub fn is_on_course(&self) -> bool {
        self.recruit_until.is_none() && self.give_up_at.is_none() && !self.troubled
    }

    pub fn poll_reply(&mut self, cx: &mut Context<'_>) -> Poll<Result<Reply, Error>> {
        self.tasks.poll_reply(cx)
    }

    /// Time has passed, and the roster may have changed.
    pub fn tick(&mut self, crew: &mut Crew) {
        let now = Instant::now();
        if self.quiet_at <= now {
            self.decisions.fell_quiet();
        }
        if self.recruit_until.is_some_and(|until| until <= now) {
            self.decisions.stop_recruiting();
        }
        self.call(crew);
    }

    /// Takes in all that has come, and does what is due. Returns how the round ended, if it has.
    pub fn advance(&mut self, crew: &mut Crew) -> Result<Option<Outcome>, Error> {
        // Workers often fail together, and each should be named with its reason.
        while let Some(reply) = self.tasks.finished() {
            self.receive(crew, reply?)?;
        }
        if let Some((product, points)) = self.verified.take() {
            let used = points.into_iter().filter_map(|point| self.decisions.worker_at(point));
            crew.record(Event::Finished(used.collect()));
            self.decisions.finish(&mut crew.standings);
            return Ok(Some(Outcome::Product(product)));
        }
        match self.decisions.step(&crew.standings) {
            Step::Wait => self.recruit_until = None,
            Step::Recruit => {
                let patience = crew.site.settings.connect_timeout;
                self.recruit_until.get_or_insert_with(|| Instant::now() + patience);
            }
            Step::Decode => self.judge(crew),
            Step::StartAgain(setback) => {
                tracing::info!(?setback, "starting again");
                self.decisions.abandon(&mut crew.standings);
                return Ok(Some(Outcome::StartAgain(setback)));
            }
            Step::GiveUp { needed, possible } => {
                // The message names every holder that is missing, so the others get a moment.
                let until = *self.give_up_at.get_or_insert_with(|| Instant::now() + LAST_WORDS);
                let is_query = self.assignment().part().is_some();
                if !(is_query && Instant::now() < until && self.awaited().next().is_some()) {
                    return Err(self.shortfall(crew, needed, possible));
                }
            }
        }
        Ok(None)
    }

    /// Cancels the calls that are still out, and waits until their memory is free.
    pub async fn end(self, crew: &mut Crew) {
        crew.spent(Phase::Exchange, self.started.elapsed().saturating_sub(self.judged));
        self.tasks.end().await;
    }

    pub fn receive(&mut self, crew: &mut Crew, reply: Reply) -> Result<(), Error> {
        match reply {
            Reply::Dialed(worker, Dialed::Greeted(call)) => self.seat(crew, worker, call),
            Reply::Dialed(worker, Dialed::Retrying(dialer, reason)) => {
                self.troubled = true;
                crew.record(Event::Unseated(worker, reason));
                self.dial(worker, dialer);
            }
            Reply::Dialed(worker, Dialed::GaveUp(failure)) => {
                let loss = Loss::Unreachable { transient: failure.transient };
                self.lose(crew, worker, loss, failure.reason);
            }
            Reply::Exchanged(worker, Ok(answer)) => {
                let point = self.decisions.answered(&mut crew.standings, worker).ok_or_else(bug)?;
                self.answers[point] = Some(Arc::new(answer));
                crew.record(Event::Answered(worker, self.started.elapsed()));
                self.stir(crew);
            }
            Reply::Exchanged(worker, Err(fault)) => match fault {
                Fault::Broken(reason) => self.lose(crew, worker, Loss::Broken, reason),
                Fault::Failed(reason) => self.lose(crew, worker, Loss::Failed, reason),
                Fault::Wrong(reason) => self.lose(crew, worker, Loss::Lied, reason),
                Fault::Master(error) => return Err(error),
            },
            Reply::Checked(check) => self.check = Some(Arc::new(check?)),
            Reply::Judged(judgement) => self.accept(crew, judgement?),
        }
        Ok(())
    }

    fn call(&mut self, crew: &Crew) {
        let assignment = self.assignment();
        let order = Order {
            task: assignment.task(),
            job_id: crew.job_id().to_owned(),
            modulus: assignment.prime.modulus().get(),
            shape: assignment.block(),
            workers: self.answers.len(),
        };
        for worker in self.decisions.calls(&crew.standings) {
            let (link, settings) = (crew.member(worker).link.clone(), crew.site.settings.clone());
            self.dial(worker, Dialer::new(link, settings, order.clone()));
        }
    }

    fn dial(&mut self, worker: usize, dialer: Dialer) {
        self.tasks.spawn(async move { Reply::Dialed(worker, dialer.dial().await) });
    }

    /// The only place from which a share leaves. It travels on the call that showed the identity.
    fn seat(&mut self, crew: &mut Crew, worker: usize, call: Box<Call>) {
        let room = self.assignment().room(call.hello.max_memory);
        let event = match self.decisions.greeted(&mut crew.standings, worker, &call.identity, room) {
            Seat::Point(point) => {
                let (pool, meter) = (crew.pool.for_chunks(), crew.meter.clone());
                let cargo = self.shares.cargo(point);
                self.tasks.spawn(async move {
                    Reply::Exchanged(worker, call.exchange(cargo, &pool, &meter).await)
                });
                self.stir(crew);
                Event::Seated(worker)
            }
            Seat::Reserve => Event::Reserved(worker),
            Seat::DuplicateOf(first) => {
                let identity = crew.standings.identity(first).unwrap_or(&call.identity);
                let label = |worker| crew.member(worker).label.as_str();
                let reason = duplicate((label(worker), &call.identity), (label(first), identity));
                Event::Unseated(worker, reason)
            }
            Seat::Liar => Event::Unseated(
                worker,
                "duplicate: it is the same worker as one whose answer was rejected".into(),
            ),
            Seat::Stranger => Event::Unseated(
                worker,
                "it holds no share of the stored matrix; a worker keeps its shares only as long as \
                 its key and its --store-dir"
                    .into(),
            ),
            Seat::TooSmall => {
                let (has, needs) = (format_size(room), format_size(self.assignment().need()));
                let reason = format!(
                    "its share needs {needs} and it has {has}; raise its --max-memory, and any \
                     `ulimit` on it"
                );
                Event::Unseated(worker, reason)
            }
        };
        crew.record(event);
    }

    fn lose(&mut self, crew: &mut Crew, worker: usize, loss: Loss, reason: String) {
        self.troubled = true;
        self.decisions.lost(&mut crew.standings, worker, loss);
        crew.record(match loss {
            Loss::Lied => Event::Rejected(worker, reason),
            _ => Event::Failed(worker, reason),
        });
    }

    /// The other calls run on meanwhile, in case an answer is a lie.
    fn judge(&mut self, crew: &Crew) {
        let Some(check) = self.check.clone().filter(|_| !self.judging) else { return };
        let answer = |&point: &usize| Some((point, self.answers[point].clone()?));
        let answers: Vec<_> = self.decisions.answers().iter().filter_map(answer).collect();
        let shares = self.shares.clone();
        let judgement = crew.pool.run(move || shares.judge(&check, &answers));
        self.tasks.spawn(async { Reply::Judged(judgement.await.flatten()) });
        self.judging = true;
    }

    fn accept(&mut self, crew: &mut Crew, Judgement { verdict, decoding, verifying }: Judgement) {
        crew.spent(Phase::Decode, decoding);
        crew.spent(Phase::Verify, verifying);
        (self.judging, self.judged) = (false, self.judged + decoding + verifying);
        match verdict {
            Verdict::Verified(product, used) => self.verified = Some((product, used)),
            Verdict::Singular(tried) => self.decisions.singular(tried),
            Verdict::Lies(points) => {
                for point in points {
                    self.answers[point] = None;
                    let Some(worker) = self.decisions.worker_at(point) else { continue };
                    let reason = "its answer is not the product of its share".into();
                    self.lose(crew, worker, Loss::Lied, reason);
                }
            }
        }
    }

    fn stir(&mut self, crew: &Crew) {
        let lull = self.decisions.lull(&crew.standings);
        self.quiet_at = Instant::now() + self.started.elapsed().max(lull);
    }

    fn shortfall(&self, crew: &Crew, needed: usize, possible: usize) -> Error {
        let Some(part) = self.assignment().part() else {
            return Error::cluster(format!(
                "the product needs {needed} good answers, and at most {possible} of the {} workers \
                 can give one; mend the workers below, or add workers",
                self.answers.len(),
            ));
        };
        let holders = part.holders.iter().enumerate();
        let missing = holders.filter(|(point, _)| !self.decisions.may_answer(*point));
        let mut missing: Vec<_> = missing.filter_map(|x| Some(&*x.1.as_ref()?.label)).collect();
        let silent = || self.awaited().filter(|&worker| !crew.is_unseated(worker));
        missing.retain(|label| silent().all(|worker| crew.member(worker).label != *label));
        Error::cluster(format!(
            "a query needs {needed} of the workers that hold the stored matrix, and at most \
             {possible} can answer; missing are those that took their shares at {}; mend them \
             and name them all in --workers, or store the matrix again",
            missing.into_iter().map(printable).collect::<Vec<_>>().join(", ")
        ))
    }
}
