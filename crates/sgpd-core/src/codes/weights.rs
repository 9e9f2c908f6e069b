//! Encoding and decoding weights.

use super::{DegreeTable, Mode, Side, interpolate::interpolate, ring::Ring, sparse};

/// The positions of the points used, and for each block of the product a weight for each of them.
pub(super) type Weights = (Vec<usize>, Vec<Vec<u64>>);

pub(super) fn encoding(ring: Ring, table: &DegreeTable, side: Side, point: u64) -> Vec<u64> {
    ring.powers(point, &table.terms(side)).collect()
}

/// Uses the earliest of these checked points that determine the product. A sparse table needs a
/// field.
pub(super) fn decoding(ring: Ring, table: &DegreeTable, points: &[u64]) -> Option<Weights> {
    let threshold = table.recovery_threshold();
    let first = points.get(..threshold)?;
    let (unknowns, wanted) = (table.unknowns(), table.wanted());
    // Without gaps, a sparse table is an ordinary polynomial too.
    if table.mode() == Mode::Dense || unknowns[threshold - 1] - unknowns[0] < threshold as i64 {
        return Some(((0..threshold).collect(), interpolate(ring, first, unknowns[0], &wanted)));
    }
    // The first answers nearly always do, so later ones join the system only as needed.
    if let Some(weights) = sparse::by_window(ring, unknowns, &wanted, first) {
        return Some(((0..threshold).collect(), weights));
    }
    let mut count = threshold;
    while count < points.len() {
        count = points.len().min(2 * count - threshold + 1);
        if let Some(weights) = sparse::by_elimination(ring, unknowns, &wanted, &points[..count]) {
            return Some(weights);
        }
    }
    None
}
