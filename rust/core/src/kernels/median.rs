//! Weighted medians, equal to those of the values repeated by their weights.
//!
//! Where exactly half the weight lies on either side of a gap, the median is its midpoint.

use super::exact::sum_of;

/// The median of `(value, weight)` pairs, which are reordered.
pub(crate) fn median(pairs: &mut [(f64, f64)]) -> f64 {
    value_at(pairs, weight_of(pairs) / 2.0)
}

/// The median of `values`, found quickly if `guess` is only a few ranks from it.
#[inline(always)]
pub(crate) fn median_near(
    guess: f64,
    values: &[f64],
    weights: &[f64],
    pairs: &mut Vec<(f64, f64)>,
) -> f64 {
    let half = sum_of(values, weights, |_, weight| weight) / 2.0;
    let (below, above) = weights_outside(guess, guess, values, weights);
    if below.max(above) < half {
        return guess;
    }
    // A band that should hold the missing weight a few times over.
    let count = values.len() as f64;
    let deviation = sum_of(values, weights, |value, _| (value - guess).abs()) / count;
    let width = deviation * (4.0 * (below.max(above) / half - 1.0) + 12.0 / count);
    let (mut low, mut high) = (guess - width, guess + width);
    let (mut below, above) = weights_outside(low, high, values, weights);
    if below.max(above) >= half {
        (low, high, below) = (f64::MIN, f64::MAX, 0.0);
    }

    if pairs.len() < values.len() {
        pairs.resize(values.len(), (0.0, 0.0));
    }
    let mut kept = 0;
    for (&value, &weight) in values.iter().zip(weights) {
        pairs[kept] = (value, weight);
        kept += usize::from((low <= value) & (value <= high));
    }
    // Only rounding of the weights leaves the band empty, and then the guess splits them evenly.
    if kept == 0 { guess } else { value_at(&mut pairs[..kept], half - below) }
}

#[inline(always)]
fn weights_outside(low: f64, high: f64, values: &[f64], weights: &[f64]) -> (f64, f64) {
    (
        sum_of(values, weights, |value, weight| if value < low { weight } else { 0.0 }),
        sum_of(values, weights, |value, weight| if value > high { weight } else { 0.0 }),
    )
}

fn weight_of(pairs: &[(f64, f64)]) -> f64 {
    pairs.iter().map(|pair| pair.1).sum()
}

/// The value at which the weight, summed in ascending order, reaches `missing`.
fn value_at(mut pairs: &mut [(f64, f64)], mut missing: f64) -> f64 {
    // The least value to the right of `pairs`.
    let mut next = None;
    loop {
        let (left, &mut (value, weight), right) =
            pairs.select_nth_unstable_by(pairs.len() / 2, |a, b| a.0.total_cmp(&b.0));
        let left_weight = weight_of(left);
        if left_weight >= missing && !left.is_empty() {
            (pairs, next) = (left, Some(value));
        } else if left_weight + weight < missing && !right.is_empty() {
            missing -= left_weight + weight;
            pairs = right;
        } else if left_weight + weight == missing {
            let following = right.iter().map(|pair| pair.0).reduce(f64::min).or(next);
            return value.midpoint(following.unwrap_or(value));
        } else {
            return value;
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{plain_median, seeded};

    proptest! {
        #![proptest_config(seeded(1000))]

        #[test]
        fn a_weight_is_a_repetition(pairs in prop::collection::vec((-30..30, 1..4), 1..90), guess in -20..20) {
            let mut pairs: Vec<_> = pairs.into_iter().map(|(value, count)| (f64::from(value), f64::from(count))).collect();
            let expected = plain_median(pairs.iter().copied());
            let (values, weights): (Vec<f64>, Vec<f64>) = pairs.iter().copied().unzip();
            prop_assert_eq!(median_near(f64::from(guess) / 2.0, &values, &weights, &mut Vec::new()), expected);
            prop_assert_eq!(median(&mut pairs), expected);
        }
    }
}
