//! A thread's floating-point mode, which other libraries in the process may have changed.
//!
//! Unstable: this serves sgpd's own crates.

use std::hint::black_box;
use std::marker::PhantomData;

use crate::simd::mode::{self, Bits};

/// How a thread rounds. Exceptions are masked in all of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FloatMode {
    /// To nearest, with subnormal numbers.
    Standard,
    /// To nearest, with zero for subnormal operands and results.
    FlushToZero,
    /// Towards +∞.
    Upward,
    /// Towards −∞.
    Downward,
    /// Towards zero.
    TowardZero,
}

impl FloatMode {
    /// All but the standard mode, for tests.
    pub const UNUSUAL: [Self; 4] =
        [Self::FlushToZero, Self::Upward, Self::Downward, Self::TowardZero];

    /// The calling thread's mode, if it is one of these.
    pub fn current() -> Option<Self> {
        let bits = mode::read() & !mode::STATUS;
        Self::UNUSUAL.into_iter().chain([Self::Standard]).find(|mode| mode.bits() == bits)
    }

    #[inline]
    fn bits(self) -> Bits {
        mode::STANDARD
            | match self {
                Self::Standard => 0,
                Self::FlushToZero => mode::FLUSH,
                Self::Upward => mode::UPWARD,
                Self::Downward => mode::DOWNWARD,
                Self::TowardZero => mode::UPWARD | mode::DOWNWARD,
            }
    }
}

/// Holds the calling thread in a mode, and restores the former one when dropped.
#[derive(Debug)]
#[must_use = "the former mode returns when the guard is dropped"]
pub struct FloatGuard {
    /// `None` if the thread was in the mode already.
    former: Option<Bits>,
    stays_on_its_thread: PhantomData<*const ()>,
}

impl FloatGuard {
    /// Enters the standard mode.
    #[inline]
    pub fn standard() -> Self {
        Self::set(FloatMode::Standard)
    }

    /// Enters any mode. Only tests have a use for an unusual one.
    #[inline]
    pub fn set(wanted: FloatMode) -> Self {
        let former = Some(mode::read()).filter(|bits| bits & !mode::STATUS != wanted.bits());
        if former.is_some() {
            mode::write(wanted.bits());
        }
        Self { former, stays_on_its_thread: PhantomData }
    }
}

impl Drop for FloatGuard {
    #[inline]
    fn drop(&mut self) {
        if let Some(bits) = self.former {
            mode::write(bits);
        }
    }
}

/// Runs `f` in the standard mode.
#[inline]
pub fn with_standard_floats<R>(f: impl FnOnce() -> R) -> R {
    let _guard = FloatGuard::standard();
    // The compiler knows nothing of modes, and could else move arithmetic across the switches.
    black_box(black_box(f)())
}

/// Puts the calling thread in the standard mode for good. A new thread inherits its parent's.
pub fn reset_float_mode() {
    mode::write(mode::STANDARD);
}

#[cfg(all(test, any(target_arch = "x86_64", target_arch = "aarch64")))]
mod tests {
    use super::*;

    /// Results in which each mode differs from all the others.
    #[inline(never)]
    fn probe() -> [u64; 4] {
        let [one, tiny, subnormal] = black_box([1.0f64, 1e-30, 1e-310]);
        black_box([one + tiny, one - tiny, -one - tiny, subnormal * one].map(f64::to_bits))
    }

    #[test]
    fn a_guard_gives_the_standard_mode_and_restores_the_former() {
        let standard = probe();
        let mut seen = vec![standard];
        for mode in FloatMode::UNUSUAL {
            let _unusual = FloatGuard::set(mode);
            let unusual = probe();
            assert!(!seen.contains(&unusual), "{mode:?}");
            seen.push(unusual);
            assert_eq!(with_standard_floats(probe), standard);
            assert_eq!((FloatMode::current(), probe()), (Some(mode), unusual));
        }
        assert_eq!(FloatMode::current(), Some(FloatMode::Standard));
    }

    #[test]
    fn a_new_thread_can_be_reset() {
        let _unusual = FloatGuard::set(FloatMode::Upward);
        let thread = std::thread::spawn(|| {
            reset_float_mode();
            FloatMode::current()
        });
        assert_eq!(thread.join().unwrap(), Some(FloatMode::Standard));
        assert_eq!(FloatMode::current(), Some(FloatMode::Upward));
    }
}
