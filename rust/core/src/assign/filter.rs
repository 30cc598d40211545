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

/// Covers the rounding of the lengths and errors in a bound, up to so many columns.
const MARGIN: f32 = 1.02;
const MOST_COLUMNS: usize = 50_000;

/// Squares beyond these may have lost digits, or overflowed.
const UNDERFLOW: f32 = 1e-28;
const OVERFLOW: f32 = 1e36;

/// A center's score for a row, and its index.
type Candidate = (f32, u32);

#[derive(Clone)]
pub(crate) struct ByteFilter<'c> {
    codebook: Codebook,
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
fn encode<'c, S: Simd, T: Real>(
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
    /// Returns `None` if it would not make labeling so many rows quicker.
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
        Self {
            codebook: Codebook::new(columns, &codewords),
            relative_error,
            reaches: codewords.iter().map(|word| word.reach).collect(),
            rounding,
            most_candidates: 4 + k / 8,
            known_codes: None,
        }
    }

    /// Whether few centers are left for most rows, judged by the neighbors of some centers.
    fn is_sharp(&self, centers: &Codes, level: Level) -> bool {
        let picks = (0..centers.len()).step_by(centers.len().div_ceil(ROWS_PER_BATCH));
        let batch: Vec<_> = picks.map(|pick| self.with_slack(centers.get(pick))).collect();
        let (mut scores, mut sharp) = (Scores::default(), 0);
        dispatch!(level, simd => {
            self.codebook.score(simd, &batch, &mut scores);
            for (index, &row) in batch.iter().enumerate() {
                let neighbor = scores.nearest_few(simd, index)[1] as usize;
                let limit = scores.of(index, neighbor) + self.doubt(row, neighbor);
                sharp += usize::from(2 * scores.within(simd, index, limit).len() <= self.most_candidates + 2);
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
        let (mut contests, mut rivals) = (Vec::new(), Vec::new());
        for (start, entries) in
            (0..).step_by(ROWS_PER_BATCH).zip(entries.chunks_mut(ROWS_PER_BATCH))
        {
            let picks = entries.iter().map(|&row| row as usize);
            let batch: Vec<_> = if let Cow::Owned(codes) = &mut codes {
                let width = codes.width();
                codes.resize(entries.len());
                encode(simd, scaling, rows, picks, codes.places(), width);
                (0..codes.len()).map(|index| self.with_slack(codes.get(index))).collect()
            } else {
                picks.map(|row| self.with_slack(codes.get(row))).collect()
            };
            self.codebook.score(simd, &batch, &mut scores);
            for (index, entry) in entries.iter_mut().enumerate() {
                match self.candidates(simd, &mut scores, index, batch[index]) {
                    None => undecided.push(start + index),
                    Some(&[(_, only)]) => *entry = only,
                    Some(candidates) => {
                        // The row arrives from memory while the rest of the batch is looked at.
                        rows.prefetch_whole(*entry);
                        contests.push((index, rivals.len()..rivals.len() + candidates.len()));
                        rivals.extend_from_slice(candidates);
                    }
                }
            }
            for (index, range) in contests.drain(..) {
                let (row, mut best) =
                    (rows.row(entries[index] as usize), (f64::INFINITY, u32::MAX));
                let square =
                    batch[index].0.scale.original_square * (1.0 - self.rounding) - UNDERFLOW;
                for &(score, center) in &rivals[range] {
                    let distance = scaling.distance_into(metric.distance(best.0));
                    if score + square <= distance * distance * (1.0 + product_error(0)) {
                        let rival = (metric.cost(row, centers.row(center as usize)), center);
                        best = if rival < best { rival } else { best };
                    }
                }
                entries[index] = best.1;
            }
            rivals.clear();
        }
        undecided
    }

    /// The centers that could be the nearest to a row of the batch, unless they are too many.
    ///
    /// The likeliest comes first, since its exact cost rules out most of the others.
    #[inline(always)]
    fn candidates<'s, S: Simd>(
        &self,
        simd: S,
        scores: &'s mut Scores,
        index: usize,
        row: (Code, f32),
    ) -> Option<&'s [Candidate]> {
        let likeliest =
            scores.best(simd, index).filter(|_| row.0.scale.original_square < OVERFLOW)?;
        let limit = scores.of(index, likeliest) + self.doubt(row, likeliest);
        let candidates = scores.within(simd, index, limit);
        let place = candidates.iter().position(|at| at.1 as usize == likeliest)?;
        candidates.swap(0, place);
        (candidates.len() <= self.most_candidates).then_some(candidates)
    }
}
