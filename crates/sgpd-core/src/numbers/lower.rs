//! Residues to numbers, by Garner's form of the Chinese remainder theorem.

use std::fmt;

use ff::Field;
use rayon::prelude::*;
use sgpd_kernel::{Modulus, combine, vectorized};
use sgpd_matrix::{Dtype, Element, Matrix, WideInt};

use super::{NumberError, Scaling, arithmetic::Kind, pow2::scale};
use crate::{
    decode::Product,
    field::{Prime, WordField, in_field},
};

const P0: u64 = Prime::ALL[0].modulus().get();
const P1: u64 = Prime::ALL[1].modulus().get();

/// A rectangle of the result.
#[non_exhaustive]
pub struct Lowered {
    /// The entries. Integers come as [`Dtype::Wide`] if one is beyond int64.
    pub matrix: Matrix,
    /// The largest magnitude, for [`Scaling::error_bound`]. Zero for integers.
    pub largest: f64,
}

impl fmt::Debug for Lowered {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lowered").field("matrix", &self.matrix).finish_non_exhaustive()
    }
}

impl Scaling {
    /// The rectangle at (`row`, `col`) of the result, from its residues under each prime.
    ///
    /// Unless `may_widen`, an integer beyond int64 is refused.
    ///
    /// # Panics
    /// Unless there is one product for each prime, all of one shape.
    pub fn lower(
        &self,
        products: &[Product],
        (row, col): (usize, usize),
        may_widen: bool,
    ) -> Result<Lowered, NumberError> {
        assert_eq!(products.len(), self.arithmetic.primes().len(), "one product for each prime");
        let garner = Garner::new(products, self.arithmetic.primes());
        let exact = |matrix| Ok(Lowered { matrix, largest: 0.0 });
        match self.arithmetic.kind {
            Kind::Float => {
                let (by_row, by_col) = (&self.a.rows[row..], &self.b.cols[col..]);
                let dtype = self.arithmetic.result();
                let (matrix, largest) = match dtype {
                    Dtype::F32 => garner.floats(by_row, by_col, |x| x as f32),
                    _ => garner.floats(by_row, by_col, |x| x),
                };
                if largest.is_finite() {
                    Ok(Lowered { matrix, largest })
                } else {
                    Err(NumberError::FloatOverflow { dtype })
                }
            }
            Kind::Modular(q) => {
                // Below 2^64·2^50 in all.
                let top = i128::from(P0) * i128::from(P1) % q;
                let reduce = |low: i128, high| (low + top * i128::from(high)).rem_euclid(q) as u64;
                exact(garner.integers(|low, high| Some(reduce(low, high))).0)
            }
            Kind::Integer => {
                match garner.integers(|low, high| i64::try_from(low).ok().filter(|_| high == 0)) {
                    (matrix, true) => return exact(matrix),
                    (narrow, false) if may_widen => drop(narrow),
                    _ => return Err(NumberError::NoRoomToWiden),
                }
                let top = WideInt::from(P0) * WideInt::from(P1);
                let widen = |low, high| Some(WideInt::from(low) + top * WideInt::from(high));
                exact(garner.integers(widen).0)
            }
        }
    }
}

/// Writes entries as d₀ + p₀·d₁ + p₀·p₁·d₂. Centred digits give the value of least magnitude.
struct Garner<'a> {
    products: &'a [Product],
    moduli: Vec<Modulus>,
    /// Digit n is these weights times the earlier digits and residue n.
    weights: Vec<Vec<u64>>,
}

impl<'a> Garner<'a> {
    fn new(products: &'a [Product], primes: &[Prime]) -> Self {
        let weights = |(n, &prime): (usize, &Prime)| {
            in_field!(prime, F => {
                let places = [F::ONE, F::from(P0), F::from(P0) * F::from(P1)];
                let inverse = places[n].invert().expect("the primes differ");
                let earlier = places[..n].iter().map(|&place| -place * inverse);
                earlier.chain([inverse]).map(WordField::word).collect()
            })
        };
        Self {
            products,
            moduli: primes.iter().map(|prime| prime.modulus()).collect(),
            weights: primes.iter().enumerate().map(weights).collect(),
        }
    }

