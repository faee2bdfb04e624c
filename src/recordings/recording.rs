//! Frames on disk, in any layout.

use std::collections::VecDeque;
use std::fmt;
use std::path::Path;

use super::images::RawDepth;
use super::raw_frames::{Found, Notes, RawFrame, RawFrames};
use super::rig::Rig;
use super::{folder, ros};
use crate::config::{Config, Pairing};
use crate::error::{Error, Result};
use crate::source::{Reading, Source};

/// The image size is that of most of the first few usable frames.
const SURVEYED: usize = 3;

/// Each reader gives `None` for a path that is not of its kind, and an error for one that is, but is broken.
type Reader = fn(&Path, &Config, &mut Notes) -> Result<Option<Found>>;
const READERS: [Reader; 2] = [ros::open, folder::open];

/// Frames on disk: a folder of images or point clouds, an MCAP file, or a ROS or RealSense bag.
pub struct Recording {
    pub(crate) layout: &'static str,
    pub(crate) assumed: Vec<String>,
    pub(crate) rig: Rig,
    raw_frames: Box<dyn RawFrames>,
    has_colour: bool,
    surveyed: VecDeque<Result<RawFrame>>,
    warnings: Vec<String>,
    /// The rate that takes the place of times that stand still, and how many frames have been read.
    even_rate: Option<f64>,
    count: u32,
}

impl Recording {
    /// Opens a recording. The config's `intrinsics`, `depth_scale` and `mirror` override its own.
    ///
    /// # Errors
    /// If there are no usable frames at `path`, or their calibration, scale, times or pairing are in doubt.
    pub fn open(path: impl AsRef<Path>, config: &Config) -> Result<Self> {
        let mut recording = Self::open_despite_doubt(path.as_ref(), config)?;
        recording.rig.doubt.take().map_or(Ok(recording), |doubt| Err(doubt.in_file(path.as_ref())))
    }

    /// The same, but an implausible scale is left in the rig's `doubt`.
    pub(crate) fn open_despite_doubt(path: &Path, config: &Config) -> Result<Self> {
        config.validate()?;
        let mut notes = Notes::default();
        find(path, config, &mut notes)
            .and_then(|found| Self::survey(found, config, notes))
            .map_err(|error| error.in_file(path))
    }

    fn survey(
        Found { layout, mut raw_frames, calibration }: Found,
        config: &Config,
        Notes { mut assumed, mut warnings }: Notes,
    ) -> Result<Self> {
        let has_colour = config.pairing != Some(Pairing::None);
        let (mut surveyed, mut usable) = (VecDeque::new(), 0);
        while usable < SURVEYED
            && let Some(raw) = next_shot(raw_frames.as_mut(), has_colour, &mut warnings)?
        {
            usable += usize::from(raw.is_ok());
            surveyed.push_back(raw);
        }
        let depths = || surveyed.iter().flatten().map(|raw| &raw.depth);
        let size = |depth: &RawDepth| [depth.image.width, depth.image.height];
        let Some(sample) = depths().max_by_key(|depth| depths().filter(|other| size(other) == size(depth)).count())
        else {
            let nothing = Error::new(
                format!("it holds no depth frames. {}", warnings.join(" ")).trim_end(),
                "Check that this is the right recording",
            );
            return Err(surveyed
                .into_iter()
                .find_map(Result::err)
                .map_or(nothing, |first| first.within("no frame is usable")));
        };
        let scale_is_known = config.depth_scale.or(calibration.units_per_metre).is_some();
        let rig = Rig::new(calibration, config, sample, &mut warnings)?;
        surveyed.iter().flatten().try_for_each(|raw| rig.check(raw))?;
        if !scale_is_known {
            assumed.push(format!("{} depth units a metre", rig.units_per_metre));
        }
        let even_rate = rate_for_frozen_times(&Vec::from_iter(surveyed.iter().flatten().map(|raw| raw.time)), config)?;
        assumed.extend(even_rate.map(|rate| format!("{rate} frames a second")));
        Ok(Self { layout, assumed, rig, raw_frames, has_colour, surveyed, warnings, even_rate, count: 0 })
    }
}

impl fmt::Debug for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recording")
            .field("layout", &self.layout)
            .field("camera", &self.rig.depth)
            .finish_non_exhaustive()
    }
}

impl Source for Recording {
    fn read(&mut self) -> Result<Reading> {
        let next = || next_shot(self.raw_frames.as_mut(), self.has_colour, &mut self.warnings);
        let Some(raw) = self.surveyed.pop_front().map(Some).map_or_else(next, Ok)? else { return Ok(Reading::End) };
        raw.iter().try_for_each(|raw| self.rig.check(raw))?;
        let time = self.even_rate.map(|rate| f64::from(self.count) / rate);
        self.count += 1;
        let timed = raw.map(|raw| RawFrame { time: time.unwrap_or(raw.time), ..raw });
        let frame = timed.and_then(|raw| self.rig.frame(raw, &mut self.warnings));
        Ok(frame.map_or_else(|error| Reading::Skipped(error.to_string()), Reading::Frame))
    }

    fn frame_count(&self) -> Option<usize> {
        self.raw_frames.count()
    }

    fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }
}

/// A recorder without a clock gives every frame one time. Only the user can say how far apart they are.
fn rate_for_frozen_times(times: &[f64], config: &Config) -> Result<Option<f64>> {
    let [first, others @ ..] = times else { return Ok(None) };
    if others.is_empty() || others.iter().any(|time| time != first) {
        return Ok(None);
    }
    let cause = format!("its first frames all have the time {first}");
    config.fps.map(Some).ok_or_else(|| Error::new(cause, "Correct the times, or space the frames evenly with --fps"))
}

fn next_shot(
    raw_frames: &mut dyn RawFrames,
    has_colour: bool,
    warnings: &mut Vec<String>,
) -> Result<Option<Result<RawFrame>>> {
    let unless_blank = |raw: RawFrame| match raw.depth.image.pixels.iter().any(|&z| z > 0.0 && z.is_finite()) {
        true => Ok(RawFrame { colour: raw.colour.filter(|_| has_colour), ..raw }),
        false => Err(Error::new(
            format!("{} is blank: all its depths are 0 or invalid", raw.name),
            "Check the camera's distance and the export",
        )),
    };
    Ok(raw_frames.next(warnings)?.map(|raw| raw.and_then(unless_blank)))
}

fn find(path: &Path, config: &Config, notes: &mut Notes) -> Result<Found> {
    path.metadata().map_err(|error| Error::reading(path, &error))?;
    READERS.iter().find_map(|read| read(path, config, notes).transpose()).unwrap_or_else(|| {
        Err(Error::new("it is not a recording", "Give a folder of depth images or point clouds, an MCAP file or a bag"))
    })
}
