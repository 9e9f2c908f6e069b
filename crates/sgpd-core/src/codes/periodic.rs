//! A deterministic, bounded search for short tables modulo a period q.
//!
//! It tries the layouts `A[i,j] = a·i + b·j`, `B[k,l] = e·l − b·k`, with the masks of each side in an
//! arithmetic progression whose step is a unit, which keeps them secret on q-th roots of unity. The
//! product has at most q exponents, so any table that decodes will do, and the least q wins.

use super::{
    DegreeTable, Exponents, Family, Masking, Mode, Side, Split, has_roots_of_unity,
    recipe::{grid, progression},
};

/// A set of residues is one word.
const MAX_PERIOD: usize = u128::BITS as usize;

/// The rotations that one search may take: about 0.1 s.
const STEPS: i64 = 10_000_000;

/// The table with the least period below `bound` that the search finds.
pub(crate) fn search_periodic(split: Split, masking: Masking, bound: usize) -> Option<DegreeTable> {
    let mut search = Search {
        sizes: [split.t(), split.s(), split.d()].map(|n| n as i64),
        masks: [Side::A, Side::B].map(|side| masking.on(side) as i64),
        period: 0,
        steps_left: STEPS,
    };
    // Long periods succeed quickly, so they come first, in case the steps run out.
    let periods = (split.volume() + masking.colluding..bound.min(MAX_PERIOD + 1)).rev();
    let periods = periods.filter(|&period| has_roots_of_unity(period as u64));
    let best = periods.filter_map(|period| search.modulo(period as i64)).last();
    DegreeTable::new(best?, Some(Family::Searched)).ok()
}

struct Search {
    sizes: [i64; 3],
    /// How many A has, and B.
    masks: [i64; 2],
    period: i64,
    steps_left: i64,
}

impl Search {
    /// The first table with this period that decodes.
    fn modulo(&mut self, q: i64) -> Option<Exponents> {
        self.period = q;
        // Negating a stride or a step only reverses its index, so each stays within q/2.
        let is_unit = |n: &i64| (2..=*n).all(|factor| n % factor != 0 || q % factor != 0);
        let units: Vec<i64> = (1..=q / 2).filter(is_unit).collect();
        // A table times a unit is as good, so one stride may be taken to divide q.
        let pinned = [1, 0, 2].into_iter().find(|&axis| self.sizes[axis] > 1);
        let [rows, inner, cols] = [0, 1, 2].map(|axis| match self.sizes[axis] {
            1 => vec![0],
            _ => (1..=q / 2).filter(|stride| pinned != Some(axis) || q % stride == 0).collect(),
        });
        for (&b, &a) in inner.iter().flat_map(|b| rows.iter().map(move |a| (b, a))) {
            for &e in &cols {
                if self.steps_left <= 0 {
                    return None;
                }
                if let Some(table) = self.layout([a, b, e], &units) {
                    return Some(table);
                }
            }
        }
        None
    }

    /// Places the masks on one layout of the data, if that decodes and leaves room for them.
    fn layout(&mut self, [a, b, e]: [i64; 3], units: &[i64]) -> Option<Exponents> {
        let ([t, s, d], [c_a, c_b], q) = (self.sizes, self.masks, self.period);
        let column = self.spread(1, a, t);
        let wanted = self.spread(column, e, d);
        // A[i,j]·B[k,l] lies b·(j − k) from a wanted exponent.
        let next = self.shift(wanted, b);
        if i64::from(wanted.count_ones()) != t * d || self.spread(next, b, s - 1) & wanted != 0 {
            return None;
        }
        // The exponents at which a mask would meet the other side's data on a wanted one.
        let (barred_a, barred_b) = (self.spread(wanted, -e, d), self.spread(wanted, -a, t));
        let (barred_a, barred_b) = (self.spread(barred_a, b, s), self.spread(barred_b, -b, s));
        let runs_a = self.runs(barred_a, c_a, units);
        let runs_b = if runs_a.is_empty() { return None } else { self.runs(barred_b, c_b, units) };

        for (step_a, firsts_a) in runs_a {
            for &(step_b, firsts_b) in &runs_b {
                // The sums of the two first masks at which two masks meet on a wanted exponent.
                let barred = self.spread(wanted, -step_a, c_a);
                let barred = self.spread(barred, -step_b, c_b);
                for x in (0..q).filter(|x| firsts_a >> x & 1 == 1) {
                    let free = firsts_b & !self.shift(barred, -x);
                    if free == 0 {
                        continue;
                    }
                    let reduced = |masks: Vec<i64>| masks.iter().map(|mask| mask % q).collect();
                    return Some(Exponents {
                        a: grid(t, s, |i, j| (a * i + b * j) % q),
                        b: grid(s, d, |k, l| (e * l - b * k).rem_euclid(q)),
                        masks_a: reduced(progression(x, step_a, c_a)),
                        masks_b: reduced(progression(free.trailing_zeros().into(), step_b, c_b)),
                        period: Some(q as u64),
                        decoding: Mode::Sparse,
                    });
                }
            }
        }
        None
    }

    /// Each step, with the exponents from which `count` masks that far apart miss `barred`.
    fn runs(&mut self, barred: u128, count: i64, units: &[i64]) -> Vec<(i64, u128)> {
        if self.period - i64::from(barred.count_ones()) < count {
            return Vec::new();
        }
        let steps = if count > 1 { units } else { &[1] };
        let run = |&step: &i64| (step, self.all() & !self.spread(barred, -step, count));
        steps.iter().map(run).filter(|&(_, firsts)| firsts != 0).collect()
    }

    fn all(&self) -> u128 {
        u128::MAX >> (MAX_PERIOD as i64 - self.period)
    }

    /// Every member plus each of 0, `step`, …, (`count` − 1)·`step`.
    fn spread(&mut self, set: u128, step: i64, count: i64) -> u128 {
        // The terms covered double each time.
        let (mut sums, mut done) = (if count > 0 { set } else { 0 }, 1);
        while done < count {
            let more = done.min(count - done);
            sums |= self.shift(sums, more * step);
            done += more;
        }
        sums
    }

    /// Every member plus `offset`.
    fn shift(&mut self, set: u128, offset: i64) -> u128 {
        self.steps_left -= 1;
        let offset = offset.rem_euclid(self.period);
        (set << offset | set >> 1 >> (self.period - 1 - offset)) & self.all()
    }
}
