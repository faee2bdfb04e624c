//! RealSense cameras, and the SDK's own recordings, through librealsense.

use std::collections::HashSet;
use std::ffi::CString;
use std::fmt::Display;

use glam::{Affine3A, Mat3};
use realsense_rust::config::Config;
use realsense_rust::context::Context;
use realsense_rust::frame::{ColorFrame, DepthFrame, FrameEx, ImageFrame};
use realsense_rust::kind::{Rs2CameraInfo, Rs2DistortionModel, Rs2Format, Rs2Option, Rs2StreamKind};
use realsense_rust::pipeline::{ActivePipeline, FrameWaitError, InactivePipeline};
use realsense_rust::stream_profile::StreamProfile;

use super::link::{Opened, fell_silent, patience};
use crate::error::{Error, Result};
use crate::geometry::{Camera, Frame, Image};
use crate::source::{Reading, Source};

/// Colour sizes to ask for at 30 Hz, best first; 0 is any.
const COLOUR_SIZES: [[usize; 2]; 2] = [[1280, 720], [0, 0]];

struct RealSense {
    pipeline: ActivePipeline,
    _context: Context,
    is_file: bool,
    metres_per_unit: f32,
    depth_camera: Camera,
    colour_camera: Option<(Camera, Affine3A)>,
    /// The first depth frame's time.
    start: Option<f64>,
    /// The numbers of the last frames.
    last_depth: Option<u64>,
    last_colour: Option<u64>,
    missed: usize,
}

/// The remedy for what the SDK has said.
fn explain(error: impl Display) -> Error {
    let (text, lower) = (error.to_string(), error.to_string().to_lowercase());
    if lower.contains("busy") {
        Error::new("the RealSense is busy", "Close the other program that is using it")
    } else if ["permission", "access", "set power state"].iter().any(|words| lower.contains(words)) {
        Error::new(
            "a RealSense is plugged in, but you have no permission to open it",
            "Install librealsense's 99-realsense-libusb.rules in /etc/udev/rules.d, and plug the camera in again",
        )
    } else {
        Error::new(
            format!("librealsense failed: {text}"),
            "Plug the camera in again or check the file, and try realsense-viewer",
        )
    }
}

pub fn list() -> Result<Vec<String>> {
    let devices = Context::new().map_err(explain)?.query_devices(HashSet::new());
    Ok(devices
        .iter()
        .filter_map(|device| Some(device.info(Rs2CameraInfo::SerialNumber)?.to_string_lossy().into_owned()))
        .collect())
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
pub fn open(name: &str, exposure: Option<f32>) -> Result<Opened> {
    if exposure.is_some() {
        return Err(Error::new("--exposure is only for a Kinect V2", "Leave it out; a RealSense sets its own"));
    }
    let context = Context::new().map_err(explain)?;
    let pipeline = InactivePipeline::try_from(&context).map_err(explain)?;
    let is_file = name.contains('.');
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
    let depth_camera = camera(depth)?;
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
    Ok((
        Box::new(RealSense {
            pipeline,
            _context: context,
            is_file,
            metres_per_unit,
            depth_camera,
            colour_camera,
            start: None,
            last_depth: None,
            last_colour: None,
            missed: 0,
        }),
        details,
    ))
}

fn camera(stream: &StreamProfile) -> Result<Camera> {
    let lens = stream.intrinsics().map_err(explain)?;
    let camera = Camera::new(lens.width(), lens.height(), [lens.fx(), lens.fy(), lens.ppx(), lens.ppy()])?;
    let [k1, k2, p1, p2, k3] = lens.distortion().coeffs;
    match lens.distortion().model {
        Rs2DistortionModel::None => Ok(camera),
        // The SDK projects all three forward with these coefficients, alike to second order.
        Rs2DistortionModel::BrownConrady
        | Rs2DistortionModel::BrownConradyModified
        | Rs2DistortionModel::BrownConradyInverse => Ok(camera.with_distortion([k1, k2, p1, p2, k3, 0.0, 0.0, 0.0])),
        model => Err(Error::new(format!("its lens model {model:?} is not supported"), "Use a D400 series camera")),
    }
}

/// A frame's pixels of `N` bytes, each converted, if it is of the camera's size.
#[expect(unsafe_code, reason = "this is the device boundary")]
fn pixels<Kind, T, const N: usize>(
    frame: &ImageFrame<Kind>,
    camera: &Camera,
    convert: impl Fn([u8; N]) -> T,
) -> Option<Image<T>> {
    let [width, height] = camera.size();
    let stride = frame.stride();
    if [frame.width(), frame.height()] != [width, height]
        || stride < N * width
        || frame.get_data_size() < stride * height
    {
        return None;
    }
    // SAFETY: the SDK keeps `get_data_size` bytes there for as long as the frame is held.
    let bytes =
        unsafe { std::slice::from_raw_parts(std::ptr::from_ref(frame.get_data()).cast::<u8>(), stride * height) };
    Some(Image {
        width,
        height,
        pixels: bytes
            .chunks(stride)
            .flat_map(|row| row[..N * width].as_chunks().0)
            .map(|&pixel| convert(pixel))
            .collect(),
    })
}

impl RealSense {
    fn frame(&mut self, depth: &DepthFrame, colour: Option<ColorFrame>) -> Result<Reading> {
        let metres = |bytes| f32::from(u16::from_le_bytes(bytes)) * self.metres_per_unit;
        let Some(image) = pixels(depth, &self.depth_camera, metres) else {
            return Ok(Reading::Skipped("it is not of the stream's size.".into()));
        };
        let mut frame = Frame::new(
            (depth.timestamp() - *self.start.get_or_insert(depth.timestamp())) / 1000.0,
            self.depth_camera,
            image.pixels,
        )?;
        let fresh =
            colour.filter(|colour| self.last_colour.replace(colour.frame_number()) != Some(colour.frame_number()));
        if let Some((colour, (camera, pose))) = fresh.zip(self.colour_camera) {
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
        let deadline = std::time::Instant::now() + patience(self.start.is_some());
        loop {
            let frames = match self.pipeline.wait(Some(deadline.saturating_duration_since(std::time::Instant::now()))) {
                Ok(frames) => frames,
                // The end of a file looks like a timeout.
                Err(FrameWaitError::DidTimeoutBeforeFrameArrival) if self.is_file => return Ok(Reading::End),
                Err(FrameWaitError::DidTimeoutBeforeFrameArrival) => return Err(fell_silent()),
                Err(error) => return Err(explain(error)),
            };
            // A set may repeat the last depth frame beside new colour.
            if let Some(depth) = frames
                .frames_of_type::<DepthFrame>()
                .pop()
                .filter(|depth| self.last_depth != Some(depth.frame_number()))
            {
                let before = self.last_depth.replace(depth.frame_number());
                self.missed += before.map_or(0, |before| depth.frame_number().saturating_sub(before + 1) as usize);
                return self.frame(&depth, frames.frames_of_type::<ColorFrame>().pop());
            }
        }
    }

    fn missed(&self) -> usize {
        self.missed
    }
}
