//! A partition of sparse rows, kept as the weighted sum of each cluster.

mod moves;
mod sums;

use std::borrow::Cow;

use rand::SeedableRng;

use self::sums::Sums;
use super::{Annealing, Clustering, Removals, Rows, Solution};
use crate::base::{Centers, Control, Meter, Random, Result, work};
use crate::data::{Metric, SparseCenter, SparseData, normalize};

/// Without a budget, a search takes at most the work of this many sweeps, or a harmless amount.
const DEFAULT_SWEEPS: u64 = 200;
const HARMLESS_WORK: u64 = 200_000_000;

impl<'d> Rows for &'d SparseData<'d> {
    type Clustering = SparsePartition<'d>;

    fn len(self) -> usize {
        SparseData::len(self)
    }

    fn weights(&self) -> Option<&[f64]> {
        self.weights
    }

    fn metric(self) -> Metric {
        self.metric
    }

    fn select(self, rows: &[u32]) -> Centers {
        let mut values = vec![0.0; rows.len() * self.width()];
        for (center, &row) in values.chunks_exact_mut(self.width()).zip(rows) {
            self.row(row as usize).for_each(|(term, value)| center[term] = value);
            center[self.width() - 1] = f64::from(!self.is_servable(row as usize));
        }
        Centers::new(values, self.width())
    }

    /// A row that no center can serve counts as free, so that none is spent on it.
    fn measure(self, center: &[f64], rows: &[u32]) -> Vec<f64> {
        let prepared = SparseCenter::new(center);
        let cost = |row: usize| {
            let product = self.row(row).map(|(term, value)| value * center[term]).sum();
            if self.is_servable(row) { prepared.cost(self, row, product) } else { 0.0 }
        };
        rows.iter().map(|&row| cost(row as usize)).collect()
    }

    fn open(self, centers: &Centers, control: &Control) -> Result<Self::Clustering> {
        let mut sums = Sums::vacant(self, centers.len());
        sums.plant(0, &centers.iter().collect::<Vec<_>>());
        let mut partition = SparsePartition {
            data: self,
            meter: Meter::new(control),
            labels: vec![0; self.len()],
            sums,
            removals: Removals::default(),
            hartigan: false,
            is_settled: false,
        };
        partition.relabel().map(|()| SparsePartition { is_settled: false, ..partition })
    }

    fn allowance(self, k: usize) -> u64 {
        HARMLESS_WORK.max(DEFAULT_SWEEPS * work::sparse_labeling(self.len(), self.entries(), k))
    }
}

#[derive(Clone)]
pub(crate) struct SparsePartition<'d> {
    data: &'d SparseData<'d>,
    meter: Meter,
    labels: Vec<u32>,
    sums: Sums<'d>,
    removals: Removals,
    hartigan: bool,
    is_settled: bool,
}

impl SparsePartition<'_> {
    fn rebuild(&mut self) {
        self.sums.rebuild(&self.labels);
        self.meter
            .charge((10 * self.data.entries() + 2 * self.data.width() * self.sums.slots()) as u64);
    }
}

impl<'d> Clustering for SparsePartition<'d> {
    type Rows = &'d SparseData<'d>;

    fn rows(&self) -> Self::Rows {
        self.data
    }

    fn meter(&self) -> &Meter {
        &self.meter
    }

    fn meter_mut(&mut self) -> &mut Meter {
        &mut self.meter
    }

    fn occupied(&self) -> impl Iterator<Item = usize> {
        (0..self.sums.slots()).filter(|&slot| !self.sums.is_vacant(slot))
    }

