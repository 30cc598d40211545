//! NumPy arrays as the engine's slices and matrices, and back.

use std::ops::Deref;

use kmrs_core::{Centers, Matrix, Real};
use numpy::ndarray::{Dimension, Ix1, Ix2};
use numpy::{
    Element, PyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray, PyUntypedArrayMethods,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

pub type Array1<'py, T> = Array<'py, T, Ix1>;
pub type Array2<'py, T> = Array<'py, T, Ix2>;

/// An aligned array in C order, which is copied only if it is not one already.
///
/// An array that was unpickled from a network buffer may start at any byte, and `as_slice` would
/// accept Fortran order and scramble the rows.
pub struct Array<'py, T: Element, D: Dimension>(PyReadonlyArray<'py, T, D>);

impl<'py, T: Element, D: Dimension> FromPyObject<'_, 'py> for Array<'py, T, D> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let array = object.cast::<PyArray<T, D>>()?;
        if array.is_c_contiguous() && array.is_aligned() {
            return Ok(Self(array.try_readonly()?));
        }
        let copy = array.call_method1("copy", ("C",))?.cast_into::<PyArray<T, D>>()?;
        Ok(Self(copy.try_readonly()?))
    }
}

impl<'py, T: Element, D: Dimension> Deref for Array<'py, T, D> {
    type Target = PyReadonlyArray<'py, T, D>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

#[derive(FromPyObject)]
pub enum Rows<'py> {
    Single(Array2<'py, f32>),
    Double(Array2<'py, f64>),
}

/// Evaluates an expression on rows, in whichever precision they are.
macro_rules! on_rows {
    ($source:expr, $rows:ident => $body:expr) => {
        match &$source {
            $crate::arrays::Rows::Single(array) => {
                let $rows = $crate::arrays::matrix(array)?;
                $body
            }
            $crate::arrays::Rows::Double(array) => {
                let $rows = $crate::arrays::matrix(array)?;
                $body
            }
        }
    };
}
pub(crate) use on_rows;

pub fn matrix<'a, T: Real + Element>(array: &'a Array2<T>) -> PyResult<Matrix<'a, T>> {
    if array.shape()[1] == 0 {
        return Err(PyValueError::new_err("expected an array with at least one column"));
    }
    Ok(Matrix::new(array.as_slice()?, array.shape()[1]))
}

pub fn slice<'a>(array: Option<&'a Array1<f64>>) -> PyResult<Option<&'a [f64]>> {
    Ok(array.map(|array| array.as_slice()).transpose()?)
}

pub fn to_array<'py>(py: Python<'py>, centers: &Centers) -> PyResult<Bound<'py, PyArray2<f64>>> {
    PyArray1::from_slice(py, centers.values()).reshape([centers.len(), centers.columns()])
}
