//! A whole product: one factor after another is split off, multiplied and joined.
//!
//! All four planes of the operands at once would not fit [`memory_needed`](crate::memory_needed).

use super::engine::Engine;
use super::factor::Factor;
use super::layout::{Leaf, place, position};
use super::strassen::{Schedule, Strassen, cut};
use crate::team::{Team, WORD};
use crate::view::{Chunks, Mode, View, ViewMut, ranges};
use crate::words::Scratch;
use crate::{Error, Modulus, Shape};

/// How products are computed in planes under one smooth modulus.
pub(crate) struct Planes {
    pub engine: Box<dyn Engine>,
    pub factors: &'static [Factor; 4],
    /// With a shorter side, splitting and joining cost more than the planes save.
    pub least_side: usize,
    /// A long product is cut into parts with sides up to this, or four times its shortest.
    pub part_side: usize,
    /// The side from which a level of Strassen pays.
    pub cutoff: usize,
    /// The most levels that are wide.
    pub wide: u32,
}

/// A product as parts that all have one schedule.
#[derive(Clone, Copy)]
pub(crate) struct Parts {
    shape: Shape,
    schedule: Schedule,
    /// The words in the one buffer that the product allocates.
    pub scratch_len: usize,
}

#[cfg(test)]
impl Parts {
    pub fn levels(self) -> u32 {
        self.schedule.levels
    }
}

impl Planes {
    /// The least side, unless whole words are quick too.
    pub const LEAST_SIDE: usize = 64;

    /// `None` unless the modulus is smooth.
    pub fn new(modulus: Modulus, engine: Box<dyn Engine>) -> Option<Self> {
        let (factors, cutoff) = (Factor::of(modulus)?, engine.cutoff());
        let least_side = Self::LEAST_SIDE;
        Some(Self { engine, factors, least_side, part_side: 2048, cutoff, wide: u32::MAX })
    }

    /// The way to compute a product, unless it is too thin for planes.
    pub fn parts(&self, whole: Shape, team: Team) -> Option<Parts> {
        let shortest = whole.rows.min(whole.inner).min(whole.cols);
        if shortest < self.least_side {
            return None;
        }
        let allowed = whole.scratch_allowed();
        let longest = self.part_side.max(4 * shortest);
        let even = |side: usize| side.div_ceil(side.div_ceil(longest));
        let shape = Shape::new(even(whole.rows), even(whole.inner), even(whole.cols));
        let leaf = |levels| Leaf::new(shape, levels, self.engine.tile().1);
        let cost = |&levels: &u32| self.cost(leaf(levels), levels);
        let best = (0..=shortest.ilog2()).min_by_key(cost)?;
        // Wide levels, and then levels, are given up until the scratch space fits.
        let schedules = (0..=best).rev().flat_map(|levels| {
            let leaf = leaf(levels);
            let wide = (0..=levels.min(self.wide)).rev();
            wide.filter(move |&wide| wide == 0 || team.fits_a_round(leaf.work(wide)))
                .map(move |wide| Schedule { leaf, levels, wide })
        });
        schedules
            .map(|schedule| {
                let planes = schedule.lengths().iter().sum::<usize>();
                let entries = planes + schedule.scratch_len(team.threads);
                Parts { shape, schedule, scratch_len: Scratch::len(entries.div_ceil(4)) }
            })
            .find(|parts| parts.scratch_len as u64 <= allowed)
            .map(|parts| Parts {
                scratch_len: Scratch::rounded_len(parts.scratch_len, allowed),
                ..parts
            })
    }

    /// Six times the multiply-adds of the padded product. An addition has the weight at which a
    /// level breaks even on a cube whose side is the cutoff.
    fn cost(&self, leaf: Leaf, levels: u32) -> u128 {
        let [a, b, c] = leaf.lengths(0).map(|len| len as u128);
        let (products, leaves) = (7u128.pow(levels), 4u128.pow(levels));
        let additions = (a + b + c) * (products - leaves) / 3;
        6 * products * b * leaf.rows as u128 + self.cutoff as u128 * additions
    }

    /// Sets `c` to `a`·`b`.
    pub fn multiply(
        &self,
        team: Team,
        Parts { shape, schedule, scratch_len }: Parts,
        a: View,
        b: View,
        mut c: ViewMut,
    ) -> Result<(), Error> {
        let mut scratch = Scratch::stale(scratch_len)?;
        let mut scratch = bytemuck::cast_slice_mut(scratch.aligned());
        let [[x], [y], [z]] = schedule.lengths().map(|len| cut(&mut scratch, len));
        let work = schedule.leaf.work(schedule.levels).saturating_mul(4);
        for rows in ranges(a.rows, shape.rows) {
            for cols in ranges(b.cols, shape.cols) {
                for terms in ranges(a.cols, shape.inner) {
                    let a = a.part(rows.clone(), terms.clone());
                    let b = b.part(terms.clone(), cols.clone());
                    let mut c = c.part(rows.clone(), cols.clone());
                    team.round(work, || {
                        self.factors.iter().enumerate().try_for_each(|(index, factor)| {
                            let plane = Strassen { engine: &*self.engine, factor, team, schedule };
                            split_left(plane, a, x)?;
                            split_right(plane, b, y)?;
                            plane.multiply((x, y, z), scratch)?;
                            join(plane, z, c.reborrow(), Mode::Overwrite.at(terms.start + index))
                        })
                    })?;
                }
            }
        }
        Ok(())
    }
}

fn split_left(plane: Strassen, a: View, to: &mut [i16]) -> Result<(), Error> {
    let leaf = plane.schedule.leaf;
    let (inner, stride) = (leaf.inner(), leaf.stride());
    plane.team.for_each(Chunks(to, stride), 1, WORD * stride, |first, rows| {
        for (place, rows, to) in rows.groups(first, leaf.rows) {
            let (i, j) = position(place);
            let a = a.clipped(i * leaf.rows + rows.start, rows.len(), j * inner, inner);
            plane.engine.split_left(plane.factor, a, to, stride);
        }
    })
}

fn split_right(plane: Strassen, b: View, to: &mut [i16]) -> Result<(), Error> {
    let leaf @ Leaf { panels, depth, cols, width, .. } = plane.schedule.leaf;
    let len = leaf.strip_len();
    plane.team.for_each(Chunks(to, len), 128 / width, WORD * len, |first, strips| {
        for (panel, strips, to) in strips.groups(first, cols / width) {
            let (i, j) = position(panel / panels);
            let (top, left) = ((i * panels + panel % panels) * depth, j * cols);
            let b = b.clipped(top, depth, left + strips.start * width, strips.len() * width);
            plane.engine.split_right(plane.factor, b, depth / 2, to, len);
        }
    })
}

fn join(plane: Strassen, from: &[i16], c: ViewMut, mode: Mode) -> Result<(), Error> {
    let (leaf, work) = (plane.schedule.leaf, 2 * WORD * c.cols);
    plane.team.for_each(c, 1, work, |first, mut c| {
        for row in 0..c.rows {
            let (i, within) = ((first + row) / leaf.rows, (first + row) % leaf.rows);
            for (j, cols) in ranges(c.cols, leaf.cols).enumerate() {
                let from = &from[(place(i, j) * leaf.rows + within) * leaf.cols..];
                plane.engine.join(plane.factor, from, leaf.cols, c.part(row..row + 1, cols), mode);
            }
        }
    })
}
