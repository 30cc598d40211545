//! Limits on the sizes, kept by a price on each center that follows its excess of rows.
//!
//! Sizes only come near their limits here. An exact assignment from these prices has little left to do.

use super::ShortlistPartition;
use crate::partition::Clustering;

/// The share of the change of price that would be just enough, were the neighbors' to stay.
const DAMPING: f64 = 0.6;

/// A price falls by at most this many usual margins between two refreshes. Only the rows that list a
/// center can answer its price, and all others would flock to it at the next refresh.
const MOST_FALL: f64 = 0.4;

impl ShortlistPartition<'_> {
    pub(super) fn price(&self, slot: usize) -> f64 {
        self.clusters.center(slot as u32).1.price.into()
    }

    /// In the user's unit, or empty without limits.
    pub(super) fn prices(&self) -> Vec<f64> {
        let unit = self.rows.scaling.distance_from(1.0).powi(2);
        let slots = self.occupied().filter(|_| self.limits.is_some());
        slots.map(|slot| self.price(slot) * unit).collect()
    }

    /// What the rows of a slot pay for their places.
    pub(super) fn rent(&self, slot: usize) -> f64 {
        self.price(slot) * self.rows.unit * self.clusters.load(slot)
    }

    /// About what it will cost to bring the sizes to their limits.
    pub(super) fn penalty(&self) -> f64 {
        let Some(limits) = self.limits else { return 0.0 };
        let penalty = |slot: usize| {
            let (price, size) = (self.price(slot), self.clusters.load(slot));
            let excess = size - if price > 0.0 { limits.most } else { limits.least };
            (price * excess).abs() * self.rows.unit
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
        for (entry, row) in self.entries.iter().zip(0..) {
            let slot = entry.label() as usize;
            let margin = f64::from(entry.runner_up_cost - entry.cost) - self.price(slot);
            let most = f64::from(entry.cost).min(1e28);
            margins[slot] += f64::from(self.rows.weight(row)) * margin.abs().min(most);
        }
        let (usual, mut outside) = (margins.iter().sum::<f64>() / self.entries.len() as f64, 0);
        for (slot, margins) in margins.into_iter().enumerate() {
            let (price, size) = (self.price(slot), self.clusters.load(slot));
            let step = DAMPING * (margins + usual) / (size + 1.0);
            let toward =
                |limit: f64| price + step * ((size + 1.0) / (limit + 1.0)).ln().clamp(-1.0, 1.0);
            let lowest = self.listed_prices.get(slot).unwrap_or(&0.0) - MOST_FALL * usual;
            let discount =
                if limits.least > 1.0 { toward(limits.least).max(lowest).min(0.0) } else { 0.0 };
            self.clusters.set_price(slot, (toward(limits.most).max(0.0) + discount) as f32);
            outside += usize::from(!(limits.least..=limits.most).contains(&size));
        }
        outside
    }
}
