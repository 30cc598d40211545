//! Whole searches, from data to the best centers found.

mod auto;
mod curve;
mod evolution;
mod history;
mod limited;
mod monitor;
mod multistart;
mod paper;
mod preparation;
mod settings;
mod sparse;
mod stall;
mod wide;

use std::time::Duration;

pub use curve::run_curve;
pub use history::Record;
pub use monitor::{Observer, Outcome, StopReason};
use rand::SeedableRng;
pub use settings::{
    Breeding, Descent, Genetic, Method, Multistart, Mutation, Neighborhoods, Settings,
};
pub use sparse::run_sparse;

use self::monitor::Monitor;
use self::preparation::{Prepared, labeling_time, mapping_time, most_urgent_rows, prepare};
use self::wide::Ending;
use crate::base::{Control, Matrix, Random, Real, Result, Value};
use crate::data::{Data, Metric};
use crate::operators::segmentation::Line;
use crate::partition::{Partition, Solution};

/// One column is solved exactly if a deadline leaves this much time for each row.
const EXACT_TIME_PER_ROW: Duration = Duration::from_micros(2);

/// Searches the user's rows on the threads of the current pool, and leaves the caller the time to
/// label them. The `observer` hears of each generation.
///
/// Panics if k is zero, if a weight is not positive, or if the start has the wrong shape.
pub fn run<T: Value>(
    rows: &Matrix<T>,
    weights: Option<&[f64]>,
    mut settings: Settings,
    control: &Control,
    observer: Option<&Observer>,
) -> Result<Outcome> {
    assert!(settings.k > 0);
    let mut monitor = Monitor::new(control, observer, settings.space.metric().objective_scale());
    match wide::run(rows, weights, &settings, &mut monitor)? {
        Ending::Stopped(reason) => return monitor.finish(reason),
        // A lone winner would get a round of its own to be crossed with, at twice the work.
        Ending::HandedOver(mut winners) if winners.len() == 1 && !settings.has_budget(control) => {
            (settings.start, settings.elites) = (winners.pop(), Vec::new());
        }
        Ending::HandedOver(winners) => (settings.start, settings.elites) = (None, winners),
        Ending::Unsuited => {}
    }
    run_exactly(rows.slice(0..rows.len()).into_real(), weights, &settings, monitor)
}

/// Every search but that of quantized rows.
fn run_exactly<T: Real>(
    rows: Matrix<T>,
    weights: Option<&[f64]>,
    settings: &Settings,
    mut monitor: Monitor,
) -> Result<Outcome> {
    let (k, count, control) = (settings.k, rows.len(), monitor.control());
    if let (Some(limits), Method::Genetic(genetic)) = (settings.limits, settings.method) {
        let data = settings.space.prepare(rows, weights, &control.without_deadline())?;
        let random = &mut Random::seed_from_u64(settings.seed);
        let reason = limited::run(&data, settings, genetic, limits, random, &mut monitor)?;
        return monitor.finish(reason);
    }
    // The final labeling maps the rows once more, and mapping them here gets half of what is left.
    let mapping = mapping_time(&rows, settings, control);
    let control = &control.reserving(mapping);
    let mut share =
        control.remaining().map_or(1.0, |left| left.div_duration_f64(2 * mapping).min(1.0));
    if let Some(given) = settings.start.iter().chain(&settings.elites).next() {
        // A sample could lead away from given centers, and the result must be no worse than those.
        if share < 0.5 && given.len() == k {
            monitor.offer(&Solution::unscored(given.clone()));
            return monitor.finish(StopReason::Seconds);
        }
        share = 1.0;
    }
    let Prepared { data, is_sample } = prepare(rows, weights, share, settings, control)?;
    if let Some((solution, distinct)) = every_distinct_row(&data, k) {
        monitor.offer(&solution);
        return monitor.finish_with_distinct_rows(distinct);
    }
    let labeling_time = labeling_time(&data, count, k, control);
    if let Method::Genetic(Genetic { breeding: Breeding::Regional, .. }) = settings.method
        && !is_sample
        && let Some(line) = line_of(&data, 1, control)
        && let Ok(optimum) = line.optimum(k, &control.reserving(labeling_time))
    {
        monitor.offer(&optimum);
        return monitor.finish_at_optimum();
    }
    let urgent_rows = most_urgent_rows(count, k, labeling_time, control);
    let control = &control.reserving(labeling_time);
    let mut monitor = monitor.under(control);
    let reason = run_method(&data, settings, labeling_time, &mut monitor)?;
    if settings.start.is_none() && settings.elites.is_empty() {
        improve_raw_start(&data, urgent_rows, &mut monitor);
    }
    monitor.finish(if is_sample { StopReason::Seconds } else { reason })
}

/// The solution without any cost, and the number of distinct rows, if that is at most k.
fn every_distinct_row<T: Real>(data: &Data<T>, k: usize) -> Option<(Solution, usize)> {
    let mut centers = data.distinct_rows(k)?;
    let distinct = centers.len();
    (distinct..k).for_each(|_| centers.push(data.row(0)));
    Some((Solution { centers, objective: 0.0 }, distinct))
}

/// The rows as a line, if they have one column and there is time to solve it so many times.
fn line_of<T: Real>(data: &Data<T>, solutions: usize, control: &Control) -> Option<Line> {
    let time = EXACT_TIME_PER_ROW.mul_f64((data.len() * solutions) as f64);
    let is_line = data.columns() == 1 && data.metric != Metric::Spherical;
    (is_line && control.remaining().is_none_or(|left| left > time)).then(|| Line::new(data))
}

fn run_method<T: Real>(
    data: &Data<T>,
    settings: &Settings,
    labeling_time: Duration,
    monitor: &mut Monitor,
) -> Result<StopReason> {
    let random = &mut Random::seed_from_u64(settings.seed);
    match settings.method {
        Method::Multistart(multistart) => {
            multistart::run(data, settings, multistart, random, monitor)
        }
        Method::Agglomeration(removal) => {
            paper::agglomeration::run(data, settings, removal, random, monitor)
        }
        // One cluster has one optimum, and nothing to cross or swap.
        _ if settings.k == 1 => {
            let once = Multistart { descent: Descent::KMeans, iterations: 2, starts: Some(1) };
            multistart::run(data, settings, once, random, monitor)
        }
        Method::Genetic(genetic @ Genetic { breeding: Breeding::Regional, .. }) => {
            auto::run(data, settings, genetic, labeling_time, random, monitor)
        }
        Method::Genetic(genetic) => paper::genetic::run(data, settings, genetic, random, monitor),
        Method::Neighborhoods(plan) => {
            paper::neighborhoods::run(data, settings, plan, random, monitor)
        }
    }
}

/// If time ran out before the first iteration, makes one on a sample: rows are poor centers.
fn improve_raw_start<T: Real>(data: &Data<T>, most_rows: usize, monitor: &mut Monitor) {
    let Some(start) = monitor.unscored_centers() else { return };
    let control = monitor.control().without_deadline();
    let stepped = match data.sample((30 * start.len()).min(data.len().div_ceil(5)).min(most_rows)) {
        Some(sample) => Partition::new(&sample, start, &control).map(|step| step.solution()),
        None => return,
    };
    if let Ok(stepped) = stepped {
        monitor.adopt(Solution::unscored(stepped.centers));
    }
}
