//! Coefficients of a polynomial from its values.

use sgpd_kernel::combine;

use super::ring::Ring;

/// Points whose divisions run side by side, since each is one long chain of multiplications.
const ABREAST: usize = 4;

/// The product of (z − point) over all points, lowest coefficient first.
pub(super) fn vanishing(ring: Ring, points: &[u64]) -> Vec<u64> {
    let n = points.len();
    let (mut product, mut next) = (vec![0; n + 1], vec![0; n + 1]);
    (product[n], next[n]) = (1, 1);
    // The leading coefficient stays in its place, and the others grow downwards.
    for (from, &point) in (0..n).rev().zip(points) {
        let rows = [&product[from..], &product[from + 1..]];
        combine(ring.modulus, &[1, ring.sub(0, point)], &rows, &mut next[from..n]);
        std::mem::swap(&mut product, &mut next);
    }
    product
}

/// For each `wanted` exponent, the weights that read its coefficient off the values at n points,
/// of a polynomial with the n exponents from `lowest` up. It takes O(n²), by the Lagrange basis.
pub(super) fn interpolate(
    ring: Ring,
    points: &[u64],
    lowest: i64,
    wanted: &[i64],
) -> Vec<Vec<u64>> {
    let n = points.len();
    let vanishing = vanishing(ring, points);
    let mut weights: Vec<Vec<u64>> = wanted.iter().map(|_| Vec::with_capacity(n)).collect();
    let mut quotients = vec![[0; ABREAST]; n];
    for group in points.chunks(ABREAST) {
        // Divide by (z − point), and evaluate the quotient there in the same pass.
        let (mut carries, mut values) = ([0; ABREAST], [0; ABREAST]);
        for k in (0..n).rev() {
            for (lane, &point) in group.iter().enumerate() {
                carries[lane] = ring.add(ring.mul(carries[lane], point), vanishing[k + 1]);
                values[lane] = ring.add(ring.mul(values[lane], point), carries[lane]);
            }
            quotients[k] = carries;
        }
        // A value is point^lowest times a polynomial of degree below n.
        let scale = |(&point, value)| ring.inverse(ring.mul(value, ring.power(point, lowest)));
        let scales: Vec<u64> = group.iter().zip(values).map(scale).collect();
        for (row, exponent) in weights.iter_mut().zip(wanted) {
            let coefficients = quotients[(exponent - lowest) as usize];
            row.extend(scales.iter().zip(coefficients).map(|(&scale, x)| ring.mul(x, scale)));
        }
    }
    weights
}
