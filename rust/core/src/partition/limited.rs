//! A partition whose clusters keep within limits on their size.

use fearless_simd::{Level, dispatch};

use super::Solution;
use super::cluster::Cluster;
use crate::assign::{LimitedAssignment, Limits};
use crate::base::{Centers, Control, Real, Result, parallel, work};
use crate::data::Data;

/// Shortlists are renewed after at most so many steps.
const STEPS_PER_LISTING: usize = 8;

#[derive(Clone)]
pub(crate) struct LimitedPartition<'d, T: Real> {
    data: &'d Data<'d, T>,
    control: &'d Control,
    assignment: LimitedAssignment<'d, T>,
    clusters: Vec<Cluster>,
    centers: Centers,
    /// Steps since the shortlists were made.
    age: usize,
    work: u64,
}

impl<'d, T: Real> LimitedPartition<'d, T> {
    /// One step from `centers`.
    pub fn new(
        data: &'d Data<'d, T>,
        centers: &Centers,
        limits: Limits,
        control: &'d Control,
    ) -> Result<Self> {
        let assignment = LimitedAssignment::new(data, centers, limits, control)?;
        let (clusters, centers) = (vec![Cluster::default(); centers.len()], centers.clone());
        let age = STEPS_PER_LISTING;
        let mut partition = Self { data, control, assignment, clusters, centers, age, work: 0 };
        partition.recenter();
        Ok(partition)
    }

    pub fn centers(&self) -> &Centers {
        &self.centers
    }

    pub fn members(&self, cluster: usize) -> &[u32] {
        &self.clusters[cluster].members
    }

    pub fn error(&self, cluster: usize) -> f64 {
        self.clusters[cluster].error
    }

    /// What one more unit of room in a cluster would save. It is negative if it has rows to spare.
    pub fn price(&self, cluster: usize) -> f64 {
        self.assignment.prices()[cluster]
    }

    pub fn objective(&self) -> f64 {
        self.clusters.iter().map(|cluster| cluster.error).sum()
    }

    pub fn solution(&self) -> Solution {
        Solution { centers: self.centers.clone(), objective: self.objective() }
    }

    pub fn work(&self) -> u64 {
        self.work + self.assignment.work()
    }

    /// Puts a center elsewhere, with a guess at its price there. A step must follow.
    pub fn replace<C: Real>(&mut self, cluster: usize, center: &[C], price: f64) {
        self.centers.set_row(cluster, center);
        self.assignment.set_price(cluster, price);
        self.age = STEPS_PER_LISTING;
    }

    /// Reassigns the rows and moves the centers after them. If it is stopped, the labels stay.
    pub fn step(&mut self) -> Result<()> {
        if self.age >= STEPS_PER_LISTING {
            self.assignment.relist(&self.centers, self.control)?;
            self.age = 0;
        } else {
            self.assignment.remeasure(&self.centers);
        }
        self.age += 1;
        self.assignment.improve(&self.centers, self.control)?;
        self.recenter();
        Ok(())
    }

    /// Steps until one on new shortlists gains no more than `tolerance` times the objective.
    pub fn relax(&mut self, tolerance: f64) -> Result<()> {
        loop {
            let before = self.objective();
            self.step()?;
            if before - self.objective() <= tolerance * before {
                if self.age == 1 {
                    return Ok(());
                }
                self.age = STEPS_PER_LISTING;
            }
        }
    }

    fn recenter(&mut self) {
        let (data, level) = (self.data, Level::new());
        for (cluster, center) in self.clusters.iter_mut().zip(self.centers.iter()) {
            cluster.reset(center);
        }
        for (&label, row) in self.assignment.labels().iter().zip(0..) {
            self.clusters[label as usize].members.push(row);
        }
        let reads = if data.metric.is_squared() { 1 } else { 10 } * data.len();
        let work = work::recentering(self.clusters.len(), reads, data.columns());
        let is_long = work > work::WORTH_THREADS;
        parallel::for_each_with(
            self.clusters.iter_mut(),
            is_long,
            &mut Default::default(),
            |scratch, cluster| {
                if let Some(&first) = cluster.members.first() {
                    cluster.moments.reset(data.row(first));
                }
                cluster.uncounted = cluster.members.len();
                dispatch!(level, _ => cluster.recenter(data, scratch));
            },
        );
        for (index, cluster) in self.clusters.iter().enumerate() {
            self.centers.set_row(index, &cluster.center);
        }
        self.work += work;
    }
}
