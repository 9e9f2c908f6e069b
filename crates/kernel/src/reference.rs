//! The oracle: the definition of the product, in 128-bit integers.

use crate::{Control, Error, Modulus, Shape};

/// Terms between two reductions. Each is below 2^102, so their sum is far below 2^128.
const RUN: usize = 1 << 14;

pub(crate) fn multiply(
    modulus: Modulus,
    shape: Shape,
    a: &[u64],
    b: &[u64],
    c: &mut [u64],
    control: &Control,
) -> Result<(), Error> {
    let Shape { inner, cols, .. } = shape;
    for (index, entry) in c.iter_mut().enumerate() {
        let (i, j) = (index / cols, index % cols);
        let mut sum = 0u128;
        for start in (0..inner).step_by(RUN) {
            control.step()?;
            for l in start..inner.min(start + RUN) {
                sum = sum.wrapping_add(u128::from(a[i * inner + l]) * u128::from(b[l * cols + j]));
            }
            sum %= u128::from(modulus.get());
        }
        *entry = sum as u64;
    }
    Ok(())
}
