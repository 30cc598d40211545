//! Centers that are prepared once, for many calls with new rows.

use kmrs_core::Real;
use numpy::{Element, PyReadwriteArray2};
use pyo3::prelude::*;

use crate::arguments::{Problem, SpaceArgument};
use crate::arrays::{Array2, matrix, on_rows, slice};
use crate::passes::{Labeled, labeled, labeling_size};
use crate::supervisor::{guarded, run_pass};

#[pyclass(frozen, module = "kmrs._core")]
pub struct Predictor(kmrs_core::Predictor);

#[derive(FromPyObject)]
pub enum Table<'py> {
    Double(PyReadwriteArray2<'py, f64>),
    Single(PyReadwriteArray2<'py, f32>),
}

#[pymethods]
impl Predictor {
    #[new]
    fn new(space: SpaceArgument<'_>, centers: Array2<'_, f64>) -> PyResult<Self> {
        let (py, space, centers) = (centers.py(), space.resolve()?, matrix(&centers)?);
        py.detach(|| guarded(|| kmrs_core::Predictor::new(space, &centers, usize::MAX).map(Self)))
    }

    fn assign<'py>(&self, py: Python<'py>, problem: Problem<'py>) -> PyResult<Labeled<'py>> {
        let weights = slice(problem.weights.as_ref())?;
        let assignment = on_rows!(problem.rows, rows => {
            let size = labeling_size(rows.values().len(), self.0.k());
            run_pass(py, size, problem.threads, |control| self.0.assign(&rows, weights, control))
        })?;
        Ok(labeled(py, assignment))
    }

    fn transform(&self, py: Python<'_>, problem: Problem<'_>, table: Table<'_>) -> PyResult<()> {
        match table {
            Table::Double(mut table) => self.fill(py, &problem, table.as_slice_mut()?),
            Table::Single(mut table) => self.fill(py, &problem, table.as_slice_mut()?),
        }
    }
}

impl Predictor {
    fn fill<O: Real + Element>(
        &self,
        py: Python<'_>,
        problem: &Problem<'_>,
        table: &mut [O],
    ) -> PyResult<()> {
        on_rows!(problem.rows, rows => {
            let size = labeling_size(rows.values().len(), self.0.k());
            run_pass(py, size, problem.threads, |control| self.0.transform(&rows, table, control))
        })
    }
}
