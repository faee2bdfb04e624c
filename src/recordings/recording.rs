//! Frames on disk, in any layout.

use std::collections::VecDeque;
use std::fmt;
use std::path::Path;

use super::images::RawDepth;
use super::rig::Rig;
use super::shots::{Found, Notes, Shot, Shots};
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
    shots: Box<dyn Shots>,
    has_colour: bool,
    surveyed: VecDeque<Result<Shot>>,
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
        Found { layout, mut shots, calibration }: Found,
        config: &Config,
        Notes { mut assumed, mut warnings }: Notes,
    ) -> Result<Self> {
        let has_colour = config.pairing != Some(Pairing::None);
        let (mut surveyed, mut usable) = (VecDeque::new(), 0);
        while usable < SURVEYED
            && let Some(shot) = next_shot(shots.as_mut(), has_colour, &mut warnings)?
        {
            usable += usize::from(shot.is_ok());
            surveyed.push_back(shot);
        }
        let depths = || surveyed.iter().flatten().map(|shot| &shot.depth);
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
        surveyed.iter().flatten().try_for_each(|shot| rig.check(shot))?;
        if !scale_is_known {
            assumed.push(format!("{} depth units a metre", rig.units_per_metre));
        }
        let even_rate =
            rate_for_frozen_times(&Vec::from_iter(surveyed.iter().flatten().map(|shot| shot.time)), config)?;
        assumed.extend(even_rate.map(|rate| format!("{rate} frames a second")));
        Ok(Self { layout, assumed, rig, shots, has_colour, surveyed, warnings, even_rate, count: 0 })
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
        let next = || next_shot(self.shots.as_mut(), self.has_colour, &mut self.warnings);
        let Some(shot) = self.surveyed.pop_front().map(Some).map_or_else(next, Ok)? else { return Ok(Reading::End) };
        shot.iter().try_for_each(|shot| self.rig.check(shot))?;
        let time = self.even_rate.map(|rate| f64::from(self.count) / rate);
        self.count += 1;
        let timed = shot.map(|shot| Shot { time: time.unwrap_or(shot.time), ..shot });
        let frame = timed.and_then(|shot| self.rig.frame(shot, &mut self.warnings));
        Ok(frame.map_or_else(|error| Reading::Skipped(error.to_string()), Reading::Frame))
    }

    fn frame_count(&self) -> Option<usize> {
        self.shots.count()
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

fn next_shot(shots: &mut dyn Shots, has_colour: bool, warnings: &mut Vec<String>) -> Result<Option<Result<Shot>>> {
    let unless_blank = |shot: Shot| match shot.depth.image.pixels.iter().any(|&z| z > 0.0 && z.is_finite()) {
        true => Ok(Shot { colour: shot.colour.filter(|_| has_colour), ..shot }),
        false => Err(Error::new(
            format!("{} is blank: all its depths are 0 or invalid", shot.name),
            "Check the camera's distance and the export",
        )),
    };
    Ok(shots.next(warnings)?.map(|shot| shot.and_then(unless_blank)))
}

fn find(path: &Path, config: &Config, notes: &mut Notes) -> Result<Found> {
    path.metadata().map_err(|error| Error::reading(path, &error))?;
    READERS.iter().find_map(|read| read(path, config, notes).transpose()).unwrap_or_else(|| {
        Err(Error::new("it is not a recording", "Give a folder of depth images or point clouds, an MCAP file or a bag"))
    })
}
