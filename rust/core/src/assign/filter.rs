//! Exact labels for wide rows, of whose centers products of bytes rule out all but one or two.
//!
//! If x and c are within e and f of their codes x' and c', then x.c is within e |c| + |x'| f of
//! x'.c'. That bounds each squared distance from both sides, and a center whose lower bound is above
//! another's upper bound or exact cost cannot be the nearest.

use std::borrow::Cow;

use fearless_simd::{Level, dispatch, prelude::*};

use crate::base::{Centers, Control, Matrix, Real, Result, parallel};
use crate::data::Metric;
use crate::kernels::{
    Code, CodeMut, Codebook, Codes, Codeword, Norm, ROWS_PER_BATCH, Scaling, Scores,
    is_accelerated, product_error,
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
pub(crate) struct ByteFilter<'c> {
    chunks: Vec<Codebook>,
    chunk_size: usize,
    /// No center's error is more than this share of its reach, nor its length more than its reach.
    relative_error: f32,
    reaches: Vec<f32>,
    /// The [`product_error`].
    rounding: f32,
    /// With more candidates than this, direct differences to all centers are quicker.
    most_candidates: usize,
    /// The codes of all rows, if they are kept from one labeling to the next.
    pub known_codes: Option<&'c Codes>,
}

/// The codes of all rows, for [`ByteFilter::known_codes`].
pub(crate) fn encode_all<T: Real>(
    rows: &Matrix<T>,
    scaling: &Scaling,
    level: Level,
    control: &Control,
) -> Result<Codes> {
    const BLOCK: usize = 256;
    let mut codes = Codes::new(rows.columns(), rows.len());
    let (width, blocks) = (codes.width(), (0..).step_by(BLOCK).zip(codes.chunks_mut(BLOCK)));
    let outcomes = parallel::map(blocks.collect(), |(start, places)| {
        control.check()?;
        dispatch!(level, simd => encode(simd, scaling, rows, start.., places, width));
        Ok(())
    });
    outcomes.into_iter().collect::<Result<()>>().map(|()| codes)
}

#[inline(always)]
pub(super) fn encode<'c, S: Simd, T: Real>(
    simd: S,
    scaling: &Scaling,
    rows: &Matrix<T>,
    picks: impl Iterator<Item = usize>,
    places: impl Iterator<Item = CodeMut<'c>>,
    width: usize,
) {
    let mut point = vec![0.0; width];
    for (mut place, row) in places.zip(picks) {
        point.iter_mut().zip(scaling.coordinates(rows.row(row))).for_each(|(to, from)| *to = from);
        place.set(simd, &point);
    }
}