    fn floats<T: Element + Into<f64>>(
        &self,
        by_row: &[i32],
        by_col: &[i32],
        cast: impl Fn(f64) -> T + Copy + Sync,
    ) -> (Matrix, f64) {
        let (matrix, largest) = self.map(|(row, col), [d0, d1, d2], out: &mut [T]| {
            let (outer, by_col) = (by_row[row], &by_col[col..]);
            vectorized(
                #[inline(always)]
                move || {
                    let (p0, p1, mut largest) = (P0 as f64, P1 as f64, 0);
                    let digits = d0.iter().zip(d1).zip(d2);
                    for ((to, ((&d0, &d1), &d2)), &e) in out.iter_mut().zip(digits).zip(by_col) {
                        // high + low is p₁·d₂ + d₁ exactly, so in effect one rounding remains.
                        let high = p1.mul_add(d2 as f64, d1 as f64);
                        let low = p1.mul_add(d2 as f64, -high) + d1 as f64;
                        let value = p0.mul_add(high, p0.mul_add(low, d0 as f64));
                        *to = cast(scale(value, -outer - e));
                        largest = largest.max((*to).into().abs().to_bits());
                    }
                    largest
                },
            )
        });
        (matrix, f64::from_bits(largest))
    }

    /// Converts d₀ + p₀·d₁ and d₂, and says whether every entry converted.
    fn integers<T: Element>(
        &self,
        convert: impl Fn(i128, i64) -> Option<T> + Sync,
    ) -> (Matrix, bool) {
        let (matrix, misfit) = self.map(|_, [d0, d1, d2], out: &mut [T]| {
            let mut misfit = 0;
            for (to, ((&d0, &d1), &d2)) in out.iter_mut().zip(d0.iter().zip(d1).zip(d2)) {
                match convert(i128::from(d0) + i128::from(P0) * i128::from(d1), d2) {
                    Some(value) => *to = value,
                    None => misfit = 1,
                }
            }
            misfit
        });
        (matrix, misfit == 0)
    }

    /// Builds the matrix from runs within a row, and returns the greatest value of `fill`.
    fn map<T: Element>(
        &self,
        fill: impl Fn((usize, usize), [&[i64]; 3], &mut [T]) -> u64 + Sync,
    ) -> (Matrix, u64) {
        const RUN: usize = 2048;
        let (rows, cols) = self.products[0].shape();
        let mut entries = vec![T::default(); rows * cols];
        let scratch = || (vec![[0i64; RUN]; 3], vec![[0u64; RUN]; 3]);
        let most = (entries.par_chunks_mut(cols.max(1)).enumerate())
            .with_min_len(16 * RUN / cols.max(1))
            .map_init(scratch, |(digits, words), (row, out)| {
                let (mut col, mut most) = (0, 0);
                while col < cols {
                    let len = self.products[0].run(row, col).len().min(RUN);
                    self.digits((row, col), len, digits, words);
                    let digits = [0, 1, 2].map(|n| &digits[n][..len]);
                    most = most.max(fill((row, col), digits, &mut out[col..][..len]));
                    col += len;
                }
                most
            })
            .max();
        (Matrix::new(rows, cols, entries).expect("sized above"), most.unwrap_or(0))
    }

    fn digits<const N: usize>(
        &self,
        (row, col): (usize, usize),
        len: usize,
        digits: &mut [[i64; N]],
        words: &mut [[u64; N]],
    ) {
        for (n, &modulus) in self.moduli.iter().enumerate() {
            let mut residues = &self.products[n].run(row, col)[..len];
            let (earlier, sum) = words.split_at_mut(n);
            if n > 0 {
                for (words, digits) in earlier.iter_mut().zip(&*digits) {
                    convert(&digits[..len], words, move |digit| modulus.from_signed(digit));
                }
                let terms = [0, 1, 2].map(|m| earlier.get(m).map_or(residues, |x| &x[..len]));
                combine(modulus, &self.weights[n], &terms[..=n], &mut sum[0][..len]);
                residues = &sum[0][..len];
            }
            convert(residues, &mut digits[n], move |residue| modulus.centre(residue));
        }
    }
}

fn convert<T: Copy, U>(from: &[T], to: &mut [U], map: impl Fn(T) -> U) {
    vectorized(
        #[inline(always)]
        move || {
            for (to, &from) in to.iter_mut().zip(from) {
                *to = map(from);
            }
        },
    );
}
