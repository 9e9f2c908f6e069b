//! ChaCha12 on eight blocks at once, a block in each lane, which spares the rounds all shuffling
//! between lanes.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::Avx2;

/// The 64-bit words in eight blocks.
const BATCH: usize = 64;

impl Avx2 {
    /// Fills `out` with the start of a stream, each word masked with `bits`.
    pub(crate) fn chacha12(self, key: &[u8; 32], stream: u64, bits: u64, out: &mut [[u64; BATCH]]) {
        // SAFETY: `self` proves that the CPU has AVX2.
        unsafe { fill(key, stream, bits, out) }
    }
}

/// Four quarter rounds, step by step, so that their chains overlap.
macro_rules! round {
    ($x:ident: $($a:literal $b:literal $c:literal $d:literal),+) => {
        $(($x[$a], $x[$d]) = step::<16, 16>($x[$a], $x[$b], $x[$d]);)+
        $(($x[$c], $x[$b]) = step::<12, 20>($x[$c], $x[$d], $x[$b]);)+
        $(($x[$a], $x[$d]) = step::<8, 24>($x[$a], $x[$b], $x[$d]);)+
        $(($x[$c], $x[$b]) = step::<7, 25>($x[$c], $x[$d], $x[$b]);)+
    };
}

/// x + y, and that sum xor z rotated by `LEFT` bits. The compiler rotates whole bytes by a shuffle.
#[inline]
#[target_feature(enable = "avx2")]
fn step<const LEFT: i32, const RIGHT: i32>(
    x: __m256i,
    y: __m256i,
    z: __m256i,
) -> (__m256i, __m256i) {
    let sum = _mm256_add_epi32(x, y);
    let z = _mm256_xor_si256(z, sum);
    (sum, _mm256_or_si256(_mm256_slli_epi32::<LEFT>(z), _mm256_srli_epi32::<RIGHT>(z)))
}

/// Transposes each half of the first four vectors.
#[inline]
#[target_feature(enable = "avx2")]
fn transpose(x: &[__m256i]) -> [__m256i; 4] {
    let low = (_mm256_unpacklo_epi32(x[0], x[1]), _mm256_unpacklo_epi32(x[2], x[3]));
    let high = (_mm256_unpackhi_epi32(x[0], x[1]), _mm256_unpackhi_epi32(x[2], x[3]));
    [
        _mm256_unpacklo_epi64(low.0, low.1),
        _mm256_unpackhi_epi64(low.0, low.1),
        _mm256_unpacklo_epi64(high.0, high.1),
        _mm256_unpackhi_epi64(high.0, high.1),
    ]
}

#[target_feature(enable = "avx2")]
fn fill(key: &[u8; 32], stream: u64, bits: u64, out: &mut [[u64; BATCH]]) {
    let mut words = [0; 16];
    let bytes: &mut [u8; 64] = bytemuck::cast_mut(&mut words);
    bytes[..16].copy_from_slice(b"expand 32-byte k");
    bytes[16..48].copy_from_slice(key);
    bytes[56..].copy_from_slice(&stream.to_le_bytes());
    let mut start = [_mm256_setzero_si256(); 16];
    for (to, word) in start.iter_mut().zip(words) {
        *to = _mm256_set1_epi32(word);
    }
    // The counter's high word stays zero.
    assert!(out.len() < 1 << 28);
    start[12] = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    let bits = _mm256_set1_epi64x(bits as i64);

    for out in out {
        let mut x = start;
        for _ in 0..6 {
            round!(x: 0 4 8 12, 1 5 9 13, 2 6 10 14, 3 7 11 15);
            round!(x: 0 5 10 15, 1 6 11 12, 2 7 8 13, 3 4 9 14);
        }
        for (x, start) in x.iter_mut().zip(start) {
            *x = _mm256_add_epi32(*x, start);
        }
        let blocks = out.as_chunks_mut::<8>().0;
        for half in 0..2 {
            let (first, second) = (transpose(&x[8 * half..]), transpose(&x[8 * half + 4..]));
            for block in 0..4 {
                let low = _mm256_permute2x128_si256::<0x20>(first[block], second[block]);
                let high = _mm256_permute2x128_si256::<0x31>(first[block], second[block]);
                for (block, words) in [(block, low), (block + 4, high)] {
                    let words: [u64; 4] = bytemuck::cast(_mm256_and_si256(words, bits));
                    blocks[block][4 * half..][..4].copy_from_slice(&words);
                }
            }
        }
        start[12] = _mm256_add_epi32(start[12], _mm256_set1_epi32(8));
    }
}
