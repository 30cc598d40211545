//! A whole search, from Python's request to what it found.

use std::time::Duration;

use kmrs_core::search::{Method, Observer, Outcome, Settings, StopReason, run_curve, run_sparse};
use kmrs_core::{Control, Limits, Seeding, Space, SparseData};
use numpy::PyArray2;
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;

use crate::arguments::{MethodArgument, Problem, SparseProblem};
use crate::arrays::{Array2, matrix, on_rows, slice, to_array};
use crate::supervisor::{Supervised, supervise};

#[derive(FromPyObject)]
pub struct Request<'py> {
    k: usize,
    method: MethodArgument,
    start: Option<Array2<'py, f64>>,
    elites: Vec<Array2<'py, f64>>,
    seed: u64,
    elapsed: f64,
    seconds: Option<f64>,
    limits: Option<(f64, f64)>,
    callback: Option<Py<PyAny>>,
}

#[pyclass(frozen, get_all, module = "kmrs._core")]
pub struct Found {
    centers: Py<PyArray2<f64>>,
    history: Vec<(f64, u64, f64)>,
    generations: u64,
    stopped_by: &'static str,
    distinct_rows: Option<usize>,
    is_optimal: bool,
}

/// What was found, and the exception of a callback or signal that ended the search.
type Searched<F> = (Option<F>, Option<Py<PyBaseException>>);

#[pyfunction]
pub fn search(
    py: Python<'_>,
    problem: Problem<'_>,
    request: Request<'_>,
) -> PyResult<Searched<Found>> {
    let (space, weights) = (problem.space.resolve()?, slice(problem.weights.as_ref())?);
    on_rows!(problem.rows, rows => {
        let check = || space.check("X", &rows, weights);
        request.run(py, &space, problem.threads, check, |settings, control, observer| {
            kmrs_core::search::run(&rows, weights, settings, control, observer)
        })
    })
}

#[pyfunction]
pub fn search_sparse(
    py: Python<'_>,
    problem: SparseProblem<'_>,
    request: Request<'_>,
) -> PyResult<Searched<Found>> {
    let (rows, weights, space) = problem.resolve()?;
    request.run(
        py,
        &space,
        problem.threads,
        || Ok(()),
        |settings, control, observer| {
            run_sparse(&SparseData::new(rows, weights, &space)?, &settings, control, observer)
        },
    )
}

#[pyfunction]
pub fn search_curve(
    py: Python<'_>,
    problem: Problem<'_>,
    ks: Vec<usize>,
    seed: u64,
    seconds: Option<f64>,
) -> PyResult<Searched<Vec<Found>>> {
    let (space, weights) = (problem.space.resolve()?, slice(problem.weights.as_ref())?);
    let control = &control(0.0, seconds);
    let supervised = on_rows!(problem.rows, rows => {
        supervise(py, problem.threads, control, None, |_| run_curve(&rows, weights, &space, &ks, seed, control))
    });
    deliver(py, supervised, |outcomes| outcomes.into_iter().map(|at| Found::new(py, at)).collect())
}

fn control(elapsed: f64, seconds: Option<f64>) -> Control {
    let duration =
        |seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::from_secs(1 << 40));
    Control::new(duration(elapsed), seconds.map(duration))
}

fn deliver<R, F>(
    py: Python<'_>,
    (outcome, raised): Supervised<R>,
    convert: impl FnOnce(R) -> PyResult<F>,
) -> PyResult<Searched<F>> {
    let outcome = if raised.is_some() { outcome.ok() } else { Some(outcome?) };
    Ok((outcome.map(convert).transpose()?, raised.map(|error| error.into_value(py))))
}

impl Request<'_> {
    fn run(
        &self,
        py: Python<'_>,
        space: &Space,
        threads: usize,
        check_rows: impl Fn() -> kmrs_core::Result<()> + Sync,
        search: impl FnOnce(Settings, &Control, Option<&Observer>) -> kmrs_core::Result<Outcome> + Send,
    ) -> PyResult<Searched<Found>> {
        let Self { k, seed, elapsed, seconds, .. } = *self;
        let control = &control(elapsed, seconds);
        let start = self.start.as_ref().map(matrix).transpose()?;
        let elites = self.elites.iter().map(matrix).collect::<PyResult<Vec<_>>>()?;
        let limits = self.limits.map(|(least, most)| Limits { least, most });
        let method = self.method.resolve()?;
        let start_name =
            if matches!(method, Method::Agglomeration(_)) { "centers" } else { "init" };
        let seeding =
            if self.method.draws_random_rows { Seeding::RandomRows } else { Seeding::PlusPlus };

        let supervised = supervise(py, threads, control, self.callback.as_ref(), |observer| {
            // Centers are often taken from the rows, whose fault is then the one to name.
            let prepare = |name, centers| {
                space.prepare_centers(name, centers).or_else(|error| check_rows().and(Err(error)))
            };
            let start = start.as_ref().map(|start| prepare(start_name, start)).transpose()?;
            let elites =
                elites.iter().map(|elite| prepare("init", elite)).collect::<Result<_, _>>()?;
            search(
                Settings { k, method, seeding, start, elites, seed, limits, space },
                control,
                observer,
            )
        });
        deliver(py, supervised, |outcome| Found::new(py, outcome))
    }
}

impl Found {
    fn new(py: Python<'_>, outcome: Outcome) -> PyResult<Self> {
        let Outcome { centers, history, generations, stopped_by, distinct_rows, is_optimal } =
            outcome;
        Ok(Self {
            centers: to_array(py, &centers)?.unbind(),
            history: history
                .iter()
                .map(|record| (record.seconds, record.generation, record.objective))
                .collect(),
            generations,
            stopped_by: match stopped_by {
                StopReason::Seconds => "seconds",
                StopReason::Generations => "generations",
                StopReason::Converged => "converged",
                StopReason::Callback => "callback",
                StopReason::Interrupt => "interrupt",
            },
            distinct_rows,
            is_optimal,
        })
    }
}
