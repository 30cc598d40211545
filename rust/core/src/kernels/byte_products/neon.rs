//! Products of bytes by `sdot`, which adds four of them into each 32-bit lane.

use std::arch::aarch64::{int8x16_t, int32x4_t, vdupq_n_s32, vreinterpretq_s8_s32};
use std::arch::{asm, is_aarch64_feature_detected};

use fearless_simd::{Level, Neon, i8x16, i32x4, prelude::*};

use super::{Block, BytePanel, FEW, LANES, Products, ROWS_AT_ONCE, fours, word};

/// Proof that the processor has `sdot`, as Apple's and nearly all others since 2018 do.
#[derive(Clone, Copy)]
pub struct DotProduct(Neon);

impl DotProduct {
    #[inline(always)]
    pub fn detect(level: Level) -> Option<Self> {
        level.as_neon().filter(|_| is_aarch64_feature_detected!("dotprod")).map(Self)
    }

    #[inline(always)]
    pub fn products(self, panel: &BytePanel, rows: [&[i8]; ROWS_AT_ONCE]) -> Products {
        // SAFETY: `self` exists only where the feature has been detected.
        unsafe { products(self.0, panel, rows) }
    }

    #[inline(always)]
    pub fn dots(self, row: &[Block], centers: [&[Block]; FEW]) -> [i32; FEW] {
        // SAFETY: `self` exists only where the feature has been detected.
        unsafe { dots(self.0, row, centers) }
    }
}

/// Stable Rust has no intrinsic for it.
#[inline]
#[target_feature(enable = "neon,dotprod")]
fn sdot(mut sums: int32x4_t, left: int8x16_t, right: int8x16_t) -> int32x4_t {
    // SAFETY: the feature is enabled, and the instruction touches only these registers.
    unsafe {
        asm!(
            "sdot {:v}.4s, {:v}.16b, {:v}.16b",
            inout(vreg) sums,
            in(vreg) left,
            in(vreg) right,
            options(pure, nomem, nostack, preserves_flags),
        );
    }
    sums
}

#[target_feature(enable = "neon,dotprod")]
fn products(neon: Neon, panel: &BytePanel, rows: [&[i8]; ROWS_AT_ONCE]) -> Products {
    let rows = fours(rows, 0, panel.quads.len());
    let mut sums = [[vdupq_n_s32(0); LANES / 4]; ROWS_AT_ONCE];
    for (index, quad) in panel.quads.iter().enumerate() {
        let centers = quad.0.as_flattened().as_chunks().0;
        for (sums, row) in sums.iter_mut().zip(rows) {
            let values = vreinterpretq_s8_s32(vdupq_n_s32(word(row[index])));
            for (sum, centers) in sums.iter_mut().zip(centers) {
                *sum = sdot(*sum, values, i8x16::load_array_ref(neon, centers).into());
            }
        }
    }
    let mut products = [[0; LANES]; ROWS_AT_ONCE];
    let targets = products.as_flattened_mut().as_chunks_mut().0;
    for (target, &sum) in targets.iter_mut().zip(sums.as_flattened()) {
        i32x4::simd_from(neon, sum).store_array(target);
    }
    products
}

#[target_feature(enable = "neon,dotprod")]
fn dots(neon: Neon, row: &[Block], centers: [&[Block]; FEW]) -> [i32; FEW] {
    let row = row.as_flattened().as_chunks().0;
    let centers = centers.map(|center| &center.as_flattened().as_chunks().0[..row.len()]);
    let mut sums = [vdupq_n_s32(0); FEW];
    for (index, values) in row.iter().enumerate() {
        let values = i8x16::load_array_ref(neon, values).into();
        for (sum, center) in sums.iter_mut().zip(centers) {
            *sum = sdot(*sum, values, i8x16::load_array_ref(neon, &center[index]).into());
        }
    }
    sums.map(|sum| i32x4::simd_from(neon, sum).reduce_sum())
}
