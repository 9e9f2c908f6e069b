//! Strassen-Winograd on one plane, in two schedules.
//!
//! A *lean* level has two temporaries, and runs its seven products in turn. A *wide* level has
//! eleven: it moves fewer bytes, and its products can run side by side. The lowest levels are wide.

use std::mem::take;
use std::sync::{Mutex, PoisonError};

use super::engine::Engine;
use super::factor::Factor;
use super::layout::{BLOCK, Leaf, PER_WORK};
use super::sums::{Operands, Pass};
use super::tile::Block;
use crate::Error;
use crate::simd::short::MAX_LANES;
use crate::team::Team;
use crate::view::{Chunks, Mode, ranges};

/// The levels of a product, and its leaves.
#[derive(Clone, Copy, Debug)]
pub(super) struct Schedule {
    pub leaf: Leaf,
    pub levels: u32,
    /// How many of the lowest levels are wide.
    pub wide: u32,
}

impl Schedule {
    fn halved(self) -> Self {
        Self { levels: self.levels - 1, ..self }
    }

    pub fn lengths(self) -> [usize; 3] {
        self.leaf.lengths(self.levels)
    }

    /// The entries in the temporaries of all levels.
    pub fn scratch_len(self, threads: usize) -> usize {
        if self.levels == 0 {
            return 0;
        }
        let half = self.halved();
        let ([a, b, c], below) = (half.lengths(), half.scratch_len(threads));
        if self.levels > self.wide {
            return a.max(c) + b + below;
        }
        let (crews, each) = crews(threads);
        let side_by_side = if crews > 1 { crews * half.scratch_len(each) } else { 0 };
        let all = if 7 % crews == 0 { side_by_side.max(below) } else { side_by_side + below };
        4 * a + 4 * b + 3 * c + all
    }
}

/// How many products of a wide level run at once, and the threads for each.
fn crews(threads: usize) -> (usize, usize) {
    (threads.min(7), threads.div_ceil(7))
}

/// The two operands and the result.
type Product<'a> = (&'a [i16], &'a [i16], &'a mut [i16]);

/// One step of the recursion.
#[derive(Clone, Copy)]
pub(super) struct Strassen<'a> {
    pub engine: &'a dyn Engine,
    pub factor: &'a Factor,
    pub team: Team<'a>,
    pub schedule: Schedule,
}

