//! Single passes over the rows, which have no partial result.

use kmrs_core::{Assignment, Limits, Matrix, Predictor, Pulls, Reallocation};
use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::arguments::{Problem, Timing};
use crate::arrays::{Array1, Array2, Rows, matrix, on_rows, slice, to_array};
use crate::supervisor::{guarded, run_pass, supervise};

#[pyfunction]
pub fn assign<'py>(problem: Problem<'py>, centers: Array2<'py, f64>) -> PyResult<Labeled<'py>> {
    let (py, centers) = (centers.py(), matrix(&centers)?);
    let (space, weights) = (problem.space.resolve()?, slice(problem.weights.as_ref())?);
    let assignment = on_rows!(problem.rows, rows => {
        run_pass(py, labeling_size(rows.values().len(), centers.len()), problem.threads, |control| {
            Predictor::new(space, &centers, rows.len())?.assign(&rows, weights, control)
        })
    })?;
    Ok(labeled(py, assignment))
}

#[pyfunction]
pub fn reassign<'py>(
    problem: Problem<'py>,
    centers: Array2<'py, f64>,
    labels: Array1<'py, i64>,
    moved: Vec<usize>,
) -> PyResult<Labeled<'py>> {
    let (py, centers, earlier) =
        (centers.py(), matrix(&centers)?, (labels.as_slice()?, &moved[..]));
    let (space, weights) = (problem.space.resolve()?, slice(problem.weights.as_ref())?);
    let assignment = on_rows!(problem.rows, rows => {
        run_pass(py, labeling_size(rows.values().len(), centers.len()), problem.threads, |control| {
            Predictor::new(space, &centers, rows.len())?.reassign(&rows, weights, earlier, control)
        })
    })?;
    Ok(labeled(py, assignment))
}

#[pyfunction]
pub fn assign_within<'py>(
    problem: Problem<'py>,
    centers: Array2<'py, f64>,
    limits: Vec<(f64, f64)>,
    prices: Vec<f64>,
    timing: Timing,
) -> PyResult<(Bound<'py, PyArray1<i64>>, f64, Vec<f64>)> {
    let (py, centers, control) = (centers.py(), matrix(&centers)?, &timing.control());
    let (space, weights) = (problem.space.resolve()?, slice(problem.weights.as_ref())?);
    let limits: Vec<_> = limits.into_iter().map(|(least, most)| Limits { least, most }).collect();
    let (result, raised) = on_rows!(problem.rows, rows => {
        supervise(py, problem.threads, control, None, |_| Limits::assign(&limits, &space, (&rows, weights), (&centers, &prices), control))
    });
    let (labels, objective, prices) = raised.map_or(result, Err)?;
    Ok((PyArray1::from_iter(py, labels.into_iter().map(i64::from)), objective, prices))
}

pub type Labeled<'py> = (Bound<'py, PyArray1<i64>>, f64, Option<(usize, f64)>, (usize, f64));

pub fn labeled(py: Python<'_>, assignment: Assignment) -> Labeled<'_> {
    let Assignment { labels, objective, costliest, lightest } = assignment;
    (labels.into_pyarray(py), objective, costliest, lightest)
}

#[pyfunction]
pub fn tally<'py>(
    problem: Problem<'py>,
    centers: Array2<'py, f64>,
) -> PyResult<Bound<'py, PyTuple>> {
    let (py, centers) = (centers.py(), matrix(&centers)?);
    let (space, weights) = (problem.space.resolve()?, slice(problem.weights.as_ref())?);
    let (Assignment { labels, objective, costliest, .. }, Pulls { masses, sums }) = on_rows!(problem.rows, rows => {
        run_pass(py, labeling_size(rows.values().len(), centers.len()), problem.threads, |control| {
            Predictor::new(space, &centers, rows.len())?.tally(&rows, weights, control)
        })
    })?;
    let sums = to_array(py, Matrix::new(sums, centers.columns()))?;
    (labels.into_pyarray(py), objective, costliest, masses.into_pyarray(py), sums).into_pyobject(py)
}

