//! One cluster: its rows, its center, and the bounds that spare most rows a scan.

use std::mem::take;

use super::moments::Moments;
use crate::data::Data;
use crate::geometric;
use crate::kernels::exact::sum_of;
use crate::matrix::Real;
use crate::median::median_near;
use crate::metric::{Metric, normalize};

/// A cluster watches the centers within this many radii. Two would be enough to find the nearest
/// center; the rest lets its outermost rows sit out a few steps.
pub const REACH_IN_RADII: f32 = 2.5;

/// The expiry of a row that must be scanned at the next opportunity.
pub const EXPIRED: f32 = f32::NEG_INFINITY;

/// What is known about the distances of a cluster's members, in the units of the data's frame.
///
/// A member's *slack* is its expiry less the clock. In an exact partition, every other center is
/// at least that much farther from the member than its own.
#[derive(Debug, Clone, Copy)]
pub struct Bounds {
    /// Advances by the drift of this center plus the largest drift within reach.
    pub clock: f32,
    /// No member is farther from the center.
    pub radius: f32,
    /// At least twice any member's distance plus its slack, so centers beyond it do not matter.
    pub reach: f32,
    /// Centers beyond this are ignored even if within reach. Infinite in an exact partition.
    pub horizon: f32,
    /// The clock's advance since the removal cost was computed.
    pub unrest: f32,
}

