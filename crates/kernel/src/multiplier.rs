//! Three exact ways to sum products of the form (a + b)(a' + b').

use crate::Modulus;
use crate::float::{Reducer, Wide, to_float};
use crate::simd::{Array, Simd};

pub(crate) type Vector<M> = <<M as Multiplier>::Simd as Simd>::Vector;

/// Lanewise sums of products under one modulus.
///
/// A factor is a left operand, a right operand, or the sum of one of each.
pub(crate) trait Multiplier: Copy + Send + Sync {
    type Simd: Simd;
    type Sum: Copy;

    fn simd(&self) -> Self::Simd;

    /// A residue of the left matrix as an operand.
    #[inline(always)]
    fn left(&self, residue: Vector<Self>) -> Vector<Self> {
        residue
    }

    /// A residue of the right matrix as an operand.
    #[inline(always)]
    fn right(&self, residue: Vector<Self>) -> Vector<Self> {
        residue
    }

    /// The sum of a left and a right operand.
    #[inline(always)]
    fn add(&self, left: Vector<Self>, right: Vector<Self>) -> Vector<Self> {
        self.simd().add(left, right)
    }

    /// Starts a sum of exactly `terms` products, at most [`MAX_TERMS`](crate::float::MAX_TERMS).
    fn start(&self, terms: usize) -> Self::Sum;

    fn add_product(&self, sum: Self::Sum, x: Vector<Self>, y: Vector<Self>) -> Self::Sum;

    /// The residue of the sum plus `extra`, which is a word below 2^60.
    fn finish(&self, sum: Self::Sum, extra: Vector<Self>) -> Vector<Self>;
}

/// Floats and fused multiply-adds. Left operands are in 0..p and right ones in −p..0, so that every
/// factor is within ±p.
#[derive(Clone, Copy)]
pub(crate) struct Fma<S>(pub S, pub Reducer);

impl<S: Simd> Multiplier for Fma<S> {
    type Simd = S;
    type Sum = Wide<S>;

    #[inline(always)]
    fn simd(&self) -> S {
        self.0
    }

    #[inline(always)]
    fn left(&self, residue: S::Vector) -> S::Vector {
        to_float(self.0, residue, 0.0)
    }

    #[inline(always)]
    fn right(&self, residue: S::Vector) -> S::Vector {
        to_float(self.0, residue, self.1.modulus.p)
    }

    #[inline(always)]
    fn add(&self, left: S::Vector, right: S::Vector) -> S::Vector {
        self.0.fadd(left, right)
    }

    #[inline(always)]
    fn start(&self, terms: usize) -> Wide<S> {
        Wide::before(self.0, terms)
    }

    #[inline(always)]
    fn add_product(&self, sum: Wide<S>, x: S::Vector, y: S::Vector) -> Wide<S> {
        sum.add_product(self.0, x, y)
    }

    #[inline(always)]
    fn finish(&self, sum: Wide<S>, extra: S::Vector) -> S::Vector {
        self.1.residue(self.0, sum, extra)
    }
}

/// The 52-bit integer multiplier. Operands are residues, so every factor is below 2^52.
#[cfg(any(target_arch = "x86_64", test))]
#[derive(Clone, Copy)]
pub(crate) struct Ifma<S>(pub S, pub Reducer);

#[cfg(any(target_arch = "x86_64", test))]
impl<S: crate::simd::Madd52> Multiplier for Ifma<S> {
    type Simd = S;
    /// The high and the low 52 bits of the products, summed apart.
    type Sum = [S::Vector; 2];

    #[inline(always)]
    fn simd(&self) -> S {
        self.0
    }

    #[inline(always)]
    fn start(&self, _terms: usize) -> Self::Sum {
        [self.0.splat(0); 2]
    }

    #[inline(always)]
    fn add_product(&self, [high, low]: Self::Sum, x: S::Vector, y: S::Vector) -> Self::Sum {
        [self.0.madd52hi(high, x, y), self.0.madd52lo(low, x, y)]
    }

    #[inline(always)]
    fn finish(&self, [high, low]: Self::Sum, extra: S::Vector) -> S::Vector {
        self.1.residue(self.0, Wide::new(self.0, self.0.add(high, high), low), extra)
    }
}

/// One 128-bit product at a time, for a CPU without fused multiply-adds.
#[derive(Clone, Copy)]
pub(crate) struct Scalar(pub Modulus);

impl Multiplier for Scalar {
    type Simd = Array<1>;
    type Sum = u128;

    #[inline(always)]
    fn simd(&self) -> Array<1> {
        Array
    }

    #[inline(always)]
    fn start(&self, _terms: usize) -> u128 {
        0
    }

    #[inline(always)]
    fn add_product(&self, sum: u128, [x]: [u64; 1], [y]: [u64; 1]) -> u128 {
        sum.wrapping_add(u128::from(x) * u128::from(y))
    }

    #[inline(always)]
    fn finish(&self, sum: u128, [extra]: [u64; 1]) -> [u64; 1] {
        [(sum.wrapping_add(extra.into()) % u128::from(self.0.get())) as u64]
    }
}
