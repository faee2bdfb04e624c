//! Arrays and errors, between Rust and Python.

use std::io;

use numpy::{Element, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::error::Error;

/// A failure of the system is the `OSError` of its kind, and any other a `ValueError`.
impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error.io_kind() {
            Some(kind) => io::Error::new(kind, error.to_string()).into(),
            None => PyValueError::new_err(error.to_string()),
        }
    }
}

/// A copy of an array's rows, which no other thread can then change.
pub fn triples<T: Element + Copy>(array: &PyReadonlyArray2<T>) -> PyResult<Vec<[T; 3]>> {
    Ok(array.as_slice()?.as_chunks().0.to_vec())
}

pub fn array<T: Element, const N: usize>(
    py: Python<'_>,
    rows: impl IntoIterator<Item = [T; N]>,
) -> PyResult<Bound<'_, PyArray2<T>>> {
    let values: Vec<T> = rows.into_iter().flatten().collect();
    let count = values.len() / N;
    PyArray1::from_vec(py, values).reshape([count, N])
}
