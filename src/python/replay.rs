//! Fusion of a recording.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::convert::array;
use crate::config::Config;
use crate::pipeline::{self, Event, Scanner, Stop};
use crate::recordings::Recording;

#[pyclass(frozen, module = "warpfuse._native")]
#[derive(Debug)]
pub struct Scan {
    scan: pipeline::Scan,
    warnings: Vec<String>,
}

#[pyfunction]
pub fn replay(py: Python<'_>, recording: PathBuf, config: Option<PathBuf>, quick: bool) -> PyResult<Scan> {
    let mut config = config.map_or_else(|| Ok(Config::default()), Config::load)?;
    config.quick |= quick;
    let (stop, mut warnings, mut signal) = (Stop::default(), Vec::new(), Ok(()));
    let listen = |event: &Event| {
        if let Event::Warning(warning) = event {
            warnings.push(warning.clone());
        }
        if signal.is_ok() {
            signal = Python::attach(|py| py.check_signals());
        }
        if signal.is_err() {
            stop.request();
        }
    };
    let scan = py.detach(|| {
        let source = Recording::open(&recording, &config)?;
        Scanner::new(config).stop_on(stop.clone()).run(source, listen).map_err(|error| error.in_file(&recording))
    });
    let scan = signal.and(scan.map_err(PyErr::from))?;
    warnings.extend(scan.interruption().map(ToString::to_string));
    Ok(Scan { scan, warnings })
}

#[pymethods]
impl Scan {
    fn figures<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (mesh, quality, figures) = (self.scan.mesh(), self.scan.quality(), PyDict::new(py));
        figures.set_item("vertices", array(py, mesh.vertices())?)?;
        figures.set_item("faces", array(py, mesh.faces().iter().copied())?)?;
        figures.set_item("colours", mesh.colours().map(|colours| array(py, colours.iter().copied())).transpose()?)?;
        figures.set_item("verdict", quality.verdict.to_string())?;
        figures.set_item("explained", quality.explained)?;
        figures.set_item("observed", quality.observed)?;
        figures.set_item("warnings", &self.warnings)?;
        Ok(figures)
    }

    fn save(&self, py: Python<'_>, folder: PathBuf) -> PyResult<()> {
        Ok(py.detach(|| self.scan.save(folder))?)
    }
}
