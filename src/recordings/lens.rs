//! One camera's calibration as a recording states it.

use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::geometry::{Camera, dense};

/// Parts of the names of OpenCV's usual lens model, and of its fisheye model.
const USUAL_MODELS: [&str; 8] = ["plumb", "rational", "rad", "brown", "opencv", "pinhole", "none", "standard"];
pub const FISHEYE_MODELS: [&str; 3] = ["equi", "fisheye", "kannala"];
/// A fisheye is refused if the usual model cannot follow it to within this many pixels.
const WORST_FIT: f64 = 0.3;
const FITTED_RADII: u32 = 64;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Lens {
    pub intrinsics: [f64; 4],
    pub distortion: [f32; 8],
    /// The image size that it is for, if that is stated.
    pub size: Option<[usize; 2]>,
    pub window: Window,
    pub file: Option<PathBuf>,
    /// The depth scale, if its file gives that too.
    pub units_per_metre: Option<f64>,
    /// What its file states that is not used.
    pub warnings: Vec<String>,
}

/// The part of the sensor that the images show, as ROS states it. Zeros stand for all of it, unbinned.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Window {
    pub binning: [usize; 2],
    pub offset: [usize; 2],
    pub size: [usize; 2],
}

impl Lens {
    pub fn new(intrinsics: [f64; 4]) -> Self {
        Self { intrinsics, ..Self::default() }
    }

    /// The same camera behind a lens of a named model, or of the usual one if the name is empty.
    pub fn distorted(mut self, model: &str, coefficients: &[f64]) -> Result<Self> {
        let is_one_of = |parts: &[&str]| parts.iter().any(|part| model.to_lowercase().contains(part));
        let is_flat = |coefficients: &[f64]| coefficients.iter().all(|&k| k == 0.0);
        let unsupported = |what: String| Error::new(format!("{what} is not supported"), "Use rectified images");
        let usual = if is_one_of(&FISHEYE_MODELS) {
            self.as_usual(coefficients).ok_or_else(|| unsupported(format!("so wide a lens of the model `{model}`")))?
        } else if is_flat(coefficients) || model.is_empty() || is_one_of(&USUAL_MODELS) {
            coefficients.to_vec()
        } else {
            return Err(unsupported(format!("the lens model `{model}`")));
        };
        if [3, 6, 7].contains(&usual.len()) && !is_flat(&usual[2..]) {
            let cause = format!("the order of its {} distortion coefficients is not known", usual.len());
            return Err(Error::new(cause, "Give k1, k2, p1, p2 and k3, as OpenCV does"));
        }
        if !is_flat(usual.get(self.distortion.len()..).unwrap_or_default()) {
            self.warnings
                .push("The distortion coefficients after the eighth, for prism and tilt, are not used.".into());
        }
        self.distortion = std::array::from_fn(|at| usual.get(at).map_or(0.0, |&k| k as f32));
        Ok(self)
    }

    /// The coefficients of the usual model that follow a fisheye's out to the corners of the undistorted image.
    fn as_usual(&self, fisheye: &[f64]) -> Option<Vec<f64>> {
        let [fx, fy, cx, cy] = self.intrinsics;
        let [width, height] = self.size.map_or([2.0 * cx, 2.0 * cy], |size| size.map(|side| side as f64));
        let corner = (cx.max(width - cx) / fx).hypot(cy.max(height - cy) / fy);
        let sample = |step: u32| {
            let radius = corner * f64::from(step) / f64::from(FITTED_RADII);
            let angle = radius.atan();
            let bent = angle * fisheye.iter().take(4).rfold(0.0, |sum, k| (sum + k) * angle * angle) + angle;
            (radius, bent / radius)
        };
        let samples: Vec<(f64, f64)> = (1..=FITTED_RADII).map(sample).collect();
        // ratio = (1 + k1 r² + k2 r⁴) / (1 + k4 r² + k5 r⁴) is linear in the k once it is multiplied out.
        let row = |&(r, ratio): &(f64, f64)| [r * r, r.powi(4), -ratio * r * r, -ratio * r.powi(4), ratio - 1.0];
        let product = |a: usize, b: usize| samples.iter().map(row).map(|row| row[a] * row[b]).sum::<f64>();
        let ridge = |a: usize, b: usize| if a == b { 1e-9 } else { 0.0 };
        let k = dense::solve(|a, b| product(a, b) + ridge(a, b), &[0, 1, 2, 3].map(|a| product(a, 4)))?;
        let fits = |&(r, ratio): &(f64, f64)| {
            let fitted = (1.0 + k[0] * r * r + k[1] * r.powi(4)) / (1.0 + k[2] * r * r + k[3] * r.powi(4));
            (fitted - ratio).abs() * r * fx < WORST_FIT
        };
        samples.iter().all(fits).then(|| vec![k[0], k[1], 0.0, 0.0, 0.0, k[2], k[3], 0.0])
    }

    /// The camera of images of this size.
    pub fn camera(&self, size: [usize; 2]) -> Result<Camera> {
        let camera = self.intrinsics_for(size).and_then(|found| Camera::new(size[0], size[1], found.map(|x| x as f32)));
        match (camera, &self.file) {
            (Err(error), Some(file)) => Err(error.in_file(file)),
            (camera, _) => Ok(camera?.with_distortion(self.distortion)),
        }
    }

    fn intrinsics_for(&self, size @ [width, height]: [usize; 2]) -> Result<[f64; 4]> {
        const REMEDY: &str = "Give the values for this size, with --intrinsics";
        let misfit = format!("does not fit a {width}x{height} image");
        let Some(stated) = self.size else {
            // A centre this far out belongs to another image size. Numbers given by hand are believed.
            let is_central = |axis: usize| (0.1..0.9).contains(&(self.intrinsics[2 + axis] / size[axis] as f64));
            let cause = format!("the calibration {:?} {misfit}", self.intrinsics);
            return (self.file.is_none() || (is_central(0) && is_central(1)))
                .then_some(self.intrinsics)
                .ok_or_else(|| Error::new(cause, format!("{REMEDY} FX,FY,CX,CY")));
        };
        let Window { binning, offset, size: part } = self.window;
        let (binning, part) = (binning.map(|step| step.max(1)), if part == [0; 2] { stated } else { part });
        if stated == size {
            return Ok(self.intrinsics);
        } else if [0, 1].map(|axis| part[axis] / binning[axis]) == size {
            return Ok(self.resampled(offset, binning.map(|step| step as f64)));
        }
        let resized = self.resampled([0; 2], [0, 1].map(|axis| stated[axis] as f64 / size[axis] as f64));
        Err(Error::new(
            format!("the calibration is for {}x{}, and {misfit}", stated[0], stated[1]),
            format!("{REMEDY}: {} if the images were only resized", resized.map(|x| format!("{x:.2}")).join(",")),
        ))
    }

    /// The intrinsics of pixels that are `steps` as large, from `offset` on.
    fn resampled(&self, offset: [usize; 2], steps: [f64; 2]) -> [f64; 4] {
        let centre = |axis: usize| (self.intrinsics[2 + axis] - offset[axis] as f64 + 0.5) / steps[axis] - 0.5;
        [self.intrinsics[0] / steps[0], self.intrinsics[1] / steps[1], centre(0), centre(1)]
    }
}
