//! Stores a matrix, or appends to one, and keeps its journal up to date.

use std::sync::Arc;

use rand::Rng;
use sgpd_core::{
    SavedWitness, Witness,
    codes::Code,
    numbers::{Anchor, NumberError, Scaling},
};
use sgpd_kernel::Shape;
use tokio::task::spawn_blocking;

use super::{
    account::{Costs, Course, Event, Phase},
    bands::Bands,
    crew::Crew,
    holdings::ask,
    keeping::{self, Keeper},
    kept::KeptMatrix,
    planning::{Planner, known_memory},
    shares::{encoding, generator},
    site::Planned,
    tiling::{Footprint, StoreLayout},
};
use crate::{
    Error, Side, Source, StoreOptions, Stored,
    pool::bug,
    stored::{Earlier, Handle, Part, Piece, Shares},
    workers::{Member, ShareName, Task},
};

pub(super) async fn run(
    crew: &mut Crew,
    matrix: Arc<dyn Source>,
    options: &StoreOptions,
) -> Result<Stored, Error> {
    let (site, kept) = (crew.site.clone(), KeptMatrix::new(matrix, options)?);
    kept.notices.iter().for_each(|notice| crew.record(Event::Notice(notice.clone())));
    let (max_memory, primes) = (options.options.max_memory, kept.arithmetic.primes().len());
    let footprint = Footprint::of_store(&site, max_memory, &kept);

    let started = std::time::Instant::now();
    let (planned, mut keepers) = plan(crew, &kept, options.query_size.unwrap_or(1)).await?;
    let members: Vec<_> = keepers.iter().map(|keeper| crew.member(keeper.worker).clone()).collect();
    let layout = footprint.store_layout(
        &planned.code,
        kept.source.shape(),
        keeper_memory(&members, planned.code.recovery_threshold()),
    )?;
    announce(crew, &kept, &planned, layout, &keepers);
    let _reservation = site.reserve(layout.peak, max_memory).await?;
    crew.spent(Phase::Plan, started.elapsed());

    let (matrix, smooth) = (kept.clone(), planned.plan.smooth());
    let measure = move || {
        let anchor = Anchor::measure(matrix.arithmetic.clone(), Side::B, &*matrix.source);
        let anchor = anchor.map_err(|error| matrix.blame(error))?;
        Ok(Arc::new(if smooth { anchor.smooth() } else { anchor }))
    };
    let anchor = crew.compute(Phase::Scale, measure).await?;

    // Until the new shares are in place, the handle is the earlier one with their names added.
    let pieces = kept.source.shape().1.div_ceil(layout.tile_cols) * primes;
    let lists = name_shares(&keepers, pieces)?;
    let mut handle = match &options.earlier {
        Some(Earlier::Appended(stored) | Earlier::Replaced(stored)) => Handle::clone(&stored.0),
        None => Handle::empty(site.address()),
    };
    let earlier_loose = handle.loose.len();
    handle.loose.extend(lists.iter().cloned());
    handle.address = site.address().with(&handle.address);
    record(options, &handle).await?;

    let outcome = send(crew, &kept, (&planned.code, anchor), layout, &mut keepers, &lists).await;
    let outcome = outcome.map(|part| {
        // What a worker took of a part that it did not finish serves no query.
        let mut sound = keepers.iter().map(|keeper| keeper.sound);
        let unfinished = handle.loose.split_off(earlier_loose);
        handle.loose.extend(unfinished.into_iter().filter(|_| sound.next() == Some(false)));
        let is_appended = matches!(options.earlier, Some(Earlier::Appended(_)));
        handle = kept.join(&handle, part, is_appended);
    });
    if outcome.is_ok() {
        record(options, &handle).await?;
    }
    if !handle.loose.is_empty() {
        tidy(crew, &mut handle).await;
        if outcome.is_ok() && handle.loose.is_empty() && handle.parts.len() == 1 {
            // No share is left on any other cluster.
            handle.address = site.address();
        }
        record(options, &handle).await?;
    }
    outcome?;
    let holders = keepers.iter().filter(|keeper| keeper.sound).map(|keeper| keeper.worker);
    crew.record(Event::Finished(holders.collect()));
    crew.record(Event::Verified { error_bound: 0.0, mended: 0, doubtful: 0 });
    Ok(Stored(Arc::new(handle)))
}

/// A code for the workers that answer, and those workers by point.
async fn plan(
    crew: &mut Crew,
    kept: &KeptMatrix,
    query_size: usize,
) -> Result<(Arc<Planned>, Vec<Keeper>), Error> {
    let (inner, cols) = kept.source.shape();
    let shape = Shape::new(query_size, inner, cols);
    let mut planner = Planner::new(&crew.site, kept.options.clone(), shape, &kept.arithmetic, true);
    let first = planner.first(crew).await?;
    let listed = crew.enrol(planner.members().to_vec());
    let mut keepers = keeping::recruit(crew, &listed).await?;
    if keepers.len() < first.least_workers {
        return Err(too_few(first.least_workers, keepers.len()));
    }
    let planned = planner.again(&first, keepers.len(), known_memory(planner.members())).await?;
    keepers.truncate(planned.code.workers());
    Ok((planned, keepers))
}

/// The memory that the tiles should fit. A worker with far less than most goes without a share, unless
/// the code needs it.
fn keeper_memory(keepers: &[Member], threshold: usize) -> Option<u64> {
    let limits = keepers.iter().filter_map(|member| Some(member.link.hello()?.max_memory));
    let mut limits: Vec<u64> = limits.collect();
    limits.sort_unstable_by(|x, y| y.cmp(x));
    let worthwhile = limits.get(limits.len() / 2)? / 4;
    let served = limits.partition_point(|&limit| limit >= worthwhile).max(threshold);
    limits.get(served - 1).copied()
}

