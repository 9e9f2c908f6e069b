//! The arithmetic of one round: fresh shares, and the verdict on their answers.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use rand::{
    SeedableRng,
    rngs::{StdRng, SysRng},
};
use sgpd_core::{
    Check, Encoding, Entries, Product, RunningSum, Witness,
    codes::{Code, Side},
    field::Prime,
    numbers::Scaling,
};
use sgpd_kernel::{Kept, Shape, Words, memory_needed, memory_needed_kept};
use sgpd_proto::store::query_room;

use crate::{
    Error, Matrix,
    error::Blame,
    pool::bug,
    stored::{Part, Piece},
    workers::{Cargo, Task},
};

/// A rectangle of an operand, and its first row and column there.
#[derive(Clone)]
pub(super) struct Window {
    pub matrix: Matrix,
    pub origin: (usize, usize),
}

#[derive(Clone)]
pub(super) enum Right {
    Sent(Window),
    Stored(Arc<Part>, Arc<Piece>),
}

/// One tile under one prime.
#[derive(Clone)]
pub(super) struct Assignment {
    pub code: Arc<Code>,
    pub prime: Prime,
    pub scaling: Arc<Scaling>,
    pub shape: Shape,
    pub left: Window,
    pub right: Right,
    /// For the stripes of each side.
    pub cache_bytes: usize,
}

impl Assignment {
    /// The sizes of each worker's product.
    pub fn block(&self) -> Shape {
        self.code.split().block(self.shape)
    }

    pub fn task(&self) -> Task {
        if self.part().is_some() { Task::Query } else { Task::Product }
    }

    pub fn part(&self) -> Option<&Part> {
        match &self.right {
            Right::Sent(_) => None,
            Right::Stored(part, _) => Some(part),
        }
    }

    /// The bytes that a worker needs for a call.
    pub fn need(&self) -> u64 {
        worker_need(self.block(), self.part().is_some())
    }

    /// The bytes that a worker with `max_memory` has for a call.
    pub fn room(&self, max_memory: u64) -> u64 {
        let Shape { inner, cols, .. } = self.block();
        let share = || Kept::bytes_needed(self.prime.modulus(), inner, cols);
        self.part().map_or(max_memory, |_| query_room(max_memory, share()))
    }
}

pub(super) fn worker_need(block: Shape, stored: bool) -> u64 {
    if stored { memory_needed_kept(block) } else { memory_needed(block) }
}

/// One encoding of an assignment, with masks of its own.
#[derive(Clone)]
pub(super) struct Shares {
    pub assignment: Assignment,
    /// A's, and B's unless it is stored.
    encodings: Vec<Arc<Encoding>>,
    sum: Option<Arc<RunningSum>>,
}

pub(super) enum Verdict {
    /// With the points whose answers were decoded.
    Verified(Product, Vec<usize>),
    /// No subset of this many answers decodes.
    Singular(usize),
    /// The answers at these points are wrong.
    Lies(Vec<usize>),
}

pub(super) struct Judgement {
    pub verdict: Verdict,
    pub decoding: Duration,
    pub verifying: Duration,
}

impl Shares {
    pub fn new(assignment: Assignment) -> Result<Self, Error> {
        let Assignment { code, prime, scaling, left, right, cache_bytes, .. } = &assignment;
        let encode = |side, window: &Window| {
            encoding(
                code,
                *prime,
                side,
                scaling,
                (window.matrix.clone(), window.origin),
                *cache_bytes,
            )
        };
        let mut encodings = vec![encode(Side::A, left)?];
        if let Right::Sent(window) = right {
            encodings.push(encode(Side::B, window)?);
        }
        let mut shares = Self { assignment, encodings, sum: None };
        if RunningSum::pays(&shares.assignment.code, shares.assignment.shape) {
            shares.sum = RunningSum::new(shares.assignment.shape, shares.witness()?).map(Arc::new);
        }
        Ok(shares)
    }

    pub fn cargo(&self, point: usize) -> Cargo {
        let name = match &self.assignment.right {
            Right::Sent(_) => None,
            Right::Stored(_, piece) => Some(piece.names[point]),
        };
        Cargo { name, encodings: self.encodings.clone(), point, sum: self.sum.clone() }
    }

