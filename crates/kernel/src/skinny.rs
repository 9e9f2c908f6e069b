//! Products too thin to repay packing. Memory limits their speed.

use crate::linear::{dot, sum_rows};
use crate::team::{Team, WORD};
use crate::view::{Mode, View, ViewMut, ranges};
use crate::{Error, Modulus, Shape};

/// The most rows, or terms, that make a product thin.
const THIN: usize = 2;
/// The most words of a vector that are handled at once.
const RUN: usize = 2048;
/// The work of starting on a vector.
const CALL: usize = 256;

pub(crate) fn suits(shape: Shape) -> bool {
    shape.cols == 1 || shape.rows <= THIN || (shape.inner <= THIN && shape.cols >= 64)
}

/// Sets `c` to `a`·`b`, or adds that to it, for a shape that [`suits`].
pub(crate) fn multiply(
    team: Team,
    modulus: Modulus,
    a: View,
    b: View,
    mut c: ViewMut,
    mode: Mode,
) -> Result<(), Error> {
    if b.cols == 1 {
        by_column(team, modulus, a, b, c, mode)
    } else if a.rows <= THIN {
        (0..a.rows).try_for_each(|i| by_row(team, modulus, a.row(i), b, c.row(i), mode))
    } else {
        ranges(b.cols, RUN).try_for_each(|cols| {
            let b = b.part(0..b.rows, cols.clone());
            let work = CALL + WORD * b.rows * b.cols;
            team.for_each(c.part(0..a.rows, cols), 1, work, |first, mut c| {
                for i in 0..c.rows {
                    sum_rows(modulus, a.row(first + i), |l| b.row(l), c.row(i), mode);
                }
            })
        })
    }
}

/// A matrix times a column.
fn by_column(
    team: Team,
    modulus: Modulus,
    a: View,
    b: View,
    mut c: ViewMut,
    mode: Mode,
) -> Result<(), Error> {
    let mut buffer = [0; RUN];
    ranges(a.cols, RUN).try_for_each(|terms| {
        let column = b.part(terms.clone(), 0..1).column(&mut buffer);
        team.for_each(c.reborrow(), 1, CALL + WORD * terms.len(), |first, mut c| {
            for i in 0..c.rows {
                let sum = dot(modulus, &a.row(first + i)[terms.clone()], column);
                let to = &mut c.row(i)[0];
                *to = if mode.at(terms.start) == Mode::Add { modulus.add(*to, sum) } else { sum };
            }
        })
    })
}

/// A row times a matrix.
fn by_row(
    team: Team,
    modulus: Modulus,
    a: &[u64],
    b: View,
    c: &mut [u64],
    mode: Mode,
) -> Result<(), Error> {
    ranges(a.len(), RUN).try_for_each(|terms| {
        team.for_each(&mut *c, 512, WORD * terms.len(), |first, c| {
            let b = b.part(terms.clone(), first..first + c.len());
            sum_rows(modulus, &a[terms.clone()], |l| b.row(l), c, mode.at(terms.start));
        })
    })
}
