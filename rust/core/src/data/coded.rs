//! The rows as one byte a column, in random order.

use std::collections::HashSet;
use std::ops::Range;

use fearless_simd::{Level, dispatch};
use rand::{RngExt, SeedableRng};

use super::Images;
use crate::base::{Control, Random, Result, parallel};
use crate::kernels::{Code, Codes, Scaling};

/// The origin and the unit are taken from so many rows.
const SAMPLE: usize = 128;

/// An outlier's coordinates are cut off here, a thousand times beyond the sample's, so that its
/// squares fit single precision.
const FARTHEST: f32 = (1_u64 << 50) as f32;

/// A lighter row would be lost in the rounding of its cluster's sums.
const LEAST_WEIGHT: f64 = 1e-9;

const ROWS_PER_TASK: usize = 64;

/// Rows are quantized only when they are needed, and the first of them are always a fair sample.
pub(crate) struct CodedRows<'i> {
    pub images: &'i Images<'i>,
    pub scaling: Scaling,
    /// The user's row at each place. It is shuffled as far as there are codes.
    order: Vec<u32>,
    random: Random,
    codes: Codes,
    /// As multiples of the mean weight, or empty if all are equal.
    weights: Vec<f32>,
    mean_weight: f64,
}

impl<'i> CodedRows<'i> {
    pub fn new(images: &'i Images<'i>, random: &mut Random) -> Self {
        let total = images.weights.map_or(images.len as f64, |weights| weights.iter().sum());
        Self {
            images,
            scaling: Scaling::around_mean(&images.gather(&images.spread(SAMPLE))),
            order: (0..images.len as u32).collect(),
            random: Random::seed_from_u64(random.random()),
            codes: Codes::new(images.columns, images.len),
            weights: Vec::new(),
            mean_weight: total / images.len as f64,
        }
    }

    /// Makes sure that the first `count` rows have codes, and returns the work that it took.
    pub fn encode(&mut self, count: usize, control: &Control) -> Result<u64> {
        let (done, width) = (self.codes.len(), self.codes.width());
        if count <= done {
            return Ok(0);
        }
        for place in done..count {
            let other = self.random.random_range(place..self.order.len());
            self.order.swap(place, other);
        }
        self.codes.resize(count);
        let (images, scaling, picks) = (self.images, &self.scaling, &self.order[done..count]);
        let tasks = self.codes.chunks_mut(done, ROWS_PER_TASK).zip(picks.chunks(ROWS_PER_TASK));
        let outcomes = parallel::map(tasks.collect(), |(places, picks)| {
            control.check()?;
            let (rows, mut point) = (images.gather(picks), vec![0.0; width]);
            dispatch!(Level::new(), simd => {
                for (mut place, row) in places.zip(rows.iter()) {
                    for (to, from) in point.iter_mut().zip(scaling.coordinates(row)) {
                        *to = bounded(from);
                    }
                    place.set(simd, &point);
                }
            });
            Ok(())
        });
        if let Err(error) = outcomes.into_iter().collect::<Result<()>>() {
            self.codes.resize(done);
            return Err(error);
        }
        if let Some(weights) = images.weights {
            let relative =
                |&row: &u32| (weights[row as usize] / self.mean_weight).max(LEAST_WEIGHT);
            self.weights.extend(picks.iter().map(relative).map(|weight| weight as f32));
        }
        Ok(images.reading_work(count - done))
    }

    /// The number of rows, with or without a code.
    pub fn len(&self) -> usize {
        self.order.len()
    }

    #[inline(always)]
    pub fn code(&self, place: u32) -> Code<'_> {
        self.codes.get(place as usize)
    }

    /// Some rows without slack, as a codebook scores them.
    pub fn batch(&self, places: Range<usize>) -> Vec<(Code<'_>, f32)> {
        places.map(|place| (self.codes.get(place), 0.0)).collect()
    }

    #[inline(always)]
    pub fn weight(&self, place: u32) -> f32 {
        self.weights.get(place as usize).copied().unwrap_or(1.0)
    }

    #[inline(always)]
    pub fn prefetch(&self, place: u32) {
        self.codes.prefetch(place as usize);
    }

    /// A point in the coordinates of the codes.
    #[inline(always)]
    pub fn coordinates(&self, point: &[f64]) -> impl Iterator<Item = f32> {
        self.scaling.coordinates(point).map(bounded)
    }

    /// The columns of a code.
    pub fn width(&self) -> usize {
        self.codes.width()
    }

    /// The number of the user's row that stands at `place`.
    pub fn original(&self, place: u32) -> u32 {
        self.order[place as usize]
    }

    /// Whether more than `k` of the codes so far differ, and then so do their rows.
    pub fn has_more_distinct_than(&self, k: usize) -> bool {
        let mut seen = HashSet::new();
        (0..self.codes.len()).any(|at| seen.insert(self.codes.get(at).blocks) && seen.len() > k)
    }
}

#[inline(always)]
pub(crate) fn bounded(coordinate: f32) -> f32 {
    coordinate.clamp(-FARTHEST, FARTHEST)
}
