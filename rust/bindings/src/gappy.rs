//! Single passes over rows with gaps.

use kmrs_core::{Control, GappyData, GappyPredictor};
use pyo3::prelude::*;

use crate::arguments::Problem;
use crate::arrays::{Array2, matrix, on_rows, slice};
use crate::passes::{Labeled, labeled, labeling_size};
use crate::supervisor::run_pass;

#[pyfunction]
pub fn assign_gappy<'py>(
    problem: Problem<'py>,
    centers: Array2<'py, f64>,
) -> PyResult<Labeled<'py>> {
    Ok(labeled(
        centers.py(),
        with_predictor(&problem, &centers, |predictor, control| predictor.assign(control))?,
    ))
}

#[pyfunction]
pub fn transform_gappy(
    problem: Problem<'_>,
    centers: Array2<'_, f64>,
    mut table: numpy::PyReadwriteArray2<'_, f64>,
) -> PyResult<()> {
    let table = table.as_slice_mut()?;
    with_predictor(&problem, &centers, |predictor, control| predictor.transform(table, control))
}

fn with_predictor<R: Send>(
    problem: &Problem<'_>,
    centers: &Array2<'_, f64>,
    work: impl FnOnce(&GappyPredictor, &Control) -> kmrs_core::Result<R> + Send,
) -> PyResult<R> {
    let (py, centers) = (centers.py(), matrix(centers)?);
    let (space, weights) = (problem.space.resolve()?, slice(problem.weights.as_ref())?);
    on_rows!(problem.rows, rows => {
        run_pass(py, labeling_size(rows.values().len(), centers.len()), problem.threads, |control| {
            let (data, centers) = (&GappyData::new(&rows, weights, &space)?, &space.prepare_centers("centers", &centers)?);
            work(&GappyPredictor { data, centers }, control)
        })
    })
}
