//! The job's actor while workers are out: it runs a tile's rounds side by side, one reply at a time.

use std::{future::poll_fn, task::Poll, time::Duration};

use sgpd_core::Product;
use sgpd_kernel::Shape;
use tokio::time::{Instant, sleep_until};

use super::{
    crew::Crew,
    round::{Outcome, Reply, Round},
    shares::{Assignment, worker_need},
    tiling::LEAST_WORKER_MEMORY,
};
use crate::{
    Error,
    decide::{Seats, Setback, Terms},
    stored::Holder,
};

/// How often the roster and the clock are looked at.
const TICK: Duration = Duration::from_millis(250);
/// The first look of a small query that is on course. Waking would be a visible part of its
/// cost, and no round counts as standing still any sooner.
const FIRST_TICK: Duration = Duration::from_secs(1);

/// What the whole job asks of its workers.
#[derive(Clone, Copy)]
pub(super) struct Demands {
    /// The smallest cluster that the options allow a code for.
    pub least_workers: usize,
    /// One small or lying worker must not grind the tiles to dust, unless the job needs it.
    pub worthwhile_memory: u64,
}

/// The verified product of each assignment, or the need for another code or other tiles.
pub(super) async fn run(
    crew: &mut Crew,
    assignments: Vec<Assignment>,
    demands: Demands,
) -> Result<Result<Vec<Product>, Setback>, Error> {
    let mut products: Vec<_> = assignments.iter().map(|_| None).collect();
    let mut rounds = Vec::new();
    for (index, assignment) in assignments.into_iter().enumerate() {
        rounds.push((index, start(crew, assignment, demands)?));
    }
    let setback = drive(crew, &mut rounds, &mut products, demands).await;
    crew.wait_for([].into_iter());
    for (_, round) in rounds {
        round.end(crew).await;
    }
    crew.publish();
    Ok(setback?.map_or_else(|| Ok(products.into_iter().flatten().collect()), Err))
}

async fn drive(
    crew: &mut Crew,
    rounds: &mut Vec<(usize, Round)>,
    products: &mut [Option<Product>],
    demands: Demands,
) -> Result<Option<Setback>, Error> {
    let (started, mut is_calm) = (Instant::now(), crew.pool.is_inline());
    let mut tick = std::pin::pin!(sleep_until(started + if is_calm { FIRST_TICK } else { TICK }));
    loop {
        let mut at = 0;
        while let Some((_, round)) = rounds.get_mut(at) {
            let Some(outcome) = round.advance(crew)? else {
                at += 1;
                continue;
            };
            let (index, round) = rounds.remove(at);
            let assignment = round.assignment().clone();
            round.end(crew).await;
            match outcome {
                Outcome::Product(product) => products[index] = Some(product),
                Outcome::StartAgain(Setback::Retry) => {
                    rounds.push((index, start(crew, assignment, demands)?));
                }
                Outcome::StartAgain(setback) => return Ok(Some(setback)),
            }
        }
        if rounds.is_empty() {
            return Ok(None);
        }
        if is_calm && !rounds.iter().all(|(_, round)| round.is_on_course()) {
            is_calm = false;
            tick.as_mut().reset(started + TICK);
        }
        crew.wait_for(rounds.iter().flat_map(|(_, round)| round.awaited()));
        tokio::select! {
            biased;
            () = &mut tick => {
                crew.enrol(crew.site.roster.current());
                rounds.iter_mut().for_each(|(_, round)| round.tick(crew));
                crew.publish();
                is_calm = false;
                tick.as_mut().reset(Instant::now() + TICK);
            }
            (at, reply) = next_reply(rounds) => rounds[at].1.receive(crew, reply?)?,
        }
    }
}

async fn next_reply(rounds: &mut [(usize, Round)]) -> (usize, Result<Reply, Error>) {
    poll_fn(|cx| {
        let replies = rounds.iter_mut().map(|(_, round)| round.poll_reply(cx)).enumerate();
        let mut replies = replies.map(|(at, reply)| reply.map(|reply| (at, reply)));
        replies.find(Poll::is_ready).unwrap_or(Poll::Pending)
    })
    .await
}

/// Each round takes its workers from the roster afresh.
fn start(crew: &mut Crew, assignment: Assignment, demands: Demands) -> Result<Round, Error> {
    crew.enrol(crew.site.roster.current());
    let threshold = assignment.code.recovery_threshold();
    let mut terms = Terms {
        seats: Seats::Open(assignment.code.workers()),
        threshold,
        least_workers: demands.least_workers,
        need: assignment.need(),
        least_memory: LEAST_WORKER_MEMORY,
        worthwhile_memory: demands.worthwhile_memory,
        may_grow: crew.site.roster.may_grow(),
    };
    if let Some(part) = assignment.part() {
        let identity = |holder: &Option<Holder>| holder.as_ref().map(|x| x.identity.clone());
        terms.seats = Seats::Held(part.holders.iter().map(identity).collect());
        terms.least_workers = threshold;
        terms.least_memory = worker_need(Shape { rows: 1, ..assignment.block() }, true);
    }
    Round::start(crew, assignment, terms)
}
