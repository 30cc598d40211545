//! Whole searches, from data to the best centers found.

mod auto;
mod evolution;
mod history;
mod monitor;
mod multistart;
mod paper;
mod settings;
mod stall;

use std::time::{Duration, Instant};

pub use history::Record;
pub use monitor::{Observer, Outcome, StopReason};
use rand::SeedableRng;
pub use settings::{
    Breeding, Descent, Genetic, Method, Multistart, Mutation, Neighborhoods, Settings,
};

use self::monitor::Monitor;
use crate::assign::Labeler;
use crate::base::{Control, Random, Real, Result, parallel};
use crate::data::Data;
use crate::partition::Solution;

/// Runs a search on the threads of the current pool. The `observer` hears of each generation.
///
/// Panics if k is zero, or if the start has the wrong shape.
pub fn run<T: Real>(
    data: &Data<T>,
    settings: &Settings,
    control: &Control,
    observer: Option<&Observer>,
) -> Result<Outcome> {
    let k = settings.k;
    assert!(k > 0);
    let labeling_time = labeling_time(data, k, control);
    let control = &control.reserving(labeling_time);
    let mut monitor = Monitor::new(control, observer, data.metric.objective_scale());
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
    let random = &mut Random::seed_from_u64(settings.seed);
    let reason = match settings.method {
        Method::Multistart(multistart) => {
            multistart::run(data, settings, multistart, random, &mut monitor)
        }
        Method::Agglomeration(removal) => {
            paper::agglomeration::run(data, settings, removal, random, &mut monitor)
        }
        // One cluster has one optimum, and nothing to cross or swap.
        _ if k == 1 => {
            let once = Multistart { descent: Descent::KMeans, iterations: 2, starts: Some(1) };
            multistart::run(data, settings, once, random, &mut monitor)
        }
        Method::Genetic(genetic @ Genetic { breeding: Breeding::Regional, .. }) => {
            auto::run(data, settings, genetic, labeling_time, random, &mut monitor)
        }
        Method::Genetic(genetic) => {
            paper::genetic::run(data, settings, genetic, random, &mut monitor)
        }
        Method::Neighborhoods(plan) => {
            paper::neighborhoods::run(data, settings, plan, random, &mut monitor)
        }
    };
    monitor.finish(reason?)
}

/// How long the caller will need to label all rows, forecast from a small sample.
fn labeling_time<T: Real>(data: &Data<T>, k: usize, control: &Control) -> Duration {
    if control.remaining().is_none() {
        return Duration::ZERO;
    }
    let spread =
        |count: usize| data.rows.select((0..data.len()).step_by(data.len().div_ceil(count)));
    let (rows, centers) = (spread(512), spread(k.min(256)));
    let labeler = Labeler::new(&centers, data.metric);
    let time_once = |_| {
        let started = Instant::now();
        labeler.label_with_costs(&rows, &mut vec![0; rows.len()]);
        started.elapsed()
    };
    let factor = data.len() as f64 / rows.len() as f64 * (k as f64 / centers.len() as f64).max(1.0);
    (0..2)
        .map(time_once)
        .min()
        .unwrap_or_default()
        .mul_f64(1.5 * factor / parallel::threads() as f64)
}
