//! Exact labels for wide rows, of whose centers products of bytes rule out all but one or two.
//!
//! If x and c are within e and f of their codes x' and c', then x.c is within e |c| + |x'| f of
//! x'.c'. That bounds each squared distance from both sides, and a center whose lower bound is above
//! another's upper bound or exact cost cannot be the nearest.

use fearless_simd::{Level, dispatch, prelude::*};

use crate::base::{Centers, Control, Matrix, Real, parallel};
use crate::data::Metric;
use crate::kernels::{
    Code, Codebook, Codes, Codeword, Norm, ROWS_PER_BATCH, Scaling, Scores, Sketch, is_accelerated,
};

/// With fewer columns, centers or values in them, quantizing a row takes longer than it saves.
const LEAST_COLUMNS: usize = 24;
const LEAST_CENTERS: usize = 32;
const LEAST_VALUES: usize = 2048;

/// For fewer rows, quantizing the centers takes longer than it saves.
const LEAST_ROWS: usize = 100;

/// Covers the rounding of the lengths and errors in a bound, up to this many columns.
const MARGIN: f32 = 1.02;
const MOST_COLUMNS: usize = 50_000;

/// Squares beyond these may have lost digits, or overflowed.
const UNDERFLOW: f32 = 1e-28;
const OVERFLOW: f32 = 1e36;

/// This many bytes of centers stay in the second cache while this many rows pass them.
const BYTES_PER_CHUNK: usize = 1 << 18;
pub(super) const ROWS_PER_PASS: usize = 10 * ROWS_PER_BATCH;

/// What a row has found in the chunks so far.
#[derive(Clone, Default)]
struct Contest {
    /// No center with a higher score can be the nearest.
    limit: f32,
    /// The centers within it, each after its score. The one that set it comes first.
    candidates: Vec<(f32, u32)>,
}

#[derive(Clone)]
pub(crate) struct ByteFilter {
    pub codes: Codes,
    pub chunks: Vec<Codebook>,
    chunk_size: usize,
    /// No center's error is more than this share of its reach, nor its length more than its reach.
    relative_error: f32,
    reaches: Vec<f32>,
    /// The [`product_error`].
    rounding: f32,
}

/// The share of |x|^2 + |c|^2 by which |x|^2 - 2 x.c + |c|^2 can be off in single precision.
fn product_error(columns: usize) -> f32 {
    (columns + 16) as f32 * 1.5 * f32::EPSILON
}

impl ByteFilter {
    /// Returns `None` if it would not make labeling this many rows quicker.
    pub fn choose(
        centers: &Centers,
        metric: Metric,
        scaling: &Scaling,
        level: Level,
        rows: usize,
    ) -> Option<Self> {
        let suits = metric.norm() == Norm::L2
            && rows >= LEAST_ROWS
            && (LEAST_COLUMNS..=MOST_COLUMNS).contains(&centers.columns())
            && centers.len() >= LEAST_CENTERS
            && centers.values().len() >= LEAST_VALUES
            && is_accelerated(level);
        let chunk_size = (BYTES_PER_CHUNK / centers.columns()).clamp(1, 1024).next_multiple_of(64);
        let filter = suits.then(|| Self::new(centers, scaling, chunk_size))?;
        (filter.relative_error.is_finite() && filter.is_sharp(level)).then_some(filter)
    }

    pub fn new(centers: &Centers, scaling: &Scaling, chunk_size: usize) -> Self {
        let codes = Codes::of(centers, scaling, &Control::unlimited()).expect("nothing stops it");
        let (all, rounding) =
            (|| (0..codes.len()).map(|at| codes.get(at)), product_error(codes.width()));
        let length = |code: Code| code.scale.square.sqrt() + code.scale.error;
        let errors: f32 = all().map(|code| code.scale.error).sum();
        let relative_error = errors / all().map(length).sum::<f32>();
        let codeword = |code| Codeword {
            code,
            offset: code.scale.original_square * (1.0 - rounding),
            reach: length(code).max(code.scale.error / relative_error),
        };
        let codewords: Vec<_> = all().map(codeword).collect();
        let codebook = |chunk| Codebook::new(centers.columns(), chunk);
        let chunks = parallel::map(codewords.chunks(chunk_size).collect(), codebook);
        let reaches = codewords.iter().map(|word| word.reach).collect();
        Self { codes, chunks, chunk_size, relative_error, reaches, rounding }
    }

    /// Whether few centers are left for most rows, judged by the neighbors of some centers.
    fn is_sharp(&self, level: Level) -> bool {
        let count = self.codes.len().min(self.chunk_size);
        let picks = (0..count).step_by(count.div_ceil(ROWS_PER_BATCH));
        let batch: Vec<_> = picks.map(|pick| self.sketch(self.codes.get(pick))).collect();
        let (mut scores, mut sharp) = (Scores::default(), 0);
        dispatch!(level, simd => {
            self.chunks[0].score(simd, &batch, &mut scores);
            for (index, &row) in batch.iter().enumerate() {
                let neighbor = scores.nearest_few(simd, index)[1] as usize;
                let limit = scores.of(index, neighbor) + self.doubt(row, neighbor);
                sharp += usize::from(2 * scores.within(simd, index, limit).len() <= 6 + count / 8);
            }
        });
        2 * sharp > batch.len()
    }

