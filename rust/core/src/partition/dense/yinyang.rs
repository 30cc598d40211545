//! The Yinyang method, for wide rows among centers that are all about equally far apart.
//!
//! There every center is a candidate for every cluster, and Hamerly's one bound a row runs out at
//! each step. So each row keeps a bound for each of up to sixteen groups of centers instead, and meets
//! only the groups whose bound has fallen to its own distance. It meets them through a [`ByteFilter`].

use fearless_simd::{dispatch, f32x16, prelude::*};

use super::Partition;
use super::arrays::ClusterArrays;
use crate::assign::ByteFilter;
use crate::base::{Centers, Real, memory, parallel};
use crate::data::Data;
use crate::kernels::{Codes, LANES, Lanes, Neighbors, ROWS_PER_BATCH, Scores, Sketch};
use crate::partition::Clustering;

/// With fewer columns, these bounds cost more than they save.
const LEAST_COLUMNS: usize = 32;

/// The rivals that Hamerly's bounds leave are counted for about this many clusters.
const SAMPLED_CLUSTERS: usize = 64;

/// Smaller groups are skipped more often, but each visit has a cost of its own.
const LEAST_GROUP: usize = 64;

/// Rows that are brought into the cache together, and then meet each group in turn.
const BLOCK: usize = 256;

/// Shrinks a bound by more than the rounding of the few operations that made it.
const DOWN: f32 = 1.0 - 4.0 * f32::EPSILON;

#[derive(Clone)]
pub struct Yinyang {
    codes: Codes,
    entries: Vec<Entry>,
    /// The slots in the order of the groups. A center's *place* is its index here.
    slots: Vec<usize>,
    group_size: usize,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    /// The place of a row's center, and an upper bound of the distance to it.
    place: u32,
    distance: f32,
    /// For each group, a lower bound of the distances to its other centers.
    bounds: Lanes,
}

impl Yinyang {
    /// `None` unless Hamerly's bounds leave most centers as rivals, and bytes tell those apart.
    pub fn choose<T: Real>(partition: &Partition<T>) -> Option<Self> {
        let Partition { data, level, len: k, ref arrays, .. } = *partition;
        let centers = (data.columns() >= LEAST_COLUMNS).then(|| partition.centers())?;
        ByteFilter::choose(&centers, data.metric, &data.scaling, level, data.len())?;
        let (mut neighbors, mut pairs, mut rows) = (Neighbors::default(), 0, 0);
        for slot in (0..k).step_by(k.div_ceil(SAMPLED_CLUSTERS)) {
            let cluster = &partition.slots[slot].cluster;
            dispatch!(level, simd => {
                neighbors.measure(simd, &arrays.packed, slot);
                neighbors.select(simd, arrays.packed.power_limit(slot, cluster.bounds.watched_radius()));
            });
            pairs += cluster.members.len() * neighbors.indices.len();
            rows += cluster.members.len();
        }
        let bytes = data.len() * (data.columns() + 2 * size_of::<Entry>());
        (2 * pairs > rows * k && memory::ensure(bytes).is_ok()).then(|| Self::new(partition))?
    }

    /// No slot may be vacant. `None` if it is told to stop.
    pub fn new<T: Real>(partition: &Partition<T>) -> Option<Self> {
        let (data, k) = (partition.data, partition.len);
        let codes = Codes::of(&data.rows, &data.scaling, partition.control()).ok()?;
        // A group's bounds fall by its largest drift, and clusters of like weight drift alike.
        let mut slots: Vec<usize> = (0..k).collect();
        slots.sort_by(|&a, &b| partition.weight(a).total_cmp(&partition.weight(b)));
        // A lower bound of zero never holds, so the first step measures everything.
        let mut entries = vec![Entry::default(); data.len()];
        for (&slot, place) in slots.iter().zip(0..) {
            partition.members(slot).iter().for_each(|&row| entries[row as usize].place = place);
        }
        Some(Self {
            codes,
            entries,
            slots,
            group_size: k.div_ceil(LANES).next_multiple_of(LEAST_GROUP),
        })
    }

    /// A step of Lloyd's algorithm. If it is told to stop, some rows keep their labels.
    pub fn step<T: Real>(&mut self, partition: &mut Partition<T>) {
        let Self { ref codes, ref slots, group_size, .. } = *self;
        let Partition { data, ref arrays, level, .. } = *partition;
        let centers = Centers::from_rows(slots.iter().map(|&at| arrays.center(at)), data.columns());
        let filter = ByteFilter::new(&centers, &data.scaling, group_size);
        let mut drifts = [0.0; LANES];
        for (drift, slots) in drifts.iter_mut().zip(slots.chunks(group_size)) {
            *drift = slots.iter().map(|&slot| arrays.drift[slot]).fold(0.0, f32::max);
        }
        let pass = Pass { data, arrays, codes, filter, slots, group_size, drifts };
        let labels = parallel::map_blocks(&mut self.entries, BLOCK, |rows, entries| {
            if !partition.control().should_stop() {
                dispatch!(level, simd => pass.relabel(simd, rows.start, entries));
            }
            entries.iter().map(|entry| slots[entry.place as usize] as u32).collect::<Vec<_>>()
        });
        partition.step_to(&labels.concat());
    }
}

