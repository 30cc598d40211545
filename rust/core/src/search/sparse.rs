//! The searches of sparse rows, whose centers have only the columns in which there are entries.

use std::time::Duration;

use super::annealed::{self, Annealed, AnnealingBreeder, Recipe};
use super::input::observed;
use super::stall::StallCriterion;
use super::{Engine, Observer, Outcome, Search, Settings, auto};
use crate::base::{Centers, Control, Result, memory, parallel, work};
use crate::data::{SparseData, SparseRows};
use crate::partition::Rows;

const CYCLES_PER_NANOSECOND: u64 = 2;

impl<'d> Annealed for &'d SparseData<'d> {
    /// Which small clusters exist matters more than their borders, so many short children do better
    /// than a few long ones.
    const RECIPE: Recipe = Recipe {
        founder: (2.0, 16),
        heats: &[0.0, 0.0, 0.3],
        rounds: 24..=24,
        mutation_share: 0.2,
        centers_per_gift: 3,
        spares_per_removal: 2,
    };

    /// A sweep, to which the moves add about half.
    fn round(self, k: usize) -> u64 {
        work::sparse_labeling(self.len(), self.entries(), k) * 3 / 2
    }
}

pub(super) fn run(
    rows: &SparseRows,
    weights: Option<&[f64]>,
    settings: &Settings,
    control: &Control,
    observer: Option<&Observer>,
) -> Result<Outcome> {
    let (data, control) = &prepare(rows, weights, settings, &[settings.k], control)?;
    let (settings, widen) =
        (&settings.translated(|given| data.narrow(given)), |centers: &Centers| data.widen(centers));
    let search = |observer: Option<&Observer>| {
        let mut search = Search::new(Engine::Sparse, settings, control, observer);
        if let Some(distinct) = distinct_rows(data, settings.k) {
            return search.monitor.finish_at_distinct_rows(distinct, settings.k);
        }
        let reason = search.run_method(data, |search, genetic| {
            if !genetic.searches_locally {
                return auto::run(data, search.begin(data)?, genetic, search);
            }
            let (breeder, first) = AnnealingBreeder::begin(data, data.len(), search)?;
            let stall = StallCriterion { generations: 5, ratio: 0.5, ..StallCriterion::PAPER };
            let stall = Some(stall).filter(|_| !search.has_budget());
            Ok(annealed::run(&breeder, first, stall, search)?.reason)
        });
        search.improve_raw_start(data);
        search.monitor.finish(reason)
    };
    Ok(observed(observer, widen, search)?.translated(widen))
}

/// The rows, and a control that leaves the time to receive centers and label the rows for each k.
pub(super) fn prepare<'a>(
    rows: &SparseRows<'a>,
    weights: Option<&'a [f64]>,
    settings: &Settings,
    ks: &[usize],
    control: &Control,
) -> Result<(SparseData<'a>, Control)> {
    let (data, centers) =
        (SparseData::new(rows, weights, settings.space)?, ks.iter().sum::<usize>());
    Engine::Sparse.ensure_memory(data.len(), 0, settings.k.max(centers / 2) * data.width())?;
    // The caller gets centers with all columns, and may copy them.
    memory::ensure(16 * centers * rows.columns)?;
    let labelings: u64 =
        ks.iter().map(|&k| work::sparse_labeling(data.len(), data.entries(), k)).sum();
    let copying = (30 * data.entries() * ks.len() + 25 * centers * rows.columns) as u64;
    let finishing = (labelings / parallel::threads() as u64 + copying) / CYCLES_PER_NANOSECOND;
    Ok((data, control.reserving(Duration::from_nanos(finishing))))
}

/// The distinct rows as centers, unless there are more than k.
pub(super) fn distinct_rows(data: &SparseData, k: usize) -> Option<Centers> {
    data.distinct_rows(k).map(|rows| data.select(if rows.is_empty() { &[0] } else { &rows }))
}