    /// A row whose scores, with its [floor](Self::floor), are lower bounds of squared distances.
    #[inline(always)]
    pub fn sketch<'r>(&self, code: Code<'r>) -> Sketch<'r> {
        let error = code.scale.error + self.relative_error * code.scale.square.sqrt();
        Sketch { code, slack: 2.0 * MARGIN * error }
    }

    #[inline(always)]
    pub fn floor(&self, row: Sketch) -> f32 {
        row.code.scale.original_square * (1.0 - self.rounding) - UNDERFLOW
    }

    /// The highest score that a center within `distance` of a row can have.
    #[inline(always)]
    pub fn limit(&self, row: Sketch, distance: f32) -> f32 {
        distance * distance * (1.0 + product_error(0)) - self.floor(row)
    }

    /// By how much a center's upper bound for a row is above its lower one.
    #[inline(always)]
    fn doubt(&self, Sketch { code, slack }: Sketch, center: usize) -> f32 {
        let reach = self.reaches[center];
        2.0 * slack * reach
            + 3.0 * self.rounding * (code.scale.original_square + reach * reach)
            + UNDERFLOW
    }

    /// Replaces each row index in `entries` with that row's label, and returns the places of the
    /// rows for which too many centers are left.
    #[inline(always)]
    pub fn replace_with_labels<S: Simd, T: Real>(
        &self,
        simd: S,
        centers: &Centers,
        metric: Metric,
        scaling: &Scaling,
        rows: &Matrix<T>,
        entries: &mut [u32],
    ) -> Vec<usize> {
        let (mut scores, mut undecided) = (Scores::default(), Vec::new());
        let mut contests = vec![Contest::default(); entries.len().min(ROWS_PER_PASS)];
        // With a single chunk, a batch is done while its rows are still in the first cache.
        let size = if self.chunks.len() == 1 { ROWS_PER_BATCH } else { ROWS_PER_PASS };
        for (start, entries) in (0..).step_by(size).zip(entries.chunks_mut(size)) {
            let points = entries.iter().map(|&row| scaling.coordinates(rows.row(row as usize)));
            let codes = Codes::from_points(simd, rows.columns(), points);
            let block: Vec<_> = (0..codes.len()).map(|at| self.sketch(codes.get(at))).collect();
            self.find_candidates(simd, &block, &mut contests, &mut scores);
            for (index, (entry, contest)) in entries.iter_mut().zip(&mut contests).enumerate() {
                contest.candidates.retain(|&(score, _)| score <= contest.limit);
                let (row, rivals) = (rows.row(*entry as usize), &contest.candidates[..]);
                // With too many, direct differences to all centers are quicker.
                if rivals.is_empty() || rivals.len() > 4 + centers.len() / 8 {
                    undecided.push(start + index);
                    continue;
                }
                // The exact cost of the first rules out most of the others.
                let (mut best, mut limit) = ((f64::INFINITY, rivals[0].1), f32::INFINITY);
                for &(score, center) in rivals.iter().filter(|_| rivals.len() > 1) {
                    if score <= limit {
                        let rival = (metric.cost(row, centers.row(center as usize)), center);
                        best = if rival < best { rival } else { best };
                        let distance = scaling.distance_into(metric.distance(best.0));
                        limit = self.limit(block[index], distance);
                    }
                }
                *entry = best.1;
            }
        }
        undecided
    }

    /// Lists the centers that could be the nearest to each row. A row that overflows gets none.
    #[inline(always)]
    fn find_candidates<S: Simd>(
        &self,
        simd: S,
        rows: &[Sketch],
        contests: &mut [Contest],
        scores: &mut Scores,
    ) {
        for (contest, Sketch { code, .. }) in contests.iter_mut().zip(rows) {
            contest.limit =
                if code.scale.original_square < OVERFLOW { f32::INFINITY } else { f32::NAN };
            contest.candidates.clear();
        }
        for (first, chunk) in (0..).step_by(self.chunk_size).zip(&self.chunks) {
            for (batch, contests) in
                rows.chunks(ROWS_PER_BATCH).zip(contests.chunks_mut(ROWS_PER_BATCH))
            {
                chunk.score(simd, batch, scores);
                for (index, (&row, Contest { limit, candidates })) in
                    batch.iter().zip(contests).enumerate()
                {
                    if scores.least(simd, index) <= *limit
                        && let Some(best) = scores.best(simd, index)
                    {
                        let own_limit = scores.of(index, best) + self.doubt(row, first + best);
                        let is_likeliest = own_limit < *limit;
                        *limit = limit.min(own_limit);
                        for &(score, center) in &*scores.within(simd, index, *limit) {
                            candidates.push((score, first as u32 + center));
                            if is_likeliest && center as usize == best {
                                let last = candidates.len() - 1;
                                candidates.swap(0, last);
                            }
                        }
                    }
                }
            }
        }
    }
}
