//! Turns images as they are stored into frames: calibration, units, and the checks on both.

use std::path::PathBuf;

use glam::Affine3A;

use crate::config::Config;
use crate::error::{Error, Result};
use crate::geometry::{Camera, Frame, Image, quantile};

const KINECT_SIZE: [usize; 2] = [512, 424];
const KINECT_INTRINSICS: [f64; 4] = [365.5, 365.5, 255.5, 207.5];
/// Depth units in a metre that are in use, likeliest first.
const USUAL_SCALES: [f64; 7] = [1000.0, 5000.0, 10_000.0, 4000.0, 1.0, 100.0, 1e6];

/// One camera's calibration as a recording states it.
#[derive(Debug, Clone, Default)]
pub struct Lens {
    pub intrinsics: [f64; 4],
    pub distortion: [f32; 8],
    /// The image size that it is for, if that is stated.
    pub size: Option<[usize; 2]>,
    pub file: Option<PathBuf>,
    /// The depth scale, if its file gives that too.
    pub units_per_metre: Option<f64>,
}

/// What a recording says about its cameras.
#[derive(Debug, Clone, Default)]
pub struct Calibration {
    pub depth: Option<Lens>,
    /// A colour camera of its own, and its `colour_from_depth`.
    pub colour: Option<(Lens, Affine3A)>,
    pub units_per_metre: Option<f64>,
    /// Whether that holds for whole numbers only, as in ROS.
    pub floats_are_metres: bool,
    /// Metres to add to every depth.
    pub shift: f32,
}

/// Depth in a file's own units.
pub struct RawDepth {
    pub image: Image<f32>,
    pub is_float: bool,
}

/// The images of one moment, as they are stored.
pub struct Shot {
    pub time: f64,
    /// What to call it in a message.
    pub name: String,
    pub depth: RawDepth,
    pub colour: Option<Image<[u8; 3]>>,
    pub mask: Option<Image<bool>>,
}

/// Stored images, in order.
pub trait Shots: Send {
    /// The next shot, or why it is unusable. What else is worth telling goes into `warnings`.
    fn next(&mut self, warnings: &mut Vec<String>) -> Option<Result<Shot>>;

    fn count(&self) -> Option<usize>;
}

/// The settled calibration of a recording.
pub struct Rig {
    pub depth: Camera,
    colour: Option<(Lens, Affine3A)>,
    pub units_per_metre: f64,
    floats_are_metres: bool,
    shift: f32,
    mirror: bool,
    /// Why the depths cannot be right, if the scale had to be assumed and looks wrong.
    pub doubt: Option<Error>,
}

impl Rig {
    /// Settles the calibration from what is stated, the user's overrides, and a typical shot.
    pub fn new(stated: Calibration, config: &Config, sample: &RawDepth, warnings: &mut Vec<String>) -> Result<Self> {
        let mut values: Vec<f32> = sample.image.pixels.iter().copied().filter(|&z| z > 0.0 && z.is_finite()).collect();
        let range = [0.02, 0.5, 0.98].map(|share| f64::from(quantile(&mut values, share).unwrap_or(0.0)));
        let known = config.depth_scale.or(stated.units_per_metre);
        let units_per_metre = known.unwrap_or(if sample.is_float && range[1] < 50.0 { 1.0 } else { 1000.0 });
        let floats_are_metres = stated.floats_are_metres && config.depth_scale.is_none();
        let mut doubt =
            doubt_scale(range, if floats_are_metres && sample.is_float { 1.0 } else { units_per_metre }, config);
        // A scale that the user gave is believed, with a word of caution.
        warnings.extend(doubt.take_if(|_| config.depth_scale.is_some()).map(|doubt| doubt.to_string()));

        let size = [sample.image.width, sample.image.height];
        let lens = match (config.intrinsics, stated.depth) {
            (Some(intrinsics), stated) => {
                Lens { intrinsics, distortion: stated.unwrap_or_default().distortion, ..Lens::default() }
            }
            (None, Some(stated)) => stated,
            (None, None) if size == KINECT_SIZE => {
                warnings.push(format!(
                    "There is no calibration, so a Kinect V2's typical {KINECT_INTRINSICS:?} is assumed. \
                     Give --intrinsics for your own."
                ));
                Lens { intrinsics: KINECT_INTRINSICS, ..Lens::default() }
            }
            (None, None) => {
                let also = doubt
                    .map_or_else(String::new, |doubt| format!(". Also, {}", doubt.to_string().trim_end_matches('.')));
                let cause = format!("there is no calibration for its {}x{} depth", size[0], size[1]);
                return Err(Error::new(
                    cause,
                    format!("Give --intrinsics FX,FY,CX,CY, or put those numbers in intrinsics.txt{also}"),
                ));
            }
        };
        let distortion = config.distortion.map_or(lens.distortion, |given| given.map(|k| k as f32));
        let depth = Lens { distortion, ..lens }.camera(size)?;
        warnings.extend(oddities(&depth));
        Ok(Self {
            depth,
            colour: stated.colour,
            units_per_metre,
            floats_are_metres,
            shift: stated.shift,
            mirror: config.mirror,
            doubt,
        })
    }

