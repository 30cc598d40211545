//! A whole search, from Python's request to what it found.

use kmrs_core::search::{
    Engine, Input, Method, Outcome, Settings, StopReason, Table, run, run_curve,
};
use kmrs_core::{Limits, Matrix, Seeding, Space, Value};
use numpy::PyArray2;
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;

use crate::arguments::{AnyProblem, MethodArgument, Timing};
use crate::arrays::{Array2, matrix, on_rows, slice, to_array};
use crate::supervisor::supervise;

#[derive(FromPyObject)]
pub struct Request<'py> {
    ks: Vec<usize>,
    is_curve: bool,
    kind: String,
    method: MethodArgument,
    start: Option<Array2<'py, f64>>,
    elites: Vec<Array2<'py, f64>>,
    seed: u64,
    timing: Timing,
    limits: Vec<(f64, f64)>,
    fixed: Option<Array2<'py, f64>>,
    callback: Option<Py<PyAny>>,
}

#[pyclass(frozen, get_all, module = "kmrs._core")]
pub struct Found {
    centers: Py<PyArray2<f64>>,
    prices: Vec<f64>,
    engine: &'static str,
    history: Vec<(f64, u64, f64)>,
    generations: u64,
    stopped_by: &'static str,
    distinct_rows: Option<usize>,
    is_optimal: bool,
    is_hurried: bool,
}

/// What was found for each k, the exception of a callback or signal that ended the search, and
/// what the clock read then.
type Searched = (Vec<Found>, Option<Py<PyBaseException>>, f64);

#[pyfunction]
pub fn search(py: Python<'_>, problem: AnyProblem<'_>, request: Request<'_>) -> PyResult<Searched> {
    match &problem {
        AnyProblem::Dense(problem) => {
            let (space, weights) = (problem.space.resolve()?, slice(problem.weights.as_ref())?);
            on_rows!(problem.rows, rows => {
                let table = match request.kind.as_str() {
                    "gaps" => Table::Gappy(rows),
                    "medoids" => Table::Medoids(rows),
                    "costs" => Table::Costs(rows),
                    _ => Table::Dense(rows),
                };
                request.run(py, &Input { table, weights }, &space, problem.threads)
            })
        }
        AnyProblem::Sparse(problem) => {
            let (rows, weights, space) = problem.resolve()?;
            request.run::<f64>(
                py,
                &Input { table: Table::Sparse(rows), weights },
                &space,
                problem.threads,
            )
        }
    }
}

impl Request<'_> {
    fn run<T: Value>(
        &self,
        py: Python<'_>,
        input: &Input<T>,
        space: &Space,
        threads: usize,
    ) -> PyResult<Searched> {
        let Self { ref ks, is_curve, seed, .. } = *self;
        let control = &self.timing.control();
        let start = self.start.as_ref().map(matrix).transpose()?;
        let fixed = self.fixed.as_ref().map(matrix).transpose()?;
        let elites = self.elites.iter().map(matrix).collect::<PyResult<Vec<_>>>()?;
        let limits = self.limits.iter().map(|&(least, most)| Limits { least, most }).collect();
        let method = self.method.resolve()?;
        let start_name =
            if matches!(method, Method::Agglomeration(_)) { "centers" } else { "init" };
        let seeding =
            if self.method.draws_random_rows { Seeding::RandomRows } else { Seeding::PlusPlus };

        let (outcomes, raised) =
            supervise(py, threads, control, self.callback.as_ref(), |observer| {
                // Centers are often taken from the rows, whose fault is then the one to name.
                let check_rows = || match &input.table {
                    Table::Dense(rows) => space.check("X", rows, input.weights),
                    _ => Ok(()),
                };
                let prepare = |name, centers: &Matrix<f64>| match input.table {
                    Table::Medoids(_) | Table::Costs(_) => Ok(centers.select(0..centers.len())),
                    _ => space
                        .prepare_centers(name, centers)
                        .or_else(|error| check_rows().and(Err(error))),
                };
                let fixed = fixed.as_ref().map(|fixed| prepare("fixed", fixed)).transpose()?;
                let start = start.as_ref().map(|start| prepare(start_name, start)).transpose()?;
                let elites =
                    elites.iter().map(|elite| prepare("init", elite)).collect::<Result<_, _>>()?;
                let settings = &Settings {
                    k: ks[ks.len() - 1],
                    method,
                    seeding,
                    start,
                    elites,
                    seed,
                    limits,
                    fixed,
                    space,
                };
                match is_curve {
                    true => run_curve(input, ks, settings, control),
                    false => Ok(vec![run(input, settings, control, observer)?]),
                }
            });
        let outcomes =
            if control.is_cancelled() { outcomes.unwrap_or_default() } else { outcomes? };
        let found =
            outcomes.into_iter().map(|outcome| Found::new(py, outcome)).collect::<PyResult<_>>()?;
        Ok((found, raised.map(|error| error.into_value(py)), control.elapsed().as_secs_f64()))
    }
}

impl Found {
    fn new(py: Python<'_>, outcome: Outcome) -> PyResult<Self> {
        let Outcome {
            centers,
            prices,
            history,
            generations,
            distinct_rows,
            is_optimal,
            is_hurried,
            ..
        } = outcome;
        Ok(Self {
            centers: to_array(py, centers)?.unbind(),
            prices,
            engine: match outcome.engine {
                Engine::Line => "line",
                Engine::Dense => "dense",
                Engine::Wide => "wide",
                Engine::WideThenDense => "wide+dense",
                Engine::Sparse => "sparse",
                Engine::Limited => "limited",
                Engine::Gaps => "gaps",
                Engine::Medoids => "medoids",
            },
            history: history
                .iter()
                .map(|record| (record.seconds, record.generation, record.objective))
                .collect(),
            generations,
            stopped_by: match outcome.stopped_by {
                StopReason::Seconds => "seconds",
                StopReason::Generations => "generations",
                StopReason::Converged => "converged",
                StopReason::Callback => "callback",
                StopReason::Interrupt => "interrupt",
            },
            distinct_rows,
            is_optimal,
            is_hurried,
        })
    }
}
