//! NEON. This file is compiled only for targets whose every CPU has it.
#![allow(unsafe_code)]

use std::arch::aarch64::*;

use super::Short;

#[derive(Clone, Copy)]
pub(crate) struct Neon;

macro_rules! operations {
    ($($name:ident($($arg:ident: $type:ty),+) -> $result:ty => $body:expr;)+) => {$(
        #[inline(always)]
        fn $name(self, $($arg: $type),+) -> $result {
            // SAFETY: the target has these instructions, which touch no memory.
            unsafe { $body }
        }
    )+};
}

type Vector = int16x8_t;
/// The two lanes of a pair are summed apart, since no instruction adds them as it multiplies.
type Sum = [int32x4_t; 2];

impl Short for Neon {
    type Vector = Vector;
    type Lanes = [i16; 8];
    type Sum = Sum;
    const LANES: usize = 8;
    const ROWS: usize = 6;
    const CUTOFF: usize = 192;

    #[inline(always)]
    fn run<R>(self, f: impl FnOnce() -> R) -> R {
        f()
    }

    #[inline(always)]
    fn load(self, from: &[i16]) -> Vector {
        // SAFETY: the target has the instruction, and slicing checks the length.
        unsafe { vld1q_s16(from[..Self::LANES].as_ptr()) }
    }

    #[inline(always)]
    fn store(self, to: &mut [i16], x: Vector) {
        // SAFETY: as in `load`.
        unsafe { vst1q_s16(to[..Self::LANES].as_mut_ptr(), x) }
    }

    #[inline(always)]
    fn load_halves(self, from: &[u64]) -> [Vector; 4] {
        // SAFETY: as in `load`; eight words are the 64 bytes that are read.
        unsafe {
            let int32x4x4_t(a, b, c, d) = vld4q_s32(from[..Self::LANES].as_ptr().cast());
            [a, b, c, d].map(|x| vreinterpretq_s16_s32(x))
        }
    }

    operations! {
        splat_pair(pair: [i16; 2]) -> Vector => {
            vreinterpretq_s16_s32(vdupq_n_s32(bytemuck::cast(pair)))
        };
        add(x: Vector, y: Vector) -> Vector => vaddq_s16(x, y);
        sub(x: Vector, y: Vector) -> Vector => vsubq_s16(x, y);
        xor(x: Vector, y: Vector) -> Vector => veorq_s16(x, y);
        mul_low(x: Vector, y: Vector) -> Vector => vmulq_s16(x, y);
        mul_high(x: Vector, y: Vector) -> Vector => {
            let (low, high) = (vmull_s16(vget_low_s16(x), vget_low_s16(y)), vmull_high_s16(x, y));
            vuzp2q_s16(vreinterpretq_s16_s32(low), vreinterpretq_s16_s32(high))
        };
        mul_round(x: Vector, y: Vector) -> Vector => vqrdmulhq_s16(x, y);
        transpose(x: Vector, y: Vector) -> [Vector; 2] => [vtrn1q_s16(x, y), vtrn2q_s16(x, y)];
        open(start: i32) -> Sum => {
            [vreinterpretq_s32_u64(vdupq_n_u64(u64::from(start as u32))); 2]
        };
        madd(sum: Sum, x: Vector, y: Vector) -> Sum => {
            [vmlal_s16(sum[0], vget_low_s16(x), vget_low_s16(y)), vmlal_high_s16(sum[1], x, y)]
        };
        close(sum: Sum) -> Vector => vreinterpretq_s16_s32(vpaddq_s32(sum[0], sum[1]));
    }
}
