//! `kmrs._core`: arrays in, arrays out. `python/kmrs/_core.pyi` describes the interface.

mod arguments;
mod arrays;
mod datalog;
mod supervisor;

use std::time::Duration;

use kmrs_core::search::{Method, Outcome, Settings, StopReason};
use kmrs_core::{Assignment, Control, Matrix, Mixture, Pulls, Real, Seeding, Verdict};
use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::arguments::{MethodArgument, SpaceArgument};
use crate::arrays::{Array1, Array2, Rows, matrix, slice, to_array};
use crate::supervisor::{guarded, run_pass, supervise};

/// The rows, their weights and their metric, and the threads that may work on them.
#[derive(FromPyObject)]
struct Problem<'py> {
    rows: Rows<'py>,
    weights: Option<Array1<'py, f64>>,
    space: SpaceArgument<'py>,
    threads: usize,
}

#[derive(FromPyObject)]
struct Request<'py> {
    k: usize,
    method: MethodArgument,
    start: Option<Array2<'py, f64>>,
    elders: Vec<Array2<'py, f64>>,
    seed: u64,
    elapsed: f64,
    seconds: Option<f64>,
    callback: Option<Py<PyAny>>,
}

#[pyclass(frozen, get_all, module = "kmrs._core")]
struct Found {
    centers: Py<PyArray2<f64>>,
    history: Vec<(f64, u64, f64)>,
    generations: u64,
    stopped_by: &'static str,
    distinct_rows: Option<usize>,
}

type Labeled<'py> = (Bound<'py, PyArray1<i64>>, f64, Option<(usize, usize)>);
type Searched = (Option<Found>, Option<Py<PyBaseException>>);

/// Evaluates an expression on rows, in whichever precision they are.
macro_rules! on_rows {
    ($source:expr, $rows:ident => $body:expr) => {
        match &$source {
            Rows::Single(array) => {
                let $rows = matrix(array)?;
                $body
            }
            Rows::Double(array) => {
                let $rows = matrix(array)?;
                $body
            }
        }
    };
}

#[pyfunction]
fn search(py: Python<'_>, problem: Problem<'_>, request: Request<'_>) -> PyResult<Searched> {
    on_rows!(problem.rows, rows => problem.search(py, rows, &request))
}

#[pyfunction]
fn assign<'py>(problem: Problem<'py>, centers: Array2<'py, f64>) -> PyResult<Labeled<'py>> {
    let (py, centers) = (centers.py(), matrix(&centers)?);
    let (space, weights) = (problem.space.resolve()?, slice(problem.weights.as_ref())?);
    let Assignment { labels, objective, costliest, unused } = on_rows!(problem.rows, rows => {
        run_pass(py, labeling_size(&rows, &centers), problem.threads, |control| {
            space.assign(&rows, weights, &centers, control)
        })
    })?;
    Ok((labels.into_pyarray(py), objective, unused.zip(costliest.map(|(row, _)| row))))
}

#[pyfunction]
fn tally<'py>(problem: Problem<'py>, centers: Array2<'py, f64>) -> PyResult<Bound<'py, PyTuple>> {
    let (py, centers) = (centers.py(), matrix(&centers)?);
    let (space, weights) = (problem.space.resolve()?, slice(problem.weights.as_ref())?);
    let (Assignment { labels, objective, costliest, .. }, Pulls { masses, sums }) = on_rows!(problem.rows, rows => {
        run_pass(py, labeling_size(&rows, &centers), problem.threads, |control| {
            space.tally(&rows, weights, &centers, control)
        })
    })?;
    let sums = to_array(py, &Matrix::new(sums, centers.columns()))?;
    (labels.into_pyarray(py), objective, costliest, masses.into_pyarray(py), sums).into_pyobject(py)
}

fn labeling_size<T: Real>(rows: &Matrix<T>, centers: &Matrix<f64>) -> usize {
    rows.values().len() * (centers.len() + 32)
}

#[pyfunction]
fn check(py: Python<'_>, problem: Problem<'_>) -> PyResult<()> {
    let (space, weights) = (problem.space.resolve()?, slice(problem.weights.as_ref())?);
    on_rows!(problem.rows, rows => py.detach(|| guarded(|| space.check("X", &rows, weights))))
}

#[pyfunction]
fn digest(py: Python<'_>, problem: Problem<'_>) -> PyResult<u64> {
    let weights = slice(problem.weights.as_ref())?;
    on_rows!(problem.rows, rows => {
        run_pass(py, 8 * rows.values().len(), problem.threads, |_| {
            Ok(kmrs_core::digest(&rows, weights))
        })
    })
}

