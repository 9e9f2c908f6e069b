//! A deterministic, bounded search for short tables.
//!
//! It tries the layouts `A[i,j] = a·i + b·j`, `B[k,l] = e·l + b·(s − 1 − k)`, with the masks of each
//! side in an arithmetic progression, so that secrecy is cheap to check on any cluster. Effort is
//! counted in steps, never in time: every machine finds the same table.

use std::collections::HashSet;

use super::{
    DegreeTable, Exponents, Family, Masking, Mode, Side, Split,
    bits::Bits,
    recipe::{grid, progression},
};

/// How long to search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effort {
    /// The likeliest layouts only, in about a millisecond.
    Quick,
    /// Those first, then all small layouts and mask steps, for up to about 50 ms.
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
    let steps_left = if effort == Effort::Quick { 150_000 } else { 8_000_000 };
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

/// One side's masks, and how many exponents their products with the other side's data add.
#[derive(Clone, Copy)]
struct Masks {
    first: i64,
    /// Its place among the steps that are tried.
    step: usize,
    added: usize,
}

/// The exponents of the product of the data alone.
struct Board {
    wanted: Bits,
    used: Bits,
    /// How many are used.
    base: usize,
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
        let mut wanted = Bits::new(-2 * reach, 2 * reach);
        let mut used = wanted.clone();
        rows.iter().for_each(|row| cols[0].iter().for_each(|y| wanted.insert(row[0] + y)));
        let mut on_wanted = 0;
        for exponent in left.iter().flat_map(|x| right.iter().map(move |y| x + y)) {
            on_wanted += i64::from(wanted.contains(exponent));
            used.insert(exponent);
        }
        let board = Board { base: used.len(), wanted, used };
        if board.wanted.len() as i64 != t * d || on_wanted != t * s * d || board.base >= self.bound
        {
            return;
        }

        // Negating all exponents gives an equivalent table, so the masks of A need not end below 0.
        let masks_a = self.placements(&board, &right, steps, 0, span + 1);
        let masks_b = match self.c_b {
            0 => vec![Masks { first: 0, step: 0, added: 0 }],
            _ if masks_a.is_empty() => return,
            _ => self.placements(&board, &left, steps, -span - 1, span + 1),
        };
        if let Some((x, y)) = self.best_pair(&board, [&left, &right], steps, [&masks_a, &masks_b]) {
            self.best = Some(Exponents {
                a: rows,
                b: cols,
                masks_a: progression(x.first, steps[x.step], c),
                masks_b: progression(y.first, steps[y.step], self.c_b),
                period: None,
                decoding: Mode::Sparse,
            });
        }
    }

    /// The products of `terms` with `count` masks that start at 0.
    fn products(&mut self, terms: &[i64], step: i64, count: i64) -> Bits {
        let products = Bits::sums(terms, step, count);
        self.steps_left -= terms.len() as i64 + 4 * products.words();
        products
    }

    /// The progressions that touch `low..=high` and whose products with `data` miss every wanted
    /// exponent, cheapest first.
    fn placements(
        &mut self,
        board: &Board,
        data: &[i64],
        steps: &[i64],
        low: i64,
        high: i64,
    ) -> Vec<Masks> {
        let (mut found, room) = (Vec::new(), self.bound - board.base);
        for (index, &step) in steps.iter().enumerate() {
            let products = self.products(data, step, self.c);
            for first in low - (self.c - 1) * step..=high {
                if self.steps_left <= 0 {
                    return Vec::new();
                }
                let added = board.used.growth(
                    (&products, first),
                    &board.wanted,
                    room,
                    &mut self.steps_left,
                );
                found.extend(added.map(|added| Masks { first, step: index, added }));
            }
        }
        found.sort_by_key(|masks| masks.added);
        found
    }

    /// The pair that lowers the bound furthest, if any does.
    fn best_pair(
        &mut self,
        board: &Board,
        [left, right]: [&[i64]; 2],
        steps: &[i64],
        [masks_a, masks_b]: [&[Masks]; 2],
    ) -> Option<(Masks, Masks)> {
        let mut best = None;
        for &x in masks_a {
            let with_x = board.base + x.added;
            if with_x >= self.bound || self.steps_left <= 0 {
                break;
            }
            let mut used = board.used.clone();
            used.add(&self.products(right, steps[x.step], self.c), x.first);
            // The masks of B meet all of A's terms, which gives one pattern for each step.
            let terms = [left, &progression(x.first, steps[x.step], self.c)].concat();
            let mut patterns = vec![None; steps.len()];
            for &y in masks_b {
                if with_x.max(board.base + y.added) >= self.bound {
                    break;
                }
                let products = patterns[y.step]
                    .get_or_insert_with(|| self.products(&terms, steps[y.step], self.c_b));
                let (placed, room) = ((&*products, y.first), self.bound - with_x);
                if let Some(added) = used.growth(placed, &board.wanted, room, &mut self.steps_left)
                {
                    self.bound = with_x + added;
                    best = Some((x, y));
                }
            }
        }
        best
    }
}
