//! Turns images as they are stored into frames: calibration, units, and the checks on both.

use glam::Affine3A;

use super::calibration::read_lens;
use super::images::RawDepth;
use super::lens::{Lens, TYPICAL_CAMERAS, Window};
use super::raw_frames::{Calibration, RawFrame};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::geometry::{Camera, Frame, quantile};

/// Depth units in a metre that are in use, likeliest first.
const USUAL_SCALES: [f64; 7] = [1000.0, 5000.0, 10_000.0, 4000.0, 1.0, 100.0, 1e6];

/// The settled calibration of a recording.
pub struct Rig {
    pub depth: Camera,
    colour: Option<(Lens, Affine3A)>,
    /// A camera that is stated beside the depth's and fits images of its size too.
    rival: Option<Camera>,
    pub units_per_metre: f64,
    floats_are_metres: bool,
    shift: f32,
    mirror: bool,
    /// Why the depths cannot be right, if the scale had to be assumed and looks wrong.
    pub doubt: Option<Error>,
}

impl Rig {
    /// Settles the calibration from what is stated, the user's overrides, and a typical frame.
    pub fn new(stated: Calibration, config: &Config, sample: &RawDepth, warnings: &mut Vec<String>) -> Result<Self> {
        let mut values: Vec<f32> = sample.image.pixels.iter().copied().filter(|&z| z > 0.0 && z.is_finite()).collect();
        let range = [0.02, 0.5, 0.98].map(|share| f64::from(quantile(&mut values, share).unwrap_or(0.0)));
        let known = config.depth_scale.or(stated.units_per_metre);
        let units_per_metre = known.unwrap_or(if sample.is_float && range[1] < 50.0 { 1.0 } else { 1000.0 });
        let floats_are_metres = stated.floats_are_metres && config.depth_scale.is_none();
        let scale = if floats_are_metres && sample.is_float { 1.0 } else { units_per_metre };
        let mut doubt = doubt_scale(range, scale, stated.nearest, config);
        // A scale that the user gave is believed, with a word of caution.
        warnings.extend(doubt.take_if(|_| config.depth_scale.is_some()).map(|doubt| doubt.to_string()));

        let size = [sample.image.width, sample.image.height];
        let lens = depth_lens(&stated, config, warnings)?.ok_or_else(|| uncalibrated(size, doubt.as_ref()))?;
        Ok(Self {
            depth: lens.camera(size)?,
            rival: lens.colour.and_then(|other| other.camera(size).ok()).filter(|_| stated.colour.is_none()),
            colour: stated.colour,
            units_per_metre,
            floats_are_metres,
            shift: stated.shift,
            mirror: config.mirror,
            doubt,
        })
    }

    /// Refuses a frame whose colour or mask would be laid on the wrong points.
    pub fn check(&self, raw: &RawFrame) -> Result<()> {
        let size @ [width, height] = self.depth.size();
        if let Some(rival) = self.rival.filter(|_| raw.colour.as_ref().is_some_and(|it| [it.width, it.height] == size))
        {
            let numbers = rival.intrinsics().map(|number| number.to_string()).join(",");
            return Err(Error::new(
                "its calibration has two cameras of one image size, and does not say which the images are aligned to",
                format!("Give that one's --intrinsics, such as {numbers}; or --pairing none if they are not aligned"),
            ));
        }
        // A frame of another size is skipped, whatever its mask.
        let is_used = [raw.depth.image.width, raw.depth.image.height] == size;
        match raw.mask.as_ref().filter(|mask| is_used && [mask.width, mask.height] != size) {
            Some(mask) => Err(Error::new(
                format!("the mask of {} is {}x{}, and the depth {width}x{height}", raw.name, mask.width, mask.height),
                "Save the masks on the depth's pixel grid, or move them away",
            )),
            None => Ok(()),
        }
    }

    pub fn frame(
        &self,
        RawFrame { time, name, depth, colour, mask }: RawFrame,
        warnings: &mut Vec<String>,
    ) -> Result<Frame> {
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
        frame.mask = mask.map(|mask| self.depth.undistort(mask, false));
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
    if stated.is_fitted {
        warnings.extend(config.intrinsics.map(|_| "Point clouds need no intrinsics, so yours are not used.".into()));
        return Ok(own);
    }
    let given = config.distortion.map(|given| given.map(|k| k as f32));
    let distortion = given.or(own.as_ref().and_then(|lens| lens.distortion));
    let Some(intrinsics) = config.intrinsics else { return Ok(own.map(|lens| Lens { distortion, ..lens })) };
    if let Some(path) = &config.intrinsics_file
        && given.is_none()
        && distortion.is_some_and(|own| own != [0.0; 8])
    {
        let remedy = "State the images' distortion in it, as zeros if they are rectified";
        return Err(Error::new("it states no distortion, and the recording does", remedy).in_file(path));
    }
    let file = config.intrinsics_file.as_deref().map(read_lens).transpose()?.unwrap_or_default();
    Ok(Some(Lens { intrinsics, distortion, size: config.image_size, window: Window::default(), ..file }))
}

fn uncalibrated(size @ [width, height]: [usize; 2], doubt: Option<&Error>) -> Error {
    let typical = TYPICAL_CAMERAS.iter().find(|camera| camera.1 == size);
    let typical = typical.map(|(name, ..)| format!(". If it is from a {name}, --intrinsics {name} gives typical ones"));
    let also = doubt.map(|doubt| format!(". Also, {}", doubt.to_string().trim_end_matches('.')));
    let more: String = typical.into_iter().chain(also).collect();
    Error::new(
        format!("there is no calibration for its {width}x{height} depth"),
        format!("Give --intrinsics FX,FY,CX,CY, or put those numbers in intrinsics.txt{more}"),
    )
}

/// An error if nearly all of a scene, whose low, middle and high values are given, would be out of range, or some
/// of it before the `nearest` that its camera measures.
fn doubt_scale([low, middle, high]: [f64; 3], scale: f64, nearest: f64, config: &Config) -> Option<Error> {
    let usual = Config::default();
    let near = config.near.min(usual.near);
    let far = config.far.max(usual.far);
    if low / scale >= nearest && high / scale > near && (middle / scale < far || low / scale < 0.8 * far) {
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
