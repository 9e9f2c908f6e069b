//! The tables that come from a formula.
//!
//! In the formulas, c is the number of masks on each secret side, and a public side is B.

use super::{DegreeTable, Exponents, Family, Masking, Mode, Side, Split, TableError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Sgpd,
    Gapped,
    Entangled,
    /// The masks of A come in runs of this length.
    Gasp(i64),
    /// Cyclic, for t = d = 1.
    Dft,
    /// Cyclic, for s = 1.
    Cat,
}

/// The parameters of one table, which cost nothing to copy or to rank.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Recipe {
    kind: Kind,
    /// Whether the table is built for Cᵀ = BᵀAᵀ and then turned back.
    transposed: bool,
    split: Split,
    masking: Masking,
}

impl Recipe {
    /// Visits the recipes of `family`, simplest first. `Auto` has them all, and `Searched` all but
    /// the cyclic ones. Those with unevenly spaced masks are left out unless `uneven` is set.
    pub fn each(
        family: Family,
        split: Split,
        masking: Masking,
        uneven: bool,
        mut visit: impl FnMut(Self),
    ) {
        let wants = |own| match family {
            Family::Auto => true,
            Family::Searched => own != Family::Cyclic,
            _ => own == family,
        };
        let mut offer = |kind, transposed| visit(Self { kind, transposed, split, masking });
        let (t, s, d, c) = (split.t(), split.s(), split.d(), masking.colluding);
        if let Some(public) = masking.public {
            // With one side masked, the runs of GASP save nothing over the two dense tables.
            let kinds = [
                (Kind::Gapped, wants(Family::Gapped)),
                (Kind::Entangled, wants(Family::Entangled)),
                (Kind::Sgpd, wants(Family::Sgpd)),
                (Kind::Gasp(1), family == Family::Gasp),
                (Kind::Dft, wants(Family::Cyclic) && t == 1 && d == 1),
            ];
            let wanted = kinds.into_iter().filter(|&(_, wanted)| wanted);
            return wanted.for_each(|(kind, _)| offer(kind, public == Side::A));
        }
        let turns: &[bool] = if t == d { &[false] } else { &[false, true] };
        if wants(Family::Sgpd) {
            offer(Kind::Sgpd, false);
        }
        if wants(Family::Gapped) {
            turns.iter().for_each(|&turn| offer(Kind::Gapped, turn));
        }
        if wants(Family::Entangled) {
            offer(Kind::Entangled, false);
        }
        if wants(Family::Gasp) {
            for &turn in turns {
                // Only the shortest and the longest runs space the masks evenly.
                let longest = c.clamp(1, s * if turn { d } else { t });
                let step = if uneven { 1 } else { (longest - 1).max(1) };
                (1..=longest).step_by(step).for_each(|run| offer(Kind::Gasp(run as i64), turn));
            }
        }
        if wants(Family::Cyclic) {
            if t == 1 && d == 1 && c >= 1 {
                offer(Kind::Dft, false);
            } else if s == 1 && (2..=t.min(d)).contains(&c) {
                offer(Kind::Cat, t < d);
            }
        }
    }

    pub fn family(self) -> Family {
        match self.kind {
            Kind::Sgpd => Family::Sgpd,
            Kind::Gapped => Family::Gapped,
            Kind::Entangled => Family::Entangled,
            Kind::Gasp(_) => Family::Gasp,
            Kind::Dft | Kind::Cat => Family::Cyclic,
        }
    }

    pub fn mode(self) -> Mode {
        match self.kind {
            Kind::Sgpd | Kind::Gapped | Kind::Entangled => Mode::Dense,
            Kind::Gasp(_) | Kind::Dft | Kind::Cat => Mode::Sparse,
        }
    }

    pub fn period(self) -> Option<u64> {
        let [t, s, d, c] = self.letters();
        match self.kind {
            Kind::Dft if self.is_public() => Some((s + c) as u64),
            Kind::Dft => Some((s + 2 * c) as u64),
            Kind::Cat => Some(cat_period(t, d, c).2 as u64),
            _ => None,
        }
    }

    /// Whether the masks are unevenly spaced, so that secrecy has to be checked set by set.
    pub fn is_uneven(self) -> bool {
        let [t, s, _, c] = self.letters();
        matches!(self.kind, Kind::Gasp(run) if 1 < run && run < c.min(t * s))
    }

