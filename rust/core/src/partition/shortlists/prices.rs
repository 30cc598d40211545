//! Limits on the sizes, kept by a price on each center that follows its excess of rows.
//!
//! Sizes only come near their limits here. An exact assignment from these prices has little left to do.

use super::ShortlistPartition;
use crate::partition::Clustering;

/// The share of the change of price that would be just enough, were the neighbors' to stay.
const DAMPING: f64 = 0.6;

impl ShortlistPartition<'_> {
    fn price(&self, slot: usize) -> f64 {
        self.clusters.center(slot as u32).1.price.into()
    }

    /// In the user's unit, or empty without limits.
    pub(super) fn prices(&self) -> Vec<f64> {
        self.occupied()
            .filter(|_| self.limits.is_some())
            .map(|slot| self.price(slot) * self.rows.unit)
            .collect()
    }

    /// What the rows of a slot pay for their places.
    pub(super) fn rent(&self, slot: usize) -> f64 {
        self.price(slot) * self.rows.unit * self.clusters.size(slot) as f64
    }

    /// What it will cost, to first order, to bring the sizes to their limits.
    pub(super) fn penalty(&self) -> f64 {
        let Some(limits) = self.limits else { return 0.0 };
        let penalty = |slot: usize| {
            let (price, size) = (self.price(slot), self.clusters.size(slot) as f64);
            price * self.rows.unit * (size - if price > 0.0 { limits.most } else { limits.least })
        };
        self.occupied().map(penalty).sum()
    }

    /// Returns how many clusters are outside their limits. It must follow a sweep.
    pub(super) fn adjust_prices(&mut self) -> usize {
        let Some(limits) = self.limits.filter(|_| self.entries.len() == self.rows.len()) else {
            return 0;
        };
        // A rise by the rows' mean margin drives out a good half of them.
        let mut margins = vec![0.0; self.clusters.len()];
        for entry in &self.entries {
            let slot = entry.label() as usize;
            let margin = f64::from(entry.runner_up_cost - entry.cost) - self.price(slot);
            margins[slot] += margin.abs().min(f64::from(entry.runner_up_cost.abs()).min(1e28));
        }
        let (usual, mut outside) = (margins.iter().sum::<f64>() / self.entries.len() as f64, 0);
        for (slot, margins) in margins.into_iter().enumerate() {
            let (price, size) = (self.price(slot), self.clusters.size(slot) as f64);
            let step = DAMPING * (margins + usual) / (size + 1.0);
            let toward =
                |limit: f64| price + step * ((size + 1.0) / (limit + 1.0)).ln().clamp(-1.0, 1.0);
            let floor = if limits.least > 1.0 { toward(limits.least).min(0.0) } else { 0.0 };
            self.clusters.set_price(slot, (toward(limits.most).max(0.0) + floor) as f32);
            outside += usize::from(!(limits.least..=limits.most).contains(&size));
        }
        outside
    }
}
