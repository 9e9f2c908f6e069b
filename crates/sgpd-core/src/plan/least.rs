//! The least cluster, and the shortest table, that meet a request of any shape.

use super::{
    PlanError,
    offer::{Needs, Offer},
};
use crate::{
    codes::{
        CheckError, Code, DegreeTable, Family, MAX_SPARSE_THRESHOLD, MAX_THRESHOLD, MAX_WORKERS,
        Masking, Recipe, Side, Split,
    },
    field::Prime,
};

/// The smallest cluster on which these options can be planned.
///
/// `stragglers` is a number, or `None` for the default: 1, but 0 with a split, a table or a cyclic
/// code.
pub fn least_workers(
    colluding: usize,
    stragglers: impl Into<Option<usize>>,
    split: Option<Split>,
    family: Family,
    table: Option<&DegreeTable>,
) -> Result<usize, PlanError> {
    least_workers_public(None, colluding, stragglers, split, family, table)
}

/// Unstable. [`least_workers`], where one side may be public.
pub fn least_workers_public(
    public: Option<Side>,
    colluding: usize,
    stragglers: impl Into<Option<usize>>,
    split: Option<Split>,
    family: Family,
    table: Option<&DegreeTable>,
) -> Result<usize, PlanError> {
    let fixed = split.is_some() || table.is_some() || family == Family::Cyclic;
    let needs = Needs::new(
        family,
        Masking::new(colluding, public),
        stragglers.into().unwrap_or(usize::from(!fixed)),
    )?;
    match table {
        Some(table) => {
            agree(table, colluding, split, family)?;
            let workers = least_for_table(table, needs.stragglers)?;
            Code::check_public(table.clone(), workers, public)?;
            Ok(workers)
        }
        None => least_from(needs, split, 1),
    }
}

/// The table of `family` with the lowest recovery threshold for `split`.
///
/// Given `workers`, it is one that the planner would offer on that cluster, and the checker has
/// passed it there. Otherwise a named family gives its shortest table even if no cluster's secrecy
/// can be checked for it, and searched tables with a period are left out, since they suit only the
/// smallest clusters.
pub fn shortest_table(
    split: Split,
    colluding: usize,
    stragglers: usize,
    family: Family,
    workers: Option<usize>,
) -> Result<DegreeTable, PlanError> {
    shortest_table_public(None, split, colluding, stragglers, family, workers)
}

/// Unstable. [`shortest_table`], where one side may be public.
pub fn shortest_table_public(
    public: Option<Side>,
    split: Split,
    colluding: usize,
    stragglers: usize,
    family: Family,
    workers: Option<usize>,
) -> Result<DegreeTable, PlanError> {
    let needs = Needs::new(family, Masking::new(colluding, public), stragglers)?;
    let usable = |offer: &Offer| match workers {
        Some(workers) => needs.admits(offer, workers),
        None if family != Family::Auto && offer.period.is_none() => true,
        None => needs.admits(offer, offer.threshold + stragglers),
    };
    let shortest = offers(needs, split).into_iter().filter(usable).min_by_key(|o| o.threshold);
    let shortest =
        shortest.or_else(|| workers.and_then(|_| needs.last_resort(split)).filter(usable));
    let table = match (shortest, workers) {
        (Some(offer), _) => needs.table(&offer)?,
        (None, Some(workers)) => return Err(too_few(needs, Some(split), workers)),
        (None, None) => return Err(never(needs, split)),
    };
    if let Some(workers) = workers {
        Code::check_public(table.clone(), workers, public)?;
    }
    Ok(table)
}

/// Refuses a given table that contradicts the other options.
pub(super) fn agree(
    table: &DegreeTable,
    colluding: usize,
    split: Option<Split>,
    family: Family,
) -> Result<(), PlanError> {
    if table.colluding() < colluding {
        return Err(PlanError::TooFewMasks { masks: table.colluding(), colluding });
    }
    if let Some(split) = split.filter(|&split| split != table.split()) {
        return Err(PlanError::Impossible(format!(
            "the plan has the split {}, not {split}; leave out --split or --plan",
            table.split()
        )));
    }
    if family != Family::Auto && table.family() != Some(family) {
        return Err(PlanError::Impossible(format!(
            "the plan's code is {}, not {family}; leave out --code or --plan",
            table.name()
        )));
    }
    Ok(())
}

pub(super) fn least_for_table(table: &DegreeTable, stragglers: usize) -> Result<usize, PlanError> {
    let needed = table.recovery_threshold() + stragglers;
    match table.period() {
        Some(period) if period < needed as u64 => {
            Err(too_few_points(period, table.recovery_threshold(), stragglers))
        }
        _ => Ok(needed),
    }
}

