//! A clustering whose centers are rows, and whose steps are the swaps of FasterPAM (Schubert and
//! Rousseeuw, 2021). A center has one column: the number of its row.

mod candidates;
mod costs;

use std::borrow::Cow;
use std::collections::VecDeque;

pub(crate) use self::candidates::{Candidates, Costs};
pub(crate) use self::costs::Precomputed;
use super::{Clustering, Rows, Solution};
use crate::base::{Centers, Control, Meter, Result};
use crate::data::Metric;

/// A swap must gain this share of the removal cost, which is above the rounding of the costs.
const LEAST_GAIN: f64 = 1e-7;

/// The cost at a medoid that does not exist. It is above all others.
const NOWHERE: (u32, f32) = (u32::MAX, 16.0);

/// Without a budget, a search has the work of this many passes over all lists, or a harmless amount.
const DEFAULT_PASSES: u64 = 150;
const HARMLESS_WORK: u64 = 300_000_000;

/// Cycles for each entry of a list that is read.
const ENTRY_WORK: u64 = 4;

impl<'c> Rows for &'c Candidates<'c> {
    type Clustering = MedoidPartition<'c>;

    fn len(self) -> usize {
        self.costs.len()
    }

    fn weights(&self) -> Option<&[f64]> {
        self.costs.weights()
    }

    /// The numbers of rows have no geometry, so operators that need one must not be used.
    fn metric(self) -> Metric {
        Metric::Manhattan
    }

    fn select(self, rows: &[u32]) -> Centers {
        Centers::new(rows.iter().map(|&row| f64::from(row)).collect::<Vec<_>>(), 1)
    }

    fn measure(self, center: &[f64], rows: &[u32]) -> Vec<f64> {
        rows.iter().map(|&row| self.costs.cost(row, center[0] as u32)).collect()
    }

    fn open(self, centers: &Centers, control: &Control) -> Result<Self::Clustering> {
        control.check()?;
        let mut partition = MedoidPartition {
            candidates: self,
            meter: Meter::new(control),
            medoids: centers.values().iter().map(|&row| Some(self.stand_in(row as u32))).collect(),
            nearest: vec![[NOWHERE; 2]; self.len()],
            losses: Vec::new(),
            gains: vec![0.0; self.len()],
            queue: VecDeque::new(),
            is_queued: vec![false; self.len()],
            has_served: vec![false; self.len()],
        };
        partition.rank(&vec![true; self.len()]);
        Ok(partition)
    }

    fn allowance(self, _k: usize) -> u64 {
        let entries: usize = self.rows.iter().map(|&row| self.list(row).len()).sum();
        HARMLESS_WORK.max(DEFAULT_PASSES * ENTRY_WORK * entries as u64)
    }
}

#[derive(Clone)]
pub(crate) struct MedoidPartition<'c> {
    candidates: &'c Candidates<'c>,
    meter: Meter,
    /// The row in each slot.
    medoids: Vec<Option<u32>>,
    /// Each row's best and second slot, with its costs there.
    nearest: Vec<[(u32, f32); 2]>,
    /// Each slot's removal cost, which is infinite if it is vacant.
    losses: Vec<f64>,
    /// What each candidate would gain as one more medoid, when it was last tried.
    gains: Vec<f64>,
    /// The candidates near which something has changed since then.
    queue: VecDeque<u32>,
    is_queued: Vec<bool>,
    /// The rows that a swap has brought in or taken out.
    has_served: Vec<bool>,
}

/// Takes note of a row's cost at a slot, and says whether that is among its best two.
#[inline(always)]
fn offer([first, second]: &mut [(u32, f32); 2], offered: (u32, f32)) -> bool {
    let is_taken = offered.1 < second.1;
    if is_taken {
        (*first, *second) = if offered.1 < first.1 { (offered, *first) } else { (*first, offered) };
    }
    is_taken
}

