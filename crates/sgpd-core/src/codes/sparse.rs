//! Decoding weights for a product with gaps between its exponents.

use sgpd_kernel::{accumulate, combine};

use super::{
    eliminate::{self, product},
    interpolate::{interpolate, vanishing},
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
    let (below, above) =
        (unknowns.partition_point(|&e| e < lowest), unknowns.partition_point(|&e| e < window.end));
    let holes: Vec<i64> = window.clone().filter(|e| unknowns.binary_search(e).is_err()).collect();
    let h = holes.len();
    // With so little inside, or so far to go outside, eliminating everything is less work.
    if 3 * h > 2 * n || unknowns[n - 1] - unknowns[0] > 64 * n as i64 {
        return by_elimination(field, unknowns, wanted, points).map(|(_, weights)| weights);
    }

    // On the points, a power outside the window equals its remainder by their vanishing polynomial.
    // So that is what the rows of L read of it. One equation a power: the holes' rows, in the
    // unknown multiples, must read what each wanted row reads in error.
    let mut equations = Vec::with_capacity(h);
    let mut equation = |exponent: i64, reads: &dyn Fn(i64) -> u64| {
        let error = |&e: &i64| {
            if window.contains(&e) { reads(e) } else { field.sub(0, (e == exponent).into()) }
        };
        equations.push(holes.iter().chain(wanted).map(error).collect());
    };
    let mut divisor = vanishing(field, points);
    let upwards = unknowns[above..].iter().map(|e| e - (window.end - 1));
    remainders(field, &divisor, upwards, |distance, remainder| {
        equation(window.end - 1 + distance, &|e| remainder[(e - lowest) as usize]);
    });
    // Below the window it is the same in 1/z.
    divisor.reverse();
    remainders(
        field,
        &divisor,
        unknowns[..below].iter().rev().map(|e| lowest - e),
        |distance, remainder| {
            equation(lowest - distance, &|e| remainder[(window.end - 1 - e) as usize]);
        },
    );
    let (_, solved) = eliminate::solve(field, equations, h)?;
    let negated = |block| solved.iter().map(|row| field.sub(0, row[block])).collect();
    let multiples: Vec<Vec<u64>> = (0..wanted.len()).map(negated).collect();

    // A wanted exponent outside the window has no row of its own.
    let inside = wanted.iter().filter(|e| window.contains(e));
    let rows = interpolate(
        field,
        points,
        lowest,
        &holes.iter().chain(inside).copied().collect::<Vec<_>>(),
    );
    let mut weights = product(field.modulus, &multiples, &rows[..h], n);
    let inside = weights.iter_mut().zip(wanted).filter(|(_, e)| window.contains(e));
    inside.zip(&rows[h..]).for_each(|((sum, _), own)| accumulate(field.modulus, &[1], &[own], sum));
    Some(weights)
}

/// Visits z^(n − 1 + distance) modulo a `divisor` of degree n, for ascending distances.
fn remainders(
    field: Ring,
    divisor: &[u64],
    distances: impl Iterator<Item = i64>,
    mut visit: impl FnMut(i64, &[u64]),
) {
    let n = divisor.len() - 1;
    let scale = field.sub(0, field.inverse(divisor[n]));
    // With a zero in front, the same words are the remainder times z.
    let (mut times_z, mut next, mut reached) = (vec![0; n + 1], vec![0; n + 1], 0);
    times_z[n] = 1;
    for distance in distances {
        for _ in reached..distance {
            let weights = [1, field.mul(times_z[n], scale)];
            combine(field.modulus, &weights, &[&times_z, divisor], &mut next[1..]);
            std::mem::swap(&mut times_z, &mut next);
        }
        reached = distance;
        visit(distance, &times_z[1..]);
    }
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
