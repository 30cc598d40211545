//! Single passes over sparse rows.

use kmrs_core::{Control, SparseData, SparsePredictor};
use pyo3::prelude::*;

use crate::arguments::SparseProblem;
use crate::arrays::{Array2, matrix};
use crate::passes::{Labeled, labeled, labeling_size};
use crate::predictor::Table;
use crate::supervisor::run_pass;

#[pyfunction]
pub fn assign_sparse<'py>(
    problem: SparseProblem<'py>,
    centers: Array2<'py, f64>,
) -> PyResult<Labeled<'py>> {
    let assignment =
        with_predictor(&problem, &centers, |predictor, control| predictor.assign(control))?;
    Ok(labeled(centers.py(), assignment))
}

#[pyfunction]
pub fn transform_sparse(
    problem: SparseProblem<'_>,
    centers: Array2<'_, f64>,
    table: Table<'_>,
) -> PyResult<()> {
    match table {
        Table::Double(mut table) => {
            let table = table.as_slice_mut()?;
            with_predictor(&problem, &centers, |predictor, control| {
                predictor.transform(table, control)
            })
        }
        Table::Single(mut table) => {
            let table = table.as_slice_mut()?;
            with_predictor(&problem, &centers, |predictor, control| {
                predictor.transform(table, control)
            })
        }
    }
}

fn with_predictor<R: Send>(
    problem: &SparseProblem<'_>,
    centers: &Array2<'_, f64>,
    work: impl FnOnce(&SparsePredictor, &Control) -> kmrs_core::Result<R> + Send,
) -> PyResult<R> {
    let (py, centers, (rows, weights, space)) =
        (centers.py(), matrix(centers)?, problem.resolve()?);
    run_pass(py, labeling_size(rows.values.len(), centers.len()), problem.threads, |control| {
        let data = SparseData::new(&rows, weights, &space)?;
        space.check("centers", &centers, None)?;
        let narrowed = space.prepare_centers("centers", &data.narrow(&centers))?;
        work(&SparsePredictor::new(&data, &narrowed)?, control)
    })
}