impl MedoidPartition<'_> {
    fn enqueue(&mut self, row: u32) {
        if self.candidates.lists[row as usize].is_some()
            && !std::mem::replace(&mut self.is_queued[row as usize], true)
        {
            self.queue.push_back(row);
        }
    }

    /// Finds the best two slots of the rows that are `due`, and then all losses.
    fn rank(&mut self, due: &[bool]) {
        let candidates = self.candidates;
        let medoids: Vec<(u32, u32)> =
            (0..).zip(&self.medoids).filter_map(|(slot, &row)| Some((slot, row?))).collect();
        let rows: Vec<u32> =
            (0..).zip(due).filter_map(|(row, &is_due)| is_due.then_some(row)).collect();
        rows.iter().for_each(|&row| self.nearest[row as usize] = [NOWHERE; 2]);
        let mut entries = due.len();
        for &(slot, medoid) in medoids.iter().filter(|_| !rows.is_empty()) {
            for &(row, cost) in candidates.list(medoid).iter().filter(|entry| due[entry.0 as usize])
            {
                offer(&mut self.nearest[row as usize], (slot, cost));
            }
            entries += candidates.list(medoid).len() / 2;
        }
        for row in rows {
            let nearest = &mut self.nearest[row as usize];
            if nearest[1] == NOWHERE {
                *nearest = [NOWHERE; 2];
                medoids.iter().for_each(|&(slot, medoid)| {
                    _ = offer(nearest, (slot, candidates.rounded(row, medoid)))
                });
                entries += 4 * medoids.len();
            }
            self.enqueue(row);
        }
        self.losses =
            self.medoids.iter().map(|medoid| medoid.map_or(f64::INFINITY, |_| 0.0)).collect();
        for ([(slot, first), (_, second)], weight) in self.nearest.iter().zip(&candidates.weights) {
            self.losses[*slot as usize] += weight * (f64::from(*second) - f64::from(*first));
        }
        self.meter.charge(ENTRY_WORK * entries as u64);
    }

    /// Puts a medoid into a vacant slot, and offers it to the rows that reach it.
    fn plant(&mut self, slot: usize, medoid: u32) {
        self.medoids[slot] = Some(medoid);
        for &(row, cost) in self.candidates.list(medoid) {
            if offer(&mut self.nearest[row as usize], (slot as u32, cost)) {
                self.enqueue(row);
            }
        }
    }

    /// Empties the slots, and returns for each row whether it has lost one of its two.
    fn vacate(&mut self, slots: &[usize]) -> Vec<bool> {
        slots.iter().for_each(|&slot| self.medoids[slot] = None);
        let is_gone =
            |(slot, _): (u32, f32)| self.medoids.get(slot as usize).is_none_or(Option::is_none);
        self.nearest.iter().map(|&[first, second]| is_gone(first) | is_gone(second)).collect()
    }

    /// Lets a candidate take the place of the medoid for which that gains most, if any does.
    fn try_swap(&mut self, candidate: u32, changes: &mut Vec<f64>) {
        let (list, mut gain) = (self.candidates.list(candidate), 0.0);
        changes.clone_from(&self.losses);
        for &(row, cost) in list {
            let ([(slot, first), (_, second)], weight) =
                (self.nearest[row as usize], self.candidates.weights[row as usize]);
            let [cost, first, second] = [cost, first, second].map(f64::from);
            let below = |bar: f64| if cost < bar { weight * (bar - cost) } else { 0.0 };
            gain += below(first);
            changes[slot as usize] -= below(second) - below(first);
        }
        self.gains[candidate as usize] = gain;
        self.meter.charge(ENTRY_WORK * (list.len() + changes.len() / 2 + 10) as u64);
        let cheaper = |best: (usize, f64), (slot, &change): (usize, &f64)| {
            if change < best.1 { (slot, change) } else { best }
        };
        let (slot, change) = changes.iter().enumerate().fold((0, f64::INFINITY), cheaper);
        // Alone, a medoid's loss is only a large constant.
        let least = if self.nearest[0][1] == NOWHERE { 1e-12 } else { LEAST_GAIN };
        // Equal costs make plateaus, which swaps without a gain cross. Each row gets one such turn.
        let slack = least * (self.losses[slot] + gain);
        let is_new =
            || !self.has_served[candidate as usize] && !self.medoids.contains(&Some(candidate));
        if change - gain < -slack || change - gain < slack && is_new() {
            for row in self.medoids[slot].into_iter().chain([candidate]) {
                self.has_served[row as usize] = true;
            }
            let due = self.vacate(&[slot]);
            self.plant(slot, candidate);
            self.rank(&due);
        }
    }
}