fn announce(
    crew: &mut Crew,
    kept: &KeptMatrix,
    planned: &Planned,
    layout: StoreLayout,
    keepers: &[Keeper],
) {
    let (code, (inner, cols)) = (&planned.code, kept.source.shape());
    let mut costs = Costs::default();
    costs.add(code, Shape::new(1, inner, cols), Shape::new(1, inner, layout.tile_cols), false);
    crew.record(Event::Planned(Course {
        code: code.name().to_owned(),
        split: if kept.turned { code.split().transposed() } else { code.split() },
        workers: planned.workers,
        colluding: code.colluding(),
        threshold: code.recovery_threshold(),
        primes: kept.arithmetic.primes().len(),
        costs: Costs { load: 0.0, ..costs },
        notices: planned.plan.notices().to_vec(),
    }));
    let notice = if !crew.site.embedded.is_empty() {
        "the workers are embedded, so they add no privacy, and the shares end with the cluster"
    } else if keepers.iter().any(|keeper| keeper.holder.identity.key.is_none()) {
        "these workers merely state who they are, so one that lies about it could read the \
         others' shares; give each a certificate of its own, and use --tls-dir"
    } else {
        return;
    };
    crew.record(Event::Notice(notice.into()));
}

/// For each keeper, a random name for its share of each piece.
fn name_shares(keepers: &[Keeper], pieces: usize) -> Result<Vec<Shares>, Error> {
    let mut rng = generator()?;
    let mut name = |_| {
        let mut name = ShareName([0; 16]);
        rng.fill_bytes(&mut name.0);
        name
    };
    let list = |keeper: &Keeper| Shares {
        holder: keeper.holder.clone(),
        names: (0..pieces).map(&mut name).collect(),
    };
    Ok(keepers.iter().map(list).collect())
}

/// Encodes each tile under each prime with masks of its own, and hands out the shares.
async fn send(
    crew: &mut Crew,
    kept: &KeptMatrix,
    (code, anchor): (&Arc<Code>, Arc<Anchor>),
    layout: StoreLayout,
    keepers: &mut [Keeper],
    lists: &[Shares],
) -> Result<Part, Error> {
    let ((inner, cols), tile_cols) = (anchor.shape(), layout.tile_cols);
    let scaling = Arc::new(Scaling::alone(anchor.clone()));
    let (mut tiles, mut sent) = (Vec::new(), 0);
    for start in (0..cols).step_by(tile_cols) {
        let width = tile_cols.min(cols - start);
        let bands =
            Bands::new(kept.source.clone(), start..start + width, layout.band_rows, layout.bands);
        let unread = |source| kept.blame(NumberError::Read { matrix: "B", source });
        let mut pieces = Vec::new();
        for &prime in anchor.arithmetic().primes() {
            let shares = encoding(
                code,
                prime,
                Side::B,
                &scaling,
                (bands.clone(), (0, start)),
                layout.cache_bytes,
            )?;
            let names: Vec<_> = lists.iter().map(|list| list.names[sent]).collect();
            let started = std::time::Instant::now();
            keeping::send(crew, keepers, &shares, &names).await?;
            crew.spent(Phase::Exchange, started.elapsed());
            let sound = keepers.iter().filter(|keeper| keeper.sound).count();
            if sound < code.recovery_threshold() {
                return Err(too_few(code.recovery_threshold(), sound));
            }
            let code = code.clone();
            let witness = move || {
                let saved = SavedWitness::new(&shares, &mut generator()?);
                let witness = Witness::load(&saved, code, prime, (inner, width));
                Ok(Piece { names, saved, witness: Arc::new(witness.map_err(Error::system)?) })
            };
            pieces.push(Arc::new(crew.compute(Phase::Verify, witness).await?));
            bands.failure().map_err(unread)?;
            crew.record(Event::Finished(Vec::new()));
            sent += 1;
        }
        tiles.push(pieces);
    }
    let holders = keepers.iter().map(|x| x.sound.then(|| x.holder.clone())).collect();
    Ok(Part { code: code.clone(), anchor, holders, tile_cols, tiles })
}

/// Removes the shares that serve no query. Those that cannot be reached stay on record.
async fn tidy(crew: &mut Crew, handle: &mut Handle) {
    let Ok(replies) = ask(&crew.site, Task::Drop, &handle.loose).await else { return };
    let mut unreached = replies.iter().map(|reply| reply.holdings.is_err());
    handle.loose.retain(|_| unreached.next() == Some(true));
    let unreached = replies.into_iter().filter(|reply| reply.holdings.is_err());
    let mut workers: Vec<String> = unreached.map(|reply| reply.worker).collect();
    workers.sort_unstable();
    workers.dedup();
    if !workers.is_empty() {
        crew.record(Event::Notice(format!(
            "shares that serve no query may be left on {}; dropping the handle removes them too",
            workers.join(", ")
        )));
    }
}

async fn record(options: &StoreOptions, handle: &Handle) -> Result<(), Error> {
    let Some(journal) = options.journal.clone() else { return Ok(()) };
    let stored = Stored(Arc::new(handle.clone()));
    spawn_blocking(move || journal(&stored)).await.map_err(|_| bug())?
}

fn too_few(needed: usize, left: usize) -> Error {
    Error::cluster(format!(
        "storing the matrix needs {needed} workers, and only {left} can take their shares; mend \
         the workers below, or name others in their place"
    ))
}
