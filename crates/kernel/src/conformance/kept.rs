//! Products with a kept matrix.

use super::*;
use crate::kept::{planes, strips};

impl Case {
    fn keep(&self, mut builder: KeptBuilder, chunk: usize) -> Kept {
        self.b.chunks(chunk).for_each(|words| builder.push(words).unwrap());
        builder.finish().unwrap()
    }

    fn run_kept(&self, kernel: Kernel, kept: &Kept, control: &Control) -> Result<Vec<u64>, Error> {
        let mut c = vec![u64::MAX; self.expected.len()];
        kernel.multiply_kept(&THREE, self.shape.rows, &self.a, kept, &mut c, control)?;
        Ok(c)
    }

    fn check_kept(&self, chunk: usize) {
        let (&Self { modulus, shape, .. }, control) = (self, Control::default());
        let kept = self.keep(Kept::builder(modulus, shape.inner, shape.cols).unwrap(), chunk);
        for kernel in Kernel::available() {
            let c = self.run_kept(kernel, &kept, &control).unwrap();
            assert!(c == self.expected, "{kernel}, {modulus:?}, {shape:?}");
        }
        for backend in backends() {
            let builder = KeptBuilder::new(modulus, shape.inner, shape.cols, Some(backend));
            let kept = self.keep(builder.unwrap(), chunk);
            assert!(
                8 * kept.words_held() as u64
                    <= Kept::bytes_needed(modulus, shape.inner, shape.cols)
            );
            let c = self.run_kept(Kernel::auto(), &kept, &control).unwrap();
            assert!(c == self.expected, "{backend:?}, {modulus:?}, {shape:?}");
        }
    }
}

#[test]
fn any_shape_from_chunks_of_any_length() {
    let small = [(0, 70, 70), (3, 0, 4), (3, 4, 0), (2, 63, 70), (1, 64, 64), (3, 65, 129)];
    for modulus in [PRIME, SMOOTH] {
        for (shape, chunk) in small.into_iter().flat_map(|shape| [(shape, 1), (shape, usize::MAX)])
        {
            Case::random(modulus, shape).check_kept(chunk);
        }
        for shape in [(19, 1027, 67), (260, 71, 65), (1, 1100, 710), (2, 513, 300)] {
            Case::random(modulus, shape).check_kept(1000);
        }
    }
}

#[test]
fn more_terms_than_a_piece_of_work() {
    for modulus in SMOOTH_MODULI.into_iter().chain([PRIME]) {
        let case = Case::random(modulus, (200, 2600, 64));
        let kept = case.keep(Kept::builder(modulus, 2600, 64).unwrap(), 4096);
        assert!(
            case.run_kept(Kernel::auto(), &kept, &Control::default()).unwrap() == case.expected
        );
    }
}

#[test]
fn extreme_entries_in_any_floating_point_mode() {
    for (modulus, mode) in moduli().into_iter().zip(FloatMode::UNUSUAL.into_iter().cycle()) {
        let _unusual = FloatGuard::set(mode);
        Case::random(modulus, (3, 70, 70)).check_kept(999);
        for x in extremes(modulus) {
            Case::constant(modulus, (1, 512, 64), x, modulus.get() - 1).check_kept(999);
        }
    }
}

#[test]
fn wrong_lengths_and_cancellation_are_errors() {
    for modulus in [PRIME, SMOOTH] {
        let mut case = Case::random(modulus, (2, 70, 70));
        let mut builder = Kept::builder(modulus, 70, 70).unwrap();
        builder.push(&case.b[1..]).unwrap();
        assert_eq!((builder.push(&[0, 0]), builder.missing()), (Err(Error::WrongLength), 1));
        assert_eq!(builder.finish().unwrap_err(), Error::WrongLength);

        let kept = case.keep(Kept::builder(modulus, 70, 70).unwrap(), 70);
        assert_eq!(format!("{kept:?}"), "Kept { inner: 70, cols: 70 }");
        let control = Control::default();
        control.cancel();
        assert_eq!(case.run_kept(Kernel::auto(), &kept, &control), Err(Error::Cancelled));
        for rows in [0, 3, usize::MAX] {
            case.shape.rows = rows;
            assert_eq!(case.run_kept(Kernel::auto(), &kept, &control), Err(Error::WrongLength));
        }
    }
}

#[test]
fn an_impossible_size_is_an_error() {
    for modulus in [PRIME, SMOOTH] {
        for (inner, cols) in [(usize::MAX, 64), (64, usize::MAX / 64), (1 << 28, 1 << 28)] {
            assert_eq!(Kept::builder(modulus, inner, cols).unwrap_err(), OutOfMemory);
            assert!(Kept::bytes_needed(modulus, inner, cols) >= 1 << 59);
        }
    }
}

#[test]
fn scratch_stays_within_the_stated_memory() {
    let sides = [1, 2, 3, 64, 65, 129, 256, 257, 513, 4097, 100_000, 1 << 24];
    for (m, k) in sides.into_iter().flat_map(|m| sides.map(|k| (m, k))) {
        for shape in sides.map(|n| Shape::new(m, k, n)) {
            let [a, _, c] = shape.lengths();
            let fits = |scratch: usize| 8 * (a + c + scratch as u64) <= memory_needed_kept(shape);
            assert!(
                k.min(shape.cols) < 64
                    || fits(planes::scratch_len(shape).max(strips::scratch_len(shape))),
                "{shape:?}"
            );
            for backend in backends() {
                let plan = backend.plan(PRIME, 4096).for_kept();
                assert!(fits(plan.scratch_len(shape, 4096)), "{backend:?}, {shape:?}");
            }
        }
    }
    assert!(Kept::bytes_needed(SMOOTH, 16384, 16384) < (2 << 30) + (20 << 20));
}
