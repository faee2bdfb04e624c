//! Starts a camera, and makes frames of the SDK's frame sets.

use std::ffi::CString;
use std::task::Poll;
use std::time::{Duration, Instant};

use glam::{Affine3A, Mat3};
use realsense_rust::config::Config;
use realsense_rust::context::Context;
use realsense_rust::frame::{ColorFrame, DepthFrame, FrameEx};
use realsense_rust::kind::{Rs2Format, Rs2FrameMetadata, Rs2Option, Rs2StreamKind};
use realsense_rust::pipeline::{ActivePipeline, InactivePipeline};
use realsense_rust::stream_profile::StreamProfile;

use super::clock::{Clock, Stamp};
use super::discovery::explain;
use super::images::{camera, pixels};
use crate::cameras::is_sdk_recording;
use crate::cameras::link::{Exposure, Opened, fell_silent, patience};
use crate::error::{Error, Result};
use crate::geometry::{Camera, Frame};
use crate::source::{Reading, Source};

/// Colour goes with depth that was taken within this time of it: half a frame at 30 Hz.
const PAIRING: Duration = Duration::from_millis(17);
const POLLING: Duration = Duration::from_millis(1);
/// Colour sizes to ask for at 30 Hz, best first; 0 is any.
const COLOUR_SIZES: [[usize; 2]; 2] = [[1280, 720], [0, 0]];

struct RealSense {
    pipeline: ActivePipeline,
    _context: Context,
    is_file: bool,
    metres_per_unit: f32,
    depth_camera: Camera,
    colour_camera: Option<(Camera, Affine3A)>,
    clock: Clock,
    /// A set that came while the one before it waited for its colour.
    next: Option<FrameSet>,
}

/// The newest frame of each stream. The SDK sends a set whenever either is new.
struct FrameSet {
    depth: DepthFrame,
    colour: Option<ColorFrame>,
}

impl FrameSet {
    /// The milliseconds by which its colour was taken after its depth.
    fn colour_delay(&self) -> Option<f64> {
        stamp(self.colour.as_ref()?).since(&stamp(&self.depth))
    }
}

fn stamp(frame: &impl FrameEx) -> Stamp {
    Stamp {
        number: frame.frame_number(),
        milliseconds: frame.timestamp(),
        domain: frame.timestamp_domain() as i32,
        arrival: frame.metadata(Rs2FrameMetadata::TimeOfArrival),
    }
}

/// Depth from a camera, with colour of this size if one is given.
fn request(serial: &str, colour: Option<[usize; 2]>) -> Result<Config> {
    let mut config = Config::new();
    config.enable_device_from_serial(&CString::new(serial).map_err(explain)?).map_err(explain)?;
    config
        .enable_stream(Rs2StreamKind::Depth, None, 0, 0, Rs2Format::Z16, if colour.is_some() { 30 } else { 0 })
        .map_err(explain)?;
    if let Some([width, height]) = colour {
        config.enable_stream(Rs2StreamKind::Color, None, width, height, Rs2Format::Rgb8, 30).map_err(explain)?;
    }
    Ok(config)
}

