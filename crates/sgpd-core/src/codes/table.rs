//! Degree tables: a code as plain data.

use std::{collections::HashSet, fmt};

use serde::{Deserialize, Serialize};

use super::{Family, MAX_SPARSE_THRESHOLD, MAX_THRESHOLD, Split, TableError, Term};

/// Bounds exponents and periods, so that no sum overflows and distinct exponents stay distinct
/// modulo every p − 1.
const MAX_EXPONENT: i64 = 1 << 40;

/// One of the two factors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    /// The left factor.
    A,
    /// The right factor.
    B,
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// How many masks each side gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Masking {
    pub colluding: usize,
    /// The side that gets none. With 0 colluding it is `None`.
    pub public: Option<Side>,
}

impl Masking {
    pub fn new(colluding: usize, public: Option<Side>) -> Self {
        Self { colluding, public: public.filter(|_| colluding > 0) }
    }

    pub fn on(self, side: Side) -> usize {
        if self.public == Some(side) { 0 } else { self.colluding }
    }
}

/// Which coefficients of the product the decoder treats as unknown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Mode {
    /// Every one from the lowest exponent to the highest.
    Dense,
    /// Only those that occur.
    #[default]
    Sparse,
}

/// A table as it is written down. The order of the fields is part of the saved-plan format.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with a, b, masks_a and masks_b")]
pub(crate) struct Exponents {
    pub a: Vec<Vec<i64>>,
    pub b: Vec<Vec<i64>>,
    pub masks_a: Vec<i64>,
    pub masks_b: Vec<i64>,
    #[serde(default)]
    pub period: Option<u64>,
    #[serde(default)]
    pub decoding: Mode,
}

impl Exponents {
    /// The table that computes the same product as Cᵀ = BᵀAᵀ.
    pub fn transposed(self) -> Self {
        let flip = |grid: &[Vec<i64>]| {
            (0..grid[0].len()).map(|col| grid.iter().map(|row| row[col]).collect()).collect()
        };
        Self {
            a: flip(&self.b),
            b: flip(&self.a),
            masks_a: self.masks_b,
            masks_b: self.masks_a,
            ..self
        }
    }

    fn validate(&self) -> Result<Split, String> {
        let width = |name: &str, grid: &[Vec<i64>]| match grid.first().map_or(0, Vec::len) {
            0 => Err(format!("`{name}` is empty; give it one exponent for each block")),
            width => match grid.iter().position(|row| row.len() != width) {
                Some(row) => Err(format!(
                    "row {row} of `{name}` has {} exponents and row 0 has {width}; make them equal",
                    grid[row].len()
                )),
                None => Ok(width),
            },
        };
        let (s, d) = (width("a", &self.a)?, width("b", &self.b)?);
        if self.b.len() != s {
            let rows = self.b.len();
            return Err(format!("`a` has {s} columns and `b` has {rows} rows; make them equal"));
        }
        let split = Split::new(self.a.len(), s, d).map_err(|error| error.to_string())?;
        let (left, right) = (self.masks_a.len(), self.masks_b.len());
        if left != right && left.min(right) > 0 {
            return Err(format!(
                "`masks_a` has {left} masks and `masks_b` has {right}; give each side one mask \
                 for each colluding worker, or a public side none"
            ));
        }
        let masks = left.max(right);
        if masks > MAX_THRESHOLD / 2 {
            return Err(format!("{masks} masks are too many; use at most {}", MAX_THRESHOLD / 2));
        }
        let mut all = self.a.iter().chain(&self.b).chain([&self.masks_a, &self.masks_b]).flatten();
        if let Some(exponent) = all.find(|e| !(-MAX_EXPONENT..=MAX_EXPONENT).contains(*e)) {
            return Err(format!("the exponent {exponent} is too large; stay within ±2^40"));
        }
        match self.period {
            Some(period) if period == 0 || period > MAX_EXPONENT as u64 => {
                Err(format!("the period {period} is out of range; use 1 to 2^40, or null"))
            }
            Some(_) if self.decoding == Mode::Dense => {
                Err("a table with a period cannot be dense; set `decoding` to \"sparse\"".into())
            }
            _ => Ok(split),
        }
    }
}

/// One exponent for each block of A, each block of B and each mask.
///
/// A table is well-formed, but nothing says that it decodes or hides anything until
/// [`Code::check`](super::Code::check) has passed it. With serde it is the object
/// `{a, b, masks_a, masks_b, period, decoding}`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "Exponents", into = "Exponents")]
pub struct DegreeTable {
    exponents: Exponents,
    /// `None` for a user's own table.
    family: Option<Family>,
    split: Split,
    /// The exponents whose coefficients the decoder solves for, in ascending order.
    unknowns: Vec<i64>,
}

impl DegreeTable {
    pub(crate) fn new(exponents: Exponents, family: Option<Family>) -> Result<Self, TableError> {
        let split = exponents.validate().map_err(TableError::new)?;
        let mut table = Self { exponents, family, split, unknowns: Vec::new() };
        table.unknowns = table.find_unknowns().ok_or_else(|| {
            TableError::new(format!(
                "the table needs more answers than the limit of {MAX_THRESHOLD} for dense decoding \
                 and {MAX_SPARSE_THRESHOLD} for sparse; use a coarser split, fewer masks or \
                 closer exponents"
            ))
        })?;
        Ok(table)
    }

