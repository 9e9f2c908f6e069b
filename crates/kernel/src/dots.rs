//! The inner products of one vector with a few others, in one reading of it.
//!
//! Unstable: it serves sgpd's own crates.

use crate::float::{MAX_TERMS, Reducer};
#[cfg(target_arch = "x86_64")]
use crate::multiplier::Ifma;
use crate::multiplier::{Fma, Multiplier};
use crate::simd::{Array, BASELINE_FMA, MAX_LANES, Simd};
#[cfg(target_arch = "x86_64")]
use crate::simd::{Avx2, Avx512, Avx512Ifma};
use crate::view::ranges;
use crate::{Modulus, dot, with_standard_floats};

/// The inner product of `a` with each of `others`, all of residues.
///
/// Where the CPU has vectors, its time does not depend on the words. It is slow to start, so short
/// vectors are better served by [`dot`].
///
/// # Panics
///
/// If one of `others` is shorter than `a`.
pub fn dots<const N: usize>(modulus: Modulus, a: &[u64], others: [&[u64]; N]) -> [u64; N] {
    let others = others.map(|other| &other[..a.len()]);
    let reducer = Reducer::new(modulus);
    #[cfg(target_arch = "x86_64")]
    if let Some(s) = Avx512Ifma::detect() {
        return vector_dots(Ifma(s, reducer), modulus, a, others);
    } else if let Some(s) = Avx512::detect() {
        return vector_dots(Fma(s, reducer), modulus, a, others);
    } else if let Some(s) = Avx2::detect() {
        return vector_dots(Fma(s, reducer), modulus, a, others);
    }
    if BASELINE_FMA {
        return vector_dots(Fma(Array::<2>, reducer), modulus, a, others);
    }
    others.map(|other| dot(modulus, a, other))
}

pub(crate) fn vector_dots<M: Multiplier, const N: usize>(
    m: M,
    modulus: Modulus,
    a: &[u64],
    others: [&[u64]; N],
) -> [u64; N] {
    let (s, mut results) = (m.simd(), [[0; MAX_LANES]; N]);
    with_standard_floats(|| {
        s.run(
            #[inline(always)]
            || {
                let (lanes, mut totals) = (M::Simd::LANES, [s.splat(0); N]);
                for run in ranges(a.len(), MAX_TERMS * lanes) {
                    let (a, mut others) = (&a[run.clone()], others);
                    for other in &mut others {
                        *other = &other[run.start..][..a.len()];
                    }
                    let (mut sums, mut at) = ([m.start(a.len().div_ceil(lanes)); N], 0);
                    while at + lanes <= a.len() {
                        let x = m.left(s.load(&a[at..at + lanes]));
                        for (sum, other) in sums.iter_mut().zip(others) {
                            *sum = m.add_product(*sum, x, m.left(s.load(&other[at..at + lanes])));
                        }
                        at += lanes;
                    }
                    if at < a.len() {
                        let x = m.left(s.load_partial(&a[at..]));
                        for (sum, other) in sums.iter_mut().zip(others) {
                            *sum = m.add_product(*sum, x, m.left(s.load_partial(&other[at..])));
                        }
                    }
                    for (total, sum) in totals.iter_mut().zip(sums) {
                        *total = m.finish(sum, *total);
                    }
                }
                for (result, total) in results.iter_mut().zip(totals) {
                    *result = s.lanes(total);
                }
            },
        );
    });
    results.map(|lanes| lanes.into_iter().fold(0, |sum, lane| modulus.add(sum, lane)))
}
