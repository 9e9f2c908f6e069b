//! Which tables are on offer for a split, and on which clusters.

use super::PlanError;
use crate::codes::{
    DegreeTable, Effort, Family, MAX_SETS, MAX_SPARSE_THRESHOLD, MAX_THRESHOLD, MAX_WORKERS,
    Masking, Mode, Recipe, Split, has_roots_of_unity, search, search_periodic, sets_within,
};

/// The most sets of workers that `auto` will have the checker try: a few milliseconds' worth.
const AUTO_SETS: u64 = 20_000;

/// `auto` searches only where the families need at most this many answers. A quick search does not
/// get far on larger tables.
const AUTO_SEARCH_THRESHOLD: usize = 64;

/// A table that has been counted, but perhaps not built.
#[derive(Clone, Debug)]
pub(super) struct Offer {
    pub split: Split,
    pub threshold: usize,
    pub mode: Mode,
    pub period: Option<u64>,
    source: Source,
}

#[derive(Clone, Debug)]
enum Source {
    Recipe(Recipe),
    Table(Box<DegreeTable>),
}

impl Offer {
    pub fn of_table(table: DegreeTable) -> Self {
        Self {
            split: table.split(),
            threshold: table.recovery_threshold(),
            mode: table.mode(),
            period: table.period(),
            source: Source::Table(Box::new(table)),
        }
    }

    pub fn family(&self) -> Option<Family> {
        match &self.source {
            Source::Recipe(recipe) => Some(recipe.family()),
            Source::Table(table) => table.family(),
        }
    }

    /// How many of `workers` get a share.
    pub fn shares(&self, workers: usize) -> usize {
        self.period.map_or(workers, |period| period.min(workers as u64) as usize)
    }

    /// Whether the search modulo a period found it.
    pub fn is_last_resort(&self) -> bool {
        self.period.is_some() && self.family() == Some(Family::Searched)
    }

    fn is_uneven(&self) -> bool {
        matches!(self.source, Source::Recipe(recipe) if recipe.is_uneven())
    }
}

/// What a code must provide, whatever the product.
#[derive(Clone, Copy)]
pub(super) struct Needs {
    pub family: Family,
    pub masking: Masking,
    pub stragglers: usize,
}

impl Needs {
    /// Bounds the counts, so that no formula overflows.
    pub fn new(family: Family, masking: Masking, stragglers: usize) -> Result<Self, PlanError> {
        let (colluding, most) = (masking.colluding, (MAX_THRESHOLD - 1) / 2);
        if colluding > most {
            let message = format!(
                "{colluding} colluding workers are too many; give --colluding at most {most}"
            );
            return Err(PlanError::Impossible(message));
        }
        if stragglers >= MAX_WORKERS {
            return Err(PlanError::Impossible(format!(
                "{stragglers} stragglers are too many; a cluster has at most {MAX_WORKERS} workers, \
                 so lower --stragglers"
            )));
        }
        Ok(Self { family, masking, stragglers })
    }

    /// Whether the checker can afford unevenly spaced masks on this cluster.
    pub fn allows_uneven(self, workers: usize) -> bool {
        let budget = if self.family == Family::Auto { AUTO_SETS } else { MAX_SETS };
        sets_within(workers, self.masking.colluding, budget)
    }

    /// Visits the formula tables for `split` that the fields and the decoder allow.
    pub fn each_offer(self, split: Split, uneven: bool, mut visit: impl FnMut(Offer)) {
        Recipe::each(self.family, split, self.masking, uneven, |recipe| {
            let (period, mode) = (recipe.period(), recipe.mode());
            if period.is_none_or(has_roots_of_unity) {
                let threshold = recipe.threshold();
                let limit = if mode == Mode::Dense { MAX_THRESHOLD } else { MAX_SPARSE_THRESHOLD };
                if threshold <= limit {
                    visit(Offer { split, threshold, mode, period, source: Source::Recipe(recipe) });
                }
            }
        });
    }

    /// Whether `offer` leaves enough to spare on this cluster, and may be used there.
    pub fn admits(self, offer: &Offer, workers: usize) -> bool {
        let shares = offer.shares(workers);
        let chosen = self.family != Family::Auto || offer.is_last_resort();
        offer.threshold + self.stragglers <= shares
            && (!offer.is_uneven() || self.allows_uneven(workers))
            && (offer.period.is_none()
                || chosen
                || shares == workers && self.always_recovers(offer, workers))
    }

    /// Whether a cyclic code is sure to survive the loss of any `stragglers` workers.
    ///
    /// On roots of unity, some sets of answers are singular by structure and not by chance. By the
    /// BCH bound none is, if the product leaves a run of exponents unused that is as long as the
    /// number of points missing.
    pub fn always_recovers(self, offer: &Offer, workers: usize) -> bool {
        let Some(period) = offer.period.filter(|_| self.stragglers > 0) else { return true };
        let missing = period as i64 - offer.shares(workers) as i64 + self.stragglers as i64;
        self.table(offer).is_ok_and(|table| {
            let used = table.unknowns();
            let next = used[1..].iter().copied().chain([used[0] + period as i64]);
            used.iter().zip(next).any(|(exponent, next)| next - exponent > missing)
        })
    }

    /// The lowest threshold among the families that a search has to beat, if one is to be run.
    pub fn search_bound(self, split: Split) -> Option<usize> {
        self.bound_within(split, AUTO_SEARCH_THRESHOLD)
    }

    fn bound_within(self, split: Split, auto_limit: usize) -> Option<usize> {
        let limit = match self.family {
            _ if self.masking.colluding == 0 => return None,
            Family::Searched => MAX_SPARSE_THRESHOLD,
            // Where only one dimension is cut, the search has nothing to add to the families.
            Family::Auto if split.volume() > split.t().max(split.s()).max(split.d()) => auto_limit,
            _ => return None,
        };
        if split.volume() >= limit {
            return None;
        }
        let mut bound = usize::MAX;
        Recipe::each(Family::Searched, split, self.masking, false, |recipe| {
            bound = bound.min(recipe.threshold());
        });
        (bound <= limit).then_some(bound)
    }

    /// A table shorter than the families' for `split`, if the search finds one.
    pub fn searched(self, split: Split) -> Option<Offer> {
        let effort = if self.family == Family::Auto { Effort::Quick } else { Effort::Thorough };
        search(split, self.masking, self.search_bound(split)?, effort).map(Offer::of_table)
    }

    /// A table with a period, for a given split on a cluster that is too small for any other. It
    /// can use no more workers than its period, so elsewhere it would cost those to spare.
    pub fn last_resort(self, split: Split) -> Option<Offer> {
        let bound = self.bound_within(split, MAX_SPARSE_THRESHOLD).filter(|_| self.stragglers == 0);
        search_periodic(split, self.masking, bound?).map(Offer::of_table)
    }

    pub fn table(self, offer: &Offer) -> Result<DegreeTable, PlanError> {
        Ok(match &offer.source {
            // The families are the search's starting point, and so may be its result.
            Source::Recipe(recipe) if self.family == Family::Searched => {
                recipe.table()?.named(Some(Family::Searched))
            }
            Source::Recipe(recipe) => recipe.table()?,
            Source::Table(table) => (**table).clone(),
        })
    }
}
