//! A number by which a checkpoint knows its rows. Saved files depend on it, so it never changes.

use crate::base::{Matrix, Value, parallel};

/// The wrapping sum of a hash of each row with weight. As a sum, it is the same in whichever order
/// and pieces the rows come.
pub fn digest<T: Value>(rows: &Matrix<T>, weights: Option<&[f64]>) -> u64 {
    let hash = |(index, row): (usize, &[T::Real])| {
        let weight = weights.map_or(1.0, |weights| weights[index]);
        let absorb = |hash: u64, &value: &T::Real| mix(hash ^ value.into().to_bits());
        if weight > 0.0 { row.iter().fold(mix(weight.to_bits()), absorb) } else { 0 }
    };
    let sums = parallel::map_ranges(rows.len(), 1 << 10, |range| {
        let block = rows.slice(range.clone()).into_real();
        range.zip(block.iter()).map(hash).fold(0, u64::wrapping_add)
    });
    sums.into_iter().fold(0, u64::wrapping_add)
}

/// One step of the generator SplitMix64, which no two inputs leave alike.
fn mix(state: u64) -> u64 {
    let bits = state.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let bits = (bits ^ (bits >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ (bits >> 31)
}
