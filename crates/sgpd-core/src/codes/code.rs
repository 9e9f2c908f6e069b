//! A table that has passed the checker.

use std::{fmt, sync::Arc};

use super::{
    CheckError, Decoding, DegreeTable, MAX_WORKERS, Mode, Side, Split, collision, decoding::Recent,
    points, ring::Ring, secrecy, weights,
};
use crate::field::Prime;

/// A degree table proved to decode, and to keep its secret, on one cluster's points.
#[derive(Clone)]
pub struct Code {
    table: Arc<DegreeTable>,
    workers: usize,
    /// The workers' points under each prime, and under the smooth modulus that stands in for it.
    points: Arc<[Vec<u64>]>,
    /// Whether the table has passed under every factor of the smooth moduli too.
    smooth: bool,
    recent: Arc<Recent>,
}

impl Code {
    /// Checks `table` for a cluster of `workers`, in all three fields.
    ///
    /// Whether a particular set of answers determines a sparse table's product is left to
    /// [`Self::decoding`]. A table with masks on one side only is refused.
    pub fn check(table: DegreeTable, workers: usize) -> Result<Self, CheckError> {
        Self::check_public(table, workers, None)
    }

    /// Unstable. As [`Self::check`], but the `public` side may lack masks.
    #[doc(hidden)]
    pub fn check_public(
        table: DegreeTable,
        workers: usize,
        public: Option<Side>,
    ) -> Result<Self, CheckError> {
        if let Some(side) = table.public().filter(|&side| Some(side) != public) {
            return Err(CheckError::Unmasked { side });
        }
        if workers > MAX_WORKERS {
            return Err(CheckError::TooManyWorkers { workers });
        }
        collision::check(&table)?;
        let threshold = table.recovery_threshold();
        if workers < threshold {
            return Err(CheckError::TooFewWorkers { threshold, workers });
        }
        let workers = table.period().map_or(workers, |period| period.min(workers as u64) as usize);
        let checked = |prime: Prime| {
            let field = Ring::new(prime.modulus());
            let points = points::choose((field, prime.generator()), &table, workers)?;
            check_points(field, &table, &points)?;
            Ok(points)
        };
        let points: Arc<[Vec<u64>]> =
            Prime::ALL.into_iter().map(checked).collect::<Result<_, CheckError>>()?;
        // A sparse system would be singular under some 13-bit factor far too often.
        let smooth = table.mode() == Mode::Dense
            && Prime::SMOOTH.into_iter().zip(&*points).all(|(prime, points)| {
                prime.factors().iter().all(|&factor| {
                    let points: Vec<u64> = points.iter().map(|point| point % factor).collect();
                    check_points(Ring::of_factor(factor), &table, &points).is_ok()
                })
            });
        Ok(Self { table: Arc::new(table), workers, points, smooth, recent: Arc::default() })
    }

    /// The exponents.
    pub fn table(&self) -> &DegreeTable {
        &self.table
    }

    /// How the product is cut.
    pub fn split(&self) -> Split {
        self.table.split()
    }

    /// How many workers may pool what they see.
    pub fn colluding(&self) -> usize {
        self.table.colluding()
    }

    /// Unstable. The number of masks on one side, which is also that of its seeded shares.
    #[doc(hidden)]
    pub fn masks(&self, side: Side) -> usize {
        self.table.masks(side).len()
    }

    /// Unstable. The side that has no masks while the other has.
    #[doc(hidden)]
    pub fn public(&self) -> Option<Side> {
        self.table.public()
    }

    /// Unstable. The period of a table on roots of unity, which is the most shares it can have.
    #[doc(hidden)]
    pub fn period(&self) -> Option<u64> {
        self.table.period()
    }

    /// Unstable. Whether the checker has passed the table under this modulus.
    #[doc(hidden)]
    pub fn allows(&self, prime: Prime) -> bool {
        self.smooth || !prime.is_smooth()
    }

    /// How many answers decoding takes.
    pub fn recovery_threshold(&self) -> usize {
        self.table.recovery_threshold()
    }

    /// The family's name, or `custom`.
    pub fn name(&self) -> &str {
        self.table.name()
    }

    /// How many workers get a share. A cyclic code has no more points than its period.
    pub fn workers(&self) -> usize {
        self.workers
    }

    /// The weights whose sum over one side's terms is this worker's share: one for each block in
    /// row-major order, then one for each mask.
    ///
    /// # Panics
    /// If `worker` is not below [`Self::workers`]: no other point has been checked.
    pub fn encoding_weights(&self, prime: Prime, side: Side, worker: usize) -> Vec<u64> {
        let points = self.points(prime).expect("a modulus that the code allows");
        weights::encoding(Ring::new(prime.modulus()), &self.table, side, points[worker])
    }

    /// The weights that recover the product from the earliest sufficient workers in `answered`.
    ///
    /// `None` if the answers do not determine it yet. Repeated and unknown workers are skipped.
    pub fn decoding(&self, prime: Prime, answered: &[usize]) -> Option<Decoding> {
        let all = self.points(prime).ok()?;
        let mut seen = vec![false; self.workers];
        let mut answered = answered.to_vec();
        answered.retain(|&w| seen.get_mut(w).is_some_and(|seen| !std::mem::replace(seen, true)));
        if let Some(known) = self.recent.find(prime, answered.get(..self.recovery_threshold())?) {
            return Some(known);
        }
        let points: Vec<u64> = answered.iter().map(|&worker| all[worker]).collect();
        let (used, weights) = weights::decoding(Ring::new(prime.modulus()), &self.table, &points)?;
        let workers = used.into_iter().map(|position| answered[position]).collect();
        let decoding = Decoding::new(workers, weights, self.split());
        self.recent.keep(prime, &decoding);
        Some(decoding)
    }

    /// The only way to the points, so that nothing is encoded under an unchecked modulus.
    pub(crate) fn points(&self, prime: Prime) -> Result<&[u64], CheckError> {
        match self.allows(prime) {
            true => Ok(&self.points[prime.0 % Prime::ALL.len()]),
            false => Err(CheckError::UncheckedModulus { modulus: prime.modulus().get() }),
        }
    }
}

/// The rest follows from the table and the number of workers.
impl PartialEq for Code {
    fn eq(&self, other: &Self) -> bool {
        (&self.table, self.workers) == (&other.table, other.workers)
    }
}

impl Eq for Code {}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut code = f.debug_struct("Code");
        code.field("table", &self.table).field("workers", &self.workers).finish_non_exhaustive()
    }
}

/// The part of the check that depends on the field.
pub(super) fn check_points(
    field: Ring,
    table: &DegreeTable,
    points: &[u64],
) -> Result<(), CheckError> {
    points::check(points)?;
    secrecy::check(field, table, Side::A, points)?;
    secrecy::check(field, table, Side::B, points)
}
