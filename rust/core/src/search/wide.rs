//! The default search for wide rows, whose children are annealed on codes.
//!
//! It is the quickest way to a good solution wherever a labeling is much work. It goes on for as
//! long as it is also the best way, and otherwise hands its members to the dense engine.

use std::sync::Arc;
use std::time::Duration;

use rand::SeedableRng;

use super::annealed::{self, Annealed, AnnealingBreeder, Recipe};
use super::preparation::{most_urgent_rows, prediction_time};
use super::stall::StallCriterion;
use super::{Engine, Search, StopReason};
use crate::assign::Labeler;
use crate::base::{Centers, Control, Matrix, Random, Result, Value, parallel, work};
use crate::data::{CodedRows, Images};
use crate::partition::shortlists::{Coded, ShortlistPartition};
use crate::partition::{Annealing, Clustering, Rows, Solution};

/// A fresh optimum begins with this many rows for each center.
const SAMPLE_PER_CENTER: usize = 8;
const LEAST_SAMPLE: usize = 1000;

/// Codes are too coarse if their rounding is more than this share of the objective.
const MOST_BLUR: f64 = 0.02;

/// The wider the usual margin, the more the dense engine skips and the less noise gains. That engine
/// is the better one up to this many products in a labeling, times the margin's square.
const DENSE_PRODUCTS: f64 = 1e8;
const WIDEST_MARGIN: f64 = 2.0;

/// Under limits, prices settle in this many sweeps. The last assignment takes this many labelings, and
/// this much more for each row.
const PRICING_SWEEPS: usize = 12;
const LIMITED_LABELINGS: u32 = 2;
const LIMITED_TIME_PER_ROW: Duration = Duration::from_nanos(1500);

const STALL: StallCriterion =
    StallCriterion { relative_gain: 2e-5, ratio: 0.0, generations: 3, ..StallCriterion::PAPER };

impl<'r> Annealed for Coded<'r> {
    /// One long annealing gains more than several short ones, but a result should come early.
    const RECIPE: Recipe = Recipe {
        founder: (0.25, 10),
        heats: &[0.25],
        rounds: 40..=640,
        mutation_share: 0.08,
        centers_per_gift: 4,
        spares_per_removal: 3,
    };

    fn round(self, k: usize) -> u64 {
        work::annealing_round(self.len(), self.codes.images.columns, k)
    }

    fn reading_work(self) -> u64 {
        self.codes.images.reading_work(self.len())
    }

    fn score(self, centers: &Centers, control: &Control) -> Result<Solution> {
        if self.limits.is_some() {
            let mut partition = self.open(centers, control)?;
            (0..PRICING_SWEEPS)
                .try_for_each(|_| partition.sweep(0.0, &mut Random::seed_from_u64(0)).map(drop))?;
            return Ok(partition.solution());
        }
        let images = &self.codes.images;
        let labeler = Labeler::new(centers, images.metric).for_rows(images.len);
        let totals = parallel::map_ranges(images.len, labeler.block_size(), |range| {
            control.check()?;
            let picks: Vec<u32> = range.map(|row| row as u32).collect();
            let costs = labeler.label_with_costs(&images.gather(&picks), &mut vec![0; picks.len()]);
            let weighted =
                costs.into_iter().zip(picks).map(|(cost, row)| cost * images.weight(row));
            Ok(weighted.sum::<f64>())
        });
        Ok(Solution::new(centers.clone(), totals.into_iter().sum::<Result<_>>()?))
    }

    fn is_at_home(partition: &ShortlistPartition<'r>, objective: f64) -> bool {
        products(partition) > DENSE_PRODUCTS * partition.margin().min(WIDEST_MARGIN).powi(2)
            && partition.blur() < MOST_BLUR
            // The codes of rows that lie very far out hide most of their cost.
            && objective < 2.0 * partition.objective()
    }
}

