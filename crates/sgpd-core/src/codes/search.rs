//! A deterministic, bounded search for short tables.
//!
//! It tries the layouts `A[i,j] = a·i + b·j`, `B[k,l] = e·l + b·(s − 1 − k)`, with the masks of each
//! side in an arithmetic progression, so that secrecy is cheap to check on any cluster. Effort is
//! counted in steps, never in time: every machine finds the same table.

use std::{collections::HashSet, ops::Range};

use super::{
    DegreeTable, Exponents, Family, Masking, Mode, Side, Split,
    recipe::{grid, progression},
};

/// How long to search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effort {
    /// The likeliest layouts only, in about a millisecond.
    Quick,
    /// Those first, then all small layouts and mask steps, for up to about a second.
    Thorough,
}

/// The shortest table found whose threshold is below `bound`.
pub(crate) fn search(
    split: Split,
    masking: Masking,
    bound: usize,
    effort: Effort,
) -> Option<DegreeTable> {
    let Masking { colluding, public } = masking;
    if colluding == 0 {
        return None;
    }
    if public == Some(Side::A) {
        let turned =
            search(split.transposed(), Masking::new(colluding, Some(Side::B)), bound, effort);
        return turned.map(|table| table.transposed());
    }
    let sizes = [split.t(), split.s(), split.d()].map(|n| n as i64);
    let c = colluding as i64;
    let steps_left = if effort == Effort::Quick { 150_000 } else { 50_000_000 };
    let mut search =
        Search { sizes, c, c_b: masking.on(Side::B) as i64, bound, best: None, steps_left };

    let mut tried = HashSet::new();
    let slack = if effort == Effort::Quick { c } else { 4 * c };
    let gaps = (0..=slack).flat_map(|sum| (0..=sum).map(move |outer| (sum - outer, outer)));
    for strides in gaps.flat_map(|gaps| nested(sizes, gaps)) {
        if search.steps_left <= 0 {
            break;
        }
        search.steps_left -= 1;
        if tried.insert(strides) {
            let mut steps = vec![1];
            steps.extend(strides.into_iter().filter(|&stride| stride > 1 && c > 1));
            search.layout(strides, &steps);
        }
    }
    if effort == Effort::Thorough {
        search.all_layouts();
    }
    DegreeTable::new(search.best?, Some(Family::Searched)).ok()
}

/// The strides (a, b, e) that nest the three block indices like digits, in each order, with gaps
/// after the lowest digit and the middle one. An index with one value has stride 0.
fn nested(sizes: [i64; 3], (inner, outer): (i64, i64)) -> [[i64; 3]; 6] {
    [[1, 0, 2], [1, 2, 0], [0, 1, 2], [2, 1, 0], [0, 2, 1], [2, 0, 1]].map(|order| {
        let (mut strides, mut stride) = ([0; 3], 1);
        for (axis, gap) in order.into_iter().filter(|&axis| sizes[axis] > 1).zip([inner, outer, 0])
        {
            strides[axis] = stride;
            stride = stride * sizes[axis] + gap;
        }
        strides
    })
}

struct Search {
    sizes: [i64; 3],
    c: i64,
    /// The masks of B: c, or none.
    c_b: i64,
    /// Only tables with a threshold below this are of interest.
    bound: usize,
    best: Option<Exponents>,
    steps_left: i64,
}

/// One side's masks, and the exponents that their products with the other side's data add.
struct Masks {
    first: i64,
    step: i64,
    added: Range<usize>,
}

/// The exponents of the product, each marked with the last trial that used it.
struct Board {
    marks: Vec<u32>,
    origin: i64,
    trial: u32,
    /// How many exponents the data alone uses.
    base: usize,
    /// Backs [`Masks::added`].
    added: Vec<usize>,
}

/// Marks that outlast every trial.
const WANTED: u32 = u32::MAX;
const USED: u32 = u32::MAX - 1;

impl Board {
    fn cell(&self, exponent: i64) -> usize {
        (exponent + self.origin) as usize
    }
}

impl Search {
    /// Every layout, in order of its largest stride, with every mask step up to that stride.
    fn all_layouts(&mut self) {
        let sizes = self.sizes;
        for largest in 1..self.bound as i64 {
            let steps: Vec<i64> = (1..=if self.c > 1 { largest } else { 1 }).collect();
            let [a, b, e] = sizes.map(|size| if size > 1 { 1..=largest } else { 0..=0 });
            for (a, b) in a.flat_map(|a| b.clone().map(move |b| (a, b))) {
                for e in e.clone().filter(|&e| a.max(b).max(e) == largest) {
                    if self.steps_left <= 0 {
                        return;
                    }
                    self.layout([a, b, e], &steps);
                }
            }
        }
    }

