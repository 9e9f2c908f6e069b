//! One suite for every backend, those that this CPU would not choose included.

use std::sync::LazyLock;
use std::thread;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::linear::{vector_dot, vector_sum_rows};
use crate::plan::{Backend, Plan};
use crate::simd::{Array, Simd};
use crate::team::Team;
use crate::view::Mode;
use crate::*;

const PRIME: Modulus = Modulus::new(2251185532596001).unwrap();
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

#[test]
fn ragged_sizes() {
    for m in [1, 2, 3, 4, 5, 9] {
        for k in [1, 2, 3, 15, 16, 17, 33, 511, 512, 513] {
            for n in [1, 2, 5, 8, 9, 16, 17, 67] {
                Case::random(PRIME, (m, k, n)).check(&ONE);
            }
        }
    }
}

#[test]
fn empty_sizes() {
    for shape in [(0, 0, 0), (0, 3, 4), (3, 0, 4), (3, 4, 0), (0, usize::MAX, 0)] {
        Case::constant(PRIME, shape, 0, 0).check_kernels(&THREE);
    }
}

#[test]
fn small_even_and_large_moduli() {
    for modulus in moduli() {
        for shape in [(13, 600, 37), (1, 70, 45), (7, 70, 1), (5, 2, 70)] {
            Case::random(modulus, shape).check(&ONE);
        }
    }
}

#[test]
fn extreme_entries_in_full_panels() {
    for modulus in moduli() {
        for x in extremes(modulus) {
            for y in extremes(modulus) {
                Case::constant(modulus, (3, 1024, 3), x, y).check(&ONE);
            }
        }
    }
}

#[test]
fn an_inner_size_of_100_000() {
    let top = LARGEST.get() - 1;
    for shape in [(3, 100_000, 3), (1, 100_000, 1), (1, 100_000, 5)] {
        Case::constant(LARGEST, shape, top, top).check(&ONE);
        Case::random(PRIME, shape).check(&THREE);
    }
}

#[test]
fn strassen_with_a_small_cutoff() {
    for modulus in [moduli()[1], LARGEST] {
        for shape in [(2, 2, 2), (16, 16, 16), (31, 31, 31), (23, 50, 37), (40, 9, 141)] {
            for cutoff in [2, 8, 20] {
                Case::random(modulus, shape).check_backends(&ONE, |plan| plan.cutoff = cutoff);
            }
        }
    }
    Case::random(PRIME, (131, 135, 139)).check_backends(&THREE, |plan| plan.cutoff = 60);
}

#[test]
fn strassen_at_its_own_cutoff() {
    let case = Case::random(PRIME, (451, 453, 455));
    assert!(case.run(Kernel::auto(), &THREE, &Control::default()).unwrap() == case.expected);
}

#[test]
fn several_panels_and_blocks() {
    let case = Case::random(PRIME, (10, 1100, 150));
    case.check(&THREE);
    case.check_backends(&THREE, |plan| plan.block = 1);
}

#[test]
fn skinny_shapes_on_several_threads() {
    let shapes = [(300_000, 1, 1), (1, 1, 300_000), (600, 1, 2100), (2, 150, 2100), (150, 2100, 1)];
    for shape in shapes.into_iter().chain([(20_000, 3, 2)]) {
        Case::random(PRIME, shape).check_kernels(&THREE);
    }
}

#[test]
fn words_that_are_not_residues_cause_no_panic() {
    for shape in [(5, 600, 9), (1, 70, 45), (1, 70, 3), (7, 5000, 1)] {
        for word in [u64::MAX, 1 << 63, PRIME.get()] {
            let case = Case::constant(PRIME, shape, word, word);
            for kernel in Kernel::available() {
                assert!(case.run(kernel, &ONE, &Control::default()).is_ok());
            }
        }
    }
}

#[test]
fn any_floating_point_mode_on_the_caller_and_the_pool() {
    let cases = [(140, 150, 160), (1, 70, 45), (7, 70, 1)].map(|shape| Case::random(PRIME, shape));
    for mode in FloatMode::UNUSUAL {
        let _unusual = FloatGuard::set(mode);
        let before = FloatMode::current();
        let unusual = move |_| std::mem::forget(FloatGuard::set(mode));
        let pool = ThreadPoolBuilder::new().num_threads(2).start_handler(unusual).build().unwrap();
        cases.iter().for_each(|case| case.check_kernels(&pool));
        linear_combinations_and_inner_products_in_public();
        assert_eq!([FloatMode::current(), pool.install(FloatMode::current)], [before; 2]);
    }
}

