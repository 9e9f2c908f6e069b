//! One suite for every backend, those that this CPU would not choose included.

mod kept;
mod linear;
mod products;
mod smooth;

use std::sync::LazyLock;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::plan::{Backend, Plan};
use crate::smooth::Planes;
use crate::team::Team;
use crate::*;

const PRIME: Modulus = Modulus::new(2251185532596001).unwrap();
const SMOOTH: Modulus = SMOOTH_MODULI[2];
const LARGEST: Modulus = Modulus::new(Modulus::LIMIT - 1).unwrap();

static ONE: LazyLock<ThreadPool> = LazyLock::new(|| pool(1));
static THREE: LazyLock<ThreadPool> = LazyLock::new(|| pool(3));

fn pool(threads: usize) -> ThreadPool {
    ThreadPoolBuilder::new().num_threads(threads).build().unwrap()
}

fn moduli() -> [Modulus; 9] {
    let top = Modulus::LIMIT;
    [3, 4, 251, 1 << 26, (1 << 32) + 15, (1 << 50) + 1, PRIME.get(), top - 2, top - 1]
        .map(|p| Modulus::new(p).unwrap())
}

fn backends() -> Vec<Backend> {
    let native = Kernel::available().into_iter().filter_map(|kernel| kernel.backend);
    native.chain([Backend::Array, Backend::Scalar, Backend::EmulatedIfma]).collect()
}

/// The residues at which some range in the arithmetic is at its widest.
fn extremes(modulus: Modulus) -> [u64; 5] {
    let p = modulus.get();
    [0, 1, p / 2, p / 2 + 1, p - 1]
}

/// Residues of which a quarter are extreme.
fn residues(rng: &mut StdRng, modulus: Modulus, len: usize) -> Vec<u64> {
    let draw = |_| match extremes(modulus).get(rng.random_range(0..20)) {
        Some(&extreme) => extreme,
        None => rng.random_range(0..modulus.get()),
    };
    (0..len).map(draw).collect()
}

struct Case {
    modulus: Modulus,
    shape: Shape,
    a: Vec<u64>,
    b: Vec<u64>,
    expected: Vec<u64>,
}

impl Case {
    fn random(modulus: Modulus, (m, k, n): (usize, usize, usize)) -> Self {
        let mut rng = StdRng::seed_from_u64(modulus.get() ^ (m + 1000 * k + 1_000_000 * n) as u64);
        let (a, b) = (residues(&mut rng, modulus, m * k), residues(&mut rng, modulus, k * n));
        let (shape, mut expected) = (Shape::new(m, k, n), vec![0; m * n]);
        reference::multiply(modulus, shape, &a, &b, &mut expected, &Control::default()).unwrap();
        Self { modulus, shape, a, b, expected }
    }

    /// Matrices of all `x` and all `y`. The result is known without the reference.
    fn constant(modulus: Modulus, (m, k, n): (usize, usize, usize), x: u64, y: u64) -> Self {
        let expected = vec![modulus.mul(modulus.mul(x, y), k as u64); m * n];
        Self { modulus, shape: Shape::new(m, k, n), a: vec![x; m * k], b: vec![y; k * n], expected }
    }

    fn run(&self, kernel: Kernel, pool: &ThreadPool, control: &Control) -> Result<Vec<u64>, Error> {
        let mut c = vec![u64::MAX; self.expected.len()];
        kernel.multiply(pool, self.modulus, self.shape, &self.a, &self.b, &mut c, control)?;
        Ok(c)
    }

    /// Checks every kernel through the public interface.
    fn check_kernels(&self, pool: &ThreadPool) {
        for kernel in Kernel::available() {
            let c = self.run(kernel, pool, &Control::default()).unwrap();
            assert!(c == self.expected, "{kernel}, {:?}, {:?}", self.modulus, self.shape);
        }
    }

    /// Checks every backend, with its plan adjusted.
    fn check_backends(&self, pool: &ThreadPool, adjust: impl Fn(&mut Plan)) {
        let control = Control::default();
        let team = Team::new(pool, &control);
        for backend in backends() {
            let mut plan = backend.plan(self.modulus, team.threads);
            adjust(&mut plan);
            let mut c = vec![u64::MAX; self.expected.len()];
            plan.multiply(team, self.shape, &self.a, &self.b, &mut c).unwrap();
            assert!(c == self.expected, "{backend:?}, {:?}, {:?}", self.modulus, self.shape);
        }
    }

    fn check(&self, pool: &ThreadPool) {
        self.check_kernels(pool);
        self.check_backends(pool, |_| ());
    }
}