    fn center(&self, slot: usize) -> Cow<'_, [f64]> {
        self.sums.center(slot).into()
    }

    fn members(&self, slot: usize) -> Cow<'_, [u32]> {
        (0..).zip(&self.labels).filter(|at| *at.1 as usize == slot).map(|at| at.0).collect()
    }

    fn errors(&self) -> Cow<'_, [f64]> {
        (0..self.sums.slots()).map(|slot| self.sums.error(slot)).collect()
    }

    /// From the rows, since running sums keep traces of those that have left.
    fn solution(&self) -> Solution {
        let (data, mut members) = (self.data, vec![Vec::new(); self.sums.slots()]);
        (0..).zip(&self.labels).for_each(|(row, &label)| members[label as usize].push(row));
        let (mut values, mut objective) = (vec![0.0; self.len() * data.width()], 0.0);
        for (center, slot) in values.chunks_exact_mut(data.width()).zip(self.occupied()) {
            let weights = || members[slot].iter().map(|&row| data.weight(row as usize));
            let mass: f64 = weights().sum();
            for (&row, weight) in members[slot].iter().zip(weights()) {
                data.row(row as usize)
                    .for_each(|(term, value)| center[term] += weight / mass * value);
            }
            if members[slot].is_empty() {
                center.copy_from_slice(&self.center(slot));
            } else if data.metric == Metric::Spherical && !normalize(center) {
                center[data.width() - 1] = 1.0;
            }
            let costs = data.measure(center, &members[slot]).into_iter().zip(&members[slot]);
            let costs =
                costs.map(|(cost, &row)| if data.is_servable(row as usize) { cost } else { 2.0 });
            objective += costs.zip(weights()).map(|(cost, weight)| cost * weight).sum::<f64>();
        }
        Solution::new(Centers::new(values, data.width()), objective)
    }

    fn insert(&mut self, center: &[f64]) -> usize {
        let slots = self.sums.slots();
        let slot = (0..slots).find(|&slot| self.sums.is_vacant(slot)).unwrap_or(slots);
        if slot == slots {
            let empty = (0..slots).filter(|&slot| self.sums.counts[slot] == 0);
            let empty: Vec<_> = empty.map(|slot| (slot, self.sums.center(slot))).collect();
            self.sums = Sums::vacant(self.data, slots + slots.div_ceil(4));
            empty.iter().for_each(|(slot, center)| self.sums.plant(*slot, &[center]));
            self.rebuild();
        }
        self.sums.plant(slot, &[center]);
        self.is_settled = false;
        slot
    }

    fn remove(&mut self, slots: &[usize]) {
        slots.iter().for_each(|&slot| self.sums.vacate(slot));
        let (silence, mut costs) = (vec![0.0; self.sums.slots()], vec![0.0; self.sums.slots()]);
        for row in 0..self.labels.len() {
            if self.sums.is_vacant(self.labels[row] as usize) {
                self.labels[row] = self.rival(row, self.hartigan, &silence, &mut costs).slot;
            }
        }
        self.rebuild();
        self.is_settled = false;
    }

    fn step(&mut self) {
        // Hartigan's rule cannot judge a move into a cluster that has no mean yet.
        if self.hartigan && self.occupied().all(|slot| self.sums.counts[slot] > 0) {
            _ = self.sweep(0.0, &mut Random::seed_from_u64(0));
        } else {
            _ = self.relabel();
        }
    }

    fn is_settled(&self) -> bool {
        self.is_settled
    }

    fn price_removals(&mut self) {
        let rivals = self.all_rivals(self.hartigan).unwrap_or_default();
        let rows = rivals.iter().zip(&self.labels).enumerate().map(|(row, (rival, &label))| {
            let extra = self.data.weight(row) * (rival.cost - rival.own_cost);
            (label as usize, rival.slot as usize, extra)
        });
        self.removals = Removals::tally(self.sums.slots(), rows);
    }

    fn removal_cost(&self, slot: usize) -> f64 {
        self.removals.costs[slot]
    }

    fn successor(&mut self, slot: usize) -> usize {
        self.removals.successors[slot]
    }

    fn loosen(&mut self, hartigan: bool) {
        (self.hartigan, self.is_settled) = (hartigan, false);
    }

    fn tighten(&mut self, hartigan: bool) {
        self.loosen(hartigan);
    }
}