#[pyfunction]
fn means<'py>(
    rows: Rows<'py>,
    weights: Option<Array1<'py, f64>>,
    labels: Array1<'py, i64>,
    k: usize,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let (py, weights, labels) = (labels.py(), slice(weights.as_ref())?, labels.as_slice()?);
    let means = on_rows!(rows, rows => py.detach(|| guarded(|| Ok(kmrs_core::means(&rows, weights, labels, k)))))?;
    to_array(py, &means)
}

#[pyfunction]
fn summarize<'py>(
    py: Python<'py>,
    problem: Problem<'py>,
    size: usize,
) -> PyResult<Bound<'py, PyTuple>> {
    let (space, weights) = (problem.space.resolve()?, slice(problem.weights.as_ref())?);
    let (points, weights, residual) = on_rows!(problem.rows, rows => {
        run_pass(py, 256 * rows.values().len(), problem.threads, |control| {
            kmrs_core::summarize(&space.prepare(rows, weights, control)?, size, control)
        })
    })?;
    (to_array(py, &points)?, weights.into_pyarray(py), residual).into_pyobject(py)
}

#[pyfunction]
fn classify<'py>(
    rows: Array2<'py, f64>,
    centers: Array2<'py, f64>,
    shares: Vec<f64>,
    tails: f64,
    threads: usize,
) -> PyResult<Bound<'py, PyTuple>> {
    let (py, rows, centers) = (rows.py(), matrix(&rows)?, matrix(&centers)?);
    let mixture = Mixture { centers: centers.select(0..centers.len()), shares, tails };
    let size = rows.values().len() * centers.len();
    let verdicts = run_pass(py, size, threads, |control| mixture.classify(&rows, control))?;
    let indices = |pick: fn(&Verdict) -> u32| {
        PyArray1::from_iter(py, verdicts.iter().map(pick).map(i64::from))
    };
    let values = |pick: fn(&Verdict) -> f64| PyArray1::from_iter(py, verdicts.iter().map(pick));
    (
        indices(|verdict| verdict.label),
        values(|verdict| verdict.square),
        indices(|verdict| verdict.runner_up),
        values(|verdict| verdict.log_odds),
    )
        .into_pyobject(py)
}

#[pyfunction]
fn available_threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

impl Problem<'_> {
    fn search<T: Real>(
        &self,
        py: Python<'_>,
        rows: Matrix<T>,
        request: &Request<'_>,
    ) -> PyResult<Searched> {
        let Request { k, seed, elapsed, seconds, .. } = *request;
        let duration =
            |seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::from_secs(1 << 40));
        let control = Control::new(duration(elapsed), seconds.map(duration));
        let (space, weights) = (self.space.resolve()?, slice(self.weights.as_ref())?);
        let start = request.start.as_ref().map(matrix).transpose()?;
        let elders = request.elders.iter().map(matrix).collect::<PyResult<Vec<_>>>()?;
        let method = request.method.resolve()?;
        let start_name =
            if matches!(method, Method::Agglomeration(_)) { "centers" } else { "init" };
        let seeding =
            if request.method.draws_random_rows { Seeding::RandomRows } else { Seeding::PlusPlus };

        let (outcome, raised) =
            supervise(py, self.threads, &control, request.callback.as_ref(), |observer| {
                let before = control.elapsed();
                let data = space.prepare(rows, weights, &control.without_deadline())?;
                // The final labeling will map the rows into the metric's space once more.
                let mapping =
                    if space.is_identity() { Duration::ZERO } else { control.elapsed() - before };
                let start =
                    start.map(|start| space.prepare_centers(start_name, &start)).transpose()?;
                let elders = elders
                    .iter()
                    .map(|elder| space.prepare_centers("init", elder))
                    .collect::<Result<_, _>>()?;
                let settings = Settings { k, method, seeding, start, elders, seed, space: &space };
                kmrs_core::search::run(&data, &settings, &control.reserving(mapping), observer)
            });
        let outcome = if raised.is_some() { outcome.ok() } else { Some(outcome?) };
        let found = outcome.map(|outcome| Found::new(py, outcome)).transpose()?;
        Ok((found, raised.map(|error| error.into_value(py))))
    }
}

impl Found {
    fn new(py: Python<'_>, outcome: Outcome) -> PyResult<Self> {
        let Outcome { centers, history, generations, stopped_by, distinct_rows } = outcome;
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
        })
    }
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::datalog::read_datalog;
    #[pymodule_export]
    use super::{
        Found, assign, available_threads, check, classify, digest, means, search, summarize, tally,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
