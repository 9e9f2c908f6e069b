//! Gauss–Jordan elimination on the kernel's row operations.

use rayon::prelude::*;
use sgpd_kernel::{Modulus, accumulate, combine};

use super::points::inverse;
use crate::field::WordField;

/// Rows eliminated together: the kernel then reduces once for many products, and they stay cached.
const PANEL: usize = 32;

/// Rows worth a thread of their own.
const TASK: usize = 128;

/// Brings `rows` to reduced form, and returns each row's pivot: together, the earliest independent
/// columns. `None` if the first `columns` columns do not hold a pivot for every row.
pub(super) fn reduce<F: WordField>(rows: &mut [Vec<u64>], columns: usize) -> Option<Vec<usize>> {
    let modulus = F::modulus();
    let mut pivots = Vec::with_capacity(rows.len());
    for start in (0..rows.len()).step_by(PANEL) {
        let (above, rest) = rows.split_at_mut(start);
        let (panel, below) = rest.split_at_mut(PANEL.min(rest.len()));
        for index in 0..panel.len() {
            let row = std::mem::take(&mut panel[index]);
            let pivot = row[..columns].iter().position(|&x| x != 0)?;
            let mut unit = vec![0; row.len()];
            combine(modulus, &[inverse(F::from(row[pivot])).word()], &[&row], &mut unit);
            for other in panel.iter_mut().filter(|other| !other.is_empty()) {
                clear(modulus, other, &[pivot], &[&unit[pivot..]], pivot);
            }
            panel[index] = unit;
            pivots.push(pivot);
        }
        // Outside these columns the panel is zero.
        let from = *pivots[start..].iter().min()?;
        let last = panel.iter().filter_map(|row| row.iter().rposition(|&x| x != 0)).max()?;
        let sources: Vec<&[u64]> = panel.iter().map(|row| &row[from..=last]).collect();
        let update = |row: &mut Vec<u64>| clear(modulus, row, &pivots[start..], &sources, from);
        for part in [above, below] {
            if part.len() < 2 * TASK {
                part.iter_mut().for_each(update);
            } else {
                part.par_iter_mut().with_min_len(TASK).for_each(update);
            }
        }
    }
    Some(pivots)
}

/// Zeroes `row` at `pivots`. Each source starts at column `from`, and is 1 at its own pivot and 0
/// at the others.
fn clear(modulus: Modulus, row: &mut [u64], pivots: &[usize], sources: &[&[u64]], from: usize) {
    let weights: Vec<u64> = pivots.iter().map(|&pivot| modulus.sub(0, row[pivot])).collect();
    accumulate(modulus, &weights, sources, &mut row[from..][..sources[0].len()]);
}
