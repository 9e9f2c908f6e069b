//! How many terms each entry of a product may take on the master.
//!
//! Spending a budget as the rectangles come would make the result depend on their order. So one
//! limit holds for every entry, and a fixed sample of the entries sets it: the highest at which
//! the whole product is expected to stay within the budget.

use super::{
    NumberError,
    screen::Screen,
    terms::{CHUNK, Entry, LINES, Terms},
};

/// Entries in the sample.
pub(super) const SAMPLE: usize = 4 * LINES;
/// The costliest entries of the sample are left out, so that a rare one does not count as common.
const OUTLIERS: usize = 4;

/// 0.1% of the product's terms, but enough for all of a small one or of a few entries.
pub(super) fn budget([rows, inner, cols]: [usize; 3]) -> u64 {
    let all = rows as f64 * inner as f64 * cols as f64;
    ((all / 1000.0) as u64).max(1 << 30).max((inner as u64).saturating_mul(SAMPLE as u64))
}

/// The most terms that any one entry may take, not counting zeros.
pub(super) fn most_terms(terms: Terms<'_>, budget: u64) -> Result<u64, NumberError> {
    let ([a, b], screen) = (terms.operands, Screen::new(terms.scaling));
    let each = budget as f64 / (a.outer() as f64 * b.outer() as f64);
    if each >= a.inner() as f64 {
        return Ok(u64::MAX);
    }
    let (rows, cols) = (pick(a.outer(), 0), pick(b.outer(), 1));
    let entry = |n: usize| {
        // Every row in turn, so that each has its fair share of the sample.
        let slots = [n % rows.len(), (scatter(n as u64) % cols.len() as u64) as usize];
        Entry::new(slots, f64::INFINITY, screen.exponent(rows[slots[0]], cols[slots[1]]))
    };
    let mut sample: Vec<Entry> = (0..SAMPLE).map(entry).collect();
    terms.sum([&rows, &cols], &mut sample, u64::MAX)?;
    let cost = |Entry { slots, sum, terms, exponent, .. }: &Entry| {
        let place = (rows[usize::from(slots[0])], cols[usize::from(slots[1])]);
        screen.doubt(place, sum.value(0)).map_or(0.0, |need| {
            // A sum stops once it is large enough, at the end of a chunk.
            let share = need / sum.size(*exponent) + CHUNK as f64 / a.inner() as f64;
            *terms as f64 * share.min(1.0)
        })
    };
    let mut costs: Vec<f64> = sample.iter().map(cost).collect();
    costs.sort_by(f64::total_cmp);
    costs.truncate(SAMPLE - OUTLIERS);
    let mut left = each * costs.len() as f64;
    for (n, &cost) in costs.iter().enumerate() {
        let fair = left / (costs.len() - n) as f64;
        if cost > fair {
            return Ok(fair as u64);
        }
        left -= cost;
    }
    Ok(u64::MAX)
}

/// Up to [`LINES`] of `count` lines, ascending: one from each of equal stretches.
fn pick(count: usize, salt: u64) -> Vec<usize> {
    let picks = count.min(LINES);
    let edge = |n: usize| (n as u128 * count as u128 / picks as u128) as usize;
    let within = |n: usize| scatter((n as u64) << 32 | salt) % (edge(n + 1) - edge(n)) as u64;
    (0..picks).map(|n| edge(n) + within(n) as usize).collect()
}

/// A fixed hash, so that the sample follows no pattern that a matrix may have.
fn scatter(x: u64) -> u64 {
    let mix = |x: u64| (x ^ x >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    mix(mix(mix(x + 1))) >> 16
}