impl ByteFilter<'_> {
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
        let codes =
            suits.then(|| encode_all(centers, scaling, level, &Control::unlimited()))?.ok()?;
        Some(Self::new(&codes, centers.columns())).filter(|filter| filter.is_sharp(&codes, level))
    }

    pub fn new(codes: &Codes, columns: usize) -> Self {
        let (k, rounding) = (codes.len(), product_error(codes.width()));
        let centers = || (0..k).map(|center| codes.get(center));
        let length = |code: Code| code.scale.square.sqrt() + code.scale.error;
        let errors: f32 = centers().map(|code| code.scale.error).sum();
        let relative_error = errors / centers().map(length).sum::<f32>();
        let codeword = |code| Codeword {
            code,
            offset: code.scale.original_square * (1.0 - rounding),
            reach: length(code).max(code.scale.error / relative_error),
        };
        let codewords: Vec<_> = centers().map(codeword).collect();
        let chunk_size = (BYTES_PER_CHUNK / codes.width()).clamp(1, 1024).next_multiple_of(64);
        Self {
            chunks: parallel::map(codewords.chunks(chunk_size).collect(), |chunk| {
                Codebook::new(columns, chunk)
            }),
            chunk_size,
            relative_error,
            reaches: codewords.iter().map(|word| word.reach).collect(),
            rounding,
            most_candidates: 4 + k / 8,
            known_codes: None,
        }
    }

    /// Whether few centers are left for most rows, judged by the neighbors of some centers.
    fn is_sharp(&self, centers: &Codes, level: Level) -> bool {
        let count = centers.len().min(self.chunk_size);
        let picks = (0..count).step_by(count.div_ceil(ROWS_PER_BATCH));
        let batch: Vec<_> = picks.map(|pick| self.with_slack(centers.get(pick))).collect();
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

    #[inline(always)]
    fn with_slack<'r>(&self, row: Code<'r>) -> (Code<'r>, f32) {
        (row, 2.0 * MARGIN * (row.scale.error + self.relative_error * row.scale.square.sqrt()))
    }

    /// By how much a center's upper bound for a row is above its lower one.
    #[inline(always)]
    fn doubt(&self, (row, slack): (Code, f32), center: usize) -> f32 {
        let reach = self.reaches[center];
        2.0 * slack * reach
            + 3.0 * self.rounding * (row.scale.original_square + reach * reach)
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
        let mut codes = self
            .known_codes
            .map_or_else(|| Cow::Owned(Codes::new(rows.columns(), 0)), Cow::Borrowed);
        let (mut scores, mut undecided) = (Scores::default(), Vec::new());
        let mut contests = vec![Contest::default(); entries.len().min(ROWS_PER_PASS)];
        // With a single chunk, a batch is done while its rows are still in the first cache.
        let size = if self.chunks.len() == 1 { ROWS_PER_BATCH } else { ROWS_PER_PASS };
        for (start, entries) in (0..).step_by(size).zip(entries.chunks_mut(size)) {
            let picks = entries.iter().map(|&row| row as usize);
            let block: Vec<_> = if let Cow::Owned(codes) = &mut codes {
                let width = codes.width();
                codes.resize(entries.len());
                encode(simd, scaling, rows, picks, codes.places(), width);
                (0..codes.len()).map(|index| self.with_slack(codes.get(index))).collect()
            } else {
                picks.map(|row| self.with_slack(codes.get(row))).collect()
            };
            self.find_candidates(simd, &block, &mut contests, &mut scores);
            for (contest, &row) in contests.iter_mut().zip(&*entries) {
                contest.candidates.retain(|&(score, _)| score <= contest.limit);
                if contest.candidates.len() > 1 {
                    rows.prefetch_whole(row);
                }
            }
            for (place, ((entry, (code, _)), contest)) in
                (start..).zip(entries.iter_mut().zip(&block).zip(&contests))
            {
                match contest.candidates[..] {
                    [(_, only)] => *entry = only,
                    ref rivals if rivals.is_empty() || rivals.len() > self.most_candidates => {
                        undecided.push(place)
                    }
                    ref rivals => {
                        let (row, mut best) =
                            (rows.row(*entry as usize), (f64::INFINITY, u32::MAX));
                        let square = code.scale.original_square * (1.0 - self.rounding) - UNDERFLOW;
                        // The exact cost of the first rules out most of the others.
                        for &(score, center) in rivals {
                            let distance = scaling.distance_into(metric.distance(best.0));
                            if score + square <= distance * distance * (1.0 + product_error(0)) {
                                let rival =
                                    (metric.cost(row, centers.row(center as usize)), center);
                                best = if rival < best { rival } else { best };
                            }
                        }
                        *entry = best.1;
                    }
                }
            }
        }
        undecided
    }

    /// Lists the centers that could be the nearest to each row. A row that overflows gets none.
    #[inline(always)]
    fn find_candidates<S: Simd>(
        &self,
        simd: S,
        rows: &[(Code, f32)],
        contests: &mut [Contest],
        scores: &mut Scores,
    ) {
        for (contest, (code, _)) in contests.iter_mut().zip(rows) {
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