    /// The threshold that [`Self::table`] will count. The planner ranks some 10⁵ splits on a large
    /// cluster, and cannot afford a table for each.
    pub fn threshold(self) -> usize {
        let [t, s, d, c] = self.letters();
        let threshold = match self.kind {
            _ if self.is_public() => self.public_threshold(),
            Kind::Cat => {
                let (rows, cols, _) = cat_period(t, d, c);
                (t + 1) * (d + 1) + (c - 1) * (c - 1) + (rows - t - 1) + (cols - d - 1)
            }
            Kind::Dft => s + 2 * c,
            _ if c == 0 => t * s * d + s - 1,
            Kind::Sgpd if s < t => s * (t + ceil(c, s)) * d + t * s + 2 * c - 1,
            Kind::Sgpd => {
                let extra = ceil(c, t.min(d));
                t * ((s + extra) * d - extra) + t * s + 2 * c - 1
            }
            Kind::Gapped => (d + 1) * (t * s + c) - 1,
            Kind::Entangled => 2 * t * s * d + 2 * c - 1,
            Kind::Gasp(run) => gasp_threshold([t, s, d, c], run),
        };
        threshold as usize
    }

    pub fn table(self) -> Result<DegreeTable, TableError> {
        let letters @ [t, s, d, c] = self.letters();
        let mut exponents = match self.kind {
            Kind::Entangled if self.is_public() => Exponents {
                a: grid(t, s, |i, j| s * d * i + j),
                ..stacked(letters, s, t * s * d, 0)
            },
            Kind::Sgpd if c == 0 => stacked(letters, t * s, 0, 0),
            Kind::Sgpd if s < t => {
                let width = s * (t + ceil(c, s));
                stacked(letters, width, t * s, width * d)
            }
            Kind::Sgpd => sgpd_wide(letters),
            Kind::Gapped => stacked(letters, t * s + c, t * s, (t * s + c) * (d - 1) + t * s),
            Kind::Entangled => stacked(letters, t * s, t * s * d, t * s * d),
            Kind::Gasp(run) => gasp(letters, run),
            Kind::Dft => dft(s, c, self.threshold() as i64),
            Kind::Cat => cat(t, d, c),
        };
        if self.is_public() {
            exponents.masks_b.clear();
        }
        let exponents = if self.transposed { exponents.transposed() } else { exponents };
        DegreeTable::new(exponents, Some(self.family()))
    }

    fn is_public(self) -> bool {
        self.masking.public.is_some()
    }

    fn public_threshold(self) -> i64 {
        let [t, s, d, c] = self.letters();
        match self.kind {
            Kind::Sgpd if s < t => s * (t + ceil(c, s)) * (d - 1) + t * s + s + c - 1,
            Kind::Sgpd => t * (s + ceil(c, t.min(d))) * (d - 1) + t * (2 * s - 1) + c,
            Kind::Gapped => t * s * d + c * d + s - 1,
            Kind::Entangled => t * s * d + s * d + c - 1,
            Kind::Gasp(_) => t * s * d + s * (d + c - 1),
            Kind::Dft | Kind::Cat => s + c,
        }
    }

    /// t, s, d and c as the formulas see them.
    fn letters(self) -> [i64; 4] {
        let split = if self.transposed { self.split.transposed() } else { self.split };
        [split.t(), split.s(), split.d(), self.masking.colluding].map(|n| n as i64)
    }
}

impl DegreeTable {
    /// Takes the name that a file claims, unless that family would not have built the table.
    pub(crate) fn labelled(self, name: &str) -> Self {
        let Ok(family) = name.parse() else { return self };
        let mut genuine = family == Family::Searched;
        for table in [&self, &self.transposed()] {
            Recipe::each(family, table.split(), table.masking(), true, |recipe| {
                genuine = genuine
                    || recipe.family() == family
                        && recipe.threshold() == table.recovery_threshold()
                        && recipe.table().is_ok_and(|own| own.exponents() == table.exponents());
            });
        }
        self.named(genuine.then_some(family))
    }
}

pub(super) fn grid(rows: i64, cols: i64, exponent: impl Fn(i64, i64) -> i64) -> Vec<Vec<i64>> {
    (0..rows).map(|row| (0..cols).map(|col| exponent(row, col)).collect()).collect()
}

pub(super) fn progression(first: i64, step: i64, count: i64) -> Vec<i64> {
    (0..count).map(|n| first + step * n).collect()
}

