//! The definition of the 16-bit operations, which lets any CPU test every shape of tile.

use std::array::from_fn;

use super::Short;

/// Vectors of `N` lanes, and tiles of `ROWS` rows.
#[derive(Clone, Copy)]
pub(crate) struct Emulated<const N: usize, const ROWS: usize>;

macro_rules! lanewise {
    ($($name:ident($x:ident, $y:ident) => $body:expr;)+) => {$(
        #[inline(always)]
        fn $name(self, x: [i16; N], y: [i16; N]) -> [i16; N] {
            from_fn(|lane| {
                let ($x, $y) = (i32::from(x[lane]), i32::from(y[lane]));
                $body as i16
            })
        }
    )+};
}

impl<const N: usize, const ROWS: usize> Short for Emulated<N, ROWS>
where
    [i16; N]: bytemuck::Pod,
{
    type Vector = [i16; N];
    type Lanes = [i16; N];
    /// The two lanes of a pair are summed apart.
    type Sum = [i32; N];
    const LANES: usize = N;
    const ROWS: usize = ROWS;
    const CUTOFF: usize = 256;

    fn run<R>(self, f: impl FnOnce() -> R) -> R {
        f()
    }

    fn load(self, from: &[i16]) -> [i16; N] {
        from[..N].try_into().unwrap()
    }

    fn store(self, to: &mut [i16], x: [i16; N]) {
        to[..N].copy_from_slice(&x);
    }

    fn load_halves(self, from: &[u64]) -> [[i16; N]; 4] {
        let digit = |v: usize, lane: usize| 2 * (v % 2) + lane % 2;
        from_fn(|v| from_fn(|lane| (from[lane / 2 * 2 + v / 2] >> (16 * digit(v, lane))) as i16))
    }

    fn splat_pair(self, pair: [i16; 2]) -> [i16; N] {
        from_fn(|lane| pair[lane % 2])
    }

    lanewise! {
        add(x, y) => x + y;
        sub(x, y) => x - y;
        xor(x, y) => x ^ y;
        mul_low(x, y) => x * y;
        mul_high(x, y) => (x * y) >> 16;
        mul_round(x, y) => (x * y + (1 << 14)) >> 15;
    }

    fn transpose(self, x: [i16; N], y: [i16; N]) -> [[i16; N]; 2] {
        from_fn(|v| from_fn(|lane| [&x, &y][lane % 2][lane / 2 * 2 + v]))
    }

    fn open(self, start: i32) -> [i32; N] {
        from_fn(|lane| if lane % 2 == 0 { start } else { 0 })
    }

    #[inline(always)]
    fn madd(self, sum: [i32; N], x: [i16; N], y: [i16; N]) -> [i32; N] {
        from_fn(|lane| sum[lane].wrapping_add(i32::from(x[lane]) * i32::from(y[lane])))
    }

    fn close(self, sum: [i32; N]) -> [i16; N] {
        from_fn(|lane| (sum[lane].wrapping_add(sum[lane ^ 1]) >> (16 * (lane % 2))) as i16)
    }
}
