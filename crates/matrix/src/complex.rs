//! A complex product as a real one: each row of A, and each column of B, becomes two.

use std::{
    io,
    ops::{Add, Range, Sub},
    sync::Arc,
};

use crate::{Complex, Dtype, Element, Matrix, Source, pieces::zeros, stack::batches};

/// A complex source as a real one, in which each row's real parts stand above its imaginary parts.
/// Unstable: for sgpd's own crates.
#[doc(hidden)]
pub struct Parts(pub Arc<dyn Source>);

impl Parts {
    fn split<T: Element>(&self, rows: Range<usize>, cols: Range<usize>) -> io::Result<Matrix>
    where
        Complex<T>: Element,
    {
        let (pairs, width) = (rows.start / 2..rows.end.div_ceil(2), cols.len());
        let mut entries =
            zeros::<T>(2 * pairs.len() * width).map_err(|_| io::ErrorKind::OutOfMemory)?;
        for (down, across) in batches(pairs.clone(), cols.clone()) {
            let at = 2 * (down.start - pairs.start) * width + across.start - cols.start;
            let (piece, out) = (self.0.read(down, across)?, &mut entries[at..]);
            (piece.copy_as(out, 2 * width, |x: Complex<T>| x.re))
                .and_then(|()| piece.copy_as(&mut out[width..], 2 * width, |x: Complex<T>| x.im))
                .ok_or_else(crate::pieces::changed_type)?;
        }
        let whole = Matrix::new(2 * pairs.len(), width, entries).map_err(io::Error::other)?;
        Ok(whole.window(rows.start % 2..rows.start % 2 + rows.len(), 0..width))
    }
}

impl Source for Parts {
    fn shape(&self) -> (usize, usize) {
        let (rows, cols) = self.0.shape();
        (rows.saturating_mul(2), cols)
    }

    fn dtype(&self) -> Dtype {
        self.0.dtype().part()
    }

    fn held_bytes(&self) -> u64 {
        self.0.held_bytes()
    }

    fn read(&self, rows: Range<usize>, cols: Range<usize>) -> io::Result<Matrix> {
        match self.dtype() {
            Dtype::F32 => self.split::<f32>(rows, cols),
            _ => self.split::<f64>(rows, cols),
        }
    }
}

/// The complex entries of a product of [`Parts`], whose rows or columns come in pairs, and the
/// largest magnitude of their parts. Unstable: for sgpd's own crates.
///
/// # Panics
/// Unless `piece` holds float32 or float64 row after row, in whole pairs.
#[doc(hidden)]
pub fn join_parts(piece: &Matrix, paired: [bool; 2]) -> (Matrix, f64) {
    if piece.dtype() == Dtype::F32 {
        join::<f32>(piece, paired)
    } else {
        join::<f64>(piece, paired)
    }
}

fn join<T>(piece: &Matrix, paired: [bool; 2]) -> (Matrix, f64)
where
    T: Element + Add<Output = T> + Sub<Output = T> + Into<f64>,
    Complex<T>: Element,
{
    let parts = piece.as_slice::<T>().expect("floats, row after row");
    let [height, width] = paired.map(|paired| 1 + usize::from(paired));
    assert!(
        piece.rows().is_multiple_of(height) && piece.cols().is_multiple_of(width),
        "half a pair"
    );
    let (rows, cols) = (piece.rows() / height, piece.cols() / width);
    let mut entries = Vec::with_capacity(rows * cols);
    for lines in parts.chunks_exact((height * piece.cols()).max(1)) {
        let (upper, lower) = lines.split_at(piece.cols());
        let pairs = upper.chunks_exact(2);
        match paired {
            [true, true] => entries.extend(
                (pairs.zip(lower.chunks_exact(2)))
                    .map(|(re, im)| Complex::new(re[0] - im[1], re[1] + im[0])),
            ),
            [true, false] => {
                entries.extend(upper.iter().zip(lower).map(|(&re, &im)| Complex::new(re, im)));
            }
            _ => entries.extend(pairs.map(|pair| Complex::new(pair[0], pair[1]))),
        }
    }
    let size = |x: &Complex<T>| x.re.into().abs().max(x.im.into().abs());
    let largest = entries.iter().map(size).fold(0.0, f64::max);
    (Matrix::new(rows, cols, entries).expect("sized above"), largest)
}
