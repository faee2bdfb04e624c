//! The native half of the Python package. The other half, in `warpfuse/`, checks and converts the arguments.

mod convert;
mod frames;
mod register;
mod replay;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use super::register::{Registration, Template};
    #[pymodule_export]
    use super::replay::{Scan, replay};

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }

    #[pyfunction]
    fn command(py: Python<'_>, words: Vec<OsString>) -> u8 {
        py.detach(|| crate::cli::run_with(words))
    }
}
