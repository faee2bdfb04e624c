//! Live cameras.

pub mod kinect2;
mod link;
mod realsense;

use std::fmt;
use std::path::Path;

use crate::config::Config;
use crate::error::{Error, Result};
use crate::geometry::Camera;
use crate::source::{Reading, Source};
pub use link::Exposure;
use link::Opened;

const INSTALL: &str = "Install the camera's library as docs/cameras.md says, and build with --features";

/// A camera that gives more unusable frames than this in a row has failed.
const MOST_FAILURES: usize = 60;

/// A kind of camera.
pub struct Backend {
    pub name: &'static str,
    pub product: &'static str,
    /// `None` if this build was made without it.
    pub driver: Option<Driver>,
    /// What to check when none is found.
    pub checklist: &'static str,
    /// The distances between which it scans well, in metres.
    pub range: [f32; 2],
}

#[derive(Clone, Copy)]
pub struct Driver {
    /// The serial numbers of the cameras that are plugged in.
    pub list: fn() -> Result<Vec<String>>,
    open: fn(serial: &str, exposure: Exposure) -> Result<Opened>,
}

pub const BACKENDS: [Backend; 2] = [
    Backend {
        name: "kinect2",
        product: "Kinect V2",
        #[cfg(feature = "kinect2")]
        driver: Some(Driver { list: kinect2::list, open: kinect2::open }),
        #[cfg(not(feature = "kinect2"))]
        driver: None,
        checklist: "Check its power adapter, and plug it straight into a USB 3 port",
        range: [0.65, 3.0],
    },
    Backend {
        name: "realsense",
        product: "RealSense",
        #[cfg(feature = "realsense")]
        driver: Some(Driver { list: realsense::list, open: realsense::open }),
        #[cfg(not(feature = "realsense"))]
        driver: None,
        checklist: "Check its cable, and plug it straight into a USB 3 port",
        range: [0.35, 2.5],
    },
];

impl Backend {
    /// Its driver, or how to get one.
    pub fn built(&self) -> Result<Driver> {
        self.driver.ok_or_else(|| {
            Error::new(format!("this build has no {} back end", self.product), format!("{INSTALL} {}", self.name))
        })
    }

    /// The serial numbers of its cameras, of which there is at least one.
    pub fn serials(&self) -> Result<Vec<String>> {
        let serials = (self.built()?.list)()?;
        if serials.is_empty() {
            Err(Error::new(format!("no {} was found", self.product), self.checklist))
        } else {
            Ok(serials)
        }
    }

    fn choose(&self, wanted: Option<&str>) -> Result<String> {
        if let Some(file) = wanted.filter(|wanted| self.name == "realsense" && is_sdk_recording(wanted)) {
            return Ok(file.into());
        }
        let serials = self.serials()?;
        let absent = || {
            Error::new(
                format!("no {} has the serial number {}", self.product, wanted.unwrap_or_default()),
                format!("Choose from {}", serials.join(", ")),
            )
        };
        serials.iter().find(|serial| wanted.is_none_or(|wanted| wanted == *serial)).cloned().ok_or_else(absent)
    }
}

/// Whether a name is that of a file which the RealSense SDK plays as if it were a camera.
fn is_sdk_recording(name: &str) -> bool {
    Path::new(name).extension().is_some_and(|found| ["bag", "db3"].iter().any(|kind| found.eq_ignore_ascii_case(kind)))
}

/// A live Kinect V2 or RealSense. Each takes the cargo feature of its name.
pub struct Device {
    camera: Box<dyn Source>,
    pub(crate) description: String,
    pub(crate) range: [f32; 2],
    /// A file plays from the moment that it is opened.
    pub(crate) is_file: bool,
    intrinsics: Option<[f64; 4]>,
    /// The factor that turns the camera's metres into the user's.
    scale: Option<f32>,
    /// The unusable frames since the last good one.
    failures: usize,
}

impl Device {
    /// Starts the camera that `kinect2` or `realsense`, with an optional `:SERIAL`, names; or the first found.
    ///
    /// A Kinect's exposure is locked after two seconds, once it has settled.
    ///
    /// The config's `intrinsics` replace the camera's, and its `depth_scale` is in millimetres reported for a metre.
    ///
    /// # Errors
    /// If this build lacks the back end, or the camera is absent, forbidden or busy.
    pub fn open(name: Option<&str>, config: &Config) -> Result<Self> {
        Self::open_with_exposure(name, config, Exposure::LockedAfter(0.0))
    }

    pub(crate) fn open_with_exposure(name: Option<&str>, config: &Config, exposure: Exposure) -> Result<Self> {
        let (name, serial) = match name.and_then(|name| name.split_once(':')) {
            Some((name, serial)) => (Some(name), Some(serial)),
            None => (name, None),
        };
        let is_wanted = |backend: &&Backend| name.map_or(backend.driver.is_some(), |name| name == backend.name);
        let mut failures = Vec::new();
        for backend in BACKENDS.iter().filter(is_wanted) {
            match backend.choose(serial) {
                Ok(serial) => return Self::start(backend, &serial, config, exposure),
                Err(error) => failures.push(error),
            }
        }
        let all = failures.into_iter().reduce(|first, second| second.within(first.to_string().trim_end_matches('.')));
        Err(all.unwrap_or_else(|| match name {
            Some(name) => Error::new(
                format!("`{name}` is not a kind of camera"),
                "Use kinect2 or realsense, with :SERIAL if there are several",
            ),
            None => Error::new("this build has no camera back end", format!("{INSTALL} kinect2 or realsense")),
        }))
    }

    fn start(backend: &Backend, serial: &str, config: &Config, exposure: Exposure) -> Result<Self> {
        let (camera, details) = (backend.built()?.open)(serial, exposure)?;
        Ok(Self {
            camera,
            description: format!("{} {serial}, {details}", backend.product),
            range: backend.range,
            is_file: is_sdk_recording(serial),
            intrinsics: config.intrinsics,
            scale: config.depth_scale.map(|units| (1000.0 / units) as f32),
            failures: 0,
        })
    }
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Device").field("description", &self.description).finish_non_exhaustive()
    }
}

impl Source for Device {
    fn read(&mut self) -> Result<Reading> {
        let mut reading = self.camera.read()?;
        self.failures = if matches!(reading, Reading::Skipped(_)) { self.failures + 1 } else { 0 };
        if self.failures > MOST_FAILURES {
            return Err(Error::new(
                "the camera sends only unusable frames",
                "Plug it in again, on a USB 3 port of its own",
            ));
        }
        if let Reading::Frame(frame) = &mut reading {
            if let Some(scale) = self.scale {
                frame.depth.pixels.iter_mut().for_each(|z| *z *= scale);
            }
            if let Some(intrinsics) = self.intrinsics {
                frame.camera = Camera::new(frame.camera.width, frame.camera.height, intrinsics.map(|x| x as f32))?;
            }
        }
        Ok(reading)
    }

    fn is_live(&self) -> bool {
        true
    }

    fn missed(&self) -> usize {
        self.camera.missed()
    }

    fn take_warnings(&mut self) -> Vec<String> {
        self.camera.take_warnings()
    }
}
