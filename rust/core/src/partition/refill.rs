//! New places for the centers of clusters that lost all their rows.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Partition;
use crate::base::{Real, work};

impl<T: Real> Partition<'_, T> {
    /// Moves each starved center to the costliest row, counting in the centers moved before it.
    ///
    /// Weights play no part, since a row that is repeated is no costlier for it.
    pub(super) fn refill(&mut self, starved: &[usize]) {
        let data = self.data;
        // Costs are never negative, so their bits sort as they do.
        let entry = |row: u32, cost: f64| (cost.to_bits(), Reverse(row));
        let mut costliest: BinaryHeap<_> = self
            .slots
            .iter()
            .map(|slot| &slot.cluster)
            .flat_map(|cluster| {
                cluster.members.iter().map(|&row| entry(row, data.cost(row, &cluster.center)))
            })
            .collect();
        self.work += work::refilling(data.len(), data.columns());

        for (index, &slot) in starved.iter().enumerate() {
            while let Some((bits, Reverse(row))) = costliest.pop() {
                if bits == 0 {
                    // There are more centers than distinct rows, so the spare ones stay empty.
                    return;
                }
                let planted = starved[..index].iter().map(|&slot| slot as u32);
                let (_, cost) = self.arrays.cheapest(data, row, planted);
                if cost.to_bits() >= bits {
                    self.plant(slot, data.row(row));
                    break;
                }
                costliest.push(entry(row, cost));
            }
        }
    }
}
