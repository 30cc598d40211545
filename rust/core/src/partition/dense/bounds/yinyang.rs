//! The Yinyang method, for wide rows among centers that are all about equally far apart.
//!
//! There every center is a candidate for every cluster, and Hamerly's one bound a row runs out at
//! each step. So each row keeps a bound for each group of centers instead, and is measured only
//! against the groups whose bound has fallen to its own distance.

use fearless_simd::{Level, dispatch, f32x16, prelude::*, u32x16};

use crate::base::{Control, Real, parallel};
use crate::data::Data;
use crate::kernels::{
    GemmPanel, LANES, ROWS_AT_ONCE, reduced_square, set_bits, shift_error, squared_distance, upper,
};
use crate::partition::dense::arrays::ClusterArrays;
use crate::partition::{Clustering, Partition};

/// The memory for the bounds, unless the rows are so many that [`LEAST_GROUPS`] need more.
const ALLOWANCE_BYTES: usize = 256 << 20;
const LEAST_GROUPS: usize = 4;
const MOST_GROUPS: usize = 64;

/// Rows that are brought into the cache together, and then meet each group in turn.
const BLOCK: usize = 192;

#[derive(Clone)]
pub struct YinyangBounds {
    pub labels: Vec<u32>,
    /// For each row: an upper bound of the distance to its center, then for each group a lower
    /// bound of the distances to the group's other centers.
    bounds: Vec<f32>,
    /// The slots in the order of the groups, and each slot's place in that order.
    slots: Vec<usize>,
    places: Vec<usize>,
    groups: usize,
    panels_per_group: usize,
}

impl YinyangBounds {
    pub fn new<T: Real>(partition: &Partition<T>) -> Self {
        let rows = partition.data.len();
        let panels = partition.len.div_ceil(LANES);
        let affordable = (ALLOWANCE_BYTES / size_of::<f32>() / rows).saturating_sub(1);
        let panels_per_group = panels.div_ceil(affordable.clamp(LEAST_GROUPS, MOST_GROUPS));
        let groups = panels.div_ceil(panels_per_group);
        // A group's bounds fall by its largest drift, and clusters of like weight drift alike.
        let mut slots: Vec<usize> = partition.occupied().collect();
        slots.sort_by(|&a, &b| partition.weight(a).total_cmp(&partition.weight(b)));
        let mut places = vec![0; slots.len()];
        slots.iter().enumerate().for_each(|(place, &slot)| places[slot] = place);
        // A lower bound of zero never holds, so the first step measures everything.
        Self {
            labels: partition.labels(),
            bounds: vec![0.0; rows * (1 + groups)],
            slots,
            places,
            groups,
            panels_per_group,
        }
    }

    /// Gives each row its nearest center, unless it is told to stop.
    pub fn relabel<T: Real>(
        &mut self,
        level: Level,
        data: &Data<T>,
        arrays: &ClusterArrays,
        control: &Control,
    ) {
        let Self { ref slots, ref places, panels_per_group, .. } = *self;
        let panel = |slots| dispatch!(level, simd => GemmPanel::new(simd, &arrays.packed, slots));
        let largest_drift =
            |slots: &[usize]| slots.iter().map(|&slot| arrays.drift[slot]).fold(0.0, f32::max);
        let pass = Pass {
            data,
            arrays,
            slots,
            places,
            panels: slots.chunks(LANES).map(panel).collect(),
            drifts: slots.chunks(panels_per_group * LANES).map(largest_drift).collect(),
            panels_per_group,
        };
        let blocks =
            self.labels.chunks_mut(BLOCK).zip(self.bounds.chunks_mut(BLOCK * (1 + self.groups)));
        let scratch = &mut Scratch::default();
        parallel::for_each_with(
            blocks.enumerate(),
            true,
            scratch,
            |scratch, (index, (labels, bounds))| {
                if !control.should_stop() {
                    dispatch!(level, simd => pass.relabel_block(simd, index * BLOCK, labels, bounds, scratch));
                }
            },
        );
    }
}

/// What all blocks of one step share.
struct Pass<'p, T: Real> {
    data: &'p Data<'p, T>,
    arrays: &'p ClusterArrays,
    slots: &'p [usize],
    places: &'p [usize],
    panels: Vec<GemmPanel>,
    /// The largest drift in each group.
    drifts: Vec<f32>,
    panels_per_group: usize,
}

/// A row that some group's bound does not hold for.
#[derive(Default)]
struct PendingRow {
    row: u32,
    /// Its place in the block.
    position: usize,
    /// The place of its center among the groups.
    place: usize,
    /// The exact cost at its center, once that has been needed.
    cost: Option<f64>,
    /// An upper bound of the distance to its center.
    distance: f32,
    square: f32,
    /// What rounding the row to single precision can do to its distances.
    error: f32,
    /// A center with a higher partial power than this is surely farther than its own.
    limit: f32,
    /// One bit for each group whose bound has failed.
    due: u64,
}

impl PendingRow {
    #[inline(always)]
    fn set_distance(&mut self, distance: f32) {
        let power = ((distance + self.error) / DOWN).powi(2) / DOWN;
        self.distance = distance;
        self.limit = (power - self.square * DOWN).min(f32::MAX);
    }
}

#[derive(Default)]
struct Scratch {
    pending_rows: Vec<PendingRow>,
    /// The pending rows in scaled coordinates.
    points: Vec<f32>,
    /// For each pending row and group, the least partial power that was measured.
    least: Vec<f32>,
    due: Vec<usize>,
}

/// Shrinks a bound by more than the rounding of the few operations that made it.
const DOWN: f32 = 1.0 - 4.0 * f32::EPSILON;

