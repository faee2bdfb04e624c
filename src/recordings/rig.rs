//! Turns images as they are stored into frames: calibration, units, and the checks on both.

use glam::Affine3A;

use super::calibration::read_lens;
use super::images::RawDepth;
use super::lens::Lens;
use super::shots::{Calibration, Shot};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::geometry::{Camera, Frame, quantile};

const KINECT_SIZE: [usize; 2] = [512, 424];
const KINECT_INTRINSICS: [f64; 4] = [365.5, 365.5, 255.5, 207.5];
/// Depth units in a metre that are in use, likeliest first.
const USUAL_SCALES: [f64; 7] = [1000.0, 5000.0, 10_000.0, 4000.0, 1.0, 100.0, 1e6];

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
    #[inline(never)]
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
        let lens = match depth_lens(&stated, config, warnings)? {
            Some(lens) => lens,
            None if size == KINECT_SIZE => {
                warnings.push(format!(
                    "There is no calibration, so a Kinect V2's typical {KINECT_INTRINSICS:?} is assumed. \
                     Give --intrinsics for your own."
                ));
                Lens::new(KINECT_INTRINSICS)
            }
            None => {
                let also = doubt
                    .map_or_else(String::new, |doubt| format!(". Also, {}", doubt.to_string().trim_end_matches('.')));
                let cause = format!("there is no calibration for its {}x{} depth", size[0], size[1]);
                return Err(Error::new(
                    cause,
                    format!("Give --intrinsics FX,FY,CX,CY, or put those numbers in intrinsics.txt{also}"),
                ));
            }
        };
        let given = config.distortion.filter(|_| !stated.is_fitted);
        let depth =
            Lens { distortion: given.map_or(lens.distortion, |given| given.map(|k| k as f32)), ..lens }.camera(size)?;
        warnings.extend(stated.colour.iter().flat_map(|(lens, _)| lens.warnings.clone()));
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

    #[inline(never)]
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

/// The user's lens, or else the recording's. Numbers that are given by hand keep the recording's distortion.
fn depth_lens(stated: &Calibration, config: &Config, warnings: &mut Vec<String>) -> Result<Option<Lens>> {
    let own = stated.depth.clone();
    let Some(intrinsics) = config.intrinsics.filter(|_| !stated.is_fitted) else {
        warnings.extend(config.intrinsics.map(|_| "Point clouds need no intrinsics, so yours are not used.".into()));
        warnings.extend(own.iter().flat_map(|lens| lens.warnings.clone()));
        return Ok(own);
    };
    let given = config.intrinsics_file.as_deref().map(read_lens).transpose()?.unwrap_or_default();
    Ok(Some(Lens { intrinsics, distortion: own.unwrap_or_default().distortion, ..given }))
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
