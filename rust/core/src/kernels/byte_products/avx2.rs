//! Products of bytes by `vpmaddubsw`, which takes one side as unsigned.

use std::arch::x86_64::*;

use fearless_simd::{i8x32, i16x16, i32x8, kernel, prelude::*};

use super::{
    BIAS, Block, BytePanel, FEW, LANES, Products, Quad, ROWS_AT_ONCE, STRETCH, fours, word,
};

/// For each center and run of one stretch, -128 times the sum of its integers.
pub fn correction(quads: &[Quad]) -> [i16; 2 * LANES] {
    let mut sums = [0_i16; 2 * LANES];
    for Quad(centers) in quads {
        for (sum, &[a, b]) in sums.iter_mut().zip(centers.as_flattened().as_chunks().0) {
            *sum += i16::from(a) + i16::from(b);
        }
    }
    sums.map(|sum| sum.wrapping_mul(-128))
}

kernel!(
    #[inline]
    pub fn products(avx2: Avx2, panel: &BytePanel, rows: [&[i8]; ROWS_AT_ONCE]) -> Products {
        let mut products = [[0; LANES]; ROWS_AT_ONCE];
        let stretches = panel.quads.chunks(STRETCH / 4).zip(&panel.corrections);
        for (start, (quads, correction)) in (0..).step_by(STRETCH).zip(stretches) {
            let fours = fours(rows, start, quads.len());
            let half = |at: usize| __m256i::from(i16x16::from_slice(avx2, &correction[at..][..16]));
            // The sums wrap on the way, and are right again at the end.
            let mut sums = [[half(0), half(16)]; ROWS_AT_ONCE];
            for quad in 0..quads.len() {
                let (low, high) = quads[quad].0.as_flattened().split_at(32);
                let centers = [i8x32::from_slice(avx2, low), i8x32::from_slice(avx2, high)];
                for (sums, fours) in sums.iter_mut().zip(fours) {
                    let values = _mm256_set1_epi32(word(fours[quad]));
                    for (sum, centers) in sums.iter_mut().zip(centers) {
                        *sum = _mm256_add_epi16(*sum, _mm256_maddubs_epi16(values, centers.into()));
                    }
                }
            }
            for (products, sums) in products.iter_mut().zip(sums) {
                for (products, sum) in products.as_chunks_mut().0.iter_mut().zip(sums) {
                    let wide: i32x8<_> =
                        _mm256_madd_epi16(sum, _mm256_set1_epi16(1)).simd_into(avx2);
                    (i32x8::load_array_ref(avx2, products) + wide).store_array(products);
                }
            }
        }
        products
    }
);

kernel!(
    #[inline]
    pub fn dots(avx2: Avx2, row: &[Block], centers: [&[Block]; FEW]) -> [i32; FEW] {
        let mut centers = centers;
        for center in &mut centers {
            *center = &center[..row.len()];
        }
        let (zero, bias) = (_mm256_setzero_si256(), _mm256_set1_epi8(BIAS));
        let (mut sums, mut excess) = ([zero; FEW], zero);
        let add = |sum, center, values| {
            let pairs = _mm256_maddubs_epi16(center, values);
            _mm256_add_epi32(sum, _mm256_madd_epi16(pairs, _mm256_set1_epi16(1)))
        };
        for block in 0..row.len() {
            let values = _mm256_xor_si256(i8x32::load_array_ref(avx2, &row[block]).into(), bias);
            excess = add(excess, bias, values);
            for (sum, center) in sums.iter_mut().zip(centers) {
                *sum = add(*sum, i8x32::load_array_ref(avx2, &center[block]).into(), values);
            }
        }
        (i32x8::simd_from(avx2, totals(sums)) - i32x8::simd_from(avx2, excess).reduce_sum())
            .to_array()
    }
);

/// The sum of each vector's lanes.
#[inline]
#[target_feature(enable = "avx2")]
pub fn totals([a, b, c, d, e, f, g, h]: [__m256i; FEW]) -> __m256i {
    let low = _mm256_hadd_epi32(_mm256_hadd_epi32(a, b), _mm256_hadd_epi32(c, d));
    let high = _mm256_hadd_epi32(_mm256_hadd_epi32(e, f), _mm256_hadd_epi32(g, h));
    _mm256_add_epi32(
        _mm256_permute2x128_si256::<0x20>(low, high),
        _mm256_permute2x128_si256::<0x31>(low, high),
    )
}
