//! Asks the workers about stored shares, or has them removed.

use std::sync::Arc;

use sgpd_kernel::Shape;
use sgpd_net::printable;
use tokio::{task::JoinSet, time::timeout};

use super::Site;
use crate::{
    Dropped, Error, HolderStatus, Stored, StoredStatus,
    pool::bug,
    stored::Shares,
    workers::{Dialed, Dialer, Fault, Holding, Member, Order, Task},
};

/// What became of one list of names.
pub(super) struct Reply {
    /// Where the holder answered, or else where it took its shares.
    pub worker: String,
    pub holdings: Result<Vec<Holding>, String>,
}

pub(crate) async fn stored_status(
    site: &Arc<Site>,
    stored: &Stored,
) -> Result<StoredStatus, Error> {
    let threshold = stored.0.first()?.code.recovery_threshold();
    let lists: Vec<Shares> = stored.0.parts.iter().flat_map(|part| part.shares()).collect();
    let replies = ask(site, Task::Check, &lists).await?;
    let (mut rest, mut spare) = (&replies[..], Some(usize::MAX));
    for part in &stored.0.parts {
        let of_part;
        (of_part, rest) = rest.split_at(part.shares().count());
        // Each piece is a round of its own, so damage to different pieces does not add up.
        for piece in 0..part.tiles.iter().map(Vec::len).sum() {
            let holds =
                |reply: &&Reply| matches!(&reply.holdings, Ok(x) if x[piece] == Holding::Held);
            let held = of_part.iter().filter(holds).count();
            spare = spare.min(held.checked_sub(part.code.recovery_threshold()));
        }
    }
    let mut holders: Vec<HolderStatus> = Vec::new();
    for Reply { worker, holdings } in replies {
        let problem = holdings.map_or_else(Some, |holdings| problem(&holdings));
        match holders.iter_mut().find(|holder| holder.worker == worker) {
            Some(holder) => holder.problem = holder.problem.take().or(problem),
            None => holders.push(HolderStatus { worker, problem }),
        }
    }
    Ok(StoredStatus { holders, recovery_threshold: threshold, spare })
}

fn problem(holdings: &[Holding]) -> Option<String> {
    let problem = if holdings.contains(&Holding::Damaged) {
        "its share is damaged; check its disk, and store the matrix again"
    } else if holdings.iter().any(|&holding| holding != Holding::Held) {
        "its share is gone; give it its --store-dir back, or store the matrix again"
    } else {
        return None;
    };
    Some(problem.into())
}

pub(crate) async fn drop_stored(site: &Arc<Site>, stored: &Stored) -> Result<Dropped, Error> {
    let mut dropped = Dropped::default();
    let replies = ask(site, Task::Drop, &stored.0.all_shares()).await?;
    for (list, Reply { worker, holdings }) in replies.into_iter().enumerate() {
        match holdings {
            Ok(_) if dropped.freed.contains(&worker) => {}
            Ok(_) => dropped.freed.push(worker),
            Err(reason) => {
                dropped.unreached.insert(worker, reason);
                dropped.left.push(list);
            }
        }
    }
    dropped.freed.retain(|worker| !dropped.unreached.contains_key(worker));
    Ok(dropped)
}

/// One reply for each list. A list is shown only on a call that its holder has answered.
pub(super) async fn ask(
    site: &Arc<Site>,
    task: Task,
    lists: &[Shares],
) -> Result<Vec<Reply>, Error> {
    let (members, lists) = (site.roster.all_members().await?, Arc::<[Shares]>::from(lists));
    let mut calls = JoinSet::new();
    for member in members {
        let (site, lists) = (site.clone(), lists.clone());
        calls.spawn(async move { (ask_one(&site, &member, task, &lists).await, member.label) });
    }
    let unmet = |list: &Shares| Reply {
        worker: printable(&list.holder.label),
        holdings: Err("the worker that took the shares is not in the cluster; name it with \
                       --workers, and give it its key and its --store-dir"
            .into()),
    };
    let mut replies: Vec<Reply> = lists.iter().map(unmet).collect();
    while replies.iter().any(|reply| reply.holdings.is_err())
        && let Some(call) = calls.join_next().await
    {
        match call.map_err(|_| bug())? {
            (Ok(answers), worker) => {
                for (list, holdings) in answers {
                    if replies[list].holdings.is_err() {
                        replies[list] = Reply { worker: worker.clone(), holdings };
                    }
                }
            }
            (Err(reason), worker) => {
                let is_its = |reply: &&mut Reply| reply.worker == worker && reply.holdings.is_err();
                replies.iter_mut().filter(is_its).for_each(|x| x.holdings = Err(reason.clone()));
            }
        }
    }
    Ok(replies)
}

type Answers = Vec<(usize, Result<Vec<Holding>, String>)>;

/// The answers to the lists that are this worker's, or why it cannot be asked.
async fn ask_one(
    site: &Site,
    member: &Member,
    task: Task,
    lists: &[Shares],
) -> Result<Answers, String> {
    let dialer = Dialer::new(member.link.clone(), site.settings.clone(), question(task, ""));
    let greet = async {
        // One retry, since a kept connection may just have been stale.
        let dialed = match dialer.dial().await {
            Dialed::Retrying(dialer, _) => dialer.dial().await,
            other => other,
        };
        match dialed {
            Dialed::Greeted(call) => Ok(call),
            Dialed::Retrying(_, reason) => Err(reason),
            Dialed::GaveUp(failure) => Err(failure.reason),
        }
    };
    let call =
        timeout(site.settings.attempt(), greet).await.map_err(|_| site.settings.silent())??;
    let is_own = |(_, list): &(usize, &Shares)| call.identity.is_holder(&list.holder.identity);
    let own: Vec<_> = lists.iter().enumerate().filter(is_own).collect();
    let names: Vec<_> = own.iter().flat_map(|(_, list)| list.names.clone()).collect();
    let mut holdings = call.ask(&names).await.map(Vec::into_iter).map_err(Fault::into_reason);
    let answer = |(index, list): (usize, &Shares)| match &mut holdings {
        Ok(holdings) => (index, Ok(holdings.take(list.names.len()).collect())),
        Err(reason) => (index, Err(super::advice::for_holdings(reason))),
    };
    Ok(own.into_iter().map(answer).collect())
}

/// The order for a task that multiplies nothing.
pub(super) fn question(task: Task, job_id: &str) -> Order {
    Order { task, job_id: job_id.into(), modulus: 0, shape: Shape::new(0, 0, 0), workers: 1 }
}
