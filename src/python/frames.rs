//! Frames that come from Python as arrays.

use numpy::{PyReadonlyArray2, PyReadonlyArray3, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyIterator;

use crate::config::Config;
use crate::error::{Error, Result};
use crate::geometry::{Camera, Frame};
use crate::source::{Reading, Source, USUAL_RATE};

/// A depth image, its usual units in a metre, and perhaps its colours and its time.
type Item<'py> = (PyReadonlyArray2<'py, f32>, f64, Option<PyReadonlyArray3<'py, u8>>, Option<f64>);

/// Draws on an iterator frame by frame, so that a take need not fit in memory.
pub struct Frames<'a> {
    items: Py<PyIterator>,
    config: &'a Config,
    count: usize,
    /// What the iterator raised.
    failure: &'a mut Option<PyErr>,
}

impl<'a> Frames<'a> {
    pub fn new(items: Py<PyIterator>, config: &'a Config, failure: &'a mut Option<PyErr>) -> Self {
        Self { items, config, count: 0, failure }
    }

    fn frame(&self, (depth, units, colour, time): Item) -> PyResult<Frame> {
        let Config { intrinsics, distortion, depth_scale, mirror, .. } = *self.config;
        let unknown = || Error::new("arrays have no calibration", "Give `intrinsics` as fx, fy, cx and cy");
        let camera =
            Camera::new(depth.shape()[1], depth.shape()[0], intrinsics.ok_or_else(unknown)?.map(|it| it as f32))?;
        let camera = camera.with_distortion(distortion.unwrap_or_default().map(|it| it as f32));
        let metres = depth_scale.unwrap_or(units).recip() as f32;
        let depth = depth.as_slice()?.iter().map(|&z| z * metres).collect();
        let mut frame = Frame::new(time.unwrap_or(self.count as f64 / USUAL_RATE), camera, depth)?;
        if let Some(colour) = colour {
            frame = frame.with_colour(camera, None, colour.as_slice()?.as_chunks().0.to_vec())?;
        }
        Ok(if mirror { frame.mirrored() } else { frame })
    }
}

impl Source for Frames<'_> {
    fn read(&mut self) -> Result<Reading> {
        let next = |py: Python| self.items.bind(py).clone().next().map(|item| self.frame(item?.extract()?));
        let frame = Python::attach(next).transpose().map_err(|error| {
            *self.failure = Some(error);
            Error::new("the frames raised an exception", "See that")
        })?;
        self.count += 1;
        Ok(frame.map_or(Reading::End, Reading::Frame))
    }
}
