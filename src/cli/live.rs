//! What `scan` and `record` share: the camera, the countdown, and the limits of time and disk space.

mod disk;

use std::time::{Duration, Instant};

use super::banner::Banner;
use super::terminal::say;
use crate::cameras::{Device, Exposure};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::pipeline::Stop;
use crate::source::{Reading, Source};
pub use disk::Reserve;

#[derive(clap::Args)]
#[command(next_help_heading = "Camera")]
#[group(id = "camera")]
pub struct Arguments {
    /// The camera to use [default: the first found]
    #[arg(long, value_name = "kinect2|realsense[:SERIAL]")]
    device: Option<String>,
    /// Wait this long before starting, to step in front of the camera
    #[arg(long, value_name = "S", default_value_t = 5.0, value_parser = seconds)]
    countdown: f64,
    /// Stop after this long [default: at Ctrl-C]
    #[arg(long, value_name = "S", value_parser = seconds)]
    seconds: Option<f64>,
    /// A Kinect's colour exposure in milliseconds, gain included [default: the camera's own, locked during the countdown]
    #[arg(long, value_name = "MS", value_parser = clap::value_parser!(u16).range(1..=640))]
    exposure: Option<u16>,
}

fn seconds(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse().ok().filter(|seconds| (0.0..=86_400.0).contains(seconds)).ok_or("give seconds, from 0 to 86400")
}

/// A camera from the end of the countdown to the time limit, or until a disk is nearly full.
pub struct Capture {
    pub device: Device,
    seconds: Option<f64>,
    /// The time of the first frame, and the frames missed before it.
    start: Option<f64>,
    missed_before: usize,
    reserves: Vec<Reserve>,
    frames: u64,
}

impl Arguments {
    /// Opens the camera, and lets it settle during the countdown.
    pub fn start(&self, config: &Config, stop: &Stop, reserves: Vec<Reserve>) -> Result<Capture> {
        reserves.iter().try_for_each(|reserve| reserve.check(0))?;
        let exposure =
            self.exposure.map_or(Exposure::LockedAfter(self.countdown), |given| Exposure::Fixed(given.into()));
        let mut device = Device::open_with_exposure(self.device.as_deref(), config, exposure)?;
        say(format!("Using {}.", device.description));
        let countdown = if device.is_file { 0.0 } else { self.countdown };
        let end = Instant::now() + Duration::from_secs_f64(countdown);
        let mut banner = Banner::new();
        while let Some(left) = end.checked_duration_since(Instant::now()) {
            if stop.is_requested() {
                return Err(Error::new("stopped during the countdown", "Nothing was written"));
            }
            banner.count(left.as_secs() + 1);
            device.read()?;
        }
        drop(banner);
        say(if self.seconds.is_some() { "Go." } else { "Go. Press Ctrl-C to finish." });
        Ok(Capture { missed_before: device.missed(), device, seconds: self.seconds, start: None, reserves, frames: 0 })
    }
}

impl Source for Capture {
    fn read(&mut self) -> Result<Reading> {
        self.frames += 1;
        self.reserves.iter().try_for_each(|reserve| reserve.check(self.frames))?;
        Ok(match self.device.read()? {
            Reading::Frame(frame)
                if self.seconds.is_some_and(|limit| frame.time - *self.start.get_or_insert(frame.time) > limit) =>
            {
                Reading::End
            }
            reading => reading,
        })
    }

    fn is_live(&self) -> bool {
        true
    }

    fn missed(&self) -> usize {
        self.device.missed() - self.missed_before
    }

    fn take_warnings(&mut self) -> Vec<String> {
        self.device.take_warnings()
    }
}
