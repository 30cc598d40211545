//! Single passes over sparse rows, and over rows with gaps.

use kmrs_core::{Control, ExhaustivePredictor, GappyData, SparseData};
use pyo3::prelude::*;

use crate::arguments::AnyProblem;
use crate::arrays::{Array2, matrix, on_rows, slice};
use crate::passes::{Labeled, labeled, labeling_size};
use crate::predictor::Table;
use crate::supervisor::run_pass;

#[pyfunction]
pub fn assign_exhaustively<'py>(
    problem: AnyProblem<'py>,
    centers: Array2<'py, f64>,
) -> PyResult<Labeled<'py>> {
    let assignment = with_predictor(&problem, &centers, |all, control| all.assign(control))?;
    Ok(labeled(centers.py(), assignment))
}

#[pyfunction]
pub fn transform_exhaustively(
    problem: AnyProblem<'_>,
    centers: Array2<'_, f64>,
    table: Table<'_>,
) -> PyResult<()> {
    match table {
        Table::Double(mut table) => {
            let table = table.as_slice_mut()?;
            with_predictor(&problem, &centers, |all, control| all.transform(table, control))
        }
        Table::Single(mut table) => {
            let table = table.as_slice_mut()?;
            with_predictor(&problem, &centers, |all, control| all.transform(table, control))
        }
    }
}

fn with_predictor<R: Send>(
    problem: &AnyProblem<'_>,
    centers: &Array2<'_, f64>,
    work: impl FnOnce(&ExhaustivePredictor, &Control) -> kmrs_core::Result<R> + Send,
) -> PyResult<R> {
    let (py, centers) = (centers.py(), matrix(centers)?);
    let size = |values| labeling_size(values, centers.len());
    match problem {
        AnyProblem::Sparse(problem) => {
            let (rows, weights, space) = problem.resolve()?;
            run_pass(py, size(rows.values.len()), problem.threads, |control| {
                let data = SparseData::new(&rows, weights, &space)?;
                space.check("centers", &centers, None)?;
                let narrowed = space.prepare_centers("centers", &data.narrow(&centers))?;
                work(&ExhaustivePredictor::sparse(&data, &narrowed)?, control)
            })
        }
        AnyProblem::Dense(problem) => {
            let (space, weights) = (problem.space.resolve()?, slice(problem.weights.as_ref())?);
            on_rows!(problem.rows, rows => {
                run_pass(py, size(rows.values().len()), problem.threads, |control| {
                    let data = GappyData::new(&rows, weights, &space)?;
                    let centers = space.prepare_centers("centers", &centers)?;
                    work(&ExhaustivePredictor::gappy(&data, &centers), control)
                })
            })
        }
    }
}
