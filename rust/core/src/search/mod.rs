//! Whole searches, from the user's rows to the best centers found.

mod annealed;
mod auto;
mod curve;
mod dense;
mod engine;
mod evolution;
mod history;
mod input;
mod limited;
mod medoids;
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
pub use engine::Engine;
pub use history::Record;
pub use input::{Input, Table};
pub use monitor::{Observer, Outcome, StopReason};
use rand::SeedableRng;
pub use settings::{
    Breeding, Descent, Genetic, Method, Multistart, Mutation, Neighborhoods, Settings,
};

use self::input::observed;
use self::monitor::Monitor;
use self::stall::StallCriterion;
use self::wide::Ending;
use crate::base::{Centers, Control, Matrix, Random, Result, Value, parallel, work};
use crate::data::GappyData;
use crate::partition::{Clustering, Rows, Solution};

/// Searches the user's rows on the threads of the current pool, and leaves the caller the time to
/// label them. The `observer` hears of each generation.
///
/// Panics if k is zero, if a weight is not positive, or if the start has the wrong shape.
pub fn run<T: Value>(
    input: &Input<T>,
    settings: &Settings,
    control: &Control,
    observer: Option<&Observer>,
) -> Result<Outcome> {
    assert!(settings.k > 0);
    // The other methods are to follow their textbooks, and limits may force fillers to mix.
    let is_free = settings.default_search().is_some() && settings.limits.is_empty();
    let Some(fillers) = input.check(settings.space, if is_free { settings.k } else { 1 })? else {
        return run_checked(input, settings, control, observer);
    };
    let settings = &settings.translated(|centers| centers.map(|value| fillers.stand_in(value)));
    let restore = |centers: &Centers| centers.map(|value| fillers.restore(value));
    let search = |observer: Option<&Observer>| {
        run_checked(&input.with_stand_ins(&fillers), settings, control, observer)
    };
    Ok(observed(observer, restore, search)?.translated(restore))
}

fn run_checked<T: Value>(
    input: &Input<T>,
    settings: &Settings,
    control: &Control,
    observer: Option<&Observer>,
) -> Result<Outcome> {
    let engine = Engine::choose(input, settings, control);
    let (mut search, weights) = (Search::new(engine, settings, control, observer), input.weights);
    let reason = match &input.table {
        Table::Dense(rows) => return run_dense(rows, weights, search),
        Table::Sparse(rows) => return sparse::run(rows, weights, settings, control, observer),
        Table::Gappy(rows) => {
            let data = &GappyData::new(rows, weights, settings.space)?;
            engine.ensure_memory(rows.len(), 0, settings.k * rows.columns())?;
            // The caller's labeling copies the rows again, and then measures each against all centers.
            let count = rows.len() * (settings.k / parallel::threads() + 20);
            let labeling = work::exact_distances(count, rows.columns());
            search.control = control.reserving(Duration::from_nanos(labeling / 2));
            let reason = search.run_method(data, |search, genetic| {
                auto::run(data, search.begin(data)?, genetic, search)
            });
            search.improve_raw_start(data);
            reason
        }
        Table::Medoids(rows) => {
            engine.ensure_memory(rows.len(), 16 * rows.columns(), settings.k * rows.columns())?;
            let (rows, space) = (rows.slice(0..rows.len()).into_real(), settings.space);
            let images = space.images(rows, weights, &control.without_deadline())?;
            medoids::among_rows(&space.data(images, weights.map(Into::into))?, &mut search)
        }
        Table::Costs(matrix) => {
            medoids::in_matrix(matrix.slice(0..matrix.len()).into_real(), weights, &mut search)
        }
    };
    search.monitor.finish(reason)
}

