//! The nearest few of many centers, by blocked products of quantized points.

use fearless_simd::{f32x16, i32x16, prelude::*};

use super::byte_products::{BytePanel, FEW, PANELS_AT_ONCE};
use super::tile::{Column, visit_within};
use super::{Code, LANES, ROWS_AT_ONCE};

/// The rows that meet a panel while it is in the first cache.
pub const ROWS_PER_BATCH: usize = 4 * ROWS_AT_ONCE;

/// A center, with the terms of its scores.
///
/// A row's *score* is `offset - 2 row.center - slack * reach`, where the slack is the row's. With
/// the center's squared length as the offset and no slack, it is their squared distance less the
/// row's squared length.
#[derive(Clone, Copy)]
pub struct Codeword<'c> {
    pub code: Code<'c>,
    pub offset: f32,
    pub reach: f32,
}

impl<'c> Codeword<'c> {
    /// The one whose scores are squared distances, less the row's square.
    pub fn plain(code: Code<'c>) -> Self {
        Self { code, offset: code.scale.square, reach: 0.0 }
    }
}

/// A row, with its term of the scores.
#[derive(Clone, Copy)]
pub struct Sketch<'r> {
    pub code: Code<'r>,
    pub slack: f32,
}

impl<'r> Sketch<'r> {
    pub fn plain(code: Code<'r>) -> Self {
        Self { code, slack: 0.0 }
    }
}

#[derive(Debug, Clone)]
struct Panel {
    steps: Column,
    /// Infinite in an unused lane.
    offsets: Column,
    reaches: Column,
}

/// Quantized centers, laid out to meet many rows.
#[derive(Debug, Clone)]
pub struct Codebook {
    bytes: Vec<BytePanel>,
    panels: Vec<Panel>,
}

/// The scores of a batch of rows, and the memory that it takes to compute them.
#[derive(Default)]
pub struct Scores {
    panels: usize,
    /// Row by row, and in each row panel by panel.
    values: Vec<Column>,
    /// For each row, the least score in each lane.
    minima: Vec<Column>,
    hits: Vec<(f32, u32)>,
}

impl Codebook {
    pub fn new(columns: usize, centers: &[Codeword]) -> Self {
        let panel = |centers: &[Codeword]| {
            let lanes = |field: fn(&Codeword) -> f32, unused| {
                Column(std::array::from_fn(|lane| centers.get(lane).map_or(unused, field)))
            };
            Panel {
                steps: lanes(|center| center.code.scale.step, 0.0),
                offsets: lanes(|center| center.offset, f32::INFINITY),
                reaches: lanes(|center| center.reach, 0.0),
            }
        };
        let bytes = |centers: &[Codeword]| {
            BytePanel::new(columns, centers.iter().map(|center| center.code.blocks.as_flattened()))
        };
        Self {
            bytes: centers.chunks(LANES).map(bytes).collect(),
            panels: centers.chunks(LANES).map(panel).collect(),
        }
    }

    /// For each row, its [nearest few](Scores::nearest_few) and the least score.
    #[inline(always)]
    pub fn shortlists<S: Simd>(&self, simd: S, rows: &[Sketch]) -> Vec<([u32; FEW], f32)> {
        let (mut found, scores) = (Vec::with_capacity(rows.len()), &mut Scores::default());
        for batch in rows.chunks(ROWS_PER_BATCH) {
            self.score(simd, batch, scores);
            for index in 0..batch.len() {
                found.push((scores.nearest_few(simd, index), scores.least(simd, index)));
            }
        }
        found
    }

    /// Scores one to [`ROWS_PER_BATCH`] rows against all centers.
    #[inline(always)]
    pub fn score<S: Simd>(&self, simd: S, rows: &[Sketch], scores: &mut Scores) {
        let (Scores { panels, values, minima, .. }, far) = (scores, Column([f32::INFINITY; LANES]));
        *panels = self.panels.len();
        values.resize(values.len().max(rows.len() * *panels), far);
        minima.resize(ROWS_PER_BATCH, far);
        let load = |Column(lanes): &Column| f32x16::load_array_ref(simd, lanes);
        let mut products = [[[0; LANES]; ROWS_AT_ONCE]; PANELS_AT_ONCE];
        let tiles = self.bytes.chunks(PANELS_AT_ONCE).zip(self.panels.chunks(PANELS_AT_ONCE));
        for (start, (bytes, terms)) in (0..).step_by(PANELS_AT_ONCE).zip(tiles) {
            for (first, rows) in (0..).step_by(ROWS_AT_ONCE).zip(rows.chunks(ROWS_AT_ONCE)) {
                let mut six = [&[][..]; ROWS_AT_ONCE];
                for (row, bytes) in six.iter_mut().enumerate() {
                    *bytes = rows[row.min(rows.len() - 1)].code.blocks.as_flattened();
                }
                BytePanel::multiply(simd, bytes, six, &mut products);
                for (row, Sketch { code, slack }) in rows.iter().enumerate() {
                    let mut least = load(if start == 0 { &far } else { &minima[first + row] });
                    let line = &mut values[(first + row) * *panels + start..];
                    for ((panel, products), value) in terms.iter().zip(&products).zip(line) {
                        let products: f32x16<S> =
                            i32x16::load_array_ref(simd, &products[row]).to_float();
                        let base = load(&panel.reaches).mul_add(-slack, load(&panel.offsets));
                        let score =
                            (products * load(&panel.steps)).mul_add(-2.0 * code.scale.step, base);
                        score.store_array(&mut value.0);
                        least = score.min(least);
                    }
                    least.store_array(&mut minima[first + row].0);
                }
            }
        }
    }
}

