//! A partition whose clusters keep within limits on their size.

use std::borrow::Cow;

use fearless_simd::{Level, dispatch};

use super::dense::cluster::Cluster;
use super::{Clustering, Removals, Rows, Solution};
use crate::assign::{LimitedAssignment, Limits};
use crate::base::{Centers, Control, Error, Meter, Real, Result, parallel, work};
use crate::data::{Data, Metric};
use crate::kernels::Lanes;

/// Shortlists are renewed after at most this many steps.
const STEPS_PER_LISTING: usize = 8;

/// A step that gains less than this share of the objective has changed nothing that matters.
const LEAST_GAIN: f64 = 1e-7;

/// Without a budget, a search may take this many times the work of one without limits.
const ALLOWANCES: u64 = 12;

/// Dense rows, with limits for each of k clusters. Fewer or more clusters get wider ones.
#[derive(Clone, Copy)]
pub(crate) struct Limited<'d, T: Real> {
    pub data: &'d Data<'d, T>,
    pub limits: &'d [Limits],
    /// This many of the first centers stay where they are.
    pub fixed: usize,
}

impl<'d, T: Real> Limited<'d, T> {
    /// [`Rows::open`], with a guess at the `prices` unless they are empty.
    pub fn open_at(
        self,
        centers: &Centers,
        prices: &[f64],
        control: &Control,
    ) -> Result<LimitedPartition<'d, T>> {
        let mut partition = LimitedPartition {
            rows: self,
            assignment: self.assign(centers, prices, Meter::new(control))?,
            slots: (0..centers.len()).collect(),
            clusters: vec![Cluster::default(); centers.len()],
            removals: Removals::default(),
            age: STEPS_PER_LISTING,
            state: State::Moving,
            is_stuck: false,
        };
        partition.recenter(centers);
        Ok(partition)
    }

    fn assign(
        self,
        centers: &Centers,
        prices: &[f64],
        meter: Meter,
    ) -> Result<LimitedAssignment<'d, T>> {
        let limits = Limits::spread(self.limits, centers.len());
        let mut assignment = LimitedAssignment::new(self.data, centers, &limits, prices, meter)?;
        assignment.improve(centers).map(|()| assignment)
    }
}

impl<'d, T: Real> Rows for Limited<'d, T> {
    type Clustering = LimitedPartition<'d, T>;

    fn len(self) -> usize {
        self.data.len()
    }

    fn weights(&self) -> Option<&[f64]> {
        self.data.weights.as_deref()
    }

    fn metric(self) -> Metric {
        self.data.metric
    }

    fn select(self, rows: &[u32]) -> Centers {
        self.data.select(rows)
    }

    fn measure(self, center: &[f64], rows: &[u32]) -> Vec<f64> {
        self.data.measure(center, rows)
    }

    fn open(self, centers: &Centers, control: &Control) -> Result<Self::Clustering> {
        self.open_at(centers, &[], control)
    }

    fn allowance(self, k: usize) -> u64 {
        ALLOWANCES * self.data.allowance(k)
    }

    fn lower_costs(self, seeds: &[u32], costs: &mut [f64], control: &Control) -> Result<()> {
        self.data.lower_costs(seeds, costs, control)
    }

    fn pool(self, pool: &[u32], costs: &[f64]) -> (Vec<f32>, impl Fn(usize, &mut Vec<Lanes>)) {
        self.data.pool(pool, costs)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Settled,
    Moving,
    /// Centers have been put elsewhere since the last step, so the objective is not known.
    Displaced,
    /// Centers have come or gone, so the labels are void too.
    Reshaped,
}

#[derive(Clone)]
pub(crate) struct LimitedPartition<'d, T: Real> {
    rows: Limited<'d, T>,
    assignment: LimitedAssignment<'d, T>,
    /// The slot of each of the assignment's clusters.
    slots: Vec<usize>,
    clusters: Vec<Cluster>,
    removals: Removals,
    /// Steps since the shortlists were made.
    age: usize,
    state: State,
    /// Whether the last step found no way to pack the rows into this number of clusters.
    is_stuck: bool,
}