fn run_dense<T: Value>(
    rows: &Matrix<T>,
    weights: Option<&[f64]>,
    mut search: Search,
) -> Result<Outcome> {
    let (settings, control) = (search.settings, search.control.clone());
    let mut settings = settings.clone();
    if search.monitor.engine == Engine::Wide {
        search.monitor.engine = match wide::run(rows, weights, &mut search)? {
            Ending::Stopped(reason) => return search.monitor.finish(Ok(reason)),
            Ending::Declined => Engine::Dense,
            Ending::HandedOver(mut winners) => {
                // A lone winner would get a round of its own to be crossed with, at twice the work.
                let is_lone = winners.len() == 1 && !search.has_budget();
                (settings.start, settings.elites) = (winners.pop_if(|_| is_lone), winners);
                Engine::WideThenDense
            }
        };
        if !settings.limits.is_empty() {
            search.monitor.engine = Engine::Limited;
            search.monitor.forget_objective(); // The sizes were only near their limits.
        }
    }
    let copied =
        if settings.space.is_identity() && size_of::<T>() >= 4 { 0 } else { size_of::<T::Real>() };
    let columns = rows.columns();
    search.monitor.engine.ensure_memory(rows.len(), copied * columns, settings.k * columns)?;
    let search = Search { settings: &settings, control, ..search };
    dense::run(rows.slice(0..rows.len()).into_real(), weights, search)
}

/// A search that is underway.
struct Search<'s> {
    settings: &'s Settings<'s>,
    /// Its deadline leaves time for what follows the search.
    control: Control,
    random: Random,
    monitor: Monitor<'s>,
}

impl<'s> Search<'s> {
    fn new(
        engine: Engine,
        settings: &'s Settings,
        control: &Control,
        observer: Option<&'s Observer>,
    ) -> Self {
        let monitor =
            Monitor::new(engine, control, observer, settings.space.metric().objective_scale());
        let random = Random::seed_from_u64(settings.seed);
        Self { settings, control: control.clone(), random, monitor }
    }

    /// Whether there is a deadline or a number of generations.
    fn has_budget(&self) -> bool {
        self.settings.generations().is_some() || self.control.remaining().is_some()
    }

    /// The given start or a drawn one, which stands as the result until there is a better one.
    fn begin(&mut self, rows: impl Rows) -> Result<Centers> {
        let Settings { k, seeding, start, elites, .. } = self.settings;
        let start = start
            .clone()
            .unwrap_or_else(|| seeding.draw(rows, *k, &mut self.random, &self.control));
        self.control.without_deadline().check()?;
        self.monitor.offer(&Solution::unscored(elites.first().unwrap_or(&start).clone()));
        Ok(start)
    }

    /// Runs any method on any rows. Each engine has its own way to run the `default` search.
    fn run_method(
        &mut self,
        rows: impl Rows,
        default: impl FnOnce(&mut Self, Genetic) -> Result<StopReason>,
    ) -> Result<StopReason> {
        match self.settings.method {
            Method::Multistart(multistart) => multistart::run(rows, multistart, self),
            Method::Agglomeration(removal) => paper::agglomeration::run(rows, removal, self),
            // One cluster has one optimum, which takes no longer than a labeling.
            _ if self.settings.k == 1 => {
                self.control = self.control.without_deadline();
                let once = Multistart { descent: Descent::KMeans, iterations: 2, starts: Some(1) };
                multistart::run(rows, once, self)
            }
            Method::Genetic(genetic) if genetic.breeding == Breeding::Regional => {
                default(self, genetic)
            }
            Method::Genetic(genetic) => {
                paper::genetic::run(rows, self.begin(rows)?, genetic, StallCriterion::PAPER, self)
            }
            Method::Neighborhoods(plan) => paper::neighborhoods::run(rows, plan, self),
        }
    }

    /// If time ran out before the first iteration, makes one on these rows: rows are poor centers.
    fn improve_raw_start(&mut self, rows: impl Rows) {
        if let Some(start) = self.monitor.unscored_centers()
            && self.settings.given().next().is_none()
            && let Ok(stepped) = rows.open(start, &self.control.without_deadline())
        {
            self.monitor.offer(&Solution { objective: f64::INFINITY, ..stepped.solution() });
        }
    }
}
