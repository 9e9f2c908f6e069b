//! Gets shares to the workers that are to keep them. Unlike a round, it waits for every one.

use std::{sync::Arc, time::Duration};

use sgpd_core::Encoding;
use sgpd_kernel::Shape;
use tokio::{task::JoinSet, time::timeout};

use super::{account::Event, crew::Crew, holdings::question};
use crate::{
    Error,
    pool::bug,
    stored::Holder,
    workers::{Cargo, Dialer, Fault, Order, ShareName, Task, duplicate},
};

/// A worker that is to keep the shares at one point.
pub(super) struct Keeper {
    pub worker: usize,
    pub holder: Holder,
    /// Whether it has taken every share so far.
    pub sound: bool,
}

/// Settles who is behind each of `workers`. No two of the keepers are one process.
pub(super) async fn recruit(crew: &mut Crew, workers: &[usize]) -> Result<Vec<Keeper>, Error> {
    let mut calls = JoinSet::new();
    for &worker in workers {
        let dialer = dialer(crew, worker, question(Task::Check, crew.job_id()));
        calls.spawn(async move {
            let call = dialer.persist().await.map_err(|failure| failure.reason);
            (worker, call.map(|call| call.identity))
        });
    }
    let mut greetings = gather(crew, calls, workers.to_vec()).await?;
    greetings.sort_by_key(|greeting| greeting.0);
    let mut keepers: Vec<Keeper> = Vec::new();
    for (worker, identity) in greetings {
        let label = crew.member(worker).label.clone();
        let holder = identity.and_then(|identity| {
            let mut holders = keepers.iter().map(|keeper| &keeper.holder);
            match holders.find(|first| first.identity.is_same_worker(&identity)) {
                Some(first) => Err(duplicate((&label, &identity), (&first.label, &first.identity))),
                None => Ok(Holder { identity, label }),
            }
        });
        match holder {
            Ok(holder) => keepers.push(Keeper { worker, holder, sound: true }),
            Err(reason) => crew.record(Event::Failed(worker, reason)),
        }
    }
    Ok(keepers)
}

/// Sends each sound keeper its share of one encoding, once. One that fails is sound no longer.
pub(super) async fn send(
    crew: &mut Crew,
    keepers: &mut [Keeper],
    encoding: &Arc<Encoding>,
    names: &[ShareName],
) -> Result<(), Error> {
    let (inner, cols) = encoding.sizes();
    let order = Order {
        task: Task::Store,
        job_id: crew.job_id().into(),
        modulus: encoding.modulus().get(),
        shape: Shape::new(0, inner, cols),
        workers: keepers.len(),
    };
    let (mut calls, mut awaited) = (JoinSet::new(), Vec::new());
    for (point, keeper) in keepers.iter().enumerate().filter(|(_, keeper)| keeper.sound) {
        let (worker, identity) = (keeper.worker, keeper.holder.identity.clone());
        let cargo =
            Cargo { name: Some(names[point]), encodings: vec![encoding.clone()], point, sum: None };
        let dialer = dialer(crew, worker, order.clone());
        let (pool, meter) = (crew.site.pool.clone(), crew.meter.clone());
        let send = async move {
            let call = dialer.persist().await.map_err(|failure| Fault::Failed(failure.reason))?;
            // Both the key and the id, since the keepers were told apart by both.
            if call.identity != identity {
                let reason =
                    "another worker answered at its address; store again once it is settled";
                return Err(Fault::Failed(reason.into()));
            }
            call.exchange(cargo, &pool, &meter).await
        };
        calls.spawn(async move { (worker, send.await) });
        awaited.push(worker);
    }
    for (worker, outcome) in gather(crew, calls, awaited).await? {
        let reason = match outcome {
            Ok(_) => continue,
            Err(Fault::Master(error)) => return Err(error),
            Err(fault) => fault.into_reason(),
        };
        crew.record(Event::Failed(worker, reason));
        keepers.iter_mut().filter(|keeper| keeper.worker == worker).for_each(|x| x.sound = false);
    }
    Ok(())
}

fn dialer(crew: &Crew, worker: usize, order: Order) -> Dialer {
    Dialer::new(crew.member(worker).link.clone(), crew.site.settings.clone(), order)
}

/// The outcome of every call, each of which ends by the stall timeout.
async fn gather<T: 'static>(
    crew: &mut Crew,
    mut calls: JoinSet<(usize, T)>,
    mut awaited: Vec<usize>,
) -> Result<Vec<(usize, T)>, Error> {
    let mut outcomes = Vec::new();
    loop {
        crew.wait_for(awaited.iter().copied());
        crew.publish();
        match timeout(Duration::from_millis(100), calls.join_next()).await {
            Ok(None) => return Ok(outcomes),
            Ok(Some(outcome)) => {
                let (worker, outcome) = outcome.map_err(|_| bug())?;
                awaited.retain(|&other| other != worker);
                outcomes.push((worker, outcome));
            }
            Err(_) => {}
        }
    }
}