impl<'c> Clustering for MedoidPartition<'c> {
    type Rows = &'c Candidates<'c>;

    fn rows(&self) -> Self::Rows {
        self.candidates
    }

    fn meter(&self) -> &Meter {
        &self.meter
    }

    fn meter_mut(&mut self) -> &mut Meter {
        &mut self.meter
    }

    fn occupied(&self) -> impl Iterator<Item = usize> {
        (0..self.medoids.len()).filter(|&slot| self.medoids[slot].is_some())
    }

    fn center(&self, slot: usize) -> Cow<'_, [f64]> {
        self.medoids[slot].into_iter().map(f64::from).collect()
    }

    fn members(&self, slot: usize) -> Cow<'_, [u32]> {
        (0..).zip(&self.nearest).filter(|at| at.1[0].0 as usize == slot).map(|at| at.0).collect()
    }

    fn errors(&self) -> Cow<'_, [f64]> {
        let mut errors = vec![0.0; self.medoids.len()];
        for ([(slot, cost), _], weight) in self.nearest.iter().zip(&self.candidates.weights) {
            errors[*slot as usize] += weight * f64::from(*cost) * self.candidates.unit;
        }
        errors.into()
    }

    fn solution(&self) -> Solution {
        let Candidates { costs, weights, .. } = self.candidates;
        let cost = |(row, [(slot, _), _]): (u32, &[(u32, f32); 2])| {
            self.medoids[*slot as usize]
                .map_or(f64::INFINITY, |medoid| weights[row as usize] * costs.cost(row, medoid))
        };
        Solution::new(self.centers(), (0..).zip(&self.nearest).map(cost).sum())
    }

    fn insert(&mut self, center: &[f64]) -> usize {
        let slot = self.medoids.iter().position(Option::is_none).unwrap_or(self.medoids.len());
        self.medoids.resize(self.medoids.len().max(slot + 1), None);
        self.plant(slot, self.candidates.stand_in(center[0] as u32));
        self.losses.clear();
        slot
    }

    fn remove(&mut self, slots: &[usize]) {
        let due = self.vacate(slots);
        self.rank(&due);
    }

    /// Tries each candidate that is waiting. Last come those that gain more than a far medoid is missed.
    fn step(&mut self) {
        self.price_removals();
        let mut changes = Vec::new();
        for done in 0..self.queue.len() {
            if done % 32 == 0 && self.control().should_stop() {
                return;
            }
            let Some(candidate) = self.queue.pop_front() else { break };
            self.is_queued[candidate as usize] = false;
            self.try_swap(candidate, &mut changes);
        }
        if self.queue.is_empty() {
            let least = self.losses.iter().copied().fold(f64::INFINITY, f64::min);
            for &row in &self.candidates.rows {
                if self.gains[row as usize] > least * (1.0 + 4.0 * LEAST_GAIN) {
                    self.try_swap(row, &mut changes);
                }
            }
        }
    }

    fn is_settled(&self) -> bool {
        self.queue.is_empty()
    }

    fn price_removals(&mut self) {
        if self.losses.is_empty() {
            self.rank(&[]);
        }
    }

    fn removal_cost(&self, slot: usize) -> f64 {
        self.losses[slot] * self.candidates.unit
    }

    fn successor(&mut self, slot: usize) -> usize {
        self.medoids[slot].map_or(slot, |medoid| self.nearest[medoid as usize][1].0 as usize)
    }

    fn tighten(&mut self, _hartigan: bool) {
        self.candidates.rows.iter().for_each(|&row| self.enqueue(row));
    }
}
