//! Gauss–Jordan elimination, with nearly all of the work in the kernel's matrix product.

use std::ops::Range;

use rayon::{ThreadPoolBuilder, prelude::*};
use sgpd_kernel::{Control, Kernel, Modulus, Shape, accumulate, combine};

use super::ring::Ring;

/// Multiply-adds that repay packing for the kernel, and a thread's start.
const LARGE: usize = 1 << 22;

/// Solves a system whose first `columns` columns are its left-hand side. Returns the earliest
/// independent columns, and the solution's row for each. `None` if the rows are dependent there.
pub(super) fn solve(
    field: Ring,
    mut rows: Vec<Vec<u64>>,
    columns: usize,
) -> Option<(Vec<usize>, Vec<Vec<u64>>)> {
    let pivots = reduce(field, &mut rows, columns)?;
    let mut solved: Vec<_> = pivots.into_iter().zip(rows).collect();
    solved.sort_unstable_by_key(|(pivot, _)| *pivot);
    Some(solved.into_iter().map(|(pivot, row)| (pivot, row[columns..].to_vec())).unzip())
}

/// Brings `rows` to reduced form, one half after the other, and returns each row's pivot.
fn reduce(field: Ring, rows: &mut [Vec<u64>], columns: usize) -> Option<Vec<usize>> {
    match rows {
        [] => Some(Vec::new()),
        [row] => {
            let pivot = row[..columns].iter().position(|&x| x != 0)?;
            let mut unit = vec![0; row.len()];
            combine(field.modulus, &[field.inverse(row[pivot])], &[row], &mut unit);
            *row = unit;
            Some(vec![pivot])
        }
        _ => {
            let (upper, lower) = rows.split_at_mut(rows.len() / 2);
            let first = reduce(field, upper, columns)?;
            clear(field.modulus, lower, upper, &first);
            let second = reduce(field, lower, columns)?;
            clear(field.modulus, upper, lower, &second);
            Some([first, second].concat())
        }
    }
}

/// Zeroes `rows` at `pivots`. Each source is 1 at its own pivot and 0 at the others.
fn clear(modulus: Modulus, rows: &mut [Vec<u64>], sources: &[Vec<u64>], pivots: &[usize]) {
    let negated = |row: &Vec<u64>| pivots.iter().map(|&at| modulus.sub(0, row[at])).collect();
    let weights: Vec<Vec<u64>> = rows.iter().map(negated).collect();
    // The pivots nearly always lie in a run, whose result is known. Past `end` the sources are zero.
    let first = pivots.iter().copied().min().unwrap_or(0);
    let start = first + pivots.iter().zip(first..).take_while(|&(&at, next)| at == next).count();
    let last = sources.iter().filter_map(|row| row.iter().rposition(|&x| x != 0)).max();
    let end = last.map_or(start, |last| start.max(last + 1));
    rows.iter_mut().for_each(|row| row[first..start].fill(0));
    add_product(modulus, rows, &weights, sources, start..end);
}

/// The product of two matrices, each given by its rows. `b` has `cols` columns.
pub(super) fn product(
    modulus: Modulus,
    a: &[Vec<u64>],
    b: &[Vec<u64>],
    cols: usize,
) -> Vec<Vec<u64>> {
    let mut rows = vec![vec![0; cols]; a.len()];
    add_product(modulus, &mut rows, a, b, 0..cols);
    rows
}

/// Adds these columns of `a`·`b` to `rows`.
fn add_product(
    modulus: Modulus,
    rows: &mut [Vec<u64>],
    a: &[Vec<u64>],
    b: &[Vec<u64>],
    cols: Range<usize>,
) {
    let b: Vec<&[u64]> = b.iter().map(|row| &row[cols.clone()]).collect();
    let by_rows = |rows: &mut [Vec<u64>], a: &[Vec<u64>]| {
        for (row, weights) in rows.iter_mut().zip(a) {
            accumulate(modulus, weights, &b, &mut row[cols.clone()]);
        }
    };
    // Given a pool of one, the kernel works on the calling thread, which may be any pool's.
    let large = rows.len() * b.len() * cols.len() >= LARGE;
    let Some(Ok(alone)) = large.then(|| ThreadPoolBuilder::new().num_threads(1).build()) else {
        return by_rows(rows, a);
    };
    let (packed, band) = (b.concat(), rows.len().div_ceil(rayon::current_num_threads()).max(64));
    rows.par_chunks_mut(band).zip(a.par_chunks(band)).for_each(|(rows, a)| {
        let (shape, control) = (Shape::new(rows.len(), b.len(), cols.len()), Control::default());
        let mut sums = vec![0; rows.len() * cols.len()];
        match Kernel::auto().multiply(
            &alone,
            modulus,
            shape,
            &a.concat(),
            &packed,
            &mut sums,
            &control,
        ) {
            Ok(()) => rows.iter_mut().zip(sums.chunks_exact(cols.len())).for_each(|(row, sum)| {
                accumulate(modulus, &[1], &[sum], &mut row[cols.clone()]);
            }),
            // The row operations need no scratch space.
            Err(_) => by_rows(rows, a),
        }
    });
}
