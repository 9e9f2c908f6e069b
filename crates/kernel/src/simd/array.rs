//! Vectors as plain arrays, for the compiler to map onto the target's own.

use std::array::from_fn;

use super::Simd;

/// Vectors of `N` lanes in portable code.
#[derive(Clone, Copy)]
pub(crate) struct Array<const N: usize>;

macro_rules! lanewise {
    ($($name:ident($($arg:ident),+) => $body:expr;)+) => {$(
        #[inline(always)]
        fn $name(self, $($arg: [u64; N]),+) -> [u64; N] {
            from_fn(|lane| {
                $(let $arg = $arg[lane];)+
                $body
            })
        }
    )+};
}

#[inline(always)]
fn float(bits: u64) -> f64 {
    f64::from_bits(bits)
}

impl<const N: usize> Simd for Array<N> {
    type Vector = [u64; N];
    const LANES: usize = N;

    #[inline(always)]
    fn run<R>(self, f: impl FnOnce() -> R) -> R {
        f()
    }

    #[inline(always)]
    fn load(self, from: &[u64]) -> [u64; N] {
        let from = &from[..N];
        from_fn(|lane| from[lane])
    }

    #[inline(always)]
    fn store(self, to: &mut [u64], x: [u64; N]) {
        to[..N].copy_from_slice(&x);
    }

    #[inline(always)]
    fn load_partial(self, from: &[u64]) -> [u64; N] {
        from_fn(|lane| from.get(lane).copied().unwrap_or(0))
    }

    #[inline(always)]
    fn store_partial(self, to: &mut [u64], x: [u64; N]) {
        for (to, x) in to.iter_mut().zip(x) {
            *to = x;
        }
    }

    #[inline(always)]
    fn splat(self, x: u64) -> [u64; N] {
        [x; N]
    }

    lanewise! {
        add(x, y) => x.wrapping_add(y);
        sub(x, y) => x.wrapping_sub(y);
        and(x, y) => x & y;
        or(x, y) => x | y;
        shr51(x) => x >> 51;
        lift(x, p) => if (x as i64) < 0 { x.wrapping_add(p) } else { x };
        fadd(x, y) => (float(x) + float(y)).to_bits();
        fsub(x, y) => (float(x) - float(y)).to_bits();
        fmul(x, y) => (float(x) * float(y)).to_bits();
        fmadd(x, y, z) => float(x).mul_add(float(y), float(z)).to_bits();
        fnmadd(x, y, z) => (-float(x)).mul_add(float(y), float(z)).to_bits();
    }
}

/// An emulation, which lets any CPU test the IFMA kernel.
#[cfg(test)]
impl<const N: usize> super::Madd52 for Array<N> {
    lanewise! {
        madd52lo(sum, x, y) => sum.wrapping_add(product52(x, y) as u64 % (1 << 52));
        madd52hi(sum, x, y) => sum.wrapping_add((product52(x, y) >> 52) as u64);
    }
}

#[cfg(test)]
fn product52(x: u64, y: u64) -> u128 {
    u128::from(x % (1 << 52)) * u128::from(y % (1 << 52))
}
