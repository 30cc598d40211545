//! A metric is a cost together with the rule that places a cluster's center.

use super::globe;
use crate::base::Real;
use crate::kernels::{Norm, exact};

/// The metrics that the engine searches in. [`crate::Space`] maps the user's onto these.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Metric {
    /// Squared distance, with means as centers.
    Euclidean,
    /// Squared distance, with means scaled to unit length as centers.
    Spherical,
    /// L1 distance, with weighted medians as centers.
    Manhattan,
    /// Plain Euclidean distance, with geometric medians as centers.
    Geometric,
    /// The way along the [globe](super::globe), with geometric medians on it as centers.
    Arc,
}

impl Metric {
    /// The norm whose order is the order of costs.
    #[inline(always)]
    pub fn norm(self) -> Norm {
        match self {
            Self::Euclidean | Self::Spherical | Self::Geometric | Self::Arc => Norm::L2,
            Self::Manhattan => Norm::L1,
        }
    }

    /// Whether costs are squares, so that centers and errors follow from running sums.
    #[inline(always)]
    pub(crate) fn is_squared(self) -> bool {
        matches!(self, Self::Euclidean | Self::Spherical)
    }

    /// Whether centers are geometric medians.
    #[inline(always)]
    pub(crate) fn is_geometric(self) -> bool {
        matches!(self, Self::Geometric | Self::Arc)
    }

    /// The cost of serving `row` from `center`. This value is the judge of every near-tie.
    #[inline(always)]
    pub fn cost(self, row: &[impl Real], center: &[impl Real]) -> f64 {
        let power = match self.norm() {
            Norm::L2 => exact::sum_of(row, center, |value, center| (value - center).powi(2)),
            Norm::L1 => exact::sum_of(row, center, |value, center| (value - center).abs()),
        };
        if self.is_geometric() { self.cost_at(power.sqrt()) } else { power }
    }

    /// The distance at which a row has this cost. Distances obey the triangle inequality.
    #[inline(always)]
    pub fn distance(self, cost: f64) -> f64 {
        match self {
            Self::Euclidean | Self::Spherical => cost.sqrt(),
            Self::Arc => globe::chord(cost),
            _ => cost,
        }
    }

    /// The cost of a row at this distance.
    #[inline(always)]
    pub fn cost_at(self, distance: f64) -> f64 {
        match self {
            Self::Euclidean | Self::Spherical => distance * distance,
            Self::Arc => globe::arc(distance),
            _ => distance,
        }
    }

    /// What turns a sum of costs into the user's objective: 1 - cos is half a squared distance.
    pub(crate) fn objective_scale(self) -> f64 {
        if self == Self::Spherical { 0.5 } else { 1.0 }
    }

    /// The index and cost of the cheapest center. The lowest index wins a tie.
    #[inline(always)]
    pub(crate) fn cheapest<'c, T: Real>(
        self,
        row: &[T],
        centers: impl Iterator<Item = (usize, &'c [f64])>,
    ) -> (usize, f64) {
        let mut best = (usize::MAX, f64::INFINITY);
        for (index, center) in centers {
            let cost = self.cost(row, center);
            if cost < best.1 || (cost == best.1 && index < best.0) {
                best = (index, cost);
            }
        }
        best
    }
}

/// Scales `vector` to unit length. A zero vector is left alone, and the answer is `false`.
#[inline(always)]
pub(crate) fn normalize(vector: &mut [f64]) -> bool {
    // Magnitudes are in the order of their bits, and the maximum of integers vectorizes.
    let largest = vector.iter().fold(0, |largest, value| largest.max(value.abs().to_bits() as i64));
    let largest = f64::from_bits(largest as u64);
    if largest == 0.0 {
        return false;
    }
    // Dividing by the largest entry first keeps the squares in range.
    vector.iter_mut().for_each(|value| *value /= largest);
    let inverse_length = exact::sum_of(vector, vector, |a, b| a * b).sqrt().recip();
    vector.iter_mut().for_each(|value| *value *= inverse_length);
    true
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn costs_are_the_textbook_sums(pairs in prop::collection::vec((-9..9, -9..9), 1..40)) {
            let (row, center): (Vec<f32>, Vec<f64>) = pairs.iter().map(|&(x, c)| (x as f32, f64::from(c))).unzip();
            let differences = || pairs.iter().map(|&(x, c): &(i32, i32)| f64::from(x - c));
            prop_assert_eq!(Metric::Euclidean.cost(&row, &center), differences().map(|d| d * d).sum::<f64>());
            prop_assert_eq!(Metric::Manhattan.cost(&row, &center), differences().map(f64::abs).sum::<f64>());
        }
    }
}
