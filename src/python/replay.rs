//! Fusion of a recording, or of frames as arrays.

use std::path::PathBuf;

use numpy::{PyArrayMethods, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyIterator};

use super::convert::{array, triples};
use super::frames::Frames;
use crate::avatar::Avatar;
use crate::config::Config;
use crate::figure::Figure;
use crate::pipeline::{self, Event, Scanner, Stop};
use crate::recordings::Recording;

#[pyclass(frozen, module = "warpfuse._native")]
#[derive(Debug)]
pub struct Scan {
    scan: pipeline::Scan,
    warnings: Vec<String>,
}

#[derive(FromPyObject)]
pub enum Replayed {
    Recording(PathBuf),
    Frames(Py<PyIterator>),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options<'py> {
    config: Option<PathBuf>,
    quick: bool,
    intrinsics: Option<[f64; 4]>,
    track: PyReadonlyArray2<'py, f64>,
    animate: usize,
    avatar: Option<PathBuf>,
}

#[pyfunction]
pub fn replay(py: Python<'_>, take: Replayed, options: Options<'_>) -> PyResult<Scan> {
    let mut config = options.config.map_or_else(|| Ok(Config::default()), Config::load)?;
    config.quick |= options.quick;
    if options.intrinsics.is_some() {
        (config.intrinsics, config.image_size) = (options.intrinsics, None);
    }
    let (stop, mut warnings, mut signal, mut failure) = (Stop::default(), Vec::new(), Ok(()), None);
    let scanner =
        Scanner::new(config.clone()).stop_on(stop.clone()).track(triples(&options.track)?).animate(options.animate);
    let scanner = options.avatar.map(Avatar::read).transpose()?.into_iter().fold(scanner, Scanner::avatar);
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
    let scan = py.detach(|| match take {
        Replayed::Recording(path) => {
            scanner.run(Recording::open(&path, &config)?, listen).map_err(|error| error.in_file(&path))
        }
        Replayed::Frames(items) => scanner.run(Frames::new(items, &config, &mut failure), listen),
    });
    let scan = signal.and(failure.map_or(Ok(()), Err)).and(scan.map_err(PyErr::from))?;
    warnings.extend(scan.interruption().map(ToString::to_string));
    Ok(Scan { scan, warnings })
}

#[pymethods]
impl Scan {
    /// Arrays of more than two dimensions come as rows.
    fn figures<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (scan, quality) = (&self.scan, self.scan.quality());
        let figures = surface(py, &scan.figure)?;
        figures.set_item("verdict", quality.verdict.to_string())?;
        figures.set_item("explained", quality.explained)?;
        figures.set_item("observed", quality.observed)?;
        figures.set_item("warnings", &self.warnings)?;
        figures.set_item("upright", array(py, scan.upright())?)?;
        figures.set_item("frames", scan.tracks().map(|track| track.0).collect::<Vec<_>>())?;
        figures.set_item("trajectory", array(py, scan.trajectory())?)?;
        figures.set_item("tracks", array(py, scan.tracks().flat_map(|track| track.1))?)?;
        let animation = PyDict::new(py);
        scan.animation().try_for_each(|(frame, mesh)| animation.set_item(frame, array(py, mesh.vertices())?))?;
        figures.set_item("animation", animation)?;
        Ok(figures)
    }

    fn avatar<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        let Some(avatar) = self.scan.avatar() else { return Ok(None) };
        let (figures, joints, motion) = (surface(py, avatar.figure())?, avatar.joints(), self.scan.motion());
        figures.set_item("names", joints.iter().map(|joint| joint.name).collect::<Vec<_>>())?;
        figures.set_item(
            "parents",
            joints.iter().map(|joint| joint.parent.map_or(-1, |at| at as i64)).collect::<Vec<_>>(),
        )?;
        figures.set_item("joints", array(py, joints.iter().map(|joint| joint.position))?)?;
        figures.set_item("bones", array(py, avatar.weights().map(|it| it.0))?)?;
        figures.set_item("weights", array(py, avatar.weights().map(|it| it.1))?)?;
        figures.set_item("frames", motion.iter().map(|pose| pose.frame).collect::<Vec<_>>())?;
        figures.set_item("times", motion.iter().map(|pose| pose.time).collect::<Vec<_>>())?;
        figures.set_item("rotations", array(py, motion.iter().flat_map(|pose| pose.rotations.iter().copied()))?)?;
        figures.set_item("positions", array(py, motion.iter().flat_map(|pose| pose.positions.iter().copied()))?)?;
        let measurements = self.scan.measurements().iter().map(|it| {
            let [centre, normal] = it.plane.unwrap_or([[f64::NAN; 3]; 2]);
            (&it.name, it.millimetres, it.observed, centre, normal)
        });
        figures.set_item("measurements", measurements.collect::<Vec<_>>())?;
        Ok(Some(figures))
    }

    fn save(&self, py: Python<'_>, folder: PathBuf) -> PyResult<()> {
        Ok(py.detach(|| self.scan.save(folder))?)
    }
}

fn surface<'py>(py: Python<'py>, figure: &Figure) -> PyResult<Bound<'py, PyDict>> {
    let (mesh, figures) = (&figure.mesh, PyDict::new(py));
    figures.set_item("vertices", array(py, mesh.vertices())?)?;
    figures.set_item("faces", array(py, mesh.faces().iter().copied())?)?;
    figures.set_item("colours", mesh.colours().map(|colours| array(py, colours.iter().copied())).transpose()?)?;
    let image = figure.atlas.as_ref().map(|atlas| &atlas.image);
    let texture = image.map(|image| array(py, image.pixels.iter().copied())?.reshape([image.height, image.width, 3]));
    let uvs =
        image.map(|_| array(py, figure.uvs().into_iter().map(<[f32; 2]>::from))?.reshape([mesh.faces.len(), 3, 2]));
    figures.set_item("texture", texture.transpose()?)?;
    figures.set_item("uvs", uvs.transpose()?)?;
    Ok(figures)
}
