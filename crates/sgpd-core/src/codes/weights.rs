//! Encoding and decoding weights, in any field.

use super::{
    DegreeTable, Mode, Side, eliminate,
    points::{inverse, power, powers},
};
use crate::field::WordField;

/// The positions of the points used, and for each block of the product a weight for each of them.
pub(super) type Weights = (Vec<usize>, Vec<Vec<u64>>);

pub(super) fn encoding<F: WordField>(table: &DegreeTable, side: Side, point: F) -> Vec<u64> {
    powers(point, &table.terms(side)).map(F::word).collect()
}

/// Uses the earliest of these distinct, non-zero points that determine the product.
pub(super) fn decoding<F: WordField>(table: &DegreeTable, points: &[F]) -> Option<Weights> {
    let threshold = table.recovery_threshold();
    let first = points.get(..threshold)?;
    let unknowns = table.unknowns();
    // Without gaps, a sparse table is an ordinary polynomial too.
    if table.mode() == Mode::Dense || unknowns[threshold - 1] - unknowns[0] < threshold as i64 {
        return Some(((0..threshold).collect(), interpolate(table, first)));
    }
    // The first answers nearly always do, so later ones join the system only as needed.
    let mut count = threshold;
    loop {
        let weights = solve(table, &points[..count]);
        if weights.is_some() || count == points.len() {
            return weights;
        }
        count = points.len().min(2 * count - threshold + 1);
    }
}

/// Reads the wanted coefficients off the Lagrange basis, in O(n²) for n points.
fn interpolate<F: WordField>(table: &DegreeTable, points: &[F]) -> Vec<Vec<u64>> {
    let (n, lowest) = (points.len(), table.unknowns()[0]);
    // The product of (z − point) over all points, lowest coefficient first.
    let mut vanishing = vec![F::ZERO; n + 1];
    vanishing[n] = F::ONE;
    for (done, &point) in points.iter().enumerate() {
        for k in n - done - 1..n {
            let next = vanishing[k + 1];
            vanishing[k] -= point * next;
        }
    }
    let wanted = table.wanted();
    let mut weights = vec![Vec::with_capacity(n); wanted.len()];
    let mut quotient = vec![F::ZERO; n];
    for &point in points {
        // Divide by (z − point), and evaluate the quotient there in the same pass.
        let (mut carry, mut value) = (F::ZERO, F::ZERO);
        for k in (0..n).rev() {
            carry = carry * point + vanishing[k + 1];
            quotient[k] = carry;
            value = value * point + carry;
        }
        // An answer is point^lowest times a polynomial of degree below n.
        let scale = inverse(value * power(point, lowest));
        for (row, exponent) in weights.iter_mut().zip(&wanted) {
            row.push((quotient[(exponent - lowest) as usize] * scale).word());
        }
    }
    weights
}

/// Solves, for each wanted exponent, Σ weight·point^e = 1 at that exponent and 0 at all others.
fn solve<F: WordField>(table: &DegreeTable, points: &[F]) -> Option<Weights> {
    let (unknowns, wanted) = (table.unknowns(), table.wanted());
    let mut rows = vec![vec![0; points.len() + wanted.len()]; unknowns.len()];
    for (col, &point) in points.iter().enumerate() {
        for (row, value) in rows.iter_mut().zip(powers(point, unknowns)) {
            row[col] = value.word();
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
    let mut rows: Vec<_> = ordered.into_iter().map(|(_, row)| row).collect();

    let pivots = eliminate::reduce::<F>(&mut rows, points.len())?;
    let mut solved: Vec<_> = pivots.into_iter().zip(rows).collect();
    solved.sort_unstable_by_key(|(pivot, _)| *pivot);
    let column = |block| solved.iter().map(|(_, row)| row[points.len() + block]).collect();
    let weights = (0..wanted.len()).map(column).collect();
    Some((solved.iter().map(|(pivot, _)| *pivot).collect(), weights))
}
