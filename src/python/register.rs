//! Registration.

use numpy::{PyArray1, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::convert::{array, triples};
use crate::error::Input;
use crate::geometry::Mesh;
use crate::registration::{self, Flaw, Method, Registrar};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Options {
    placed: Vec<([f64; 3], [f64; 3])>,
    matches: Vec<[usize; 2]>,
    names: Vec<String>,
    pins: Vec<usize>,
    scale: bool,
    method: String,
    reweight: bool,
    weights: [Option<f64>; 3],
}

impl Options {
    fn registrar(self) -> PyResult<Registrar> {
        let mut registrar = Registrar::new();
        registrar.names = self.names;
        Ok(registrar
            .method(Method::named(&self.method)?)
            .reweight(self.reweight)
            .weights(self.weights)
            .placed_landmarks(self.placed)
            .landmarks(self.matches.into_iter().map(Into::into))
            .pin(self.pins)
            .scale(self.scale))
    }
}

fn mesh(vertices: &PyReadonlyArray2<f64>, faces: &PyReadonlyArray2<u32>, which: Input) -> PyResult<Mesh> {
    Ok(Mesh::new(&triples(vertices)?, triples(faces)?)
        .map_err(|error| error.within(format!("the {which} is unusable")))?)
}

#[pyclass(frozen, module = "warpfuse._native")]
#[derive(Debug)]
pub struct Template(registration::Template);

#[pymethods]
impl Template {
    #[new]
    fn new(py: Python<'_>, vertices: PyReadonlyArray2<f64>, faces: PyReadonlyArray2<u32>) -> PyResult<Self> {
        let source = mesh(&vertices, &faces, Input::Source)?;
        Ok(Self(py.detach(|| registration::Template::new(source))?))
    }

    fn fit(
        &self,
        py: Python<'_>,
        vertices: PyReadonlyArray2<f64>,
        faces: PyReadonlyArray2<u32>,
        options: Options,
    ) -> PyResult<Registration> {
        let (target, registrar) = (mesh(&vertices, &faces, Input::Target)?, options.registrar()?);
        Ok(Registration(py.detach(|| registrar.fit(&self.0, &target))?))
    }
}

#[pyclass(frozen, module = "warpfuse._native")]
#[derive(Debug)]
pub struct Registration(registration::Registration);

#[pymethods]
impl Registration {
    fn figures<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (Self(result), figures) = (self, PyDict::new(py));
        let distances = result.distances().iter().map(|distance| distance.unwrap_or(f64::NAN));
        let (fit, landmarks) = (result.fit(), result.landmarks());
        figures.set_item("vertices", array(py, result.mesh().vertices())?)?;
        figures.set_item("distances", PyArray1::from_iter(py, distances))?;
        figures.set_item("residual", result.residual())?;
        figures.set_item("matched", result.matched())?;
        figures.set_item("scale", result.scale())?;
        for (name, flaw) in [("off_target", fit.off_target), ("uncovered", fit.uncovered), ("stretch", fit.stretch)] {
            let Flaw { mean, worst, place } = flaw;
            figures.set_item(name, (mean, worst, place))?;
        }
        figures.set_item("landmarks_used", PyArray1::from_iter(py, landmarks.iter().map(|landmark| landmark.used)))?;
        figures.set_item("landmark_misses", PyArray1::from_iter(py, landmarks.iter().map(|landmark| landmark.miss)))?;
        figures.set_item("warnings", result.warnings())?;
        Ok(figures)
    }

    fn carry<'py>(&self, py: Python<'py>, points: PyReadonlyArray2<f64>) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let points = triples(&points)?;
        array(py, py.detach(|| points.iter().map(|&point| self.0.warp().apply(point)).collect::<Vec<_>>()))
    }
}