/// What all blocks of one step share.
struct Pass<'p, T: Real> {
    data: &'p Data<'p, T>,
    arrays: &'p ClusterArrays,
    codes: &'p Codes,
    /// Its chunks are the groups.
    filter: ByteFilter,
    slots: &'p [usize],
    group_size: usize,
    /// The largest drift in each group.
    drifts: Lanes,
}

/// A row that some group's bound does not hold for.
struct Pending<'p> {
    row: u32,
    entry: &'p mut Entry,
    sketch: Sketch<'p>,
    /// Its exact cost at its center, and the score beyond which another is surely farther.
    cost: f64,
    limit: f32,
    /// For each group that it has met, the least score beyond the limit.
    least: Lanes,
}

impl<'p, T: Real> Pass<'p, T> {
    #[inline(always)]
    fn relabel<S: Simd>(&self, simd: S, start: usize, entries: &mut [Entry]) {
        let mut rows = self.find_pending(simd, start, entries);
        let (mut batch, mut scores) = (Vec::with_capacity(ROWS_PER_BATCH), Scores::default());
        let mut visitors = [[0; BLOCK]; LANES];
        let mut counts = [0; LANES];
        for (at, Pending { entry, .. }) in rows.iter_mut().enumerate() {
            let bounds = f32x16::load_array_ref(simd, &entry.bounds);
            let is_due = bounds.simd_le(entry.distance);
            is_due
                .select(f32x16::splat(simd, f32::INFINITY), bounds)
                .store_array(&mut entry.bounds);
            for group in 0..self.filter.chunks.len() {
                visitors[group][counts[group]] = at as u16;
                counts[group] += (is_due.to_bitmask() >> group & 1) as usize;
            }
        }
        for (group, chunk) in self.filter.chunks.iter().enumerate() {
            for visitors in visitors[group][..counts[group]].chunks(ROWS_PER_BATCH) {
                batch.clear();
                batch.extend(visitors.iter().map(|&at| rows[usize::from(at)].sketch));
                chunk.score(simd, &batch, &mut scores);
                for (index, &at) in visitors.iter().enumerate() {
                    let row = &mut rows[usize::from(at)];
                    row.least[group] = scores.least(simd, index);
                    if row.least[group] <= row.limit {
                        row.least[group] = scores.least_above(simd, index, row.limit);
                        for &(_, member) in &*scores.within(simd, index, row.limit) {
                            self.contest(row, (group * self.group_size) as u32 + member);
                        }
                    }
                }
            }
        }
        for Pending { entry, sketch, least, .. } in &mut rows {
            let squares = f32x16::load_array_ref(simd, least) + self.filter.floor(*sketch);
            let measured = squares.max(0.0).sqrt() * DOWN;
            measured
                .min(f32x16::load_array_ref(simd, &entry.bounds))
                .store_array(&mut entry.bounds);
        }
    }

    /// Charges the drifts to the bounds, and measures the rows for which one of them fails.
    #[inline(always)]
    fn find_pending<'e, S: Simd>(
        &self,
        simd: S,
        start: usize,
        entries: &'e mut [Entry],
    ) -> Vec<Pending<'e>>
    where
        'p: 'e,
    {
        let (Self { data, arrays, slots, .. }, mut rows) =
            (self, Vec::with_capacity(entries.len()));
        for (entry, row) in entries.iter_mut().zip(start as u32..) {
            entry.distance = (entry.distance + arrays.drift[slots[entry.place as usize]]) / DOWN;
            let drifts = f32x16::load_array_ref(simd, &self.drifts);
            let bounds = (f32x16::load_array_ref(simd, &entry.bounds) - drifts) * DOWN;
            bounds.store_array(&mut entry.bounds);
            if bounds.simd_le(entry.distance).any_true() {
                let sketch = self.filter.sketch(self.codes.get(row as usize));
                rows.push(Pending {
                    row,
                    entry,
                    sketch,
                    cost: 0.0,
                    limit: 0.0,
                    least: [f32::INFINITY; LANES],
                });
            }
        }
        // In loops without branches, the long sums and roots of several rows overlap.
        for at in 0..rows.len() {
            if let Some(later) = rows.get(at + 4) {
                data.rows.prefetch_whole(later.row);
                self.codes.prefetch(later.row as usize);
            }
            rows[at].cost =
                data.cost(rows[at].row, arrays.center(slots[rows[at].entry.place as usize]));
        }
        for row in &mut rows {
            self.tighten(row);
        }
        rows
    }

    #[inline(always)]
    fn tighten(&self, row: &mut Pending) {
        row.entry.distance = self.data.scaled_distance(row.cost);
        row.limit = self.filter.limit(row.sketch, row.entry.distance);
    }

    /// Gives a row the center at `place`, if that is nearer. The loser counts towards its bound.
    #[inline(always)]
    fn contest(&self, row: &mut Pending, mut place: u32) {
        let [slot, own] = [place, row.entry.place].map(|place| self.slots[place as usize]);
        if slot == own {
            return;
        }
        let mut cost = self.data.cost(row.row, self.arrays.center(slot));
        if (cost, slot) < (row.cost, own) {
            std::mem::swap(&mut row.cost, &mut cost);
            std::mem::swap(&mut row.entry.place, &mut place);
            self.tighten(row);
        }
        let bound = &mut row.entry.bounds[place as usize / self.group_size];
        *bound = bound.min(self.data.scaled_distance(cost) * DOWN);
    }
}
