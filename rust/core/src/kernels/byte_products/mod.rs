//! Exact dot products of quantized points, in a form for each instruction set.
//!
//! AVX2 multiplies 32 bytes at once and adds them in pairs, but only into 16 bits. Widening each
//! result would halve the speed. So points are quantized such that 16 bits are enough: each
//! *stretch* of 128 columns has two *runs*, its even and its odd pairs of columns, and no run is
//! longer than 181. By the Cauchy-Schwarz inequality the product of two runs is then below 2^15.
//! VNNI needs no such care, but gets the same integers, so that results agree everywhere.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
#[cfg(target_arch = "x86_64")]
mod vnni;

use fearless_simd::prelude::*;

use super::LANES;

/// The bit that is flipped in each stored integer. x86 multiplies unsigned bytes by signed ones, and
/// takes the 128 that this adds off again afterwards.
pub const BIAS: i8 = if cfg!(target_arch = "x86_64") { i8::MIN } else { 0 };

pub const BLOCK: usize = 32;
pub const STRETCH: usize = 128;
pub const LONGEST_RUN: f32 = 181.0;

/// The most that the magnitudes in a pair of columns add up to. AVX2 would saturate beyond it.
pub const LARGEST_PAIR: f32 = 128.0;

/// The centers that one row meets at once in [`dots`].
pub const FEW: usize = 8;

/// The rows that meet a panel at once. Their sums fill twelve of AVX2's sixteen registers.
pub const ROWS_AT_ONCE: usize = 6;

/// The panels that some rows meet at once.
pub const PANELS_AT_ONCE: usize = 4;

pub type Block = [i8; BLOCK];
pub type Products = [[i32; LANES]; ROWS_AT_ONCE];

/// Four columns of sixteen centers, on a cache line of their own.
#[derive(Debug, Clone, Copy)]
#[repr(align(64))]
struct Quad([[i8; 4]; LANES]);

/// Up to sixteen centers, four columns at a time.
#[derive(Debug, Clone)]
pub struct BytePanel {
    quads: Vec<Quad>,
    /// For each stretch, center and run, what takes back the [`BIAS`] of the rows, modulo 2^16.
    #[cfg(target_arch = "x86_64")]
    corrections: Vec<[i16; 2 * LANES]>,
    /// The same for each whole center.
    #[cfg(target_arch = "x86_64")]
    whole_corrections: [i32; LANES],
}

impl BytePanel {
    pub fn new<'c>(columns: usize, centers: impl Iterator<Item = &'c [i8]>) -> Self {
        let mut quads = vec![Quad([[0; 4]; LANES]); columns.div_ceil(4)];
        for (lane, center) in centers.enumerate() {
            for (quad, four) in quads.iter_mut().zip(center.as_chunks().0) {
                quad.0[lane] = four.map(|byte| byte ^ BIAS);
            }
        }
        Self {
            #[cfg(target_arch = "x86_64")]
            corrections: quads.chunks(STRETCH / 4).map(avx2::correction).collect(),
            #[cfg(target_arch = "x86_64")]
            whole_corrections: vnni::correction(&quads),
            quads,
        }
    }

    /// The product of each row with each center of one to [`PANELS_AT_ONCE`] panels.
    #[inline(always)]
    pub fn multiply<S: Simd>(
        simd: S,
        panels: &[Self],
        rows: [&[i8]; ROWS_AT_ONCE],
        products: &mut [Products],
    ) {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx512) = simd.level().as_avx512() {
            return vnni::products(avx512, panels, rows, products);
        }
        for (panel, products) in panels.iter().zip(products) {
            *products = panel.products(simd, rows);
        }
    }

    #[inline(always)]
    fn products<S: Simd>(&self, simd: S, rows: [&[i8]; ROWS_AT_ONCE]) -> Products {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = simd.level().as_avx2() {
            if is_x86_feature_detected!("avxvnni") {
                // SAFETY: the token proves AVX2, and AVX-VNNI has just been detected.
                return unsafe { vnni::avx_products(avx2, self, rows) };
            }
            return avx2::products(avx2, self, rows);
        }
        #[cfg(target_arch = "aarch64")]
        if let Some(neon) = neon::DotProduct::detect(simd.level()) {
            return neon.products(self, rows);
        }
        let _ = simd;
        portable::products(self, rows)
    }

    /// The products by the kernel of AVX2, which [`Self::multiply`] passes over if there is VNNI.
    #[cfg(all(test, target_arch = "x86_64"))]
    pub fn by_avx2(
        &self,
        level: fearless_simd::Level,
        rows: [&[i8]; ROWS_AT_ONCE],
    ) -> Option<Products> {
        level.as_avx2().map(|avx2| avx2::products(avx2, self, rows))
    }
}

/// This many fours of each row, from the column `start` on.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[inline(always)]
fn fours(rows: [&[i8]; ROWS_AT_ONCE], start: usize, count: usize) -> [&[[i8; 4]]; ROWS_AT_ONCE] {
    // Equal lengths let the compiler drop the bounds checks.
    let mut fours = [&[][..]; ROWS_AT_ONCE];
    for (fours, row) in fours.iter_mut().zip(rows) {
        *fours = &row[start..].as_chunks().0[..count];
    }
    fours
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[inline(always)]
fn word(four: [i8; 4]) -> i32 {
    i32::from_le_bytes(four.map(|value| value as u8))
}

/// The products of one row with a few centers.
#[inline(always)]
pub fn dots<S: Simd>(simd: S, row: &[Block], centers: [&[Block]; FEW]) -> [i32; FEW] {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx512) = simd.level().as_avx512() {
        return vnni::dots(avx512, row, centers);
    }
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = simd.level().as_avx2() {
        return avx2::dots(avx2, row, centers);
    }
    #[cfg(target_arch = "aarch64")]
    if let Some(neon) = neon::DotProduct::detect(simd.level()) {
        return neon.dots(row, centers);
    }
    let _ = simd;
    centers.map(|center| portable::dot(row.as_flattened(), center.as_flattened()))
}

/// Whether products of bytes have instructions of their own here.
pub fn is_accelerated(level: fearless_simd::Level) -> bool {
    #[cfg(target_arch = "x86_64")]
    return level.as_avx2().is_some();
    #[cfg(target_arch = "aarch64")]
    return neon::DotProduct::detect(level).is_some();
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    false
}
