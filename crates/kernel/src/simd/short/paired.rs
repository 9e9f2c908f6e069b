//! The inner loop of AVX2 with Winograd's inner-product trick. It is in assembly because its speed
//! depends on the order of the instructions, and it needs every register.
#![allow(unsafe_code)]

use std::arch::asm;
use std::arch::x86_64::*;

use crate::simd::Avx2;

/// The terms that are paired off among themselves: two vectors of a row.
pub(crate) const GROUP: usize = 32;

impl Avx2 {
    #[inline(always)]
    pub(crate) fn sub_sums(self, x: __m256i, y: __m256i) -> __m256i {
        // SAFETY: `self` proves that the CPU has the instruction.
        unsafe { _mm256_sub_epi32(x, y) }
    }

    /// The total of the eight sums, in each of them.
    #[inline(always)]
    pub(crate) fn total(self, x: __m256i) -> __m256i {
        // SAFETY: `self` proves that the CPU has these instructions.
        unsafe {
            let x = _mm256_add_epi32(x, _mm256_permute2x128_si256::<1>(x, x));
            let x = _mm256_add_epi32(x, _mm256_shuffle_epi32::<0b01_00_11_10>(x));
            _mm256_add_epi32(x, _mm256_shuffle_epi32::<0b10_11_00_01>(x))
        }
    }

    /// Adds Σ (a + b')(a' + b) for the groups in `strip`. Panics if there is none.
    #[inline(always)]
    pub(crate) fn add_paired(self, sums: &mut [[__m256i; 2]; 4], rows: [&[i16]; 4], strip: &[i16]) {
        // SAFETY: `self` proves that the CPU has AVX2.
        unsafe { add(sums, rows, strip) }
    }
}

/// One row of a step. Its pairs a and a' are in the registers `$a` and `$b`, and those of the next
/// row go to `$x` and `$y` as soon as these are free. Registers 8 and 9 hold b' and b for the even
/// columns, and 10 and 11 for the odd ones.
#[rustfmt::skip]
macro_rules! row {
    ($even:literal $odd:literal, $a:literal $b:literal, $x:literal $y:literal, $($next:literal)*) => {
        concat!(
            "vpaddw ymm", $x, ", ymm", $a, ", ymm8\n",
            "vpaddw ymm", $y, ", ymm", $b, ", ymm9\n",
            "vpmaddwd ymm", $x, ", ymm", $x, ", ymm", $y, "\n",
            "vpaddd ymm", $even, ", ymm", $even, ", ymm", $x, "\n",
            $($next, "\n",)*
            "vpaddw ymm", $a, ", ymm", $a, ", ymm10\n",
            "vpaddw ymm", $b, ", ymm", $b, ", ymm11\n",
            "vpmaddwd ymm", $a, ", ymm", $a, ", ymm", $b, "\n",
            "vpaddd ymm", $odd, ", ymm", $odd, ", ymm", $a, "\n",
        )
    };
}

#[inline]
#[target_feature(enable = "avx2")]
fn add(sums: &mut [[__m256i; 2]; 4], rows: [&[i16]; 4], strip: &[i16]) {
    let groups = strip.len() / (16 * GROUP);
    assert!(groups > 0 && rows.iter().all(|row| row.len() >= groups * GROUP));
    // SAFETY: the function's feature has the instructions. Each turn of the loop reads the next 64
    // bytes of each row and 1024 of the strip, and the slices hold as much for every group.
    unsafe {
        asm!(
            "2:",
            "vmovdqu ymm8, [{b} + 512]",
            "vmovdqu ymm9, [{b}]",
            "vpbroadcastd ymm12, [{a0}]",
            "vpbroadcastd ymm13, [{a0} + 32]",
            ".irp step, 0, 1, 2, 3, 4, 5, 6, 7",
            "vmovdqu ymm10, [{b} + 64 * \\step + 544]",
            "vmovdqu ymm11, [{b} + 64 * \\step + 32]",
            concat!(
                row!(0 1, 12 13, 14 15,
                    "vpbroadcastd ymm14, [{a1} + 4 * \\step]"
                    "vpbroadcastd ymm15, [{a1} + 4 * \\step + 32]"
                ),
                row!(2 3, 14 15, 12 13,
                    "vpbroadcastd ymm12, [{a2} + 4 * \\step]"
                    "vpbroadcastd ymm13, [{a2} + 4 * \\step + 32]"
                ),
                row!(4 5, 12 13, 14 15,
                    "vpbroadcastd ymm14, [{a3} + 4 * \\step]"
                    "vpbroadcastd ymm15, [{a3} + 4 * \\step + 32]"
                ),
                row!(6 7, 14 15, 12 13,
                    ".if \\step < 7"
                    "vmovdqu ymm8, [{b} + 64 * \\step + 576]"
                    "vmovdqu ymm9, [{b} + 64 * \\step + 64]"
                    "vpbroadcastd ymm12, [{a0} + 4 * \\step + 4]"
                    "vpbroadcastd ymm13, [{a0} + 4 * \\step + 36]"
                    ".endif"
                ),
            ),
            ".endr",
            "add {a0}, 64",
            "add {a1}, 64",
            "add {a2}, 64",
            "add {a3}, 64",
            "add {b}, 1024",
            "dec {groups}",
            "jnz 2b",
            a0 = inout(reg) rows[0].as_ptr() => _,
            a1 = inout(reg) rows[1].as_ptr() => _,
            a2 = inout(reg) rows[2].as_ptr() => _,
            a3 = inout(reg) rows[3].as_ptr() => _,
            b = inout(reg) strip.as_ptr() => _,
            groups = inout(reg) groups => _,
            inout("ymm0") sums[0][0], inout("ymm1") sums[0][1],
            inout("ymm2") sums[1][0], inout("ymm3") sums[1][1],
            inout("ymm4") sums[2][0], inout("ymm5") sums[2][1],
            inout("ymm6") sums[3][0], inout("ymm7") sums[3][1],
            out("ymm8") _, out("ymm9") _, out("ymm10") _, out("ymm11") _,
            out("ymm12") _, out("ymm13") _, out("ymm14") _, out("ymm15") _,
            options(nostack, readonly),
        );
    }
}
