//! Taking centers away, and what that would cost.

use std::mem::take;

use fearless_simd::{Level, dispatch, f32x16, prelude::*};

use super::arrays::ClusterArrays;
use super::cluster::Cluster;
use super::hamerly::EXPIRED;
use super::scan::{Move, Scratch};
use super::{Partition, Slot, Style};
use crate::base::work::{self, ClusterVisit};
use crate::base::{Real, parallel};
use crate::data::Data;
use crate::kernels::{LANES, padded};

/// A loose partition keeps a removal cost until centers have drifted by this share of the radius.
const DRIFT_LIMIT: f32 = 0.1;

/// Single precision is good enough for a removal cost if it is within this share of the distance.
const COST_PRECISION: f32 = 1e-3;

impl<T: Real> Partition<'_, T> {
    pub(super) fn price_outdated_removals(&mut self) {
        let limit = if self.style == Style::EXACT { -1.0 } else { DRIFT_LIMIT };
        self.awake.clear();
        let mut rows = 0;
        for slot in 0..self.slots.len() {
            let cluster = &self.slots[slot].cluster;
            if !cluster.is_vacant()
                && cluster.bounds.drift_since_pricing >= limit * cluster.bounds.radius
            {
                rows += cluster.members.len();
                self.awake.insert(slot);
                self.touch(slot);
            }
        }
        let Self { data, level, ref arrays, ref meter, .. } = *self;
        let is_long = work::pricing_removals(rows, data.columns()) > work::WORTH_THREADS;
        let due = self.awake.pick(&mut self.slots);
        parallel::for_each_with(due, is_long, &mut self.scan_scratch, |scratch, (index, slot)| {
            if !(is_long && meter.control.is_cancelled()) {
                let cluster = &mut slot.cluster;
                let price = price_removal(level, data, arrays, (index, cluster), scratch);
                (cluster.removal_cost, cluster.pricing_radius) = (price.cost, price.radius);
                (cluster.bounds.drift_since_pricing, slot.work) = (0.0, price.work);
            }
        });
        self.meter.charge(self.awake.as_slice().iter().map(|&slot| self.slots[slot].work).sum());
    }

    /// Removes centers. Their rows join the nearest of those that remain, which then recenter.
    pub(super) fn vacate(&mut self, slots: &[usize]) {
        assert!(slots.len() < self.len);
        for &slot in slots {
            self.touch(slot);
            self.arrays.packed.vacate(slot);
        }
        let (data, level) = (self.data, self.level);
        for &slot in slots {
            // Only this one comes back, to find its neighbors among the survivors.
            let Slot { cluster, moves, .. } = &mut self.slots[slot];
            self.arrays.packed.set(slot, &data.scaling, &cluster.center);
            let (arrays, scratch) = (&self.arrays, &mut self.scan_scratch);
            let mut moves = take(moves);
            let list = |found, _| moves.push(found);
            self.meter.charge(dispatch!(level, simd => fall_back(simd, data, arrays, (slot, cluster), scratch, list)));
            cluster.reset::<f64>(&[]);
            self.arrays.publish(data, slot, cluster);
            self.arrays.drift[slot] = 0.0;
            for found in moves.drain(..) {
                self.deliver(found);
            }
            moves.shrink_to(1024);
            self.slots[slot].moves = moves;
        }
        self.len -= slots.len();
        self.recenter();
    }
}

/// What the removal of one center would cost.
pub(super) struct Price {
    pub cost: f64,
    /// The members' next-nearest centers are within this distance of the center.
    pub radius: f32,
    pub work: u64,
}

pub(super) fn price_removal<T: Real>(
    level: Level,
    data: &Data<T>,
    arrays: &ClusterArrays,
    (slot, cluster): (usize, &Cluster),
    scratch: &mut Scratch,
) -> Price {
    let (mut total, mut farthest) = (0.0, 0.0_f32);
    let add = |found: Move, cost: f64| {
        total += data.weight(found.row) * cost;
        farthest = farthest.max(found.distance);
    };
    let work =
        dispatch!(level, simd => fall_back(simd, data, arrays, (slot, cluster), scratch, add));
    Price { cost: total - cluster.error, radius: cluster.bounds.radius + farthest, work }
}

/// Reports each member's nearest other center and its cost there. Returns the work done.
#[inline(always)]
fn fall_back<S: Simd, T: Real>(
    simd: S,
    data: &Data<T>,
    arrays: &ClusterArrays,
    (slot, cluster): (usize, &Cluster),
    Scratch { neighbors, block, .. }: &mut Scratch,
    mut report: impl FnMut(Move, f64),
) -> u64 {
    let (packed, tile) = (&arrays.packed, &mut block.tile);
    neighbors.measure(simd, packed, slot);
    let mut nearest = f32x16::splat(simd, f32::INFINITY);
    for powers in neighbors.powers() {
        nearest = nearest.min(f32x16::load_array_ref(simd, powers));
    }
    // The nearest other center serves every member within radius + gap, so a better one for some
    // member is within another radius of that.
    let radius = cluster.bounds.radius;
    let tolerance = packed.tolerance(simd, slot, radius);
    let gap = tolerance.upper(packed.norm().root(nearest)).reduce_min();
    let horizon = cluster.bounds.horizon.max(1.5 * gap);
    neighbors.select(simd, packed.power_limit(slot, horizon.min(gap + 2.0 * radius)));
    let rivals = &neighbors.indices;

    for rows in cluster.members.chunks(LANES) {
        tile.load(simd, &data.scaling, &data.rows, &padded(rows));
        let ranking = tile.rank(simd, packed, rivals);
        let distances = tolerance.upper(ranking.first);
        let is_precise = distances.simd_le(ranking.first * (1.0 + COST_PRECISION)).to_bitmask();
        let is_sure = is_precise & tolerance.surely_less(ranking.first, ranking.second);
        for (lane, &row) in rows.iter().enumerate() {
            let (target, cost) = if is_sure >> lane & 1 == 1 {
                let distance = data.scaling.distance_from(ranking.first[lane]);
                (ranking.nearest[lane], data.metric.cost_at(distance))
            } else {
                arrays.cheapest(data, row, rivals.iter().copied())
            };
            report(
                Move { row, position: 0, target, distance: distances[lane], slack: EXPIRED },
                cost,
            );
        }
    }
    ClusterVisit {
        columns: data.columns(),
        center_tiles: packed.tiles(),
        rivals: rivals.len(),
        row_tiles: cluster.members.len().div_ceil(LANES),
    }
    .falling_back()
}
