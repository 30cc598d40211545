//! One iteration: wake the clusters near moved centers, scan them, move rows, move centers.

use std::mem::take;

use fearless_simd::{Simd, dispatch};

use super::scan::{Move, Scanner};
use super::{Partition, Slot};
use crate::base::{Real, parallel, work};
use crate::data::{Data, Metric};
use crate::kernels::{LANES, set_bits};
use crate::partition::Clustering;

impl<T: Real> Partition<'_, T> {
    /// Reassigns rows and moves the centers after them. The objective never rises.
    ///
    /// A stop cuts the step short. The partition is then valid and unsettled, but its bounds are
    /// not to be trusted.
    pub(super) fn step_by_bounds(&mut self) {
        let work_before = self.work();
        let planted = self.planted();
        // Hartigan's rule cannot judge a move into a cluster that has no mean yet.
        let proposes = self.style.hartigan && planted.is_empty();
        dispatch!(self.level, simd => self.wake(simd));
        self.scan(proposes);
        self.finish_step(planted, proposes);
        self.step_work = self.work() - work_before;
    }

    /// A step whose scan was done elsewhere. Of the clusters' bounds, only the radii stay true.
    pub(super) fn step_to(&mut self, labels: &[u32]) {
        (0..self.slots.len()).for_each(|slot| _ = self.awake.insert(slot));
        let (data, level) = (self.data, self.level);
        let slots = self.slots.iter_mut().enumerate();
        parallel::for_each_with(slots, true, &mut (), |(), (index, slot)| {
            for (&row, position) in slot.cluster.members.iter().zip(0..) {
                let (target, distance) = (labels[row as usize], f32::INFINITY);
                if target as usize != index {
                    slot.moves.push(Move { row, position, target, distance, slack: 0.0 });
                }
            }
            dispatch!(level, _ => slot.depart(data));
        });
        self.meter.charge(work::filtered_labeling(data.len(), data.columns(), self.len));
        self.finish_step(self.planted(), false);
    }

    /// The slots whose centers were placed anew since the last scan.
    fn planted(&self) -> Vec<usize> {
        let moved = self.moved.as_slice().iter().copied();
        moved.filter(|&slot| self.arrays.drift[slot].is_infinite()).collect()
    }

    fn finish_step(&mut self, planted: Vec<usize>, proposes: bool) {
        self.clear_drift();
        // A new center that wins no row must be noticed too.
        for slot in planted {
            self.moved.insert(slot);
        }
        dispatch!(self.level, _ => self.transfer(proposes));
        self.recenter();
        // A scan that was cut short proves nothing by finding no move.
        if self.is_settled() && self.control().should_stop() {
            self.moved.insert(0);
        }
    }

    fn is_starved(&self, slot: usize) -> bool {
        let cluster = &self.slots[slot].cluster;
        cluster.members.is_empty() && !cluster.is_vacant()
    }

    pub(super) fn clear_drift(&mut self) {
        for &slot in self.moved.as_slice() {
            self.arrays.drift[slot] = 0.0;
        }
        self.moved.clear();
    }

    /// Finds the clusters that a moved center could take rows from or give rows to.
    #[inline(always)]
    fn wake<S: Simd>(&mut self, simd: S) {
        let Self { arrays, moved, awake, slots, scan_scratch, .. } = self;
        let moved = moved.as_slice();
        awake.clear();
        if 4 * moved.len() > slots.len() {
            (0..slots.len()).for_each(|slot| _ = awake.insert(slot));
            return;
        }
        let neighbors = &mut scan_scratch.neighbors;
        let mut masks = vec![0; arrays.alert.len()];
        // A vacant place is at infinity, and its distances are not numbers.
        for &slot in moved.iter().filter(|&&slot| !slots[slot].cluster.is_vacant()) {
            neighbors.measure(simd, &arrays.packed, slot);
            neighbors.mark(simd, &arrays.alert, &mut masks);
            masks[slot / LANES] |= 1 << (slot % LANES);
        }
        for (tile, mask) in masks.into_iter().enumerate() {
            set_bits(mask).for_each(|lane| _ = awake.insert(tile * LANES + lane));
        }
        self.meter.charge(work::waking(moved.len(), arrays.alert.len(), self.data.columns()));
    }

    /// Lists each awake cluster's moves. Under Lloyd's rule the rows also leave at once.
    fn scan(&mut self, proposes: bool) {
        for index in 0..self.awake.as_slice().len() {
            self.touch(self.awake.as_slice()[index]);
        }
        let Self { data, level, style, ref arrays, ref meter, .. } = *self;
        let scanner = Scanner { data, arrays, control: &meter.control, style, proposes };
        let (awake, is_long) =
            (self.awake.pick(&mut self.slots), self.step_work > work::WORTH_THREADS);
        parallel::for_each_with(
            awake,
            is_long,
            &mut self.scan_scratch,
            |scratch, (index, slot)| {
                dispatch!(level, simd => {
                    slot.work = scanner.scan(simd, index, &mut slot.cluster, &mut slot.moves, scratch);
                    if !proposes {
                        slot.depart(data);
                    }
                });
            },
        );
    }

    /// Delivers the listed rows to their new clusters.
    #[inline(always)]
    fn transfer(&mut self, proposes: bool) {
        for index in 0..self.awake.as_slice().len() {
            let source = self.awake.as_slice()[index];
            let slot = &mut self.slots[source];
            self.arrays.publish_alert(source, &slot.cluster);
            let mut moves = take(&mut slot.moves);
            self.meter.charge(slot.work + work::transferring(moves.len(), self.data.columns()));
            for found in moves.drain(..).rev() {
                if !proposes {
                    self.deliver(found);
                    self.moved.insert(source);
                } else if self.pays(source, found) {
                    self.exchange(source, found);
                }
            }
            moves.shrink_to(1024);
            self.slots[source].moves = moves;
        }
    }

    /// Adds a row that has left its cluster to the target, which counts it when it recenters.
    #[inline(always)]
    pub(super) fn deliver(&mut self, found: Move) {
        let target = found.target as usize;
        // A row that was changed to NaN during the search has no nearest center. The sets below
        // would try to grow to that number, and a failed allocation cannot be caught.
        assert!(target < self.slots.len(), "a row has no nearest center");
        self.touch(target);
        self.moved.insert(target);
        let cluster = &mut self.slots[target].cluster;
        cluster.admit(found.row, found.distance, found.slack);
        cluster.uncounted += 1;
    }

    /// Hartigan's test, against the means as they are after the moves before this one.
    #[inline(always)]
    fn pays(&self, source: usize, found: Move) -> bool {
        let (row, weight) = (self.data.row(found.row), self.data.weight(found.row));
        let (source, target) =
            (&self.slots[source].cluster, &self.slots[found.target as usize].cluster);
        // The margins keep rounding from emptying a cluster, or from passing a row to and fro.
        source.members.len() > 1
            && weight < source.moments.weight() * (1.0 - 1e-6)
            && target.moments.error_change(self.data.metric, row, weight)
                < -source.moments.error_change(self.data.metric, row, -weight) * (1.0 - 1e-9)
    }

    #[inline(always)]
    fn exchange(&mut self, source: usize, found: Move) {
        let (row, weight) = (self.data.row(found.row), self.data.weight(found.row));
        let target = found.target as usize;
        self.touch(target);
        self.moved.insert(source);
        self.moved.insert(target);
        let source = &mut self.slots[source].cluster;
        source.moments.add(row, -weight);
        source.dismiss(found.position);
        let target = &mut self.slots[target].cluster;
        target.moments.add(row, weight);
        target.admit(found.row, found.distance, found.slack);
    }

    /// Moves the centers of the clusters whose members changed, and refills the empty ones.
    pub(super) fn recenter(&mut self) {
        let (data, level) = (self.data, self.level);
        self.moved.sort();
        if data.metric.is_geometric() {
            // Unlike a mean, this center may creep on although its members are the same.
            self.moved.as_slice().to_vec().into_iter().for_each(|slot| self.touch(slot));
        }
        let (mut arrivals, mut rows) = (0, 0);
        for &slot in self.moved.as_slice() {
            arrivals += self.slots[slot].cluster.uncounted;
            rows += self.slots[slot].cluster.members.len();
        }
        let selected = match data.metric {
            Metric::Euclidean | Metric::Spherical => 0,
            Metric::Manhattan => 2 * rows,
            Metric::Geometric | Metric::Arc => 20 * rows,
        };
        let work =
            work::recentering(self.moved.as_slice().len(), arrivals + selected, data.columns());
        let (moved, is_long) = (self.moved.pick(&mut self.slots), work > work::WORTH_THREADS);
        parallel::for_each_with(moved, is_long, &mut self.center_scratch, |scratch, (_, slot)| {
            slot.drift = dispatch!(level, _ => slot.cluster.recenter(data, scratch));
        });
        self.meter.charge(work);
        let mut starved = Vec::new();
        for &slot in self.moved.as_slice() {
            self.arrays.drift[slot] += self.slots[slot].drift;
            self.arrays.publish(data, slot, &self.slots[slot].cluster);
            // A center that was inserted since the last scan has not had its chance yet.
            if self.is_starved(slot) && self.arrays.drift[slot].is_finite() {
                starved.push(slot);
            }
        }
        if !starved.is_empty() {
            self.refill(&starved);
        }
    }
}

impl Slot {
    /// Takes the rows of the listed moves out of the cluster.
    #[inline(always)]
    fn depart<T: Real>(&mut self, data: &Data<T>) {
        // From the back, so that the remaining positions stay true.
        for found in self.moves.iter().rev() {
            self.cluster.moments.add(data.row(found.row), -data.weight(found.row));
            self.cluster.dismiss(found.position);
        }
    }
}
