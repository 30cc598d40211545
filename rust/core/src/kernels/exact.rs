//! Double-precision kernels that give the same bits at every SIMD level.

use crate::base::Real;

/// Independent partial sums, which the compiler keeps in vector registers.
const WIDTH: usize = 8;

/// The sum of `term(row[i], center[i])`.
#[inline(always)]
pub fn sum_of<T: Real, C: Real>(row: &[T], center: &[C], term: impl Fn(f64, f64) -> f64) -> f64 {
    let (row_blocks, row_rest) = row.as_chunks::<WIDTH>();
    let (center_blocks, center_rest) = center.as_chunks::<WIDTH>();
    let mut total = 0.0;
    if !row_blocks.is_empty() {
        let mut sums = [0.0; WIDTH];
        for (row, center) in row_blocks.iter().zip(center_blocks) {
            for lane in 0..WIDTH {
                sums[lane] += term(row[lane].into(), center[lane].into());
            }
        }
        total = fold(sums);
    }
    for (&value, &center) in row_rest.iter().zip(center_rest) {
        total += term(value.into(), center.into());
    }
    total
}

/// Adds `weight * (row - anchor)` to `sum`.
#[inline(always)]
pub fn add_difference<T: Real>(sum: &mut [f64], row: &[T], anchor: &[f64], weight: f64) {
    for ((sum, &value), anchor) in sum.iter_mut().zip(row).zip(anchor) {
        *sum += weight * (value.into() - anchor);
    }
}

/// The squared distance from `row` to `anchor + share * sum`, without rounding that point.
#[inline(always)]
pub fn squared_distance_to_mean<T: Real>(
    row: &[T],
    anchor: &[f64],
    sum: &[f64],
    share: f64,
) -> f64 {
    let square = |value: T, anchor: f64, sum: f64| (value.into() - anchor - share * sum).powi(2);
    let (row_blocks, row_rest) = row.as_chunks::<WIDTH>();
    let (anchor_blocks, anchor_rest) = anchor.as_chunks::<WIDTH>();
    let (sum_blocks, sum_rest) = sum.as_chunks::<WIDTH>();
    let mut total = 0.0;
    if !row_blocks.is_empty() {
        let mut sums = [0.0; WIDTH];
        for ((row, anchor), sum) in row_blocks.iter().zip(anchor_blocks).zip(sum_blocks) {
            for lane in 0..WIDTH {
                sums[lane] += square(row[lane], anchor[lane], sum[lane]);
            }
        }
        total = fold(sums);
    }
    for ((&value, &anchor), &sum) in row_rest.iter().zip(anchor_rest).zip(sum_rest) {
        total += square(value, anchor, sum);
    }
    total
}

#[inline(always)]
fn fold(sums: [f64; WIDTH]) -> f64 {
    // If the compiler sees the pairs below, it keeps all sums in pairs too, at a quarter of the speed.
    let [a, b, c, d, e, f, g, h] = std::hint::black_box(sums);
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}
