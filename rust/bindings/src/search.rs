//! A whole search, from Python's request to what it found.

use std::time::Duration;

use kmrs_core::search::{Method, Outcome, Settings, StopReason};
use kmrs_core::{Control, Matrix, Seeding, Value};
use numpy::PyArray2;
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;

use crate::arguments::{MethodArgument, Problem};
use crate::arrays::{Array2, matrix, on_rows, slice, to_array};
use crate::supervisor::supervise;

#[derive(FromPyObject)]
pub struct Request<'py> {
    k: usize,
    method: MethodArgument,
    start: Option<Array2<'py, f64>>,
    elites: Vec<Array2<'py, f64>>,
    seed: u64,
    elapsed: f64,
    seconds: Option<f64>,
    callback: Option<Py<PyAny>>,
}

#[pyclass(frozen, get_all, module = "kmrs._core")]
pub struct Found {
    centers: Py<PyArray2<f64>>,
    history: Vec<(f64, u64, f64)>,
    generations: u64,
    stopped_by: &'static str,
    distinct_rows: Option<usize>,
}

type Searched = (Option<Found>, Option<Py<PyBaseException>>);

#[pyfunction]
pub fn search(py: Python<'_>, problem: Problem<'_>, request: Request<'_>) -> PyResult<Searched> {
    on_rows!(problem.rows, rows => problem.search(py, rows, &request))
}

impl Problem<'_> {
    fn search<T: Value>(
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
        let elites = request.elites.iter().map(matrix).collect::<PyResult<Vec<_>>>()?;
        let method = request.method.resolve()?;
        let start_name =
            if matches!(method, Method::Agglomeration(_)) { "centers" } else { "init" };
        let seeding =
            if request.method.draws_random_rows { Seeding::RandomRows } else { Seeding::PlusPlus };

        let (outcome, raised) =
            supervise(py, self.threads, &control, request.callback.as_ref(), |observer| {
                let prepare = |name, centers| {
                    // Centers are often taken from the rows, whose fault is then the one to name.
                    let blame = |error| space.check("X", &rows, weights).and(Err(error));
                    space.prepare_centers(name, centers).or_else(blame)
                };
                let start = start.as_ref().map(|start| prepare(start_name, start)).transpose()?;
                let elites =
                    elites.iter().map(|elite| prepare("init", elite)).collect::<Result<_, _>>()?;
                let settings = Settings { k, method, seeding, start, elites, seed, space: &space };
                kmrs_core::search::run(&rows, weights, settings, &control, observer)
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
