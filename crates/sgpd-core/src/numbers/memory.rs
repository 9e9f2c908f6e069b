//! The memory that measuring the inputs and settling the result take.

use sgpd_kernel::Shape;
use sgpd_matrix::Source;

use super::{
    budget::SAMPLE,
    figures::Line,
    pieces::{GROUP, PANEL, PIECE, SIDE},
    review::BATCH,
    scales::BLOCK,
    terms::{CHUNK, Entry, LINES},
};

/// Upper bounds in bytes. They follow from shapes and from the sizes of types, and are the same
/// for integers and floats, so that tiles planned with them show nothing of the values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Memory {
    /// From measuring to the end of the job.
    pub held: u64,
    /// More while measuring. Each thread but the first takes up to 512 KiB beside.
    pub measuring: u64,
    /// More while a rectangle is settled. It may also be copied once.
    pub settling: u64,
}

impl Memory {
    /// The same for `count` such products, of which up to `at_once` are measured at a time.
    #[must_use]
    pub fn times(self, count: usize, at_once: usize) -> Self {
        /// A product's scaling, its review and their dozen allocations, however small it is.
        const EACH: u64 = 1536;
        let held = (self.held.saturating_add(EACH)).saturating_mul(count as u64);
        Self { held, measuring: self.measuring.saturating_mul(at_once as u64), ..self }
    }

    /// For a product of this shape. `b` is `None` for a stored operand, whose anchor is not counted.
    pub fn of(shape: Shape, a: &dyn Source, b: Option<&dyn Source>) -> Self {
        let [rows, inner, cols] = [shape.rows, shape.inner, shape.cols].map(|x| x as f64);
        let at_most = |x: f64, most: usize| x.min(most as f64);
        let sides = || [(Some(a), rows), (b, cols)].into_iter().filter_map(|(x, n)| Some((x?, n)));
        let read =
            |x: &dyn Source| if x.is_resident() { 0.0 } else { x.dtype().counted_size() as f64 };
        let lines: f64 = sides().map(|(_, outer)| outer).sum();

        let pass = |(source, outer): (&dyn Source, f64)| {
            let entries = outer * inner;
            // A piece's findings: under 64 bytes for each line, and for each inner index 24.
            let found = at_most(outer * (inner / 32.0).ceil(), GROUP * SIDE) * 64.0
                + at_most(entries, GROUP * SIDE) * 24.0;
            read(source) * at_most(entries, PANEL) + found + 16.0 * at_most(4.0 * entries, PIECE)
        };
        let chunks = |(source, outer): (&dyn Source, f64)| {
            at_most(outer, LINES) * (CHUNK as f64 * (8.0 + read(source)) + 64.0)
        };
        // A list that grows may have twice the room that it needs.
        let suspects = at_most(2.0 * rows * cols, (BATCH + BLOCK * BLOCK).next_power_of_two());
        let batch = (suspects + SAMPLE as f64) * size_of::<Entry>() as f64;
        Self {
            held: ((size_of::<Line>() + 5) as f64 * lines + 8.0 * inner) as u64 + 1024,
            measuring: (64.0 * lines + 32.0 * inner + sides().map(pass).fold(0.0, f64::max)) as u64,
            settling: (batch + b.map_or(0.0, |_| sides().map(chunks).sum())) as u64,
        }
    }
}