impl<T: Real> LimitedPartition<'_, T> {
    /// What one more unit of room in a cluster would save. It is negative if it has rows to spare.
    pub fn price(&self, slot: usize) -> f64 {
        self.slots.binary_search(&slot).map_or(0.0, |cluster| self.assignment.prices()[cluster])
    }

    /// Puts a center elsewhere, with a guess at its price there. That is quicker than an insertion
    /// and a removal, since the labels stay within the limits. No slot may be vacant.
    pub fn replace(&mut self, slot: usize, center: &[f64], price: f64) {
        self.clusters[slot].center.copy_from_slice(center);
        self.assignment.set_price(slot, price);
        (self.age, self.state) = (STEPS_PER_LISTING, State::Displaced);
    }

    fn reassign(&mut self) -> Result<()> {
        let centers = self.centers();
        if self.state == State::Reshaped {
            let prices: Vec<f64> = self.occupied().map(|slot| self.price(slot)).collect();
            self.assignment = self.rows.assign(&centers, &prices, self.meter().clone())?;
            (self.slots, self.age) = (self.occupied().collect(), 0);
        } else {
            if self.age >= STEPS_PER_LISTING {
                self.assignment.relist(&centers)?;
                self.age = 0;
            } else {
                self.assignment.remeasure(&centers);
            }
            self.assignment.improve(&centers)?;
        }
        self.age += 1;
        self.recenter(&centers);
        Ok(())
    }

    fn recenter(&mut self, centers: &Centers) {
        let (data, level) = (self.rows.data, Level::new());
        for (&slot, center) in self.slots.iter().zip(centers.iter()) {
            self.clusters[slot].reset(center);
        }
        for (&label, row) in self.assignment.labels().iter().zip(0..) {
            self.clusters[self.slots[label as usize]].members.push(row);
        }
        let reads = if data.metric.is_squared() { 1 } else { 10 } * data.len();
        let work = work::recentering(centers.len(), reads, data.columns());
        let (fixed, free) = self.clusters.split_at_mut(self.rows.fixed);
        for Cluster { members, center, error, .. } in fixed {
            *error = members.iter().map(|&row| data.weight(row) * data.cost(row, center)).sum();
        }
        let (is_long, scratch) = (work > work::WORTH_THREADS, &mut Default::default());
        parallel::for_each_with(free.iter_mut(), is_long, scratch, |scratch, cluster| {
            if let Some(&first) = cluster.members.first() {
                cluster.moments.reset(data.row(first));
            }
            cluster.uncounted = cluster.members.len();
            dispatch!(level, _ => cluster.recenter(data, scratch));
        });
        self.meter_mut().charge(work);
        self.state = State::Moving;
    }
}

impl<'d, T: Real> Clustering for LimitedPartition<'d, T> {
    type Rows = Limited<'d, T>;

    const PATIENCE: f64 = 12.0;

    fn rows(&self) -> Self::Rows {
        self.rows
    }

    fn meter(&self) -> &Meter {
        self.assignment.meter()
    }

    fn meter_mut(&mut self) -> &mut Meter {
        self.assignment.meter_mut()
    }

    fn occupied(&self) -> impl Iterator<Item = usize> {
        (0..self.clusters.len()).filter(|&slot| !self.clusters[slot].is_vacant())
    }

    fn center(&self, slot: usize) -> Cow<'_, [f64]> {
        Cow::Borrowed(&self.clusters[slot].center)
    }

    fn members(&self, slot: usize) -> Cow<'_, [u32]> {
        Cow::Borrowed(&self.clusters[slot].members)
    }

    fn errors(&self) -> Cow<'_, [f64]> {
        self.clusters.iter().map(|cluster| cluster.error).collect()
    }

    fn objective(&self) -> f64 {
        let is_known = matches!(self.state, State::Settled | State::Moving);
        if is_known { self.errors().iter().sum() } else { f64::INFINITY }
    }

    fn solution(&self) -> Solution {
        let prices = self.occupied().map(|slot| self.price(slot)).collect();
        Solution { prices, ..Solution::new(self.centers(), self.objective()) }
    }

    fn insert(&mut self, center: &[f64]) -> usize {
        let slot = self.clusters.iter().position(Cluster::is_vacant).unwrap_or(self.clusters.len());
        self.clusters.resize_with(self.clusters.len().max(slot + 1), Cluster::default);
        self.clusters[slot].reset(center);
        (self.state, self.is_stuck) = (State::Reshaped, false);
        slot
    }

    fn remove(&mut self, slots: &[usize]) {
        slots.iter().for_each(|&slot| self.clusters[slot].reset::<f64>(&[]));
        self.state = State::Reshaped;
        self.step();
    }

    /// Only a step on new shortlists can show that nothing is left to gain.
    fn step(&mut self) {
        let before = self.objective();
        let outcome = self.reassign();
        self.is_stuck = outcome == Err(Error::Unpackable);
        if outcome.is_ok() && self.objective() >= before * (1.0 - LEAST_GAIN) {
            if self.age == 1 {
                self.state = State::Settled;
            } else {
                self.age = STEPS_PER_LISTING;
                self.step();
            }
        }
    }

    fn is_settled(&self) -> bool {
        self.state == State::Settled || self.is_stuck
    }

    fn price_removals(&mut self) {
        let (data, labels) = (self.rows.data, self.assignment.labels());
        let rows = (0..data.len()).filter(|_| self.state != State::Reshaped).filter_map(|row| {
            let (slot, (other, cost)) =
                (self.slots[labels[row] as usize], self.assignment.runner_up(row)?);
            let extra = cost - data.cost(row as u32, &self.clusters[slot].center);
            Some((slot, self.slots[other as usize], data.weight(row as u32) * extra))
        });
        self.removals = Removals::tally(self.clusters.len(), rows);
    }

    fn removal_cost(&self, slot: usize) -> f64 {
        self.removals.costs[slot]
    }

    fn successor(&mut self, slot: usize) -> usize {
        self.removals.successors[slot]
    }
}