    /// How the product is cut.
    pub fn split(&self) -> Split {
        self.split
    }

    /// The number of masks on each secret side: how many workers may pool what they see.
    pub fn colluding(&self) -> usize {
        self.exponents.masks_a.len().max(self.exponents.masks_b.len())
    }

    /// Unstable. The side that has no masks while the other has.
    #[doc(hidden)]
    pub fn public(&self) -> Option<Side> {
        let bare = |&side: &Side| self.masks(side).len() < self.colluding();
        [Side::A, Side::B].into_iter().find(bare)
    }

    /// Unstable. The table that computes the same product as Cᵀ = BᵀAᵀ.
    #[doc(hidden)]
    #[must_use]
    pub fn transposed(&self) -> Self {
        let exponents = self.exponents.clone().transposed();
        Self { exponents, split: self.split.transposed(), ..self.clone() }
    }

    /// How many answers decoding takes.
    pub fn recovery_threshold(&self) -> usize {
        self.unknowns.len()
    }

    /// The family's name, or `custom` for a user's own table.
    pub fn name(&self) -> &str {
        self.family.map_or("custom", Family::name)
    }

    pub(crate) fn family(&self) -> Option<Family> {
        self.family
    }

    pub(crate) fn named(self, family: Option<Family>) -> Self {
        Self { family, ..self }
    }

    pub(crate) fn masking(&self) -> Masking {
        Masking::new(self.colluding(), self.public())
    }

    pub(crate) fn exponents(&self) -> &Exponents {
        &self.exponents
    }

    pub(crate) fn unknowns(&self) -> &[i64] {
        &self.unknowns
    }

    pub(crate) fn period(&self) -> Option<u64> {
        self.exponents.period
    }

    pub(crate) fn mode(&self) -> Mode {
        self.exponents.decoding
    }

    /// The least non-negative exponent that gives the same power, if the table has a period.
    pub(crate) fn reduce(&self, exponent: i64) -> i64 {
        self.period().map_or(exponent, |period| exponent.rem_euclid(period as i64))
    }

    pub(crate) fn masks(&self, side: Side) -> &[i64] {
        match side {
            Side::A => &self.exponents.masks_a,
            Side::B => &self.exponents.masks_b,
        }
    }

    fn blocks(&self, side: Side) -> &[Vec<i64>] {
        match side {
            Side::A => &self.exponents.a,
            Side::B => &self.exponents.b,
        }
    }

    /// The reduced exponents of one side: blocks in row-major order, then masks.
    pub(crate) fn terms(&self, side: Side) -> Vec<i64> {
        let all = self.blocks(side).iter().flatten().chain(self.masks(side));
        all.map(|&exponent| self.reduce(exponent)).collect()
    }

    /// What stands at `index` in [`Self::terms`].
    pub(crate) fn term(&self, side: Side, index: usize) -> Term {
        let blocks = self.blocks(side);
        let width = blocks[0].len();
        match index.checked_sub(blocks.len() * width) {
            Some(mask) => Term::Mask(side, mask),
            None => Term::Block(side, index / width, index % width),
        }
    }

    /// The exponent of `A[i,k]·B[k,l]`.
    pub(crate) fn product(&self, i: usize, k: usize, l: usize) -> i64 {
        self.reduce(self.exponents.a[i][k] + self.exponents.b[k][l])
    }

    /// The exponents at which the blocks of C are read, in row-major order.
    pub(crate) fn wanted(&self) -> Vec<i64> {
        let d = self.split.d();
        (0..self.split.t() * d).map(|block| self.product(block / d, 0, block % d)).collect()
    }

    /// `None` if there are more than the decoder takes.
    fn find_unknowns(&self) -> Option<Vec<i64>> {
        let (a, b) = (self.terms(Side::A), self.terms(Side::B));
        let lowest = a.iter().min()? + b.iter().min()?;
        let highest = a.iter().max()? + b.iter().max()?;
        let span = highest - lowest + 1;
        if self.mode() == Mode::Dense {
            return (span <= MAX_THRESHOLD as i64).then(|| (lowest..=highest).collect());
        }
        let mut sums: Vec<i64> = if span <= 1 << 20 {
            let mut seen = vec![false; span as usize];
            for x in &a {
                b.iter().for_each(|y| seen[(x + y - lowest) as usize] = true);
            }
            (lowest..).zip(seen).filter(|&(_, seen)| seen).map(|(e, _)| self.reduce(e)).collect()
        } else {
            let mut seen = HashSet::new();
            for x in &a {
                seen.extend(b.iter().map(|y| self.reduce(x + y)));
                if seen.len() > MAX_SPARSE_THRESHOLD {
                    return None;
                }
            }
            seen.into_iter().collect()
        };
        sums.sort_unstable();
        sums.dedup();
        (sums.len() <= MAX_SPARSE_THRESHOLD).then_some(sums)
    }
}

impl TryFrom<Exponents> for DegreeTable {
    type Error = TableError;

    fn try_from(exponents: Exponents) -> Result<Self, TableError> {
        Self::new(exponents, None)
    }
}

impl From<DegreeTable> for Exponents {
    fn from(table: DegreeTable) -> Self {
        table.exponents
    }
}
