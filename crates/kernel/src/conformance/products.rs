//! Products of whole words, and what every product promises.

use std::thread;

use super::*;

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
    for shape in [(5, 600, 9), (1, 70, 45), (1, 70, 3), (2, 70, 70), (7, 5000, 1)] {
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
    let shapes = [(140, 150, 160), (1, 70, 45), (2, 600, 1100), (7, 70, 1)];
    let cases = shapes.map(|shape| Case::random(PRIME, shape));
    for mode in FloatMode::UNUSUAL {
        let _unusual = FloatGuard::set(mode);
        let before = FloatMode::current();
        let unusual = move |_| std::mem::forget(FloatGuard::set(mode));
        let pool = ThreadPoolBuilder::new().num_threads(2).start_handler(unusual).build().unwrap();
        cases.iter().for_each(|case| case.check_kernels(&pool));
        super::linear::check_public_functions();
        assert_eq!([FloatMode::current(), pool.install(FloatMode::current)], [before; 2]);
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
        for (pool, modulus) in
            [(&*ONE, PRIME), (&*THREE, PRIME), (&*ONE, SMOOTH), (&*THREE, SMOOTH)]
        {
            let control = Control::default();
            thread::scope(|scope| {
                let large = scope.spawn(|| {
                    let (shape, mut c) =
                        (Shape::new(side, side, side), Words::zeroed(side * side)?);
                    kernel.multiply(pool, modulus, shape, &zeros, &zeros, &mut c, &control)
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
