//! Ranks splits and codes by estimated time.

use sgpd_kernel::Shape;

use super::{
    PlanError, Request,
    estimate::Job,
    least::too_few,
    offer::{Needs, Offer},
};
use crate::codes::{Family, MAX_THRESHOLD, Mode, Split};

/// The best `count` offers for the request, quickest first: one for each split, or for each family
/// if the split is given. Never empty.
pub(super) fn rank(request: &Request, needs: Needs, count: usize) -> Result<Vec<Offer>, PlanError> {
    let mut ranking = Ranking {
        request,
        needs,
        count,
        uneven: needs.allows_uneven(request.workers),
        best: Vec::new(),
        to_search: Vec::new(),
        nearest: None,
    };
    match request.split {
        Some(split) => ranking.consider(split),
        None => ranking.consider_all(),
    }
    ranking.search();
    if ranking.best.is_empty()
        && ranking.nearest.is_none()
        && let Some(offer) = request.split.and_then(|split| needs.last_resort(split))
    {
        ranking.add(offer);
    }
    if !ranking.best.is_empty() {
        return Ok(ranking.best.into_iter().map(|(_, offer)| offer).collect());
    }
    Err(ranking.nearest.unwrap_or_else(|| too_few(needs, request.split, request.workers)))
}

struct Ranking<'a> {
    request: &'a Request,
    needs: Needs,
    count: usize,
    uneven: bool,
    /// With their estimated seconds, in ascending order.
    best: Vec<(f64, Offer)>,
    /// Splits that a shorter table might bring to the top, with the seconds they would then take.
    to_search: Vec<(f64, Split)>,
    /// Among the offers refused for the workers' room alone, the refusal that is easiest to mend.
    nearest: Option<PlanError>,
}

impl Ranking<'_> {
    /// The most answers that a code may need.
    fn room(&self) -> usize {
        self.request.workers.saturating_sub(self.needs.stragglers).min(MAX_THRESHOLD)
    }

    /// The time that an offer must beat to be listed.
    fn cutoff(&self) -> f64 {
        self.best.get(self.count - 1).map_or(f64::INFINITY, |&(seconds, _)| seconds)
    }

    fn consider_all(&mut self) {
        let Shape { rows, inner, cols } = self.request.shape;
        let volume = self.room().saturating_sub(self.needs.masking.colluding);
        // More parts that leave the blocks as large only add padding. Cyclic codes exist for few
        // splits, though, so a padded one may be all there is.
        let padded = self.needs.family == Family::Cyclic;
        let parts = |size: usize| -> Vec<usize> {
            let useful = |&n: &usize| n == 1 || padded || size.div_ceil(n) < size.div_ceil(n - 1);
            (1..=volume).filter(useful).collect()
        };
        let (ts, ss, ds) = (parts(rows), parts(inner), parts(cols));
        let rows_for =
            |s: usize| ts.iter().take_while(move |&&t| t * s <= volume).map(move |&t| (t, s));
        // A coarse sample first tightens the cutoff, so that the rest mostly cost one estimate.
        let (sample, rest): (Vec<_>, Vec<_>) = (ss.iter().flat_map(|&s| rows_for(s)))
            .partition(|&(t, s)| t.is_power_of_two() && s.is_power_of_two());
        for (t, s) in sample.into_iter().chain(rest) {
            let fitting = ds.iter().take_while(|&&d| t * s * d <= volume);
            for split in fitting.filter_map(|&d| Split::new(t, s, d).ok()) {
                self.consider(split);
            }
        }
    }

    fn consider(&mut self, split: Split) {
        let (request, needs) = (self.request, self.needs);
        // No table is shorter than this, and only a chosen cyclic code leaves workers out.
        let floor = split.volume() + needs.masking.colluding;
        let shares = if needs.family == Family::Cyclic { floor } else { request.workers };
        let seconds =
            |threshold, mode| request.job(split, needs.masking, shares, threshold, mode).cost();
        // Fewer shares move less, but wait longer.
        let wait = request.wait.expected(floor, request.workers);
        let least = Job { wait, ..request.job(split, needs.masking, shares, floor, Mode::Dense) };
        if least.cost() > self.cutoff() {
            return;
        }
        needs.each_offer(split, self.uneven, |offer| self.add(offer));
        if let Some(bound) = needs.search_bound(split) {
            // The search seldom saves more than an eighth of the answers.
            let hope = bound - bound.div_ceil(8);
            if request.split.is_some() || hope <= self.room() {
                self.to_search.push((seconds(hope, Mode::Sparse), split));
            }
        }
    }

    /// Searches the most promising splits; fewer on a small cluster, whose jobs may be tiny.
    fn search(&mut self) {
        let small = self.needs.family == Family::Auto && self.request.workers <= 16;
        let mut splits = std::mem::take(&mut self.to_search);
        splits.sort_by(|x, y| x.0.total_cmp(&y.0));
        for (seconds, split) in splits.into_iter().take(if small { 2 } else { 8 }) {
            if seconds <= self.cutoff()
                && let Some(offer) = self.needs.searched(split)
            {
                self.add(offer);
            }
        }
    }

    fn add(&mut self, offer: Offer) {
        let (request, needs) = (self.request, self.needs);
        if !needs.admits(&offer, request.workers) {
            return;
        }
        let (split, shares) = (offer.split, offer.shares(request.workers));
        let seconds = request.job(split, needs.masking, shares, offer.threshold, offer.mode).cost();
        // Within a chosen family and split, the lowest threshold is the one that was asked for.
        let by_threshold = request.split.is_some() && needs.family != Family::Auto;
        if !by_threshold && seconds > self.cutoff() {
            return;
        }
        if let Err(error) = request.room_for(split) {
            // Tiles mend a lack of memory, and nothing on the master mends a lack of storage.
            let distance = |error: &PlanError| match *error {
                PlanError::WorkerMemory { needed, .. } => (0, needed),
                PlanError::WorkerStorage { needed, .. } => (1, needed),
                _ => (2, 0),
            };
            self.nearest = self.nearest.take().into_iter().chain([error]).min_by_key(distance);
            return;
        }
        let rival = self.best.iter().position(|(_, other)| match request.split {
            Some(_) => by_threshold || other.family() == offer.family(),
            None => other.split == split,
        });
        if let Some(rival) = rival {
            let (other_seconds, other) = &self.best[rival];
            let better = if by_threshold {
                offer.threshold < other.threshold
            } else {
                seconds < *other_seconds
            };
            if !better {
                return;
            }
            self.best.remove(rival);
        }
        // Ties go to the earlier offer, which is the simpler code.
        let place = self.best.partition_point(|&(other, _)| other <= seconds);
        self.best.insert(place, (seconds, offer));
        self.best.truncate(self.count);
    }
}
