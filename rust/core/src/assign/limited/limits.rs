//! Limits on the clusters' sizes, and what they become for a sample of the rows.

use crate::base::Real;
use crate::data::Data;

/// A sample has one in so many rows.
const SAMPLING_STEP: usize = 4;

/// The weight that each cluster may have.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    pub least: f64,
    pub most: f64,
}

impl Limits {
    /// How far a weight lies outside, beyond the rounding of its sum.
    pub(super) fn violation(self, load: f64) -> f64 {
        let violation = (load - self.most).max(self.least - load);
        if violation > 1e-12 * load { violation } else { 0.0 }
    }

    /// A sample without weights and its limits, if it has so many rows for each of k centers.
    pub(crate) fn sample<T: Real>(
        self,
        data: &Data<T>,
        k: usize,
        per_center: usize,
    ) -> Option<(Data<'static, f64>, Self)> {
        let count = data.len() / SAMPLING_STEP;
        if count < per_center * k {
            return None;
        }
        // Rows are drawn by weight, at places that cannot lock on to a period.
        let total: f64 = (0..data.len() as u32).map(|row| data.weight(row)).sum();
        let (mut row, mut passed) = (0, data.weight(0));
        let picks = (0..count).map(|at| {
            let place = (at as f64 + (at as f64 * 0.618_033_988_75).fract()) * total / count as f64;
            while passed <= place && row + 1 < data.len() {
                row += 1;
                passed += data.weight(row as u32);
            }
            row
        });
        let sample = Data::new(data.rows.select(picks), None, data.metric);
        let scaled = |limit: f64| limit * count as f64 / total;
        let (fewest, fullest) = ((count / k) as f64, count.div_ceil(k) as f64);
        let limits = Self {
            least: scaled(self.least).round().min(fewest),
            most: scaled(self.most).round().max(fullest),
        };
        Some((sample, limits))
    }
}
