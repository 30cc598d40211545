//! The searches of sparse rows: Lloyd's algorithm, and a genetic one whose children are annealed.

mod genetic;
mod lloyd;

use std::time::Duration;

use rand::SeedableRng;

use super::monitor::Monitor;
use super::{Method, Observer, Outcome, Settings, StopReason};
use crate::base::{Control, Random, Result, parallel, work};
use crate::data::SparseData;
use crate::partition::Solution;

const CYCLES_PER_NANOSECOND: u64 = 2;

/// Like [`run`](super::run). Panics unless the method is the default search or Lloyd's algorithm.
pub fn run_sparse(
    data: &SparseData,
    settings: &Settings,
    control: &Control,
    observer: Option<&Observer>,
) -> Result<Outcome> {
    let control = &control.reserving(finishing_time(data, settings.k, control));
    let mut monitor = Monitor::new(control, observer, data.metric.objective_scale());
    if let Some(mut rows) = data.distinct_rows(settings.k) {
        let distinct = rows.len().max(1);
        rows.resize(settings.k, rows.first().copied().unwrap_or(0));
        monitor.offer(&Solution::unscored(data.select(&rows)));
        return monitor.finish_with_distinct_rows(distinct);
    }
    let random = &mut Random::seed_from_u64(settings.seed);
    let reason = match settings.method {
        Method::Genetic(_) if settings.k == 1 => {
            lloyd::run(data, settings, lloyd::ONCE, random, &mut monitor)
        }
        Method::Genetic(genetic) => genetic::run(data, settings, genetic, random, &mut monitor),
        Method::Multistart(plan) => lloyd::run(data, settings, plan, random, &mut monitor),
        method => unreachable!("{method:?} needs dense rows"),
    };
    monitor.finish(reason.unwrap_or(StopReason::Seconds))
}

/// A forecast of the time that the caller needs to receive the centers and label the rows.
fn finishing_time(data: &SparseData, k: usize, control: &Control) -> Duration {
    if control.remaining().is_none() {
        return Duration::ZERO;
    }
    let labeling =
        work::sparse_labeling(data.len(), data.entries(), k) / parallel::threads() as u64;
    let copying = (30 * data.entries() + 25 * k * data.columns) as u64;
    Duration::from_nanos((labeling + copying) / CYCLES_PER_NANOSECOND)
}
