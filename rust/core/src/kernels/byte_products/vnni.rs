//! Products of bytes by `vpdpbusd`, which adds four of them into 32 bits in one instruction.

use std::arch::x86_64::*;

use fearless_simd::{Avx2, Avx512, i8x32, i8x64, i32x8, i32x16, kernel, prelude::*};

use super::{BIAS, Block, BytePanel, FEW, LANES, Products, Quad, ROWS_AT_ONCE, avx2, fours, word};

/// For each center, -128 times the sum of its integers.
pub fn correction(quads: &[Quad]) -> [i32; LANES] {
    let mut sums = [0; LANES];
    for Quad(centers) in quads {
        for (sum, four) in sums.iter_mut().zip(centers) {
            *sum -= 128 * four.map(i32::from).iter().sum::<i32>();
        }
    }
    sums
}

#[inline(always)]
pub fn products(
    avx512: Avx512,
    panels: &[BytePanel],
    rows: [&[i8]; ROWS_AT_ONCE],
    products: &mut [Products],
) {
    // SAFETY: the token proves the features of Ice Lake, of which VNNI is one.
    unsafe {
        match panels.len() {
            1 => tile::<1>(avx512, panels, rows, products),
            2 => tile::<2>(avx512, panels, rows, products),
            3 => tile::<3>(avx512, panels, rows, products),
            _ => tile::<4>(avx512, panels, rows, products),
        }
    }
}

/// Four panels fill 24 of the 32 registers with sums.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
fn tile<const N: usize>(
    avx512: Avx512,
    panels: &[BytePanel],
    rows: [&[i8]; ROWS_AT_ONCE],
    products: &mut [Products],
) {
    let count = panels[0].quads.len();
    let (mut quads, fours) = ([&[][..]; N], fours(rows, 0, count));
    quads.iter_mut().zip(&panels[..N]).for_each(|(quads, panel)| *quads = &panel.quads[..count]);
    let mut sums = [[_mm512_setzero_si512(); ROWS_AT_ONCE]; N];
    for (sums, panel) in sums.iter_mut().zip(&panels[..N]) {
        *sums = [i32x16::load_array_ref(avx512, &panel.whole_corrections).into(); ROWS_AT_ONCE];
    }
    for quad in 0..count {
        let mut centers = [_mm512_setzero_si512(); N];
        for (centers, quads) in centers.iter_mut().zip(quads) {
            *centers = i8x64::from_slice(avx512, quads[quad].0.as_flattened()).into();
        }
        for (row, fours) in fours.iter().enumerate() {
            let values = _mm512_set1_epi32(word(fours[quad]));
            for (sums, centers) in sums.iter_mut().zip(centers) {
                sums[row] = _mm512_dpbusd_epi32(sums[row], values, centers);
            }
        }
    }
    for (products, sums) in products[..N].iter_mut().zip(sums) {
        for (products, sum) in products.iter_mut().zip(sums) {
            i32x16::simd_from(avx512, sum).store_array(products);
        }
    }
}

kernel!(
    #[inline]
    pub fn dots(avx512: Avx512, row: &[Block], centers: [&[Block]; FEW]) -> [i32; FEW] {
        let (zero, bias) = (_mm512_setzero_si512(), _mm512_set1_epi8(BIAS));
        let (pairs, last) = row.as_chunks::<2>();
        let (mut sums, mut excess) = ([zero; FEW], zero);
        let mut centers = centers;
        for center in &mut centers {
            *center = &center[..row.len()];
        }
        let both = |pair: &[Block; 2]| i8x64::from_slice(avx512, pair.as_flattened()).into();
        for (index, pair) in pairs.iter().enumerate() {
            let values = _mm512_xor_si512(both(pair), bias);
            excess = _mm512_dpbusd_epi32(excess, bias, values);
            for (sum, center) in sums.iter_mut().zip(centers) {
                *sum = _mm512_dpbusd_epi32(*sum, both(&center.as_chunks().0[index]), values);
            }
        }
        let one = |block: i8x32<_>| _mm512_zextsi256_si512(block.into());
        if let [block] = last {
            let values = one(i8x32::load_array_ref(avx512, block) ^ BIAS);
            excess = _mm512_dpbusd_epi32(excess, bias, values);
            for (sum, center) in sums.iter_mut().zip(centers) {
                let center = one(i8x32::load_array_ref(avx512, &center[row.len() - 1]));
                *sum = _mm512_dpbusd_epi32(*sum, center, values);
            }
        }
        let mut halves = [_mm256_setzero_si256(); FEW];
        for (half, sum) in halves.iter_mut().zip(sums) {
            *half =
                _mm256_add_epi32(_mm512_castsi512_si256(sum), _mm512_extracti64x4_epi64::<1>(sum));
        }
        let excess = _mm256_set1_epi32(_mm512_reduce_add_epi32(excess));
        i32x8::simd_from(avx512, _mm256_sub_epi32(avx2::totals(halves), excess)).to_array()
    }
);

/// The kernel for processors whose registers have 256 bits.
#[target_feature(enable = "avx2,avxvnni")]
pub fn avx_products(avx2: Avx2, panel: &BytePanel, rows: [&[i8]; ROWS_AT_ONCE]) -> Products {
    let fours = fours(rows, 0, panel.quads.len());
    let half =
        |at: usize| __m256i::from(i32x8::from_slice(avx2, &panel.whole_corrections[at..][..8]));
    let mut sums = [[half(0), half(8)]; ROWS_AT_ONCE];
    for (index, quad) in panel.quads.iter().enumerate() {
        let (low, high) = quad.0.as_flattened().split_at(32);
        let centers = [i8x32::from_slice(avx2, low), i8x32::from_slice(avx2, high)];
        for (sums, fours) in sums.iter_mut().zip(fours) {
            let values = _mm256_set1_epi32(word(fours[index]));
            for (sum, centers) in sums.iter_mut().zip(centers) {
                *sum = _mm256_dpbusd_avx_epi32(*sum, values, centers.into());
            }
        }
    }
    sums.map(|[low, high]| {
        i32x8::simd_from(avx2, low).combine(i32x8::simd_from(avx2, high)).to_array()
    })
}