fn products(partition: &ShortlistPartition) -> f64 {
    let images = &partition.rows().codes.images;
    (images.len * images.columns) as f64 * partition.len() as f64
}

pub(super) enum Ending {
    Stopped(StopReason),
    /// Budget is left, which the dense engine can spend better on these solutions, best first.
    HandedOver(Vec<Centers>),
    /// Nothing has been found, because the dense engine is the better one for these rows.
    Declined,
}

pub(super) fn run<T: Value>(
    rows: &Matrix<T>,
    weights: Option<&[f64]>,
    search: &mut Search,
) -> Result<Ending> {
    let is_limited = !search.settings.limits.is_empty();
    if is_limited {
        search.control = search.control.reserving(LIMITED_TIME_PER_ROW * rows.len() as u32);
    }
    let labelings = if is_limited { LIMITED_LABELINGS } else { 1 };
    let (codes, sample) = encode(rows, weights, labelings, search)?;
    let Some((breeder, first)) = begin(&codes, sample, search)? else {
        return Ok(Ending::Declined);
    };
    let population = annealed::run(&breeder, first, Some(STALL).filter(|_| !is_limited), search)?;
    Ok(if population.has_converged() && (search.has_budget() || !breeder.is_at_home()) {
        let winners = population.members.into_iter().map(|at| Arc::unwrap_or_clone(at.centers));
        Ending::HandedOver(winners.collect())
    } else {
        Ending::Stopped(population.reason)
    })
}

/// The rows, and the size of their first sample. Reserves the time to label them this many times.
pub(super) fn encode<'a, 's: 'a, T: Value>(
    rows: &'a Matrix<T>,
    weights: Option<&'a [f64]>,
    labelings: u32,
    search: &mut Search<'s>,
) -> Result<(CodedRows<'a>, usize)> {
    let (len, k) = (rows.len(), search.settings.k);
    let images = Images::new(search.settings.space, rows, weights);
    Engine::Wide.ensure_memory(len, images.columns, k * images.columns)?;
    let labeling = prediction_time(rows, search.settings, &search.control);
    let sample = (SAMPLE_PER_CENTER * k).min(len / 4).max(2 * k).max(LEAST_SAMPLE);
    let sample = sample.min(most_urgent_rows(len, k, labeling, &search.control)).min(len);
    search.control = search.control.reserving(labeling * labelings);
    Ok((CodedRows::new(images, sample, &mut search.random), sample))
}

/// [`AnnealingBreeder::begin`], unless codes are too coarse or the dense engine is clearly better.
pub(super) fn begin<'b, 'r>(
    codes: &'r CodedRows<'r>,
    sample: usize,
    search: &mut Search<'b>,
) -> Result<Option<(AnnealingBreeder<'b, Coded<'r>>, ShortlistPartition<'r>)>> {
    codes.encode(sample, &search.control.without_deadline())?;
    if !codes.has_more_distinct_than(search.settings.k, sample) || codes.scaling.underflows() {
        return Ok(None);
    }
    let limits = search.settings.limits.first().map(|limits| limits.in_units_of(codes.mean_weight));
    let (breeder, first) = AnnealingBreeder::begin(Coded::all(codes, limits), sample, search)?;
    // In a small sample, each row draws its center near and so widens its own margin.
    let mut is_away = || -> Result<bool> {
        let mut larger = Coded::all(codes, None)
            .first(8 * sample)
            .open(&first.draft().centers, &search.control)?;
        larger.sweep(0.0, &mut search.random).map(|_| !Coded::is_at_home(&larger, 0.0))
    };
    // Margins only widen from here on, so this errs on the side of annealing.
    let may_be_small = products(&first) <= DENSE_PRODUCTS * WIDEST_MARGIN.powi(2);
    let is_suited = first.blur() < MOST_BLUR && !(may_be_small && is_away() == Ok(true));
    Ok(is_suited.then_some((breeder, first)))
}
