//! Lower bounds of Euclidean distances from blocked products, for wide rows.
//!
//! The expansion |x|^2 - 2 x.c + |c|^2 needs half the instructions of a direct difference, but its
//! error grows with the lengths of x and c. So it only rules centers out, and never chooses one.

use fearless_simd::{f32x16, prelude::*};

use super::tile::Column;
use super::{LANES, PackedPoints};

/// Rows that are measured at once. Their sums fill twelve of AVX2's sixteen registers.
pub const ROWS_AT_ONCE: usize = 6;

/// The share of |x|^2 + |c|^2 by which the expansion can be off.
pub fn product_error(columns: usize) -> f32 {
    (columns + 16) as f32 * 1.5 * f32::EPSILON
}

/// Sixteen centers, column by column.
#[derive(Debug, Clone)]
pub struct GemmPanel {
    columns: Vec<Column>,
    /// Each center's [`reduced_square`], or infinity in an unused lane.
    squares: Column,
}

/// A point's squared length, less its part of the expansion's error.
#[inline(always)]
pub fn reduced_square<S: Simd>(simd: S, point: &[f32]) -> f32 {
    sum_of_squares(simd, point, point, 0.0) * (1.0 - product_error(point.len()))
}

/// The squared distance between two points, by direct differences.
#[inline(always)]
pub fn squared_distance<S: Simd>(simd: S, point: &[f32], other: &[f32]) -> f32 {
    sum_of_squares(simd, point, other, -1.0)
}

/// The squared length of `point + factor * other`.
#[inline(always)]
fn sum_of_squares<S: Simd>(simd: S, point: &[f32], other: &[f32], factor: f32) -> f32 {
    let ((blocks, rest), (other_blocks, other_rest)) =
        (point.as_chunks::<LANES>(), other.as_chunks::<LANES>());
    let mut sums = f32x16::splat(simd, 0.0);
    for (block, other) in blocks.iter().zip(other_blocks) {
        let values = f32x16::load_array_ref(simd, other)
            .mul_add(factor, f32x16::load_array_ref(simd, block));
        sums = values.mul_add(values, sums);
    }
    let square = |(value, other): (&f32, &f32)| (value + factor * other).powi(2);
    sums.reduce_sum() + rest.iter().zip(other_rest).map(square).sum::<f32>()
}

impl GemmPanel {
    /// Up to sixteen points of `packed`.
    #[inline(always)]
    pub fn new<S: Simd>(simd: S, packed: &PackedPoints, points: &[usize]) -> Self {
        let mut columns = vec![Column([0.0; LANES]); packed.point(points[0]).len()];
        let mut squares = Column([f32::INFINITY; LANES]);
        for (lane, &index) in points.iter().enumerate() {
            let point = packed.point(index);
            squares.0[lane] = reduced_square(simd, point);
            columns.iter_mut().zip(point).for_each(|(column, value)| column.0[lane] = -2.0 * value);
        }
        Self { columns, squares }
    }

    /// For each row, a lower bound of its squared distance to each center, once the row's own
    /// [`reduced_square`] is added.
    #[inline(always)]
    pub fn partial_powers<S: Simd>(
        &self,
        simd: S,
        mut rows: [&[f32]; ROWS_AT_ONCE],
    ) -> [f32x16<S>; ROWS_AT_ONCE] {
        // Equal lengths let the compiler drop the bounds checks below.
        for row in &mut rows {
            *row = &row[..self.columns.len()];
        }
        let mut sums = [f32x16::load_array_ref(simd, &self.squares.0); ROWS_AT_ONCE];
        for (column, Column(lanes)) in self.columns.iter().enumerate() {
            let centers = f32x16::load_array_ref(simd, lanes);
            for (sum, row) in sums.iter_mut().zip(rows) {
                *sum = centers.mul_add(row[column], *sum);
            }
        }
        sums
    }
}
