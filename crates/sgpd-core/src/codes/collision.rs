//! Decodability: each block of the result has an exponent to itself.

use super::{CheckError, DegreeTable, Side, Term};

/// Finds the first product that is not where decoding needs it.
pub(super) fn check(table: &DegreeTable) -> Result<(), CheckError> {
    let (s, d) = (table.split().s(), table.split().d());
    // For each wanted exponent, walk the shorter side and look up its partners in the longer one.
    let (short, long) =
        if table.split().t() <= d { (Side::A, Side::B) } else { (Side::B, Side::A) };
    let walked = table.terms(short);
    let mut sorted: Vec<(i64, usize)> = table.terms(long).into_iter().zip(0..).collect();
    sorted.sort_unstable();

    let blocks = || table.wanted().into_iter().enumerate().map(|(n, e)| (n / d, n % d, e));
    for (i, l, wanted) in blocks() {
        if let Some(k) = (1..s).find(|&k| table.product(i, k, l) != wanted) {
            return Err(CheckError::Misaligned { i, k, l, wanted, found: table.product(i, k, l) });
        }
    }
    for (i, l, exponent) in blocks() {
        for (index, term) in walked.iter().enumerate() {
            let partner = table.reduce(exponent - term);
            let first = sorted.partition_point(|&(e, _)| e < partner);
            for &(_, other) in sorted[first..].iter().take_while(|&&(e, _)| e == partner) {
                let (x, y) = (table.term(short, index), table.term(long, other));
                let (a, b) = if short == Side::A { (x, y) } else { (y, x) };
                match (a, b) {
                    (Term::Block(_, row, j), Term::Block(_, k, col))
                        if (row, j, col) == (i, k, l) => {}
                    _ => return Err(CheckError::Collision { a, b, i, l, exponent }),
                }
            }
        }
    }
    Ok(())
}