/// Opens a camera by its serial number, or a file by its path.
pub fn open(name: &str, exposure: Exposure) -> Result<Opened> {
    if matches!(exposure, Exposure::Fixed(_)) {
        return Err(Error::new("--exposure is only for a Kinect V2", "Leave it out; a RealSense sets its own"));
    }
    let context = Context::new().map_err(explain)?;
    let pipeline = InactivePipeline::try_from(&context).map_err(explain)?;
    let is_file = is_sdk_recording(name);
    let mut config = Config::new();
    if is_file {
        std::fs::File::open(name).map_err(|error| Error::reading(name.as_ref(), &error))?;
        config.enable_device_from_file(name, false).map_err(explain)?;
    } else {
        let mut with_colour = COLOUR_SIZES.into_iter().filter_map(|size| request(name, Some(size)).ok());
        config = with_colour.find(|config| pipeline.can_resolve(config)).map_or_else(|| request(name, None), Ok)?;
    }
    let pipeline = pipeline.start(Some(config)).map_err(explain)?;
    let stream = |kind: Rs2StreamKind| pipeline.profile().streams().iter().find(|stream| stream.kind() == kind);
    let no_depth = || Error::new("it has no depth stream", "Use a depth camera, or a recording of one");
    let depth = stream(Rs2StreamKind::Depth).ok_or_else(no_depth)?;
    let colour = |colour: &StreamProfile| {
        let pose = depth.extrinsics(colour).map_err(explain)?;
        Ok((
            camera(colour)?,
            Affine3A::from_mat3_translation(Mat3::from_cols_array(&pose.rotation()), pose.translation().into()),
        ))
    };
    let usable =
        stream(Rs2StreamKind::Color).filter(|stream| matches!(stream.format(), Rs2Format::Rgb8 | Rs2Format::Bgr8));
    let (depth_camera, clock) = (camera(depth)?, Clock::new(depth.framerate().into()));
    let colour_camera = usable.map(colour).transpose()?;
    let sensors = pipeline.profile().device().sensors();
    let metres_per_unit =
        sensors.iter().find_map(|sensor| sensor.get_option(Rs2Option::DepthUnits)).ok_or_else(no_depth)?;
    let details = format!(
        "{}x{} depth, {} colour",
        depth_camera.width,
        depth_camera.height,
        if colour_camera.is_some() { "with" } else { "without" }
    );
    let opened = RealSense {
        pipeline,
        _context: context,
        is_file,
        metres_per_unit,
        depth_camera,
        colour_camera,
        clock,
        next: None,
    };
    Ok((Box::new(opened), details))
}

impl RealSense {
    /// The next set, if one comes in time. The SDK's own wait tries for 15 s more to reconnect an unplugged camera.
    fn poll(&mut self, deadline: Instant) -> Result<Option<FrameSet>> {
        loop {
            if let Poll::Ready(frames) = self.pipeline.poll().map_err(explain)?
                && let Some(depth) = frames.frames_of_type::<DepthFrame>().pop()
            {
                return Ok(Some(FrameSet { depth, colour: frames.frames_of_type::<ColorFrame>().pop() }));
            }
            if Instant::now() > deadline {
                return Ok(None);
            }
            std::thread::sleep(POLLING);
        }
    }

    /// The set with the colour of its depth's moment, which may be just behind, or else with none.
    fn paired(&mut self, mut set: FrameSet) -> Result<FrameSet> {
        let tolerance = 1000.0 * PAIRING.as_secs_f64();
        if set.colour_delay().is_some_and(|delay| delay < -tolerance) {
            match self.poll(Instant::now() + PAIRING)? {
                Some(next) if next.depth.frame_number() == set.depth.frame_number() => set = next,
                next => self.next = next,
            }
        }
        let is_paired = set.colour_delay().is_some_and(|delay| delay.abs() <= tolerance);
        Ok(FrameSet { colour: set.colour.filter(|_| is_paired), depth: set.depth })
    }

    fn frame(&self, seconds: f64, FrameSet { depth, colour }: FrameSet) -> Result<Reading> {
        let metres = |bytes| f32::from(u16::from_le_bytes(bytes)) * self.metres_per_unit;
        let Some(image) = pixels(&depth, &self.depth_camera, metres) else {
            return Ok(Reading::Skipped("it is not of the stream's size.".into()));
        };
        let mut frame = Frame::new(seconds, self.depth_camera, image.pixels)?;
        if let Some((colour, (camera, pose))) = colour.zip(self.colour_camera) {
            let is_bgr = colour.stream_profile().format() == Rs2Format::Bgr8;
            if let Some(image) = pixels(&colour, &camera, |[a, g, b]| if is_bgr { [b, g, a] } else { [a, g, b] }) {
                frame.set_colour(camera, pose, image);
            }
        }
        Ok(Reading::Frame(frame))
    }
}

impl Source for RealSense {
    fn read(&mut self) -> Result<Reading> {
        let deadline = Instant::now() + patience(self.clock.has_started());
        while let Some(set) = self.next.take().map_or_else(|| self.poll(deadline), |next| Ok(Some(next)))? {
            if let Some(seconds) = self.clock.tell(stamp(&set.depth)) {
                let set = self.paired(set)?;
                return self.frame(seconds, set);
            }
        }
        // The end of a file looks like silence.
        if self.is_file { Ok(Reading::End) } else { Err(fell_silent()) }
    }

    fn missed(&self) -> usize {
        self.clock.missed
    }
}
