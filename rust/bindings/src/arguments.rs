//! Python's arrays and option objects as the engine's types. `kmrs` has checked the options.

use kmrs_core::search::{Genetic, Method};
use kmrs_core::{Crossover, Matrix, Real, Space};
use numpy::{Element, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

#[derive(FromPyObject)]
pub enum Rows<'py> {
    Single(PyReadonlyArray2<'py, f32>),
    Double(PyReadonlyArray2<'py, f64>),
}

/// A view of `array`, without a copy.
pub fn matrix<'a, T: Real + Element>(array: &'a PyReadonlyArray2<T>) -> PyResult<Matrix<'a, T>> {
    // `as_slice` accepts Fortran order too, and would scramble the rows.
    if !array.is_c_contiguous() || array.shape()[1] == 0 {
        return Err(PyValueError::new_err("expected an array in C order with at least one column"));
    }
    Ok(Matrix::new(array.as_slice()?, array.shape()[1]))
}

pub fn slice<'a>(array: Option<&'a PyReadonlyArray1<f64>>) -> PyResult<Option<&'a [f64]>> {
    Ok(array.map(PyReadonlyArray1::as_slice).transpose()?)
}

#[derive(FromPyObject)]
pub struct SpaceArgument<'py> {
    name: String,
    origin: Option<PyReadonlyArray1<'py, f64>>,
    factor: Option<PyReadonlyArray2<'py, f64>>,
}

impl SpaceArgument<'_> {
    pub fn resolve(&self) -> PyResult<Space> {
        Ok(match (self.name.as_str(), &self.origin, &self.factor) {
            ("euclidean", ..) => Space::Euclidean,
            ("manhattan", ..) => Space::Manhattan,
            ("cosine", ..) => Space::Cosine,
            (_, Some(origin), Some(factor)) => {
                let factor = matrix(factor)?;
                Space::Linear {
                    origin: origin.as_slice()?.to_vec(),
                    factor: factor.select(0..factor.len()),
                }
            }
            (name, ..) => return Err(unknown(name)),
        })
    }
}

#[derive(FromPyObject)]
pub struct MethodArgument {
    name: String,
    iterations: u64,
    /// The number of starts or of generations.
    count: Option<u64>,
    population: Option<usize>,
    mutates: bool,
    searches_locally: bool,
}

impl MethodArgument {
    pub fn resolve(&self) -> PyResult<Method> {
        let Self { iterations, count, population, mutates, searches_locally, .. } = *self;
        let crossover = match self.name.as_str() {
            "lloyd" => return Ok(Method::Lloyd { iterations, starts: count }),
            "greedy" => return Ok(Method::Agglomeration),
            "auto" => None,
            "one" => Some(Crossover::One),
            "full" => Some(Crossover::Full),
            "mix" => Some(Crossover::Mix),
            name => return Err(unknown(name)),
        };
        Ok(Method::Genetic(Genetic {
            crossover,
            mutates,
            searches_locally,
            population,
            generations: count,
        }))
    }
}

fn unknown(name: &str) -> PyErr {
    PyValueError::new_err(format!("unknown name {name:?}"))
}
