//! The cheapest removal after a local change, without pricing every center again.
//!
//! A removal cost depends on the cluster itself and on its members' next-nearest centers. So it
//! stands unless the cluster changed, or a center came to or left the ball that holds those.

use fearless_simd::{Simd, dispatch};

use super::removal::price_removal;
use super::{Partition, Style};
use crate::base::{Real, work};
use crate::kernels::{LANES, Lanes, PackedPoints};
use crate::partition::Clustering;

/// The removal costs as they were before a trial.
pub struct RemovalRanking {
    packed: PackedPoints,
    /// For each slot, the power of the distance within which a center bears on its cost.
    alert: Vec<Lanes>,
    /// Costs and slots, cheapest first.
    costs: Vec<(f64, usize)>,
}

/// Of equal costs, the lower slot comes first.
fn order(a: &(f64, usize), b: &(f64, usize)) -> std::cmp::Ordering {
    a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))
}

impl<T: Real> Partition<'_, T> {
    /// Prices every removal in an exact partition. There must be at least two centers.
    pub fn rank_removals(&mut self) -> RemovalRanking {
        assert!(self.style == Style::EXACT);
        self.price_removals();
        let packed = self.arrays.packed.clone();
        let mut alert = vec![[-1.0; LANES]; packed.tiles()];
        let mut costs = Vec::with_capacity(self.len);
        for slot in self.occupied() {
            let cluster = &self.slots[slot].cluster;
            alert.as_flattened_mut()[slot] = packed.power_limit(slot, cluster.pricing_radius);
            costs.push((cluster.removal_cost, slot));
        }
        costs.sort_by(order);
        RemovalRanking { packed, alert, costs }
    }

    /// The slot that is the cheapest to remove, within a trial that began at `before`.
    pub fn cheapest_removal(&mut self, before: &RemovalRanking) -> usize {
        let masks = dispatch!(self.level, simd => self.outdated(simd, before));
        let is_outdated = |slot: usize| masks[slot / LANES] >> (slot % LANES) & 1 == 1;
        let standing = before.costs.iter().find(|&&(_, slot)| !is_outdated(slot));

        let Self { data, level, arrays, slots, scan_scratch, meter, .. } = self;
        let outdated = (0..slots.len()).filter(|&slot| is_outdated(slot));
        let repriced = outdated.filter(|&slot| !slots[slot].cluster.is_vacant()).map(|slot| {
            let price =
                price_removal(*level, data, arrays, (slot, &slots[slot].cluster), scan_scratch);
            meter.charge(price.work);
            (price.cost, slot)
        });
        repriced.chain(standing.copied()).min_by(order).map_or(0, |(_, slot)| slot)
    }

    /// For each tile of slots, a mask of those whose costs the trial may have changed.
    #[inline(always)]
    fn outdated<S: Simd>(&mut self, simd: S, before: &RemovalRanking) -> Vec<u64> {
        let changed: Vec<usize> = self.changed().collect();
        let mut masks = vec![0; self.arrays.packed.tiles()];
        let neighbors = &mut self.scan_scratch.neighbors;
        for &slot in &changed {
            masks[slot / LANES] |= 1 << (slot % LANES);
            // From where the center was and from where it is. A vacant place is near to nothing.
            for packed in [&before.packed, &self.arrays.packed] {
                if slot < packed.tiles() * LANES {
                    neighbors.measure(simd, packed, slot);
                    neighbors.mark(simd, &before.alert, &mut masks);
                }
            }
        }
        self.meter.charge(work::waking(2 * changed.len(), masks.len(), self.data.columns()));
        masks
    }
}
