//! Shares in terms of the blocks and the first shares, which seeds supply in place of the masks.
//!
//! The first c shares are S = D·blocks + M·masks, and the checker has proved M invertible. So
//! uniform S are the same thing as uniform masks M⁻¹(S − D·blocks).

use sgpd_kernel::{Modulus, accumulate};

use super::{CheckError, Code, Side, eliminate, ring::Ring};
use crate::field::Prime;

/// The weights of one side's shares under one modulus.
pub(crate) struct Seeded {
    code: Code,
    prime: Prime,
    side: Side,
    /// Each mask as a weighted sum of the blocks and then the seeded shares.
    masks: Vec<Vec<u64>>,
}

impl Seeded {
    pub fn new(code: &Code, prime: Prime, side: Side) -> Result<Self, CheckError> {
        code.points(prime)?;
        let (modulus, count) = (prime.modulus(), code.masks(side));
        let first: Vec<_> = (0..count).map(|w| code.encoding_weights(prime, side, w)).collect();
        let mut masks: Vec<Vec<u64>> = first.iter().map(|row| vec![0; row.len()]).collect();
        // Elimination needs a field, so each factor is solved alone and the solutions are joined.
        for &factor in prime.factors() {
            let (field, rest) = (Ring::of_factor(factor), modulus.get() / factor);
            let unit = modulus.mul(rest, field.inverse(rest % factor));
            for (mask, part) in masks.iter_mut().zip(solve(field, &first)) {
                accumulate(modulus, &[unit], &[&part], mask);
            }
        }
        Ok(Self { code: code.clone(), prime, side, masks })
    }

    pub fn modulus(&self) -> Modulus {
        self.prime.modulus()
    }

    /// One weight for each block in row-major order, then one for each seeded share.
    pub fn weights(&self, point: usize) -> Vec<u64> {
        let mut weights = self.code.encoding_weights(self.prime, self.side, point);
        let of_masks = weights.split_off(weights.len() - self.masks.len());
        weights.resize(weights.len() + self.masks.len(), 0);
        let masks: Vec<&[u64]> = self.masks.iter().map(Vec::as_slice).collect();
        accumulate(self.modulus(), &of_masks, &masks, &mut weights);
        weights
    }
}

/// M⁻¹·[−D | I], from the rows of [D | M].
fn solve(field: Ring, first: &[Vec<u64>]) -> Vec<Vec<u64>> {
    let (count, p) = (first.len(), field.modulus.get());
    let augmented = |(index, row): (usize, &Vec<u64>)| {
        let (data, masks) = row.split_at(row.len() - count);
        let (masks, data) = (masks.iter().map(|x| x % p), data.iter().map(|x| field.sub(0, x % p)));
        masks.chain(data).chain((0..count).map(|col| u64::from(col == index))).collect()
    };
    let rows = first.iter().enumerate().map(augmented).collect();
    eliminate::solve(field, rows, count).expect("the checker has proved the masks independent").1
}
