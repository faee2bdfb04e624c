//! One camera's calibration as a recording states it.

use std::path::PathBuf;

use super::calibration::Role;
use crate::error::{Error, Result};
use crate::geometry::{Camera, dense};

/// Parts of the names of OpenCV's usual lens model, and of its fisheye model.
const USUAL_MODELS: [&str; 8] = ["plumb", "rational", "rad", "brown", "opencv", "pinhole", "none", "standard"];
pub const FISHEYE_MODELS: [&str; 3] = ["equi", "fisheye", "kannala"];
/// A fisheye is refused if the usual model cannot follow it to within this many pixels.
const WORST_FIT: f64 = 0.3;
const FITTED_RADII: u32 = 64;
/// A camera's centre is within this share of the image from its middle on each axis, and much nearer on one of them.
const FURTHEST_CENTRE: f64 = 0.12;
const FURTHEST_ON_BOTH: f64 = 0.045;
/// Its focal lengths differ by less than this factor.
const MOST_STRETCH: f64 = 1.05;

/// The names of cameras, with their image sizes and typical intrinsics.
pub const TYPICAL_CAMERAS: [(&str, [usize; 2], [f64; 4]); 2] =
    [("kinect2", [512, 424], [365.5, 365.5, 255.5, 207.5]), ("kinect1", [640, 480], [525.0, 525.0, 319.5, 239.5])];

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Lens {
    pub intrinsics: [f64; 4],
    /// `None` if nothing is stated, not even zeros.
    pub distortion: Option<[f32; 8]>,
    /// The image size that it is for, if that is stated.
    pub size: Option<[usize; 2]>,
    pub window: Window,
    pub file: Option<PathBuf>,
    /// The depth scale, if its file gives that too.
    pub units_per_metre: Option<f64>,
    pub role: Role,
    /// Another camera that is stated beside it, with no pose.
    pub colour: Option<Box<Lens>>,
    /// Whether we wrote it, for a camera that may be unlike the usual ones.
    pub is_ours: bool,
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
        if !is_flat(usual.get(8..).unwrap_or_default()) {
            return Err(unsupported("distortion after the eighth coefficient, for prism and tilt,".into()));
        }
        self.distortion = Some(std::array::from_fn(|at| usual.get(at).map_or(0.0, |&k| k as f32)));
        Ok(self)
    }

    /// All that two descriptions state, if they are of one camera. Intrinsics may be rounded to whole pixels.
    pub fn merged(&self, other: &Self) -> Option<Self> {
        fn either<T: PartialEq + Copy>(a: Option<T>, b: Option<T>) -> Option<Option<T>> {
            a.zip(b).is_none_or(|(a, b)| a == b).then_some(a.or(b))
        }
        self.intrinsics.iter().zip(other.intrinsics).all(|(a, b)| (a - b).abs() <= 0.5).then_some(Self {
            distortion: either(self.distortion, other.distortion)?,
            size: either(self.size, other.size)?,
            units_per_metre: either(self.units_per_metre, other.units_per_metre)?,
            ..self.clone()
        })
    }

    /// The same camera for the binned part of the sensor that its images show.
    pub fn windowed(&self) -> Self {
        let Window { binning, offset, size: part } = self.window;
        let binning = binning.map(|step| step.max(1));
        let part = if part == [0; 2] { self.size } else { Some(part) };
        Self {
            intrinsics: if self.window == Window::default() {
                self.intrinsics
            } else {
                self.resampled(offset, binning.map(|step| step as f64))
            },
            size: part.map(|part| [0, 1].map(|axis| part[axis] / binning[axis])),
            window: Window::default(),
            ..self.clone()
        }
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
            (camera, _) => Ok(camera?.with_distortion(self.distortion.unwrap_or_default())),
        }
    }

    fn intrinsics_for(&self, size @ [width, height]: [usize; 2]) -> Result<[f64; 4]> {
        const REMEDY: &str = "Give the values for this size, with --intrinsics";
        let misfit = format!("does not fit a {width}x{height} image");
        let Some(stated) = self.size else {
            let cause = format!("the calibration {:?} {misfit}", self.intrinsics);
            let given = self.intrinsics.map(|number| number.to_string()).join(",");
            let remedy = format!("{REMEDY} FX,FY,CX,CY. If these are right, add the size: {given},{width},{height}");
            return self
                .oddity(size)
                .map_or(Ok(self.intrinsics), |why| Err(Error::new(format!("{cause}: {why}"), remedy)));
        };
        if let Some(lens) = [self, &self.windowed()].into_iter().find(|lens| lens.size == Some(size)) {
            return Ok(lens.intrinsics);
        }
        let resized = self.resampled([0; 2], [0, 1].map(|axis| stated[axis] as f64 / size[axis] as f64));
        Err(Error::new(
            format!("the calibration is for {}x{}, and {misfit}", stated[0], stated[1]),
            format!("{REMEDY}: {} if the images were only resized", resized.map(|x| format!("{x:.2}")).join(",")),
        ))
    }

    /// What shows that the intrinsics are for another size, or in another order.
    fn oddity(&self, size: [usize; 2]) -> Option<&'static str> {
        let [fx, fy, ..] = self.intrinsics;
        let [x, y] = [0, 1].map(|axis| ((self.intrinsics[2 + axis] + 0.5) / size[axis] as f64 - 0.5).abs());
        let is_aside =
            if self.is_ours { x.max(y) > 0.4 } else { x.max(y) > FURTHEST_CENTRE || x.min(y) > FURTHEST_ON_BOTH };
        let is_stretched = !self.is_ours && fx.max(fy) > MOST_STRETCH * fx.min(fy);
        is_stretched.then_some("fx is far from fy").or(is_aside.then_some("its centre is far from the middle"))
    }

    /// The intrinsics of pixels that are `steps` as large, from `offset` on.
    fn resampled(&self, offset: [usize; 2], steps: [f64; 2]) -> [f64; 4] {
        let centre = |axis: usize| (self.intrinsics[2 + axis] - offset[axis] as f64 + 0.5) / steps[axis] - 0.5;
        [self.intrinsics[0] / steps[0], self.intrinsics[1] / steps[1], centre(0), centre(1)]
    }
}
