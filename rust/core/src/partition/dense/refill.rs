//! New places for the centers of clusters that lost all their rows.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Partition, Slot};
use crate::base::{Real, work};
use crate::data::Data;

/// A radius is a long sum in single precision, so it may have fallen short by a little.
const RADIUS_MARGIN: f32 = 1.01;

impl<T: Real> Partition<'_, T> {
    /// Moves each starved center to the costliest row, counting in the centers moved before it.
    ///
    /// Weights play no part, since a row that is repeated is no costlier for it.
    pub(super) fn refill(&mut self, starved: &[usize]) {
        let data = self.data;
        let mut queue = CostliestRows::new(&self.slots);
        'refilling: for (index, &slot) in starved.iter().enumerate() {
            loop {
                // With more centers than distinct rows, the spare ones stay empty.
                let Some((row, cost)) = queue.pop(data, &self.slots) else { break 'refilling };
                let planted = starved[..index].iter().map(|&slot| slot as u32);
                let (_, cost_at_planted) = self.arrays.cheapest(data, row, planted);
                if cost_at_planted >= cost {
                    self.plant(slot, data.row(row));
                    break;
                }
                queue.push(row, cost_at_planted);
            }
        }
        self.meter.charge(work::refilling(self.slots.len() + queue.measured, data.columns()));
    }
}

/// The rows that cost something, costliest first. A cluster's rows are measured only once its
/// radius says that one of them could be next.
///
/// Costs and radii are never negative, so their bits sort as they do.
struct CostliestRows {
    rows: BinaryHeap<(u64, Reverse<u32>)>,
    unmeasured: BinaryHeap<(u32, usize)>,
    measured: usize,
}

impl CostliestRows {
    fn new(slots: &[Slot]) -> Self {
        let radii = slots.iter().map(|slot| slot.cluster.bounds.radius.to_bits());
        Self { rows: BinaryHeap::new(), unmeasured: radii.zip(0..).collect(), measured: 0 }
    }

    fn push(&mut self, row: u32, cost: f64) {
        self.rows.push((cost.to_bits(), Reverse(row)));
    }

    fn pop<T: Real>(&mut self, data: &Data<T>, slots: &[Slot]) -> Option<(u32, f64)> {
        while let Some(&(radius, slot)) = self.unmeasured.peek() {
            let radius = f32::from_bits(radius) * RADIUS_MARGIN + f32::MIN_POSITIVE;
            let most = data.metric.cost_at(data.scaling.distance_from(radius));
            if self.rows.peek().is_some_and(|&(cost, _)| f64::from_bits(cost) > most) {
                break;
            }
            self.unmeasured.pop();
            let cluster = &slots[slot].cluster;
            let entry = |&row: &u32| (data.cost(row, &cluster.center).to_bits(), Reverse(row));
            self.rows.extend(cluster.members.iter().map(entry));
            self.measured += cluster.members.len();
        }
        let (cost, Reverse(row)) = self.rows.pop()?;
        // A cost is no number if the rows have been overwritten during the search.
        (1..f64::INFINITY.to_bits()).contains(&cost).then(|| (row, f64::from_bits(cost)))
    }
}
