//! Whole searches, from data to the best centers found.

mod agglomeration;
mod auto;
mod effort;
mod evolution;
mod history;
mod monitor;
mod multistart;
mod paper;
mod patience;
mod regional;

use std::time::{Duration, Instant};

pub use history::Record;
pub use monitor::{Observer, Outcome, StopReason};
use rand::SeedableRng;

use self::monitor::Monitor;
use crate::control::Control;
use crate::data::Data;
use crate::error::Result;
use crate::labeler::Labeler;
use crate::matrix::{Centers, Real};
use crate::operators::Random;
use crate::operators::crossover::Crossover;
use crate::operators::seeding::Seeding;
use crate::parallel;
use crate::partition::Solution;

/// What every search is told.
#[derive(Debug, Clone)]
pub struct Settings {
    pub k: usize,
    pub method: Method,
    pub seeding: Seeding,
    /// The first start, in place of a drawn one.
    pub start: Option<Centers>,
    pub seed: u64,
}

#[derive(Debug, Clone, Copy)]
pub enum Method {
    /// Lloyd's algorithm from `starts` starts, or from as many as the deadline allows.
    Lloyd {
        iterations: u64,
        starts: Option<u64>,
    },
    /// Algorithm 4, from the given start down to k centers.
    Agglomeration,
    Genetic(Genetic),
}

#[derive(Debug, Clone, Copy)]
pub struct Genetic {
    /// One of the paper's, or `None` for regional crossover.
    pub crossover: Option<Crossover>,
    pub mutates: bool,
    /// Whether children are improved by swaps and Hartigan moves.
    pub searches_locally: bool,
    /// The size that the population starts with.
    pub population: Option<usize>,
    pub generations: Option<u64>,
}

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
        Method::Lloyd { iterations, starts } => {
            multistart::run(data, settings, iterations, starts, random, &mut monitor)
        }
        Method::Agglomeration => agglomeration::run(data, settings, random, &mut monitor),
        // One cluster has one optimum, and nothing to cross or swap.
        Method::Genetic(_) if k == 1 => {
            multistart::run(data, settings, 2, Some(1), random, &mut monitor)
        }
        Method::Genetic(genetic) => match genetic.crossover {
            Some(crossover) => paper::run(data, settings, genetic, crossover, random, &mut monitor),
            None => auto::run(data, settings, genetic, labeling_time, random, &mut monitor),
        },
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

impl Settings {
    /// The given start or a drawn one. It is made whatever the deadline, so there is a result.
    fn first_start<T: Real>(
        &self,
        data: &Data<T>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Centers> {
        match &self.start {
            Some(centers) => Ok(centers.clone()),
            None => self.seeding.draw(data, self.k, random, &control.without_deadline()),
        }
    }
}
