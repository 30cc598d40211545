//! What is kept of a clustering while nothing is done with it.

use std::sync::Arc;

use crate::base::Centers;

/// Centers, and the cost of a partition around them: at least their true objective.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Solution {
    pub centers: Arc<Centers>,
    pub objective: f64,
    /// Under limits, what one more unit of room in each cluster would save. Otherwise empty.
    pub prices: Vec<f64>,
}

impl Solution {
    pub fn new(centers: Centers, objective: f64) -> Self {
        Self { centers: Arc::new(centers), objective, prices: Vec::new() }
    }

    /// Centers whose objective there was no time to learn.
    pub fn unscored(centers: Centers) -> Self {
        Self::new(centers, f64::INFINITY)
    }

    pub fn is_scored(&self) -> bool {
        self.objective.is_finite()
    }

    /// The better solution comes first.
    pub fn order(&self, other: &Self) -> std::cmp::Ordering {
        self.objective.total_cmp(&other.objective)
    }

    /// Objectives that agree up to rounding stand for the same partition.
    pub fn is_copy_of(&self, other: &Self) -> bool {
        (self.objective - other.objective).abs() <= 1e-9 * self.objective.min(other.objective)
    }
}
