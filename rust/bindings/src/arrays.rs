//! NumPy arrays as the engine's slices and matrices, and back.

use std::ops::Deref;

use half::f16;
use kmrs_core::{Centers, Matrix, Value};
use numpy::ndarray::{Dimension, Ix1, Ix2};
use numpy::{
    Element, PyArray, PyArray1, PyArray2, PyArrayDescrMethods, PyArrayMethods, PyReadonlyArray,
    PyUntypedArray, PyUntypedArrayMethods,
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

/// Rows of any type that the engine reads without a copy.
pub enum Rows<'py> {
    Double(Array2<'py, f64>),
    Single(Array2<'py, f32>),
    Half(Array2<'py, f16>),
    Unsigned(Array2<'py, u8>),
    Signed(Array2<'py, i8>),
}

// A derived one would make an exception for each type that the rows do not have, which is slow.
impl<'py> FromPyObject<'_, 'py> for Rows<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(match object.cast::<PyUntypedArray>()?.dtype().char() {
            b'f' => Self::Single(object.extract()?),
            b'e' => Self::Half(object.extract()?),
            b'B' => Self::Unsigned(object.extract()?),
            b'b' => Self::Signed(object.extract()?),
            _ => Self::Double(object.extract()?),
        })
    }
}

/// Evaluates an expression on rows, whichever type they have.
macro_rules! on_rows {
    ($source:expr, $rows:ident => $body:expr) => {
        on_rows!($source, $rows => $body; Double Single Half Unsigned Signed)
    };
    ($source:expr, $rows:ident => $body:expr; $($variant:ident)*) => {
        match &$source {
            $($crate::arrays::Rows::$variant(array) => {
                let $rows = $crate::arrays::matrix(array)?;
                $body
            })*
        }
    };
}
pub(crate) use on_rows;

pub fn matrix<'a, T: Value + Element>(array: &'a Array2<T>) -> PyResult<Matrix<'a, T>> {
    if array.shape()[1] == 0 {
        return Err(PyValueError::new_err("expected an array with at least one column"));
    }
    Ok(Matrix::new(array.as_slice()?, array.shape()[1]))
}

pub fn slice<'a>(array: Option<&'a Array1<f64>>) -> PyResult<Option<&'a [f64]>> {
    Ok(array.map(|array| array.as_slice()).transpose()?)
}

pub fn to_array<'py>(py: Python<'py>, centers: Centers) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let shape = [centers.len(), centers.columns()];
    PyArray1::from_vec(py, centers.into_values()).reshape(shape)
}
