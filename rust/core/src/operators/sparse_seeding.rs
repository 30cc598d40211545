//! Starting centers for sparse rows.

use rand::RngExt;
use rand::seq::{SliceRandom, index};

use super::seeding::Seeding;
use crate::base::{Centers, Control, Random, index_at_share};
use crate::data::{Metric, SparseData};

/// k-means++ looks at so many rows for each center, or at the least number.
const SAMPLE_PER_CENTER: usize = 10;
const LEAST_SAMPLE: usize = 2000;
const TRIES: usize = 3;

impl Seeding {
    /// Draws k different rows. If it is told to stop, it fills up with random ones.
    pub(crate) fn draw_sparse(
        self,
        data: &SparseData,
        k: usize,
        random: &mut Random,
        control: &Control,
    ) -> Centers {
        let size = (SAMPLE_PER_CENTER * k).max(LEAST_SAMPLE).min(data.len());
        let mut sample = index::sample(random, data.len(), size).into_vec();
        sample.shuffle(random);
        // A row's mass is its weight times its cost, and a chosen one has none.
        let is_servable = |row| data.metric != Metric::Spherical || data.square(row) > 0.0;
        let mut masses: Vec<f64> =
            sample.iter().map(|&row| data.weight(row) * f64::from(is_servable(row))).collect();
        let (mut chosen, mut dense) = (Vec::new(), vec![0.0; data.used.len()]);
        while chosen.len() < k && !control.should_stop() {
            let total: f64 = masses.iter().sum();
            if total <= 0.0 {
                break;
            }
            let mut draw = || index_at_share(masses.iter().copied(), total, random.random());
            if self == Self::RandomRows {
                let at = draw();
                masses[at] = 0.0;
                chosen.push(sample[at]);
                continue;
            }
            let mut with_center = |at: usize| {
                let center = sample[at];
                data.row(center).for_each(|(term, value)| dense[term] = value);
                let lowered = |(&row, &mass): (&usize, &f64)| {
                    let product: f64 = data.row(row).map(|(term, value)| value * dense[term]).sum();
                    let cost = (data.square(row) - product) + (data.square(center) - product);
                    let new = data.weight(row) * cost.max(0.0);
                    if chosen.is_empty() && mass > 0.0 { new } else { new.min(mass) }
                };
                let masses: Vec<f64> = sample.iter().zip(&masses).map(lowered).collect();
                data.row(center).for_each(|(term, _)| dense[term] = 0.0);
                (masses.iter().sum::<f64>(), center, masses)
            };
            let tries = (0..TRIES).map(|_| with_center(draw()));
            let Some((_, center, left)) = tries.min_by(|a, b| a.0.total_cmp(&b.0)) else { break };
            masses = left;
            chosen.push(center);
        }
        let others: Vec<usize> =
            sample.into_iter().filter(|row| !chosen.contains(row)).take(k - chosen.len()).collect();
        data.select(&[chosen, others].concat())
    }
}
