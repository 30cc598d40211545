//! A few of many centers, from which a row finds the others that could be its nearest.
//!
//! A center is at least its distance from a pivot, less the row's, away from a row. So the rows
//! near one pivot need only meet the centers near it.

use fearless_simd::prelude::*;

use crate::base::Centers;
use crate::data::Metric;
use crate::kernels::{PackedPoints, Ranking, Scaling, Tile, Tolerance};

/// Fewer centers are measured sooner than the rows are sorted by pivot.
const LEAST_CENTERS: usize = 192;

/// With fewer rows for each pivot, sorting its centers takes longer than it saves.
const LEAST_ROWS_PER_PIVOT: usize = 400;

/// Each pivot lists all centers, so this holds the memory to a kilobyte for each center.
const MOST_PIVOTS: usize = 128;

pub(crate) struct Pivots {
    /// Every `stride`-th center.
    pub centers: Vec<u32>,
    stride: usize,
    pub orbits: Vec<Orbit>,
}

/// All centers, in the order of their distances from one pivot.
pub(crate) struct Orbit {
    pivot: usize,
    centers: Vec<u32>,
    /// Rounded down, in scaled units.
    distances: Vec<f32>,
}

impl Pivots {
    /// Returns `None` if they would not make labeling this many rows quicker.
    pub fn choose(
        centers: &Centers,
        metric: Metric,
        scaling: &Scaling,
        rows: usize,
    ) -> Option<Self> {
        let k = centers.len();
        if k < LEAST_CENTERS || rows < LEAST_ROWS_PER_PIVOT * k.isqrt().min(MOST_PIVOTS) {
            return None;
        }
        Some(Self::new(centers, metric, scaling)).filter(|pivots| 2 * pivots.usual_candidates() < k)
    }

    pub fn new(centers: &Centers, metric: Metric, scaling: &Scaling) -> Self {
        let stride = centers.len().isqrt().max(centers.len().div_ceil(MOST_PIVOTS));
        let pivots = (0..centers.len()).step_by(stride);
        Self {
            centers: pivots.clone().map(|pivot| pivot as u32).collect(),
            stride,
            orbits: pivots.map(|pivot| Orbit::new(centers, metric, scaling, pivot)).collect(),
        }
    }

    /// The place among the orbits of a center that is a pivot.
    #[inline(always)]
    pub fn place(&self, center: u32) -> usize {
        center as usize / self.stride
    }

    /// How many centers a row meets, judged by the centers themselves as rows.
    fn usual_candidates(&self) -> usize {
        let k = self.orbits[0].centers.len();
        let mut homes = vec![(f32::INFINITY, &self.orbits[0]); k];
        for orbit in &self.orbits {
            for (&center, &distance) in orbit.centers.iter().zip(&orbit.distances) {
                if distance < homes[center as usize].0 {
                    homes[center as usize] = (distance, orbit);
                }
            }
        }
        homes.iter().map(|(distance, orbit)| orbit.count_within(2.0 * distance)).sum::<usize>() / k
    }
}

impl Orbit {
    fn new(centers: &Centers, metric: Metric, scaling: &Scaling, pivot: usize) -> Self {
        let measure = |center: &[f64]| {
            let distance = metric.distance(metric.cost(center, centers.row(pivot)));
            scaling.distance_into(distance) * (1.0 - 4.0 * f32::EPSILON)
        };
        let mut entries: Vec<(f32, u32)> = centers.iter().map(measure).zip(0..).collect();
        entries.sort_unstable_by_key(|entry| entry.0.to_bits());
        let (distances, centers) = entries.into_iter().unzip();
        Self { pivot, centers, distances }
    }

    #[inline(always)]
    fn count_within(&self, radius: f32) -> usize {
        self.distances.partition_point(|&distance| distance <= radius)
    }

    /// Ranks the centers for a tile, but for those that are surely farther than its nearest.
    #[inline(always)]
    pub fn rank<S: Simd>(
        &self,
        simd: S,
        tile: &Tile,
        packed: &PackedPoints,
        tolerance: Tolerance<S>,
    ) -> Ranking<S> {
        let radii = tolerance.upper(tile.distances(simd, packed.norm(), packed.point(self.pivot)));
        // The centers among the rows come first, since they leave little room for the others.
        let inner = self.count_within(radii.reduce_max());
        let ranking = tile.rank(simd, packed, &self.centers[..inner]);
        let outer = self.count_within((radii + tolerance.upper(ranking.first)).reduce_max());
        ranking.join(tile.rank(simd, packed, &self.centers[inner..outer]))
    }
}