impl Scores {
    #[inline(always)]
    fn line(&self, row: usize) -> &[Column] {
        &self.values[row * self.panels..][..self.panels]
    }

    #[inline(always)]
    pub fn least<S: Simd>(&self, simd: S, row: usize) -> f32 {
        f32x16::load_array_ref(simd, &self.minima[row].0).reduce_min()
    }

    /// The least score that is not within `limit`.
    #[inline(always)]
    pub fn least_above<S: Simd>(&self, simd: S, row: usize, limit: f32) -> f32 {
        let mut least = f32x16::splat(simd, f32::INFINITY);
        for Column(lanes) in self.line(row) {
            let scores = f32x16::load_array_ref(simd, lanes);
            least = scores.simd_le(limit).select(least, scores.min(least));
        }
        least.reduce_min()
    }

    /// The center with the least score for a row of the batch, unless its scores are no numbers.
    #[inline(always)]
    pub fn best<S: Simd>(&self, simd: S, row: usize) -> Option<usize> {
        let minima = f32x16::load_array_ref(simd, &self.minima[row].0);
        let least = minima.reduce_min();
        let lane = minima.simd_eq(least).to_bitmask().trailing_zeros() as usize % LANES;
        let is_least = |panel: &Column| panel.0[lane] == least && least < f32::MAX;
        Some(self.line(row).iter().position(is_least)? * LANES + lane)
    }

    #[inline(always)]
    pub fn of(&self, row: usize, center: usize) -> f32 {
        self.values[row * self.panels + center / LANES].0[center % LANES]
    }

    /// The centers with a score of at most `limit`, in their own order, each after its score.
    #[inline(always)]
    pub fn within<S: Simd>(&mut self, simd: S, row: usize, limit: f32) -> &mut [(f32, u32)] {
        let line = &self.values[row * self.panels..][..self.panels];
        self.hits.clear();
        visit_within(
            simd,
            line,
            |panel| &panel.0,
            limit,
            |center| {
                self.hits.push((line[center / LANES].0[center % LANES], center as u32));
            },
        );
        &mut self.hits
    }

    /// A score that [`FEW`] centers are within, and not many more.
    #[inline(always)]
    pub fn limit_of_few<S: Simd>(&self, simd: S, row: usize) -> f32 {
        let minima = f32x16::load_array_ref(simd, &self.minima[row].0);
        let is_early = ranks(simd, minima).simd_lt(FEW as i32);
        is_early.select(minima, f32x16::splat(simd, f32::NEG_INFINITY)).reduce_max()
    }

    /// The centers with the least scores, best first. If there are too few, the best is repeated.
    #[inline(always)]
    pub fn nearest_few<S: Simd>(&mut self, simd: S, row: usize) -> [u32; FEW] {
        if self.within(simd, row, self.limit_of_few(simd, row)).len() > LANES {
            self.hits.select_nth_unstable_by(LANES, |a, b| a.0.total_cmp(&b.0));
            self.hits.truncate(LANES);
        }
        let (mut scores, mut centers) = ([f32::INFINITY; LANES], [0; LANES]);
        for (lane, &hit) in self.hits.iter().enumerate() {
            (scores[lane], centers[lane]) = hit;
        }
        let mut sorted = [0; LANES];
        let ranks = ranks(simd, f32x16::load_array(simd, scores)).to_array();
        ranks.into_iter().zip(centers).for_each(|(rank, to)| sorted[rank as usize % LANES] = to);
        std::array::from_fn(|rank| sorted[if rank < self.hits.len() { rank } else { 0 }])
    }
}

/// Each lane's place in ascending order, without a branch. The lower lane wins a tie.
#[inline(always)]
fn ranks<S: Simd>(simd: S, values: f32x16<S>) -> i32x16<S> {
    // As integers with the lane in their last bits, all differ, and are in the same order.
    let bits: i32x16<S> = values.bitcast();
    let ordered = bits ^ ((bits >> 31) & i32::MAX);
    let keys = (ordered & !(LANES as i32 - 1)) | i32x16::from_fn(simd, |lane| lane as i32);
    let mut ranks = i32x16::splat(simd, 0);
    for key in keys.to_array() {
        ranks -= keys.simd_gt(key).to_vector();
    }
    ranks
}