#[test]
fn kept_matrices() {
    for (m, k, n) in [(1, 70, 45), (9, 33, 17), (0, 3, 4), (3, 0, 4)] {
        let case = Case::random(PRIME, (m, k, n));
        let mut builder = Kept::builder(PRIME, k, n).unwrap();
        case.b.chunks(7).for_each(|chunk| builder.push(chunk).unwrap());
        assert_eq!(builder.push(&[0]), Err(Error::WrongLength));
        let kept = builder.finish().unwrap();
        for kernel in Kernel::available() {
            let mut c = vec![u64::MAX; m * n];
            kernel.multiply_kept(&THREE, m, &case.a, &kept, &mut c, &Control::default()).unwrap();
            assert!(c == case.expected);
        }
    }
}

#[test]
fn wrong_lengths_are_an_error() {
    let mut case = Case::random(PRIME, (2, 3, 4));
    for (m, k, n) in [(3, 3, 4), (2, 3, 3), (2, 4, 4), (0, 0, 0), (usize::MAX, usize::MAX, 2)] {
        case.shape = Shape::new(m, k, n);
        for kernel in Kernel::available() {
            assert_eq!(case.run(kernel, &ONE, &Control::default()), Err(Error::WrongLength));
        }
    }
}

#[test]
fn a_cancelled_product_takes_no_step() {
    let control = Control::default();
    control.cancel();
    for shape in [(9, 9, 9), (1, 9, 9), (9, 9, 1), (9, 1, 99)] {
        for kernel in Kernel::available() {
            assert_eq!(
                Case::random(PRIME, shape).run(kernel, &THREE, &control),
                Err(Error::Cancelled)
            );
        }
    }
    assert!(control.is_cancelled() && control.steps() == 0);
}

#[test]
fn a_small_product_overtakes_a_large_one_which_is_then_cancelled() {
    // Untouched pages cost nothing, and the product would take many seconds.
    let (side, small) = (6144, Case::random(PRIME, (140, 140, 140)));
    let zeros = Words::zeroed(side * side).unwrap();
    for kernel in Kernel::available() {
        for pool in [&*ONE, &*THREE] {
            let control = Control::default();
            thread::scope(|scope| {
                let large = scope.spawn(|| {
                    let (shape, mut c) =
                        (Shape::new(side, side, side), Words::zeroed(side * side)?);
                    kernel.multiply(pool, PRIME, shape, &zeros, &zeros, &mut c, &control)
                });
                while control.steps() < 2 && !large.is_finished() {
                    thread::yield_now();
                }
                let overtaking = small.run(kernel, pool, &Control::default());
                control.cancel();
                assert_eq!(large.join().unwrap(), Err(Error::Cancelled));
                assert!(overtaking.unwrap() == small.expected);
            });
        }
    }
}

#[test]
fn scratch_stays_within_the_stated_memory() {
    let sides = [1, 2, 3, 17, 255, 256, 449, 513, 1024, 4097, 100_000, 1 << 24];
    for backend in backends() {
        for threads in [1, 2, 7, 64, 4096] {
            let plan = backend.plan(PRIME, threads);
            for (m, k) in sides.into_iter().flat_map(|m| sides.map(|k| (m, k))) {
                for shape in sides.map(|n| Shape::new(m, k, n)) {
                    let used = 8 * (shape.words() + plan.scratch_len(shape, threads) as u64);
                    assert!(used <= memory_needed(shape), "{backend:?}, {threads}, {shape:?}");
                }
            }
        }
    }
    assert_eq!(memory_needed(Shape::new(2, 3, 4)), 19 * 26 + (256 << 10));
    assert_eq!(memory_needed(Shape::new(usize::MAX, usize::MAX, 1)), u64::MAX);
}

