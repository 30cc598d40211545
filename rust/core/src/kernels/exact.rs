//! Double-precision kernels that give the same bits at every SIMD level.

use crate::base::Real;

/// Independent partial sums, which the compiler keeps in vector registers.
const WIDTH: usize = 8;

/// From this many blocks on, a sum is worth keeping in whole registers at the cost of a store.
const LONG: usize = 4;

/// The sum of `term(row[i], center[i])`.
#[inline(always)]
pub fn sum_of<T: Real, C: Real>(row: &[T], center: &[C], term: impl Fn(f64, f64) -> f64) -> f64 {
    let (row_blocks, row_rest) = row.as_chunks::<WIDTH>();
    let (center_blocks, center_rest) = center.as_chunks::<WIDTH>();
    let blocks = row_blocks.iter().zip(center_blocks);
    let mut total =
        sum_lanes(blocks, |(row, center), lane| term(row[lane].into(), center[lane].into()));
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
    let blocks = row_blocks.iter().zip(anchor_blocks).zip(sum_blocks);
    let mut total =
        sum_lanes(blocks, |((row, anchor), sum), lane| square(row[lane], anchor[lane], sum[lane]));
    for ((&value, &anchor), &sum) in row_rest.iter().zip(anchor_rest).zip(sum_rest) {
        total += square(value, anchor, sum);
    }
    total
}

/// The sum of a `term` over all lanes of all blocks.
#[inline(always)]
fn sum_lanes<B: Copy>(
    blocks: impl ExactSizeIterator<Item = B>,
    term: impl Fn(B, usize) -> f64,
) -> f64 {
    let [a, b, c, d, e, f, g, h] = match blocks.len() {
        0 => return 0.0,
        1..LONG => partial_sums(blocks, term),
        // If the compiler sees the pairs below, it keeps all sums in pairs too, in narrow registers.
        _ => std::hint::black_box(partial_sums(blocks, term)),
    };
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

#[inline(always)]
fn partial_sums<B: Copy>(
    blocks: impl Iterator<Item = B>,
    term: impl Fn(B, usize) -> f64,
) -> [f64; WIDTH] {
    let mut sums = [0.0; WIDTH];
    for block in blocks {
        for (lane, sum) in sums.iter_mut().enumerate() {
            *sum += term(block, lane);
        }
    }
    sums
}
