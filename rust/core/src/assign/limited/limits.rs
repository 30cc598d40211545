//! Limits on the clusters' sizes, and what they become for other rows or other numbers of centers.

use crate::base::Real;
use crate::data::Data;

/// A sample has one in this many rows.
const SAMPLING_STEP: usize = 4;

/// The share of a sum of weights that may be rounding.
const ROUNDING: f64 = 1e-12;

/// The weight that a cluster may have.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Limits {
    pub least: f64,
    pub most: f64,
}

impl Limits {
    /// How far a weight lies outside, beyond the rounding of its sum.
    pub(super) fn violation(self, load: f64) -> f64 {
        let violation = (load - self.most).max(self.least - load);
        if violation > ROUNDING * load { violation } else { 0.0 }
    }

    pub(super) fn has_room_for(self, load: f64) -> bool {
        load * (1.0 - ROUNDING) <= self.most
    }

    pub(crate) fn in_units_of(self, weight: f64) -> Self {
        Self { least: self.least / weight, most: self.most / weight }
    }

    /// The same in units of `weight`, rounded outwards to whole numbers.
    pub(super) fn in_rows_of(self, weight: f64) -> Self {
        let Self { least, most } = self.in_units_of(weight);
        Self { least: (least * (1.0 + ROUNDING)).floor(), most: (most * (1.0 - ROUNDING)).ceil() }
    }

    /// Limits for `count` clusters, which are as much wider than those of `all` as that needs.
    pub(crate) fn spread(all: &[Self], count: usize) -> Vec<Self> {
        if count == all.len() {
            return all.to_vec();
        }
        let share = all.len() as f64 / count as f64;
        let least = all.iter().fold(f64::INFINITY, |least, own| own.least.min(least));
        let most = all.iter().fold(0.0, |most, own| own.most.max(most));
        vec![Self { least: least * share.min(1.0), most: most * share.max(1.0) }; count]
    }

    /// A sample without weights and its limits, if it has this many rows for each cluster.
    pub(crate) fn sample<T: Real>(
        all: &[Self],
        data: &Data<T>,
        per_cluster: usize,
    ) -> Option<(Data<'static, f64>, Vec<Self>)> {
        let count =
            Some(data.len() / SAMPLING_STEP).filter(|&count| count >= per_cluster * all.len())?;
        let weight = data.total_weight() / count as f64;
        Some((data.sample(count)?, all.iter().map(|own| own.in_rows_of(weight)).collect()))
    }
}