/// About how many multiplications it takes to label rows that hold this many values.
#[pyfunction]
pub fn labeling_size(values: usize, k: usize) -> usize {
    values.saturating_mul(k.saturating_add(32))
}

#[pyfunction]
pub fn check(py: Python<'_>, problem: Problem<'_>) -> PyResult<()> {
    let (space, weights) = (problem.space.resolve()?, slice(problem.weights.as_ref())?);
    on_rows!(problem.rows, rows => py.detach(|| guarded(|| space.check("X", &rows, weights))))
}

#[pyfunction]
pub fn digest(py: Python<'_>, problem: Problem<'_>) -> PyResult<u64> {
    let weights = slice(problem.weights.as_ref())?;
    on_rows!(problem.rows, rows => {
        run_pass(py, 8 * rows.values().len(), problem.threads, |_| {
            Ok(kmrs_core::digest(&rows, weights))
        })
    })
}

#[pyfunction]
pub fn means<'py>(
    rows: Rows<'py>,
    weights: Option<Array1<'py, f64>>,
    labels: Array1<'py, i64>,
    k: usize,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let (py, weights, labels) = (labels.py(), slice(weights.as_ref())?, labels.as_slice()?);
    let means = on_rows!(rows, rows => py.detach(|| guarded(|| Ok(kmrs_core::means(&rows, weights, labels, k)))))?;
    to_array(py, means)
}

#[pyfunction]
pub fn match_centers(
    centers: Array2<'_, f64>,
    ancestors: Array2<'_, f64>,
    threads: usize,
) -> PyResult<Vec<usize>> {
    let (py, centers, ancestors) = (centers.py(), matrix(&centers)?, matrix(&ancestors)?);
    run_pass(py, labeling_size(centers.values().len(), ancestors.len()), threads, |control| {
        let (centers, ancestors) =
            (centers.select(0..centers.len()), ancestors.select(0..ancestors.len()));
        kmrs_core::match_centers(&centers, &ancestors, control)
    })
}

#[pyfunction]
pub fn summarize<'py>(
    py: Python<'py>,
    problem: Problem<'py>,
    size: usize,
) -> PyResult<Bound<'py, PyTuple>> {
    let (space, weights) = (problem.space.resolve()?, slice(problem.weights.as_ref())?);
    let (points, weights, residual) = on_rows!(problem.rows, rows => {
        run_pass(py, 256 * rows.values().len(), problem.threads, |control| {
            space.check("X", &rows, weights)?;
            kmrs_core::summarize(&space.prepare(rows.into_real(), weights, control)?, size, control)
        })
    })?;
    (to_array(py, points)?, weights.into_pyarray(py), residual).into_pyobject(py)
}

#[pyfunction]
pub fn reallocate<'py>(
    features: Array2<'py, f64>,
    labelings: Vec<Array1<'py, i64>>,
    model: Likelihood,
    threads: usize,
) -> PyResult<Vec<Bound<'py, PyArray1<i64>>>> {
    let (py, features) = (features.py(), matrix(&features)?);
    let Likelihood { nuisance, power, columns, shrinkage, concentration, least } = model;
    let model = Reallocation { nuisance, power, columns, shrinkage, concentration, least };
    let indices = |labels: &Array1<'py, i64>| {
        Ok(labels.as_slice()?.iter().map(|&label| label as usize).collect())
    };
    let labelings = labelings.iter().map(indices).collect::<PyResult<Vec<_>>>()?;
    let size = 64 * features.values().len() * labelings.len();
    let improved =
        run_pass(py, size, threads, |control| model.improve(&features, labelings, control))?;
    let array = |labels: Vec<usize>| PyArray1::from_iter(py, labels.iter().map(|&at| at as i64));
    Ok(improved.into_iter().map(array).collect())
}

#[derive(FromPyObject)]
pub struct Likelihood {
    nuisance: usize,
    power: f64,
    columns: f64,
    shrinkage: f64,
    concentration: f64,
    least: usize,
}