fn ceil(n: i64, divisor: i64) -> i64 {
    (n + divisor - 1) / divisor
}

/// A in consecutive powers, the columns of B `width` apart, and one run of masks on each side.
fn stacked([t, s, d, c]: [i64; 4], width: i64, masks_a: i64, masks_b: i64) -> Exponents {
    Exponents {
        a: grid(t, s, |i, j| s * i + j),
        b: grid(s, d, |k, l| s - 1 - k + width * l),
        masks_a: progression(masks_a, 1, c),
        masks_b: progression(masks_b, 1, c),
        period: None,
        decoding: Mode::Dense,
    }
}

/// SGPD for s ≥ t. A is laid out by columns and the masks of B come last, which keeps every
/// mask×mask product above the wanted coefficients.
fn sgpd_wide([t, s, d, c]: [i64; 4]) -> Exponents {
    let extra = ceil(c, t.min(d));
    Exponents {
        a: grid(t, s, |i, j| i + t * j),
        b: grid(s, d, |k, l| t * (s - 1 - k) + t * (s + extra) * l),
        masks_a: progression(t * s, 1, c),
        masks_b: progression(t * ((s + extra) * d - extra), 1, c),
        period: None,
        decoding: Mode::Dense,
    }
}

fn gasp(letters @ [t, s, d, c]: [i64; 4], run: i64) -> Exponents {
    Exponents {
        masks_a: (0..c).map(|n| t * s * (d + n / run) + n % run).collect(),
        decoding: Mode::Sparse,
        ..stacked(letters, t * s, 0, t * s * d)
    }
}

/// All of the first tsd exponents occur. Above them, the product is a row of intervals that start
/// ts apart, in five groups of equal length; this measures their union.
fn gasp_threshold([t, s, d, c]: [i64; 4], run: i64) -> i64 {
    let (pitch, runs) = (t * s, ceil(c, run));
    let last = c - (runs - 1) * run;
    let groups = [
        (1, pitch + c - 1),
        (d - 1, run + s - 1),
        (runs - 2, run + c.max(s) - 1),
        ((runs - 1).min(1), (run + c).max(last + s) - 1),
        (1, last + c - 1),
    ];
    let (mut total, mut start, mut reach) = (pitch * d, 0, 0);
    for (count, length) in groups.into_iter().filter(|&(count, _)| count > 0) {
        let end = pitch * (count - 1) + length;
        let covered_below = |x: i64| {
            if length >= pitch { x } else { x / pitch * length + length.min(x % pitch) }
        };
        total += covered_below(end) - covered_below((reach - start).clamp(0, end));
        reach = reach.max(start + end);
        start += pitch * count;
    }
    total
}

fn dft(s: i64, c: i64, period: i64) -> Exponents {
    Exponents {
        a: grid(1, s, |_, j| j),
        b: grid(s, 1, |k, _| (period - k) % period),
        masks_a: progression(s, 1, c),
        masks_b: progression(c, -1, c),
        period: Some(period as u64),
        decoding: Mode::Sparse,
    }
}

/// t′, d′ and the period t′d′ + (c − 1)², where t′ > t and d′ > d are the least coprime to c − 1.
fn cat_period(t: i64, d: i64, c: i64) -> (i64, i64, i64) {
    let coprime_above = |mut n: i64| loop {
        n += 1;
        let (mut x, mut y) = (n, c - 1);
        while y != 0 {
            (x, y) = (y, x % y);
        }
        if x == 1 {
            break n;
        }
    };
    let (rows, cols) = (coprime_above(t), coprime_above(d));
    (rows, cols, rows * cols + (c - 1) * (c - 1))
}

fn cat(t: i64, d: i64, c: i64) -> Exponents {
    let (rows, _, period) = cat_period(t, d, c);
    let y = (0..period).find(|y| (y * rows + c - 1) % period == 0);
    let y = y.expect("t′ is coprime to c − 1, and so to the period");
    let reduced = |masks: Vec<i64>| masks.iter().map(|e| e.rem_euclid(period)).collect();
    Exponents {
        a: grid(t, 1, |i, _| y * i % period),
        b: grid(1, d, |_, l| l),
        masks_a: reduced(progression(t * y, 1, c)),
        masks_b: reduced(progression(-1, y, c)),
        period: Some(period as u64),
        decoding: Mode::Sparse,
    }
}