    /// Reads the inputs once, and prepares the sum. It needs no answer, so it can run while the
    /// workers compute.
    pub fn check(&self) -> Result<Check, Error> {
        self.sum.as_ref().map_or(Ok(()), |sum| sum.prepare()).map_err(Blame::blame)?;
        Ok(Check::new(&self.encodings[0], &self.witness()?))
    }

    fn witness(&self) -> Result<Arc<Witness>, Error> {
        Ok(match (&self.sum, &self.assignment.right) {
            (Some(sum), _) => sum.witness().clone(),
            (None, Right::Sent(_)) => Arc::new(Witness::new(&self.encodings[1], &mut generator()?)),
            (None, Right::Stored(_, piece)) => piece.witness.clone(),
        })
    }

    /// `answers` are by point, in order of arrival.
    pub fn judge(
        &self,
        check: &Check,
        answers: &[(usize, Arc<Words>)],
    ) -> Result<Judgement, Error> {
        let started = Instant::now();
        let answers: Vec<(usize, &[u64])> = answers.iter().map(|(at, x)| (*at, &x[..])).collect();
        let decoded = self.decode(&answers)?;
        let decoding = started.elapsed();
        let verdict = match decoded {
            None => Verdict::Singular(answers.len()),
            Some((product, used)) if check.accepts(&product) => Verdict::Verified(product, used),
            Some((product, _)) => {
                drop(product);
                Verdict::Lies(self.liars(check, &answers)?)
            }
        };
        Ok(Judgement { verdict, decoding, verifying: started.elapsed() - decoding })
    }

    fn decode(&self, answers: &[(usize, &[u64])]) -> Result<Option<(Product, Vec<usize>)>, Error> {
        let Assignment { code, prime, shape, .. } = &self.assignment;
        let points: Vec<usize> = answers.iter().map(|answer| answer.0).collect();
        if let Some(sum) = &self.sum {
            return Ok(Some((sum.finish().ok_or_else(bug)?, points)));
        }
        let Some(decoding) = code.decoding(*prime, &points) else { return Ok(None) };
        let mut by_point = vec![&[][..]; code.workers()];
        answers.iter().for_each(|&(point, words)| by_point[point] = words);
        let used: Vec<&[u64]> = decoding.workers().iter().map(|&point| by_point[point]).collect();
        let product = Product::decode(prime.modulus(), *shape, code.split(), &decoding, &used);
        Ok(Some((product.map_err(Blame::blame)?, decoding.workers().to_vec())))
    }

    /// Checks every answer at hand, which spares a decoding for each further liar.
    fn liars(&self, check: &Check, answers: &[(usize, &[u64])]) -> Result<Vec<usize>, Error> {
        let verdicts = match &self.sum {
            Some(sum) => check.accepts_summed(sum, &Vec::from_iter(answers.iter().map(|x| x.0))),
            None => check.accepts_answers(answers),
        };
        let verdicts = answers.iter().zip(verdicts);
        let liars: Vec<usize> = verdicts.filter(|(_, right)| !right).map(|(x, _)| x.0).collect();
        if liars.is_empty() {
            return Err(Error::system(
                "the product failed verification though every answer is right; check that nothing \
                 changes the inputs during the job",
            ));
        }
        Ok(liars)
    }
}

/// One side of one tile, with fresh masks.
pub(super) fn encoding(
    code: &Arc<Code>,
    prime: Prime,
    side: Side,
    scaling: &Arc<Scaling>,
    (matrix, origin): (impl Entries + 'static, (usize, usize)),
    cache_bytes: usize,
) -> Result<Arc<Encoding>, Error> {
    let (code, scaling, rng) = (code.clone(), scaling.clone(), &mut generator()?);
    let encoding = Encoding::new(code, prime, side, scaling, matrix, origin, cache_bytes, rng);
    encoding.map(Arc::new).map_err(Error::system)
}

/// A generator keyed by the operating system, for one use.
pub(super) fn generator() -> Result<StdRng, Error> {
    StdRng::try_from_rng(&mut SysRng)
        .map_err(|error| Error::system(format!("the system gives no random bytes: {error}")))
}