#[test]
fn kernels_parse_from_their_names() {
    assert_eq!("auto".parse(), Ok(Kernel::auto()));
    for name in ["ifma", "avx512", "portable", "reference"] {
        match name.parse::<Kernel>() {
            Ok(kernel) => assert_eq!(kernel.name(), name),
            Err(error) => assert!(error.to_string().starts_with("this CPU lacks AVX-512")),
        }
    }
    let error = "fast".parse::<Kernel>().unwrap_err().to_string();
    assert!(error.contains("\"fast\"") && error.ends_with("portable, reference"), "{error}");
}

/// Without this, a machine that is meant to test a kernel could pass by skipping it.
#[test]
fn the_required_kernel_is_available() {
    let name = std::env::var("SGPD_REQUIRE_KERNEL").unwrap_or_else(|_| "portable".into());
    assert_eq!(name.parse::<Kernel>().err().map(|error| error.to_string()), None);
}

type SumRows<'a> = &'a dyn Fn(Modulus, &[u64], &[&[u64]], &mut [u64], Mode);
type Dot<'a> = &'a dyn Fn(Modulus, &[u64], &[u64]) -> u64;

fn check_linear(sum: SumRows, dot: Dot) {
    let mut rng = StdRng::seed_from_u64(1);
    for modulus in moduli() {
        let mut cases = Vec::new();
        for (count, len) in [(0, 9), (1, 0), (1, 33), (5, 71), (25, 4), (60, 45), (2000, 7)] {
            let row = |_| residues(&mut rng, modulus, len + 3);
            let rows: Vec<_> = (0..count).map(row).collect();
            cases.push((residues(&mut rng, modulus, count), rows, len));
        }
        for weight in extremes(modulus) {
            cases.push((vec![weight; 50], vec![extremes(modulus).repeat(8); 50], 40));
        }
        for (weights, rows, len) in cases {
            let rows: Vec<&[u64]> = rows.iter().map(Vec::as_slice).collect();
            for mode in [Mode::Overwrite, Mode::Add] {
                let mut out = residues(&mut rng, modulus, len);
                let mut expected = if mode == Mode::Add { out.clone() } else { vec![0; len] };
                for (&weight, row) in weights.iter().zip(&rows) {
                    for (to, &x) in expected.iter_mut().zip(*row) {
                        *to = modulus.add(*to, modulus.mul(weight, x));
                    }
                }
                sum(modulus, &weights, &rows, &mut out, mode);
                assert_eq!(out, expected, "{modulus:?}, {} rows, {mode:?}", rows.len());
            }
        }
        for len in [0, 1, 31, 32, 33, 2048, 5003] {
            let case = Case::random(modulus, (1, len, 1));
            assert_eq!(dot(modulus, &case.a, &case.b), case.expected[0], "{modulus:?}, {len}");
            let top = vec![modulus.get() - 1; len];
            assert_eq!(dot(modulus, &top, &top), len as u64 % modulus.get());
        }
    }
}

fn check_linear_with<S: Simd>(s: S) {
    check_linear(
        &|modulus, weights, rows, out, mode| {
            vector_sum_rows(s, modulus, weights, |j| rows[j], out, mode);
        },
        &|modulus, a, b| vector_dot(s, modulus, a, b),
    );
}

fn linear_combinations_and_inner_products_in_public() {
    let public: SumRows = &|modulus, weights, rows, out, mode| match mode {
        Mode::Overwrite => combine(modulus, weights, rows, out),
        Mode::Add => accumulate(modulus, weights, rows, out),
    };
    check_linear(public, &dot);
}

#[test]
fn linear_combinations_and_inner_products() {
    linear_combinations_and_inner_products_in_public();
    check_linear_with(Array::<2>);
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = simd::Avx2::detect() {
        check_linear_with(simd);
    }
}

#[test]
fn a_word_that_is_too_large_is_found_anywhere() {
    assert!(all_reduced(PRIME, &[]));
    let mut words = vec![PRIME.get() - 1; 77];
    assert!(all_reduced(PRIME, &words));
    for at in 0..words.len() {
        for word in [PRIME.get(), 1 << 63, (1 << 63) + PRIME.get(), u64::MAX] {
            words[at] = word;
            assert!(!all_reduced(PRIME, &words));
        }
        words[at] = 0;
    }
}