impl<T: Real> Pass<'_, T> {
    #[inline(always)]
    fn relabel_block<S: Simd>(
        &self,
        simd: S,
        start: usize,
        labels: &mut [u32],
        bounds: &mut [f32],
        scratch: &mut Scratch,
    ) {
        let (groups, columns) = (self.drifts.len(), self.data.columns());
        self.find_pending_rows(simd, start, labels, bounds, scratch);
        let Scratch { pending_rows, points, least, due } = scratch;
        least.clear();
        least.resize(pending_rows.len() * groups, f32::INFINITY);
        due.resize(pending_rows.len(), 0);
        // The next block's rows arrive from memory while this one's products are computed.
        let mut upcoming = self.data.rows.prefetches(start + BLOCK..start + 2 * BLOCK);
        for (group, panels) in self.panels.chunks(self.panels_per_group).enumerate() {
            let mut count = 0;
            for (index, pending) in pending_rows.iter().enumerate() {
                due[count] = index;
                count += (pending.due >> group & 1) as usize;
            }
            for (offset, panel) in panels.iter().enumerate() {
                let first = (group * self.panels_per_group + offset) * LANES;
                for batch in due[..count].chunks(ROWS_AT_ONCE) {
                    upcoming.nth(columns / LANES);
                    let row = |lane| &points[batch.get(lane).unwrap_or(&batch[0]) * columns..];
                    let powers = panel.partial_powers(simd, std::array::from_fn(row));
                    for (&index, powers) in batch.iter().zip(&powers) {
                        let pending = &mut pending_rows[index];
                        let is_own = u32x16::from_fn(simd, |lane| lane as u32)
                            .simd_eq(pending.place.wrapping_sub(first) as u32);
                        let powers = is_own.select(f32x16::splat(simd, f32::INFINITY), *powers);
                        let (lowest, least) =
                            (powers.reduce_min(), &mut least[index * groups + group]);
                        *least = if lowest < *least { lowest } else { *least };
                        if lowest <= pending.limit {
                            let rivals = powers.simd_le(pending.limit).to_bitmask();
                            let bounds = &mut bounds[pending.position * (1 + groups) + 1..];
                            self.settle(pending, first, rivals, bounds);
                        }
                    }
                }
            }
        }
        for (pending, least) in pending_rows.iter().zip(least.chunks_exact(groups)) {
            labels[pending.position] = self.slots[pending.place] as u32;
            let bounds = &mut bounds[pending.position * (1 + groups)..];
            bounds[0] = pending.distance;
            for (bound, least) in bounds[1..].iter_mut().zip(least) {
                *bound = bound.min((least + pending.square).max(0.0).sqrt() * DOWN - pending.error);
            }
        }
    }

    /// Charges the drifts to the bounds, and loads the rows for which one of them has failed.
    #[inline(always)]
    fn find_pending_rows<S: Simd>(
        &self,
        simd: S,
        start: usize,
        labels: &[u32],
        bounds: &mut [f32],
        scratch: &mut Scratch,
    ) {
        let Self { data, arrays, .. } = *self;
        scratch.pending_rows.clear();
        scratch.points.clear();
        for (position, bounds) in bounds.chunks_exact_mut(1 + self.drifts.len()).enumerate() {
            let (row, label) = ((start + position) as u32, labels[position] as usize);
            let own = (bounds[0] + arrays.drift[label]) / DOWN;
            bounds[0] = own;
            let mut holds = true;
            for (bound, drift) in bounds[1..].iter_mut().zip(&self.drifts) {
                *bound = (*bound - drift) * DOWN;
                holds &= *bound > own;
            }
            if !holds {
                scratch.points.extend(data.scaling.coordinates(data.row(row)));
                let point = &scratch.points[scratch.pending_rows.len() * data.columns()..];
                let square = reduced_square(simd, point);
                let computed = squared_distance(simd, point, arrays.packed.point(label)).sqrt();
                let mut pending = PendingRow {
                    row,
                    position,
                    place: self.places[label],
                    square,
                    error: shift_error(square.sqrt()),
                    ..PendingRow::default()
                };
                pending.set_distance(upper(computed, square.sqrt(), data.columns()));
                for (group, bound) in bounds[1..].iter_mut().enumerate() {
                    let is_due = *bound <= pending.distance;
                    pending.due |= u64::from(is_due) << group;
                    *bound = std::hint::select_unpredictable(is_due, f32::INFINITY, *bound);
                }
                scratch.pending_rows.push(pending);
            }
        }
    }

    /// Moves the row if one of the `rivals`, a mask of the places from `first` on, is nearer.
    #[inline(always)]
    fn settle(&self, pending: &mut PendingRow, first: usize, rivals: u64, bounds: &mut [f32]) {
        let Self { data, arrays, slots, .. } = *self;
        for place in set_bits(rivals).map(|lane| first + lane) {
            let (slot, own_slot) = (slots[place], slots[pending.place]);
            let own_cost = match pending.cost {
                Some(cost) => cost,
                None => *pending.cost.insert(data.cost(pending.row, arrays.center(own_slot))),
            };
            let cost = data.cost(pending.row, arrays.center(slot));
            if (cost, slot) < (own_cost, own_slot) {
                // The center that is left behind now counts towards its group's bound.
                let left = &mut bounds[pending.place / LANES / self.panels_per_group];
                *left = left.min(data.scaled_distance(own_cost) * DOWN);
                (pending.place, pending.cost) = (place, Some(cost));
                pending.set_distance(data.scaled_distance(cost));
            }
        }
    }
}
