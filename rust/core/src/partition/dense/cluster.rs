//! One cluster: its rows, its center, and the bounds that spare most rows a scan.

use std::mem::take;

use super::hamerly::{CANDIDATE_FACTOR, EXPIRED, HamerlyBounds};
use crate::base::Real;
use crate::data::{Data, Metric, Moments, geometric, normalize};
use crate::kernels::exact::sum_of;
use crate::kernels::median::median_near;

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
    /// The members' next-nearest centers were within this distance when that cost was computed.
    pub pricing_radius: f32,
    pub bounds: HamerlyBounds,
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
        self.bounds = HamerlyBounds::default();
    }

    /// Lists a row as a member. The caller sees to the moments.
    #[inline(always)]
    pub fn admit(&mut self, row: u32, distance: f32, slack: f32) {
        let bounds = &mut self.bounds;
        bounds.radius = bounds.radius.max(distance);
        bounds.candidate_radius = bounds.candidate_radius.max(CANDIDATE_FACTOR * distance);
        let expiry = bounds.clock + slack.min((CANDIDATE_FACTOR - 2.0) * distance);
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
            Metric::Geometric | Metric::Arc => {
                // The old center is the better start, unless it is only a guess.
                if !is_new {
                    center.copy_from_slice(&self.center);
                }
                self.error = geometric::descend(data, &self.members, center, weiszfeld);
            }
        }
        let drift = data.scaled_distance(data.metric.cost(center, &self.center));
        std::mem::swap(&mut self.center, center);
        self.bounds.radius += drift;
        self.bounds.candidate_radius += 2.0 * drift;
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
        let radius = data.scaled_distance(farthest);
        self.bounds = HamerlyBounds {
            radius,
            candidate_radius: CANDIDATE_FACTOR * radius,
            ..HamerlyBounds::default()
        };
        self.expiry.clear();
        self.expiry.resize(self.members.len(), EXPIRED);
    }
}
