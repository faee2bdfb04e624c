//! Frames on disk, in any layout.

use std::collections::VecDeque;
use std::fmt;
use std::io::Read;
use std::path::Path;

use super::rig::{Calibration, Rig, Shot, Shots};
use super::{Reading, Source, folder, ros};
use crate::config::Config;
use crate::error::{Error, Result};

/// The image size is that of most of the first few usable frames.
const SURVEYED: usize = 3;

/// Stored images, and what is known about them.
pub struct Found {
    pub layout: &'static str,
    pub shots: Box<dyn Shots>,
    pub calibration: Calibration,
    /// What had to be assumed to read them.
    pub assumed: Vec<String>,
}

/// Frames on disk: a folder of images, an MCAP file or a RealSense bag.
pub struct Recording {
    pub(crate) layout: &'static str,
    pub(crate) assumed: Vec<String>,
    pub(crate) rig: Rig,
    shots: Box<dyn Shots>,
    surveyed: VecDeque<Result<Shot>>,
    warnings: Vec<String>,
}

impl Recording {
    /// Opens a recording. The config's `intrinsics`, `depth_scale` and `mirror` override its own.
    ///
    /// # Errors
    /// If there are no usable frames at `path`, or their calibration or scale is missing or cannot be right.
    pub fn open(path: impl AsRef<Path>, config: &Config) -> Result<Self> {
        let mut recording = Self::open_despite_doubt(path.as_ref(), config)?;
        recording.rig.doubt.take().map_or(Ok(recording), |doubt| Err(doubt.in_file(path.as_ref())))
    }

    /// The same, but an implausible scale is left in the rig's `doubt`.
    pub(crate) fn open_despite_doubt(path: &Path, config: &Config) -> Result<Self> {
        config.validate()?;
        let mut warnings = Vec::new();
        find(path, config, &mut warnings)
            .and_then(|found| Self::survey(found, config, warnings))
            .map_err(|error| error.in_file(path))
    }

    fn survey(
        Found { layout, mut shots, calibration, mut assumed }: Found,
        config: &Config,
        mut warnings: Vec<String>,
    ) -> Result<Self> {
        let (mut surveyed, mut usable) = (VecDeque::new(), 0);
        while usable < SURVEYED
            && let Some(shot) = next_shot(shots.as_mut(), &mut warnings)
        {
            usable += usize::from(shot.is_ok());
            surveyed.push_back(shot);
        }
        let depths = || surveyed.iter().flatten().map(|shot| &shot.depth);
        let size = |depth: &super::rig::RawDepth| [depth.image.width, depth.image.height];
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
        if !scale_is_known {
            assumed.push(format!("{} depth units a metre", rig.units_per_metre));
        }
        Ok(Self { layout, assumed, rig, shots, surveyed, warnings })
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
        let Some(shot) = self.surveyed.pop_front().or_else(|| next_shot(self.shots.as_mut(), &mut self.warnings))
        else {
            return Ok(Reading::End);
        };
        let frame = shot.and_then(|shot| self.rig.frame(shot, &mut self.warnings));
        Ok(frame.map_or_else(|error| Reading::Skipped(error.to_string()), Reading::Frame))
    }

    fn frame_count(&self) -> Option<usize> {
        self.shots.count()
    }

    fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }
}

fn next_shot(shots: &mut dyn Shots, warnings: &mut Vec<String>) -> Option<Result<Shot>> {
    let unless_blank = |shot: Shot| match shot.depth.image.pixels.iter().any(|&z| z > 0.0 && z.is_finite()) {
        true => Ok(shot),
        false => Err(Error::new(
            format!("{} is blank: all its depths are 0 or invalid", shot.name),
            "Check the camera's distance and the export",
        )),
    };
    Some(shots.next(warnings)?.and_then(unless_blank))
}

/// The one place where a layout is recognised. Files go by their first bytes, not their names.
fn find(path: &Path, config: &Config, warnings: &mut Vec<String>) -> Result<Found> {
    let unreadable = |error| Error::reading(path, &error);
    let kind = path.metadata().map_err(unreadable)?;
    if kind.is_dir() {
        return match ros::only_mcap_in(path)? {
            Some(file) => ros::open_mcap(&file, warnings),
            None => folder::find(path, config, warnings),
        };
    }
    let mut start = Vec::new();
    if kind.is_file() {
        std::fs::File::open(path).and_then(|file| file.take(16).read_to_end(&mut start)).map_err(unreadable)?;
    }
    match &start[..] {
        start if start.starts_with(mcap::MAGIC) => ros::open_mcap(path, warnings),
        start if start.starts_with(b"#ROSBAG") => ros::open_bag(path, warnings),
        start if start.starts_with(b"SQLite format") => Err(Error::new(
            "it is a ROS 2 database, which only its own tools read",
            "For a RealSense's, run `warpfuse record --device realsense:FILE.db3 --out FILE.mcap`; \
             for another, `ros2 bag convert` it to MCAP",
        )),
        _ if path.file_name().is_some_and(|name| name.eq_ignore_ascii_case("depth.txt")) => {
            folder::find(&folder::parent(path), config, warnings)
        }
        _ => Err(Error::new("it is not a recording", "Give a folder of depth images, an MCAP file or a RealSense bag")),
    }
}