    /// Tries every pair of mask progressions with these steps on one layout of the data.
    fn layout(&mut self, [a, b, e]: [i64; 3], steps: &[i64]) {
        let ([t, s, d], c) = (self.sizes, self.c);
        let (rows, cols) =
            (grid(t, s, |i, j| a * i + b * j), grid(s, d, |k, l| e * l + b * (s - 1 - k)));
        let (left, right) = (rows.concat(), cols.concat());
        let span = a * (t - 1) + 2 * b * (s - 1) + e * (d - 1);
        // No mask lies further than this from 0.
        let reach = span + 1 + (c - 1) * steps.iter().max().unwrap_or(&1);
        self.steps_left -= 200 + reach + t * s * s * d;
        if self.steps_left <= 0 {
            return;
        }
        let marks = vec![0; 4 * reach as usize + 1];
        let mut board = Board { marks, origin: 2 * reach, trial: 0, base: 0, added: Vec::new() };
        for exponent in rows.iter().flat_map(|row| cols[0].iter().map(|y| row[0] + y)) {
            let cell = board.cell(exponent);
            board.marks[cell] = WANTED;
        }
        let mut on_wanted = 0;
        for exponent in left.iter().flat_map(|x| right.iter().map(move |y| x + y)) {
            let cell = board.cell(exponent);
            on_wanted += i64::from(board.marks[cell] == WANTED);
            board.marks[cell] = board.marks[cell].max(USED);
        }
        let count = |mark| board.marks.iter().filter(|&&m| m == mark).count();
        let (wanted, used) = (count(WANTED), count(USED));
        board.base = wanted + used;
        if wanted as i64 != t * d || on_wanted != t * s * d || board.base >= self.bound {
            return;
        }

        // Negating all exponents gives an equivalent table, so the masks of A need not end below 0.
        let masks_a = self.placements(&mut board, &right, steps, 0, span + 1);
        let masks_b = match self.c_b {
            0 => vec![Masks { first: 0, step: 0, added: 0..0 }],
            _ => self.placements(&mut board, &left, steps, -span - 1, span + 1),
        };
        if let Some((x, y)) = self.best_pair(&mut board, &masks_a, &masks_b) {
            self.best = Some(Exponents {
                a: rows,
                b: cols,
                masks_a: progression(x.first, x.step, c),
                masks_b: progression(y.first, y.step, self.c_b),
                period: None,
                decoding: Mode::Sparse,
            });
        }
    }

    /// The progressions that touch `low..=high` and whose products with `data` miss every wanted
    /// exponent, cheapest first.
    fn placements(
        &mut self,
        board: &mut Board,
        data: &[i64],
        steps: &[i64],
        low: i64,
        high: i64,
    ) -> Vec<Masks> {
        let mut found = Vec::new();
        for &step in steps {
            for first in low - (self.c - 1) * step..=high {
                if self.steps_left <= 0 {
                    return Vec::new();
                }
                board.trial += 1;
                let start = board.added.len();
                let fits = (0..self.c).all(|n| {
                    data.iter().all(|x| {
                        self.steps_left -= 1;
                        let cell = board.cell(first + step * n + x);
                        if board.marks[cell] < board.trial {
                            board.marks[cell] = board.trial;
                            board.added.push(cell);
                        }
                        board.marks[cell] != WANTED
                    }) && board.base + board.added.len() - start < self.bound
                });
                if fits {
                    found.push(Masks { first, step, added: start..board.added.len() });
                } else {
                    board.added.truncate(start);
                }
            }
        }
        found.sort_by_key(|masks| masks.added.len());
        found
    }

    /// The pair that lowers the bound furthest, if any does.
    fn best_pair<'m>(
        &mut self,
        board: &mut Board,
        masks_a: &'m [Masks],
        masks_b: &'m [Masks],
    ) -> Option<(&'m Masks, &'m Masks)> {
        let mut best = None;
        for x in masks_a {
            let with_x = board.base + x.added.len();
            if with_x >= self.bound || self.steps_left <= 0 {
                break;
            }
            // The trials of this x count up to `held`, so its own marks outlast them.
            let held = board.trial + masks_b.len() as u32 + 1;
            board.added[x.added.clone()].iter().for_each(|&cell| board.marks[cell] = held);
            'pair: for y in masks_b {
                board.trial += 1;
                let mut total = with_x;
                let own = board.added[y.added.clone()].iter().copied();
                let origin = board.origin + x.first + y.first;
                let crossed = (0..self.c).flat_map(|m| {
                    (0..self.c_b).map(move |n| (origin + x.step * m + y.step * n) as usize)
                });
                for cell in own.chain(crossed) {
                    self.steps_left -= 1;
                    let mark = &mut board.marks[cell];
                    total += usize::from(*mark < board.trial);
                    *mark = board.trial.max(*mark);
                    if *mark == WANTED || total >= self.bound {
                        continue 'pair;
                    }
                }
                self.bound = total;
                best = Some((x, y));
            }
            board.trial = held;
        }
        best
    }
}