impl Default for Bounds {
    fn default() -> Self {
        Self { clock: 0.0, radius: 0.0, reach: 0.0, horizon: f32::INFINITY, unrest: f32::INFINITY }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Cluster {
    /// Empty in a vacant slot.
    pub center: Vec<f64>,
    pub members: Vec<u32>,
    /// For each member, the clock reading at which it must be scanned again.
    pub expiry: Vec<f32>,
    pub moments: Moments,
    /// How many of the last members are not in `moments` yet.
    pub uncounted: usize,
    /// The weighted cost of the members.
    pub error: f64,
    /// What the objective would gain if the members went to their next-nearest centers.
    pub removal_cost: f64,
    pub bounds: Bounds,
}

/// Reusable memory for [`Cluster::recenter`].
#[derive(Default, Clone)]
pub struct Scratch {
    center: Vec<f64>,
    medians: MedianScratch,
    weiszfeld: geometric::Scratch,
}

#[derive(Default, Clone)]
struct MedianScratch {
    columns: [Vec<f64>; 4],
    weights: Vec<f64>,
    pairs: Vec<(f64, f64)>,
}

impl Cluster {
    pub fn is_vacant(&self) -> bool {
        self.center.is_empty()
    }

    /// Copies `source` into the memory that is here.
    pub fn copy_from(&mut self, source: &Self) {
        self.center.clone_from(&source.center);
        self.members.clear();
        self.expiry.clear();
        self.make_room(source.members.len());
        self.members.extend(&source.members);
        self.expiry.extend(&source.expiry);
        self.moments.copy_from(&source.moments);
        *self = Self {
            center: take(&mut self.center),
            members: take(&mut self.members),
            expiry: take(&mut self.expiry),
            moments: take(&mut self.moments),
            ..*source
        };
    }

    /// Lists grow by a quarter, since doubling them and their undo copies adds up on long tables.
    #[inline(always)]
    fn make_room(&mut self, more: usize) {
        if self.members.len() + more > self.members.capacity() {
            let room = more + (self.members.len() + more) / 4 + 32;
            self.members.reserve_exact(room);
            self.expiry.reserve_exact(room);
        }
    }

    /// Makes this a cluster without members at `center`, or a vacant slot if that is empty.
    pub fn reset<T: Real>(&mut self, center: &[T]) {
        self.center.clear();
        self.center.extend(center.iter().map(|&value| value.into()));
        self.members.clear();
        self.expiry.clear();
        self.moments.reset(center);
        (self.uncounted, self.error) = (0, 0.0);
        self.bounds = Bounds::default();
    }

    /// Lists a row as a member. The caller sees to the moments.
    #[inline(always)]
    pub fn admit(&mut self, row: u32, distance: f32, slack: f32) {
        let bounds = &mut self.bounds;
        bounds.radius = bounds.radius.max(distance);
        bounds.reach = bounds.reach.max(REACH_IN_RADII * distance);
        let expiry = bounds.clock + slack.min((REACH_IN_RADII - 2.0) * distance);
        self.make_room(1);
        self.members.push(row);
        self.expiry.push(expiry);
    }

    /// Strikes out the member at `position`, and puts the last member there.
    #[inline(always)]
    pub fn dismiss(&mut self, position: u32) {
        self.members.swap_remove(position as usize);
        self.expiry.swap_remove(position as usize);
    }

    /// Moves the center to where the metric wants it, and returns the drift.
    #[inline(always)]
    pub fn recenter<T: Real>(&mut self, data: &Data<T>, scratch: &mut Scratch) -> f32 {
        if self.members.is_empty() {
            self.error = 0.0;
            return 0.0;
        }
        let is_new = self.uncounted == self.members.len();
        let arrivals = &self.members[self.members.len() - take(&mut self.uncounted)..];
        self.moments.add_all(data, arrivals);
        let Scratch { center, medians, weiszfeld } = scratch;
        center.resize(data.columns(), 0.0);
        self.error = self.moments.settle(data, &self.members, center);
        match data.metric {
            Metric::Euclidean => {}
            Metric::Spherical => self.move_to_sphere(center),
            Metric::Manhattan => self.move_to_median(data, center, medians),
            Metric::Geometric => {
                // The old center is the better start, unless it is only a guess.
                if !is_new {
                    center.copy_from_slice(&self.center);
                }
                self.error = geometric::descend(data, &self.members, center, weiszfeld);
            }
        }
        let drift = data.frame_distance(data.metric.cost(center, &self.center));
        std::mem::swap(&mut self.center, center);
        self.bounds.radius += drift;
        self.bounds.reach += 2.0 * drift;
        // Slots are reused for clusters of any size, and must not each keep room for the largest.
        if self.members.capacity() > 2 * self.members.len() + 1024 {
            self.members.shrink_to_fit();
            self.expiry.shrink_to_fit();
        }
        drift
    }

    fn move_to_sphere(&mut self, mean: &mut [f64]) {
        let length = mean.iter().map(|value| value * value).sum::<f64>().sqrt();
        self.error += self.moments.weight() * (1.0 - length).powi(2);
        if !normalize(mean) {
            // The rows cancel, so every direction serves them equally well.
            mean.copy_from_slice(&self.center);
        }
    }

    #[inline(always)]
    fn move_to_median<T: Real>(
        &mut self,
        data: &Data<T>,
        center: &mut [f64],
        scratch: &mut MedianScratch,
    ) {
        let MedianScratch { columns, weights, pairs } = scratch;
        weights.clear();
        weights.extend(self.members.iter().map(|&row| data.weight(row)));
        columns.iter_mut().for_each(|column| column.resize(weights.len(), 0.0));
        self.error = 0.0;
        // A few columns at a time, so that a row is fetched fewer times but never copied whole.
        for start in (0..center.len()).step_by(columns.len()) {
            let [first, second, third, fourth] = &mut *columns;
            let lines = first.iter_mut().zip(second).zip(third).zip(fourth);
            for (&row, (((a, b), c), d)) in self.members.iter().zip(lines) {
                let value = |offset: usize| {
                    data.row(row).get(start + offset).map_or(0.0, |&value| value.into())
                };
                (*a, *b, *c, *d) = (value(0), value(1), value(2), value(3));
            }
            for (index, values) in (start..center.len()).zip(&*columns) {
                let median = median_near(self.center[index], values, weights, pairs);
                self.error +=
                    sum_of(values, weights, |value, weight| weight * (value - median).abs());
                center[index] = median;
            }
        }
    }

    /// Forgets every member's slack, and measures the radius anew.
    #[inline(always)]
    pub fn expire<T: Real>(&mut self, data: &Data<T>) {
        let mut farthest = 0.0_f64;
        for &row in &self.members {
            farthest = farthest.max(data.cost(row, &self.center));
        }
        let radius = data.frame_distance(farthest);
        self.bounds = Bounds { radius, reach: REACH_IN_RADII * radius, ..Bounds::default() };
        self.expiry.clear();
        self.expiry.resize(self.members.len(), EXPIRED);
    }
}
