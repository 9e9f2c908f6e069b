//! Decoding weights for a product with gaps between its exponents.

use super::{
    eliminate::{self, product},
    interpolate::interpolate,
    ring::Ring,
    weights::Weights,
};

/// The weights for exactly as many points as `unknowns`. `None` if the system is singular.
///
/// Interpolating as if the n exponents filled a window of n in a row gives weights L that are
/// right for every exponent inside. If h exponents lie outside, the window has h holes, whose rows
/// of L see those h exponents alone. So multiples of these rows put the weights right, and only
/// an h×h system is left to solve.
pub(super) fn by_window(
    field: Ring,
    unknowns: &[i64],
    wanted: &[i64],
    points: &[u64],
) -> Option<Vec<Vec<u64>>> {
    let n = points.len();
    let count_from = |at: usize| unknowns[at..].partition_point(|e| e - unknowns[at] < n as i64);
    let lowest = unknowns[(0..n).max_by_key(|&at| count_from(at))?];
    let window = lowest..lowest + n as i64;
    let outside: Vec<i64> = unknowns.iter().copied().filter(|e| !window.contains(e)).collect();
    let holes = window.clone().filter(|e| unknowns.binary_search(e).is_err());
    let h = outside.len();
    // With so little inside, eliminating everything is less work.
    if 3 * h > 2 * n {
        return by_elimination(field, unknowns, wanted, points).map(|(_, weights)| weights);
    }

    // A wanted exponent outside the window starts from weights of zero.
    let read: Vec<i64> =
        holes.chain(wanted.iter().map(|&e| e.clamp(lowest, window.end - 1))).collect();
    let mut rows = interpolate(field, points, lowest, &read);
    let strays = || wanted.iter().enumerate().filter(|(_, e)| !window.contains(e));
    strays().for_each(|(block, _)| rows[h + block].fill(0));

    // What each row reads of each exponent outside, less what it should read.
    let powers: Vec<Vec<u64>> =
        points.iter().map(|&z| field.powers(z, &outside).collect()).collect();
    let mut errors = product(field.modulus, &rows, &powers);
    for (block, exponent) in strays() {
        errors[h + block][outside.binary_search(exponent).ok()?] = field.sub(0, 1);
    }
    let (of_holes, of_wanted) = errors.split_at(h);
    let with_unit = |(index, row): (usize, &Vec<u64>)| {
        row.iter().copied().chain((0..h).map(|col| u64::from(col == index))).collect()
    };
    let (_, inverse) =
        eliminate::solve(field, of_holes.iter().enumerate().map(with_unit).collect(), h)?;

    let mut weights = rows.split_off(h);
    let corrections = product(field.modulus, &product(field.modulus, of_wanted, &inverse), &rows);
    for (row, correction) in weights.iter_mut().zip(corrections) {
        row.iter_mut().zip(correction).for_each(|(x, y)| *x = field.sub(*x, y));
    }
    Some(weights)
}

/// Solves, for each wanted exponent, Σ weight·point^e = 1 at that exponent and 0 at all others,
/// with the earliest points that will do.
pub(super) fn by_elimination(
    field: Ring,
    unknowns: &[i64],
    wanted: &[i64],
    points: &[u64],
) -> Option<Weights> {
    let mut rows = vec![vec![0; points.len() + wanted.len()]; unknowns.len()];
    for (col, &point) in points.iter().enumerate() {
        for (row, value) in rows.iter_mut().zip(field.powers(point, unknowns)) {
            row[col] = value;
        }
    }
    let mut blocks = vec![None; unknowns.len()];
    for (block, exponent) in wanted.iter().enumerate() {
        let row = unknowns.binary_search(exponent).ok()?;
        rows[row][points.len() + block] = 1;
        blocks[row] = Some(block);
    }
    // With the wanted equations last and in order, the right-hand sides fill in as late as they can.
    let mut ordered: Vec<_> = blocks.into_iter().zip(rows).collect();
    ordered.sort_by_key(|(block, _)| *block);
    let rows = ordered.into_iter().map(|(_, row)| row).collect();

    let (used, solved) = eliminate::solve(field, rows, points.len())?;
    let column = |block| solved.iter().map(|row| row[block]).collect();
    Some((used, (0..wanted.len()).map(column).collect()))
}
