//! Whole searches, from data to the best centers found.

mod auto;
mod evolution;
mod history;
mod monitor;
mod multistart;
mod paper;
mod preparation;
mod settings;
mod stall;
mod wide;

use std::time::Duration;

pub use history::Record;
pub use monitor::{Observer, Outcome, StopReason};
use rand::SeedableRng;
pub use settings::{
    Breeding, Descent, Genetic, Method, Multistart, Mutation, Neighborhoods, Settings,
};

use self::monitor::Monitor;
use self::preparation::{Prepared, labeling_time, mapping_time, most_urgent_rows, prepare};
use self::wide::Ending;
use crate::base::{Control, Matrix, Random, Real, Result, Value};
use crate::data::Data;
use crate::partition::{Partition, Solution};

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
    if let Some(mut centers) = data.distinct_rows(k) {
        let distinct = centers.len();
        for _ in distinct..k {
            centers.push(data.row(0));
        }
        monitor.offer(&Solution { centers, objective: 0.0 });
        return Ok(Outcome {
            distinct_rows: Some(distinct),
            ..monitor.finish(StopReason::Converged)?
        });
    }
    let labeling_time = labeling_time(&data, count, k, control);
    let urgent_rows = most_urgent_rows(count, k, labeling_time, control);
    let control = &control.reserving(labeling_time);
    let mut monitor = monitor.under(control);
    let reason = run_method(&data, settings, labeling_time, &mut monitor)?;
    if settings.start.is_none() && settings.elites.is_empty() {
        improve_raw_start(&data, urgent_rows, &mut monitor);
    }
    monitor.finish(if is_sample { StopReason::Seconds } else { reason })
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
