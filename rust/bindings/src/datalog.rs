//! STDF and ATDF files, from chunks of bytes to columns.

use kmrs_datalog::{Atdf, Column, Datalog, Part, Reader, Stdf};
use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyDict;

use crate::supervisor::guarded;

#[derive(IntoPyObject)]
pub struct Contents<'py> {
    parts: Bound<'py, PyDict>,
    tests: Vec<Test<'py>>,
    header: Vec<(&'static str, String)>,
    accounts: Vec<(&'static str, &'static str, usize)>,
    stated_parts: u64,
    is_cut_off: bool,
}

#[derive(IntoPyObject)]
struct Test<'py> {
    number: u32,
    texts: Vec<Vec<u8>>,
    pin: String,
    pin_index: Option<u16>,
    unit: String,
    low: Option<f32>,
    high: Option<f32>,
    readings: Bound<'py, PyArray1<f32>>,
}

#[pyfunction]
pub fn read_datalog<'py>(chunks: &Bound<'py, PyAny>, is_text: bool) -> PyResult<Contents<'py>> {
    let py = chunks.py();
    let Datalog { header, parts, columns, accounts, stated_parts, is_cut_off } =
        if is_text { read::<Atdf>(chunks) } else { read::<Stdf>(chunks) }?;
    let tests = columns.into_iter().map(|column| Test::new(py, column)).collect();
    let (parts, accounts) = (by_field(py, &parts)?, accounts.0);
    Ok(Contents { parts, tests, header, accounts, stated_parts, is_cut_off })
}

fn read<R: Reader>(chunks: &Bound<PyAny>) -> PyResult<Datalog> {
    let py = chunks.py();
    let mut reader = R::default();
    for chunk in chunks.try_iter()? {
        let chunk: PyBackedBytes = chunk?.extract()?;
        py.detach(|| attempt(|| reader.feed(&chunk)))?;
        py.check_signals()?;
    }
    attempt(|| reader.finish())
}

fn attempt<T>(work: impl FnOnce() -> kmrs_datalog::Result<T>) -> PyResult<T> {
    guarded(|| Ok(work()))?.map_err(|error| PyValueError::new_err(error.to_string()))
}

impl<'py> Test<'py> {
    fn new(py: Python<'py>, column: Column) -> Self {
        let Column { number, texts, pin, pin_index, unit, low, high, readings } = column;
        Self { number, texts, pin, pin_index, unit, low, high, readings: readings.into_pyarray(py) }
    }
}

/// Returns a list for each field of the parts, with `None` for an empty text.
fn by_field<'py>(py: Python<'py>, parts: &[Part]) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    macro_rules! put {
        ($convert:expr; $($field:ident),*) => {$(
            let values: Vec<_> = parts.iter().map(|part| &part.$field).map($convert).collect();
            fields.set_item(stringify!($field), values)?;
        )*};
    }
    put!(|text| Some(text).filter(|text| !text.is_empty()); id, lot, tester, wafer);
    put!(|value| value; head, site, x, y, hard_bin, soft_bin, passed, milliseconds);
    put!(|value| value; supersedes_id, supersedes_position);
    Ok(fields)
}
