//! The rows as one byte a column, in random order.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::OnceLock;

use fearless_simd::{Level, dispatch};
use rand::seq::SliceRandom;

use super::Images;
use crate::base::{Control, Random, Result, parallel};
use crate::kernels::{Code, Codes, Scaling, Sketch};

/// The origin and the unit are taken from this many rows.
const SAMPLE: usize = 128;

/// An outlier's coordinates are cut off here, 15 digits beyond the sample's, so that its
/// squares fit single precision.
const FARTHEST: f32 = (1_u64 << 50) as f32;

/// A lighter row would be lost in the rounding of its cluster's sums.
const LEAST_WEIGHT: f64 = 1e-9;

const ROWS_PER_BLOCK: usize = 128;

/// Rows are quantized only when they are needed, and the first of them are always a fair sample.
pub(crate) struct CodedRows<'i> {
    pub images: Images<'i>,
    pub scaling: Scaling,
    /// The user's row at each place.
    order: Vec<u32>,
    blocks: Vec<OnceLock<Codes>>,
    /// In the order of the places, as multiples of the mean weight.
    pub weights: Option<Vec<f64>>,
    pub mean_weight: f64,
    /// What turns a weighted cost among the codes into the user's.
    pub unit: f64,
}

impl<'i> CodedRows<'i> {
    /// Rows so heavy that a `sample` of this size must not lack them come first.
    pub fn new(images: Images<'i>, sample: usize, random: &mut Random) -> Self {
        let total = images.weights.map_or(images.len as f64, |weights| weights.iter().sum());
        let mean_weight = total / images.len as f64;
        let mut order: Vec<u32> = (0..images.len as u32).collect();
        order.shuffle(random);
        let weights = images.weights.map(|_| {
            order.sort_by_key(|&row| images.weight(row) * (sample as f64) < total);
            order.iter().map(|&row| (images.weight(row) / mean_weight).max(LEAST_WEIGHT)).collect()
        });
        let scaling = Scaling::around_mean(&images.gather(&images.spread(SAMPLE)));
        let blocks = vec![OnceLock::new(); images.len.div_ceil(ROWS_PER_BLOCK)];
        let unit = mean_weight * scaling.distance_from(1.0).powi(2);
        Self { images, scaling, order, blocks, weights, mean_weight, unit }
    }

    /// Quantizes the first `count` rows on all threads, as far as that has not been done.
    pub fn encode(&self, count: usize, control: &Control) -> Result<()> {
        let blocks = 0..count.div_ceil(ROWS_PER_BLOCK);
        let missing = blocks.filter(|&block| self.blocks[block].get().is_none()).collect();
        parallel::map(missing, |block| control.check().map(|()| _ = self.block(block)));
        control.check()
    }

    #[inline(always)]
    fn block(&self, index: usize) -> &Codes {
        self.blocks[index].get_or_init(|| {
            let picks = &self.order[index * ROWS_PER_BLOCK..];
            let rows = self.images.gather(&picks[..picks.len().min(ROWS_PER_BLOCK)]);
            let points = rows.iter().map(|row| self.coordinates(row));
            dispatch!(Level::new(), simd => Codes::from_points(simd, rows.columns(), points))
        })
    }

    /// The number of rows, with or without a code.
    pub fn len(&self) -> usize {
        self.order.len()
    }

    #[inline(always)]
    pub fn code(&self, place: u32) -> Code<'_> {
        self.block(place as usize / ROWS_PER_BLOCK).get(place as usize % ROWS_PER_BLOCK)
    }

    /// Some rows without slack, as a codebook scores them.
    pub fn batch(&self, places: Range<usize>) -> Vec<Sketch<'_>> {
        places.map(|place| Sketch::plain(self.code(place as u32))).collect()
    }

    #[inline(always)]
    pub fn weight(&self, place: u32) -> f32 {
        self.weights.as_ref().map_or(1.0, |weights| weights[place as usize] as f32)
    }

    #[inline(always)]
    pub fn prefetch(&self, place: u32) {
        self.block(place as usize / ROWS_PER_BLOCK).prefetch(place as usize % ROWS_PER_BLOCK);
    }

    /// A point in the coordinates of the codes.
    #[inline(always)]
    pub fn coordinates(&self, point: &[f64]) -> impl Iterator<Item = f32> {
        self.scaling.coordinates(point).map(bounded)
    }

    /// The columns of a code.
    pub fn width(&self) -> usize {
        self.block(0).width()
    }

    /// The number of the user's row that stands at `place`.
    pub fn original(&self, place: u32) -> u32 {
        self.order[place as usize]
    }

    /// Whether more than `k` of the first `count` codes differ, and then so do their rows.
    pub fn has_more_distinct_than(&self, k: usize, count: usize) -> bool {
        let mut seen = HashSet::new();
        (0..count as u32).any(|at| seen.insert(self.code(at).blocks) && seen.len() > k)
    }
}

#[inline(always)]
pub(crate) fn bounded(coordinate: f32) -> f32 {
    coordinate.clamp(-FARTHEST, FARTHEST)
}