/// Why nothing is on offer for this cluster.
pub(super) fn too_few(needs: Needs, split: Option<Split>, workers: usize) -> PlanError {
    let (colluding, stragglers) = (needs.masking.colluding, needs.stragglers);
    match least_from(needs, split, workers.saturating_add(1)) {
        Ok(needed) => {
            let cyclic = Needs { family: Family::Cyclic, ..needs };
            let fits = |split| offers(cyclic, split).iter().any(|o| cyclic.admits(o, workers));
            let cyclic_fits = needs.family == Family::Auto && split.is_some_and(fits);
            PlanError::TooFewWorkers { workers, needed, colluding, stragglers, split, cyclic_fits }
        }
        Err(error) => error,
    }
}

fn offers(needs: Needs, split: Split) -> Vec<Offer> {
    let mut offers = Vec::new();
    needs.each_offer(split, true, |offer| offers.push(offer));
    offers.extend(needs.searched(split));
    offers
}

/// The smallest cluster of at least `floor` workers that some offer admits.
pub(super) fn least_from(
    needs: Needs,
    split: Option<Split>,
    floor: usize,
) -> Result<usize, PlanError> {
    let last_resort = split.and_then(|split| needs.last_resort(split));
    let least = |split| {
        let sized = |offer: Offer| {
            let workers = floor.max(offer.threshold + needs.stragglers);
            (workers <= MAX_WORKERS && needs.admits(&offer, workers)).then_some(workers)
        };
        offers(needs, split).into_iter().chain(last_resort.clone()).filter_map(sized).min()
    };
    let found = match split {
        // The uncut product may have a period that the fields lack, where a longer one will do.
        None if needs.family == Family::Cyclic => {
            let inner = (1..=MAX_SPARSE_THRESHOLD).find_map(|s| least(Split::new(1, s, 1).ok()?));
            // Only outer splits can have shares to spare. They need more answers than blocks.
            let mut best = inner;
            for d in needs.masking.colluding.max(2)..=MAX_SPARSE_THRESHOLD.isqrt() {
                for t in d..=MAX_SPARSE_THRESHOLD / d {
                    if best.is_some_and(|best| t * d >= best) {
                        break;
                    }
                    let found = Split::new(t, 1, d).ok().and_then(least);
                    best = best.into_iter().chain(found).min();
                }
            }
            best
        }
        _ => least(split.unwrap_or(Split::WHOLE)),
    };
    found.ok_or_else(|| never(needs, split.unwrap_or(Split::WHOLE)))
}

/// Why no cluster at all would do.
fn never(needs: Needs, split: Split) -> PlanError {
    let Needs { family, masking: masking @ Masking { colluding, .. }, stragglers } = needs;
    if family == Family::Cyclic {
        let mut cyclic = None;
        Recipe::each(family, split, masking, false, |recipe| {
            cyclic = recipe.period().map(|period| (period, recipe.threshold()));
        });
        let Some((period, threshold)) = cyclic else {
            return PlanError::Impossible(format!(
                "no cyclic code that --code names has the split {split} and {colluding} \
                 colluding; it takes a split 1,S,1 and at least 1 colluding, or T,1,D, from 2 to \
                 min(T,D) colluding and no public side; leave out --code to let the planner \
                 choose, which searches for a cyclic table where nothing else fits"
            ));
        };
        let mut moduli = Prime::ALL.into_iter().map(|prime| prime.modulus().get());
        if let Some(modulus) = moduli.find(|modulus| !(modulus - 1).is_multiple_of(period)) {
            return CheckError::NoRootOfUnity { period, modulus }.into();
        }
        if threshold <= MAX_SPARSE_THRESHOLD {
            return too_few_points(period, threshold, stragglers);
        }
    }
    PlanError::Impossible(format!(
        "the split {split} with {colluding} colluding and {stragglers} straggling is beyond the \
         limits of {MAX_WORKERS} workers and {MAX_THRESHOLD} answers ({MAX_SPARSE_THRESHOLD} for a \
         sparse code); choose a coarser --split, or lower --colluding or --stragglers"
    ))
}

fn too_few_points(period: u64, threshold: usize, stragglers: usize) -> PlanError {
    PlanError::Impossible(format!(
        "this cyclic code has {period} shares and needs {threshold} answers, so it cannot spare \
         {stragglers} on any cluster; lower --stragglers, or choose another --code or --plan"
    ))
}
