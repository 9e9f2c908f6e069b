//! Numbers to residues.

use sgpd_kernel::{Modulus, combine, vectorized};
use sgpd_matrix::Matrix;

use super::{
    Precision, Scaling,
    arithmetic::Kind,
    pow2::{nearest, scale},
};
use crate::codes::Side;

impl Scaling {
    /// Fills `out`, row after row, with the residues of `piece`, which starts at (`row`, `col`)
    /// of its input. Which path runs depends on types, never on values.
    pub(crate) fn lift(
        &self,
        side: Side,
        modulus: Modulus,
        piece: &Matrix,
        (row, col): (usize, usize),
        out: &mut [u64],
    ) {
        let cols = piece.cols();
        match self.arithmetic.kind {
            Kind::Float => {
                let exponents = if side == Side::A { &self.a } else { &self.b };
                let (by_row, by_col) = (&exponents.rows[row..], &exponents.cols[col..][..cols]);
                piece.copy_floats(bytemuck::cast_slice_mut(out), cols);
                if self.arithmetic.precision == Precision::Extended {
                    let (p, inverse) = (modulus.get() as f64, 1.0 / modulus.get() as f64);
                    // Below 2^76, so the quotient is small, and the remainder exact and below p.
                    lift_floats(modulus, by_row, by_col, out, move |x| {
                        let x = x.round_ties_even();
                        (x * inverse).round_ties_even().mul_add(-p, x)
                    });
                } else {
                    // At most the root of the capacity, which is below every prime.
                    lift_floats(modulus, by_row, by_col, out, |x| x);
                }
            }
            Kind::Integer if piece.dtype().size() <= 4 => {
                piece.copy_floats(bytemuck::cast_slice_mut(out), cols);
                vectorized(
                    #[inline(always)]
                    move || {
                        for word in out {
                            *word = modulus.from_signed(nearest(f64::from_bits(*word)));
                        }
                    },
                );
            }
            Kind::Integer => lift_integers(modulus, piece, out, |x| x),
            Kind::Modular(q) => lift_integers(modulus, piece, out, |x| {
                let x = if (0..q).contains(&x) { x } else { x.rem_euclid(q) };
                if x > q / 2 { x - q } else { x }
            }),
        }
    }
}

fn lift_floats(
    modulus: Modulus,
    by_row: &[i32],
    by_col: &[i32],
    out: &mut [u64],
    shrink: impl Fn(f64) -> f64,
) {
    vectorized(
        #[inline(always)]
        move || {
            for (row, &outer) in out.chunks_exact_mut(by_col.len()).zip(by_row) {
                for (word, &inner) in row.iter_mut().zip(by_col) {
                    let x = shrink(scale(f64::from_bits(*word), outer + inner));
                    *word = modulus.from_signed(nearest(x));
                }
            }
        },
    );
}

/// Reduces high·2^32 + low by vector arithmetic, which is far quicker than dividing.
fn lift_integers(modulus: Modulus, piece: &Matrix, out: &mut [u64], map: impl Fn(i128) -> i128) {
    let mut values = vec![0; out.len()];
    piece.copy_integers(&mut values, piece.cols());
    let halves = |x: i128| (modulus.from_signed((x >> 32) as i64), u64::from(x as u32));
    let (high, low): (Vec<u64>, Vec<u64>) = values.into_iter().map(map).map(halves).unzip();
    combine(modulus, &[1 << 32, 1], &[&high, &low], out);
}
