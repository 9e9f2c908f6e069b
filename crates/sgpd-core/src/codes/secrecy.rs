//! Secrecy: the masks seen by any set of colluding workers are independent.
//!
//! With c masks, c workers see their data plus M·masks, where M holds each worker's point raised to
//! each mask's exponent. If M is invertible, that view is uniform whatever the data.

use super::{CheckError, DegreeTable, Side, points::first_repeat, ring::Ring};

/// The most sets of workers that the checker tries, for each side and prime.
pub(crate) const MAX_SETS: u64 = 10_000_000;

/// Bounds the cost of one set. Larger sets exceed [`MAX_SETS`] on any cluster twice their size.
const MAX_SET_SIZE: usize = 16;

/// Whether there are at most `budget` sets of `colluding` among `workers`.
pub(crate) fn sets_within(workers: usize, colluding: usize, budget: u64) -> bool {
    // The partial results C(workers − colluding + k, k) only grow, and the divisions are exact.
    let rest = workers.saturating_sub(colluding) as u128;
    let grow =
        |sets: u128, k| Some(sets * (rest + k) / k).filter(|&sets| sets <= u128::from(budget));
    colluding <= MAX_SET_SIZE && (1..=colluding as u128).try_fold(1, grow).is_some()
}

/// Proves one side secret on these non-zero points, or names workers who can cancel its masks.
pub(super) fn check(
    field: Ring,
    table: &DegreeTable,
    side: Side,
    points: &[u64],
) -> Result<(), CheckError> {
    let masks = table.masks(side);
    let (colluding, workers) = (masks.len(), points.len());
    let leak = if colluding < 2 {
        None
    } else if let Some(step) = common_step(table, masks) {
        // M is a Vandermonde matrix in the step-th powers, with each row scaled by a non-zero.
        first_repeat(points.iter().map(|&point| field.power(point, step))).map(Vec::from)
    } else if sets_within(workers, colluding, MAX_SETS) {
        let rows: Vec<u64> = points.iter().flat_map(|&point| field.powers(point, masks)).collect();
        dependent_set(field, &rows, colluding, 0)
    } else {
        return Err(CheckError::TooManySets { side, colluding, workers });
    };
    leak.map_or(Ok(()), |workers| {
        Err(CheckError::Leak { side, workers, modulus: field.modulus.get() })
    })
}

/// The step of two or more masks that form an arithmetic progression, as given or when sorted.
fn common_step(table: &DegreeTable, masks: &[i64]) -> Option<i64> {
    let step = |masks: &[i64]| {
        let mut gaps = masks.windows(2).map(|pair| table.reduce(pair[1] - pair[0]));
        gaps.next().filter(|&first| gaps.all(|gap| gap == first))
    };
    let mut sorted = masks.to_vec();
    sorted.sort_unstable();
    step(&sorted).or_else(|| step(masks))
}

/// Finds at most `width` linearly dependent rows, numbered from `first`, by trying every set.
///
/// Each row in turn is taken as the lowest of the set and eliminated from the rows after it, which
/// leaves the same question one column narrower. Sets with a common prefix share its work.
fn dependent_set(field: Ring, rows: &[u64], width: usize, first: usize) -> Option<Vec<usize>> {
    if width == 1 {
        return rows.iter().position(|&x| x == 0).map(|row| vec![first + row]);
    }
    let mut reduced = Vec::with_capacity(rows.len());
    // With fewer rows than columns, the one set to try is all of them.
    let starts = (rows.len() / width).saturating_sub(width) + 1;
    for (index, row) in rows.chunks_exact(width).enumerate().take(starts) {
        let Some(pivot) = row.iter().position(|&x| x != 0) else {
            return Some(vec![first + index]);
        };
        reduced.clear();
        for later in rows[(index + 1) * width..].chunks_exact(width) {
            let others = (0..width).filter(|&col| col != pivot);
            reduced.extend(others.map(|col| {
                field.sub(field.mul(later[col], row[pivot]), field.mul(row[col], later[pivot]))
            }));
        }
        if let Some(mut set) = dependent_set(field, &reduced, width - 1, first + index + 1) {
            set.insert(0, first + index);
            return Some(set);
        }
    }
    None
}