    pub fn frame(&self, Shot { time, name, depth, colour, mask }: Shot, warnings: &mut Vec<String>) -> Result<Frame> {
        let RawDepth { mut image, is_float } = depth;
        let [width, height] = self.depth.size();
        if [image.width, image.height] != [width, height] {
            let cause = format!("{name} is {}x{}, and the others {width}x{height}", image.width, image.height);
            return Err(Error::new(cause, "Replace or remove it"));
        }
        let metres = if is_float && self.floats_are_metres { 1.0 } else { (1.0 / self.units_per_metre) as f32 };
        image.pixels.iter_mut().for_each(|z| *z = if *z > 0.0 { *z * metres + self.shift } else { 0.0 });
        let mut frame = Frame::new(time, self.depth, image.pixels)?;
        if let Some(image) = colour {
            match self.colour_camera([image.width, image.height]) {
                Ok((camera, colour_from_depth)) => frame.set_colour(camera, colour_from_depth, image),
                Err(error) => warnings.push(format!("Colour is left out: {error}")),
            }
        }
        match mask {
            Some(mask) if [mask.width, mask.height] == [width, height] => {
                frame.mask = Some(self.depth.undistort(mask, false))
            }
            Some(_) => warnings.push("Masks that are not the size of the depth are left out.".into()),
            None => {}
        }
        Ok(if self.mirror { frame.mirrored() } else { frame })
    }

    fn colour_camera(&self, size: [usize; 2]) -> Result<(Camera, Affine3A)> {
        match &self.colour {
            Some((lens, colour_from_depth)) => Ok((lens.camera(size)?, *colour_from_depth)),
            None if size == self.depth.size() => Ok((self.depth, Affine3A::IDENTITY)),
            None => Err(Error::new(
                format!(
                    "it is {}x{}, not on the depth's pixel grid, and has no calibration of its own",
                    size[0], size[1]
                ),
                "Add the colour camera's calibration, or register the colour to the depth",
            )),
        }
    }
}

impl Lens {
    pub fn camera(&self, [width, height]: [usize; 2]) -> Result<Camera> {
        let [_, _, cx, cy] = self.intrinsics;
        // A centre this far out belongs to another image size. Numbers given by hand are believed.
        let is_central = |at: f64, side: usize| (0.1..0.9).contains(&(at / side as f64));
        let fits = self.size.map_or(self.file.is_none() || (is_central(cx, width) && is_central(cy, height)), |size| {
            size == [width, height]
        });
        let camera = match fits {
            true => Camera::new(width, height, self.intrinsics.map(|x| x as f32)),
            false => Err(Error::new(
                format!("the calibration {:?} does not fit a {width}x{height} image", self.intrinsics),
                "Give the values for this size, with --intrinsics FX,FY,CX,CY",
            )),
        };
        match (camera, &self.file) {
            (Err(error), Some(file)) => Err(error.in_file(file)),
            (camera, _) => Ok(camera?.with_distortion(self.distortion)),
        }
    }
}

/// Warnings about a calibration that is possible, but unlikely.
fn oddities(camera: &Camera) -> Vec<String> {
    let [fx, fy, cx, cy] = camera.intrinsics();
    let [width, height] = camera.size();
    let mut warnings = Vec::new();
    if fx.max(fy) > 1.05 * fx.min(fy) {
        warnings.push(format!("fx ({fx}) is far from fy ({fy}). Check the calibration; its order is fx, fy, cx, cy."));
    }
    if (cx / width as f32 - 0.5).abs().max((cy / height as f32 - 0.5).abs()) > 0.12 {
        warnings.push(format!(
            "The calibration's centre ({cx}, {cy}) is far from the middle of a {width}x{height} image. \
             Check that it is for this size."
        ));
    }
    warnings
}

/// An error if nearly all of a scene, whose low, middle and high values are given, would be out of range.
fn doubt_scale([low, middle, high]: [f64; 3], scale: f64, config: &Config) -> Option<Error> {
    let usual = Config::default();
    let near = config.near.min(usual.near);
    let far = config.far.max(usual.far);
    if high / scale > near && (middle / scale < far || low / scale < 0.8 * far) {
        return None;
    }
    let likely = USUAL_SCALES.into_iter().find(|scale| (0.4..3.5).contains(&(middle / scale)));
    let remedy = likely.map_or_else(
        || "Give the units in a metre with --depth-scale".into(),
        |likely| format!("It is probably --depth-scale {likely}"),
    );
    let cause = format!(
        "at {scale} units a metre the depths run from {:.3} to {:.3} m, which is implausible",
        low / scale,
        high / scale
    );
    Some(Error::new(
        cause,
        format!("{remedy}; if they are right, say so with --depth-scale {scale} and set --near and --far"),
    ))
}