impl Strassen<'_> {
    pub fn multiply(self, product: Product, scratch: &mut [i16]) -> Result<(), Error> {
        let Schedule { leaf, levels, wide } = self.schedule;
        self.team.round(leaf.work(levels), || match levels {
            0 => self.leaf(product),
            _ if levels <= wide => self.halved().wide(product, scratch),
            _ => self.halved().lean(product, scratch),
        })
    }

    fn halved(self) -> Self {
        Self { schedule: self.schedule.halved(), ..self }
    }

    fn leaf(self, (a, b, c): Product) -> Result<(), Error> {
        let (leaf, height) = (self.schedule.leaf, self.engine.tile().0);
        let (depth, a_stride, c_stride) = (leaf.depth, leaf.stride(), leaf.cols);
        let block_cols = BLOCK / leaf.strip_len() * leaf.width;
        // A piece brings every block into the cache, so it should have rows to repay that.
        let granule = (leaf.rows / (2 * self.team.threads * height)).clamp(1, 8) * height;
        for (panel, b) in b.chunks_exact(depth * leaf.cols).enumerate() {
            let mode = Mode::Overwrite.at(panel);
            self.team.for_each(Chunks(c, c_stride), granule, b.len() / PER_WORK, |first, c| {
                let (a, rows) = (&a[first * a_stride + panel * depth..], c.0.len() / c_stride);
                for cols in ranges(leaf.cols, block_cols) {
                    let (b, c) = (&b[cols.start * depth..cols.end * depth], &mut c.0[cols.start..]);
                    let block = Block { a, a_stride, b, c, c_stride, rows, depth, mode };
                    self.engine.multiply(self.factor, block);
                }
            })?;
        }
        Ok(())
    }

    /// A product twice the size of the schedule's.
    fn lean(self, (a, b, c): Product, scratch: &mut [i16]) -> Result<(), Error> {
        let [a_len, b_len, c_len] = self.schedule.lengths();
        let ([a11, a12, a21, a22], [b11, b12, b21, b22]) = (quadrants(a), quadrants(b));
        let [c11, c12, c21, c22] = cut(&mut &mut *c, c_len);
        let (both, scratch) = scratch.split_at_mut(a_len.max(c_len));
        let (y, scratch) = scratch.split_at_mut(b_len);

        let x = &mut both[..a_len];
        self.pass(Pass::Difference, [a11, a21], [x])?;
        self.pass(Pass::Difference, [b22, b12], [y])?;
        self.multiply((x, y, c21), scratch)?; // P7
        self.pass(Pass::Sum, [a21, a22], [x])?;
        self.pass(Pass::Difference, [b12, b11], [y])?;
        self.multiply((x, y, c22), scratch)?; // P5
        self.pass(Pass::Subtract, [a11], [x])?;
        self.pass(Pass::SubtractFrom, [b22], [y])?;
        self.multiply((x, y, c12), scratch)?; // P6
        self.pass(Pass::SubtractFrom, [a12], [x])?;
        self.multiply((x, b22, c11), scratch)?; // P3

        let x = &mut both[..c_len];
        self.multiply((a11, b11, x), scratch)?; // P1
        self.pass(Pass::GatherFive, [x], [c11, c12, c21, c22])?;
        self.pass(Pass::Subtract, [b21], [y])?;
        self.multiply((a22, y, x), scratch)?; // P4
        self.pass(Pass::Subtract, [x], [c21])?;
        self.multiply((a12, b21, x), scratch)?; // P2
        self.pass(Pass::Add, [x], [c11])
    }

    /// A product twice the size of the schedule's.
    fn wide(self, (a, b, c): Product, mut scratch: &mut [i16]) -> Result<(), Error> {
        let [a_len, b_len, c_len] = self.schedule.lengths();
        let ([a11, a12, a21, a22], [b11, b12, b21, b22]) = (quadrants(a), quadrants(b));
        let [p2, p3, p4, p5] = cut(&mut &mut *c, c_len);
        let [s1, s2, s3, s4] = cut(&mut scratch, a_len);
        let [t1, t2, t3, t4] = cut(&mut scratch, b_len);
        let [p1, p6, p7] = cut(&mut scratch, c_len);

        self.pass(Pass::Left, [a11, a12, a21, a22], [s1, s2, s3, s4])?;
        self.pass(Pass::Right, [b11, b12, b21, b22], [t1, t2, t3, t4])?;
        let products: [Product; 7] = [
            (a11, b11, p1),
            (a12, b21, p2),
            (s4, b22, p3),
            (a22, t4, p4),
            (s1, t1, p5),
            (s2, t2, p6),
            (s3, t3, p7),
        ];
        self.share_out(products, scratch)?;
        self.pass(Pass::Gather, [p1, p6, p7], [p2, p3, p4, p5])
    }

    /// Crews take as many products each. The first that is done starts on those that are left
    /// over, and the others join in as they finish, so that none waits for the slowest.
    fn share_out(self, mut products: [Product; 7], scratch: &mut [i16]) -> Result<(), Error> {
        let (crews, each) = crews(self.team.threads);
        let in_turn = |products: &mut [Product], scratch: &mut [i16]| {
            products.iter_mut().try_for_each(|(a, b, c)| self.multiply((a, b, c), scratch))
        };
        if !self.team.is_round(self.schedule.leaf.work(self.schedule.levels + 1)) {
            return in_turn(&mut products, scratch);
        }
        let (for_crews, for_team) = scratch.split_at_mut(crews * self.schedule.scratch_len(each));
        let (equal, left_over) = products.split_at_mut(7 - 7 % crews);
        let (queue, rest) = (Mutex::new(equal.iter_mut()), Mutex::new(Some((left_over, for_team))));
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        let crew = Self { team: self.team.part(each), ..self };
        self.team.side_by_side(crews, for_crews, &|scratch| {
            while let Some((a, b, c)) = next() {
                crew.multiply((a, b, c), scratch)?;
            }
            let rest = rest.lock().unwrap_or_else(PoisonError::into_inner).take();
            rest.map_or(Ok(()), |(products, scratch)| in_turn(products, scratch))
        })
    }

    fn pass<const X: usize, const Y: usize>(
        self,
        pass: Pass,
        x: [&[i16]; X],
        y: [&mut [i16]; Y],
    ) -> Result<(), Error> {
        let mut operands = Operands::default();
        operands.x[..X].copy_from_slice(&x);
        operands.y.iter_mut().zip(y).for_each(|(to, y)| *to = y);
        self.team.for_each(operands, MAX_LANES, (X + Y).div_ceil(2), |_, operands| {
            self.engine.pass(self.factor, pass, operands);
        })
    }
}

fn quadrants(plane: &[i16]) -> [&[i16]; 4] {
    let len = plane.len() / 4;
    [0, 1, 2, 3].map(|i| &plane[i * len..][..len])
}

/// Takes `N` parts of `len` entries off the front.
pub(crate) fn cut<'a, const N: usize>(from: &mut &'a mut [i16], len: usize) -> [&'a mut [i16]; N] {
    std::array::from_fn(|_| {
        let part;
        (part, *from) = take(from).split_at_mut(len);
        part
    })
}
