//! Writes frames as standard ROS 2 messages in MCAP.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use glam::DMat3;
use mcap::records::{MessageHeader, Metadata};

use super::messages::{CameraInfo, Header, Link, Picture, RawImage, SECONDS, Transform};
use super::wire::to_cdr;
use crate::error::{Error, Result};
use crate::formats::pictures::{jpeg, png};
use crate::geometry::{Camera, Frame};
use crate::recordings::images::millimetres;

/// The name of the metadata record that marks our recordings, and their format's version.
pub const MARK: &str = "warpfuse";
pub const VERSION: u32 = 2;
pub const MASK_TOPIC: &str = "/camera/depth/subject_mask/compressed";
/// Other programs would lay this colour on the wrong side, so it does not have the usual topic.
pub const MIRRORED_TOPIC: &str = "/camera/color/mirrored/compressed";
const LINK_TOPIC: &str = "/tf_static";
/// Reliable and transient-local, so that `ros2 bag play` serves late listeners. The policies are numbers, as
/// rosbag2 expects of a file without its own metadata, and none may be left out.
const LATCHED: &str = "- {history: 1, depth: 1, reliability: 1, durability: 1, deadline: {sec: 0, nsec: 0}, \
    lifespan: {sec: 0, nsec: 0}, liveliness: 1, liveliness_lease_duration: {sec: 0, nsec: 0}, \
    avoid_ros_namespace_conventions: false}";
/// A chunk is closed and handed to the system after this many seconds, or frames.
const CHUNK_SECONDS: f64 = 0.3;
const CHUNK_FRAMES: u32 = 10;
/// Nor does it take more messages once it holds this many bytes.
const CHUNK_BYTES: u64 = 16 << 20;
const DEPTH_FRAME: &str = "camera_depth_optical_frame";
const COLOUR_FRAME: &str = "camera_color_optical_frame";

/// Message types, each with its fields.
const DEFINITIONS: [(&str, &str); 11] = [
    (
        "sensor_msgs/Image",
        "std_msgs/Header header;uint32 height;uint32 width;string encoding;uint8 is_bigendian;uint32 step;uint8[] data",
    ),
    ("sensor_msgs/CompressedImage", "std_msgs/Header header;string format;uint8[] data"),
    (
        "sensor_msgs/CameraInfo",
        "std_msgs/Header header;uint32 height;uint32 width;string distortion_model;float64[] d;\
         float64[9] k;float64[9] r;float64[12] p;uint32 binning_x;uint32 binning_y;sensor_msgs/RegionOfInterest roi",
    ),
    ("tf2_msgs/TFMessage", "geometry_msgs/TransformStamped[] transforms"),
    (
        "geometry_msgs/TransformStamped",
        "std_msgs/Header header;string child_frame_id;geometry_msgs/Transform transform",
    ),
    ("geometry_msgs/Transform", "geometry_msgs/Vector3 translation;geometry_msgs/Quaternion rotation"),
    ("geometry_msgs/Vector3", "float64 x;float64 y;float64 z"),
    ("geometry_msgs/Quaternion", "float64 x;float64 y;float64 z;float64 w"),
    ("sensor_msgs/RegionOfInterest", "uint32 x_offset;uint32 y_offset;uint32 height;uint32 width;bool do_rectify"),
    ("std_msgs/Header", "builtin_interfaces/Time stamp;string frame_id"),
    ("builtin_interfaces/Time", "int32 sec;uint32 nanosec"),
];

type Output = mcap::Writer<BufWriter<File>>;

pub struct McapWriter {
    /// A failure to start is told with the first frame.
    output: Result<Output>,
    path: PathBuf,
    channels: BTreeMap<&'static str, u16>,
    frames: u32,
    flushed_at: Option<f64>,
    /// MCAP's own times cannot be negative, so they count from this. The messages' stamps are the frames' times.
    origin: f64,
    /// The latest frame's nanoseconds since then.
    log_time: u64,
    /// Whether a Kinect's JPEGs are stored as they come. To turn them round takes a whole core.
    pub keeps_jpegs: bool,
}

impl McapWriter {
    /// Starts a recording in an empty file. `path` is its name in messages.
    pub fn new(file: File, path: &Path) -> Self {
        let library = concat!("warpfuse ", env!("CARGO_PKG_VERSION"));
        let options = mcap::WriteOptions::new().profile("ros2").library(library).chunk_size(Some(CHUNK_BYTES));
        // zstd's quickest level keeps up with a camera. Without seeking, a chunk reaches the file only when it is whole.
        let options = options.compression_level(1).compression_threads(0).disable_seeking(true);
        let mark = Metadata { name: MARK.into(), metadata: [("version".into(), VERSION.to_string())].into() };
        let output = options.create(BufWriter::new(file)).and_then(|mut it| it.write_metadata(&mark).map(|()| it));
        let output = output.map_err(|error| failure(path, error));
        Self {
            output,
            path: path.into(),
            channels: BTreeMap::new(),
            frames: 0,
            flushed_at: None,
            origin: 0.0,
            log_time: 0,
            keeps_jpegs: false,
        }
    }

    /// After an error the file is good up to its last chunk, and must be given nothing more.
    pub fn write(&mut self, frame: &Frame) -> Result<()> {
        let time = frame.time;
        if !SECONDS.contains(&time) {
            let cause = format!("a time of {time} s does not fit in a ROS message");
            return Err(Error::new(cause, "Write a folder, or count the times from the start").in_file(&self.path));
        }
        if self.frames == 0 {
            self.origin = time.min(0.0);
        }
        self.log_time = ((time - self.origin) * 1e9).round() as u64;
        let [depth, colour] = [DEPTH_FRAME, COLOUR_FRAME].map(|name| Header::new(time, name));
        self.send("/camera/depth/camera_info", "sensor_msgs/CameraInfo", &camera_info(&frame.camera, &depth))?;
        if let Some(raw) = &frame.colour {
            if !self.channels.contains_key(LINK_TOPIC) {
                let parent_from_child = Transform::new(raw.colour_from_depth.inverse());
                let link = Link { header: depth.clone(), child: COLOUR_FRAME.into(), parent_from_child };
                self.send(LINK_TOPIC, "tf2_msgs/TFMessage", &vec![link])?;
            }
            self.send("/camera/color/camera_info", "sensor_msgs/CameraInfo", &camera_info(&raw.camera, &colour))?;
            let (topic, file) = match raw.mirrored_jpeg.as_ref().filter(|_| self.keeps_jpegs) {
                Some(sent) => (MIRRORED_TOPIC, Ok(sent.to_vec())),
                None => ("/camera/color/image_raw/compressed", jpeg::encode_shot(&raw.image)),
            };
            self.send_file(topic, colour, "jpeg", file)?;
        }
        if let Some(mask) = &frame.mask {
            self.send_file(MASK_TOPIC, depth.clone(), "png", png::of_mask(mask))?;
        }
        // Last, so that a frame that survives a cut has its colour and its mask.
        self.send("/camera/depth/image_rect_raw", "sensor_msgs/Image", &depth_image(frame, depth))?;
        self.frames += 1;
        if self.frames.is_multiple_of(CHUNK_FRAMES) || self.flushed_at.is_none_or(|last| time - last >= CHUNK_SECONDS) {
            self.flushed_at = Some(time);
            self.with_output(Output::flush)?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        self.with_output(Output::finish).map(drop)
    }

    fn with_output<T>(&mut self, act: impl FnOnce(&mut Output) -> mcap::McapResult<T>) -> Result<T> {
        act(self.output.as_mut().map_err(|error| error.clone())?).map_err(|error| failure(&self.path, error))
    }

    fn send_file(
        &mut self,
        topic: &'static str,
        header: Header,
        format: &str,
        file: io::Result<Vec<u8>>,
    ) -> Result<()> {
        let data = file.map_err(|error| Error::writing(&self.path, error))?.into();
        let picture = Picture { header, encoding: format.into(), layout: None, data };
        self.send(topic, "sensor_msgs/CompressedImage", &picture)
    }

    fn send(&mut self, topic: &'static str, kind: &str, message: &impl serde::Serialize) -> Result<()> {
        if !self.channels.contains_key(topic) {
            let settings = [("offered_qos_profiles".into(), if topic == LINK_TOPIC { LATCHED } else { "" }.into())];
            let id = self.with_output(|output| {
                let schema = output.add_schema(&kind.replace('/', "/msg/"), "ros2msg", schema(kind).as_bytes())?;
                output.add_channel(schema, topic, "cdr", &settings.into())
            })?;
            self.channels.insert(topic, id);
        }
        let (channel_id, log_time) = (self.channels[topic], self.log_time);
        let header = MessageHeader { channel_id, sequence: self.frames, log_time, publish_time: log_time };
        let data = to_cdr(message).map_err(|error| Error::writing(&self.path, error))?;
        self.with_output(|output| output.write_to_known_channel(&header, &data))
    }
}

fn failure(path: &Path, error: mcap::McapError) -> Error {
    // The crate's own words for an I/O error leave out its cause.
    Error::writing(path, std::error::Error::source(&error).unwrap_or(&error))
}

/// A type's fields, followed by those of each type that it uses.
fn schema(kind: &str) -> String {
    let mut text = String::new();
    for (name, fields) in DEFINITIONS.iter().skip_while(|definition| definition.0 != kind) {
        if *name != kind && (text.contains(&format!("{name} ")) || text.contains(&format!("{name}["))) {
            text += &format!("{}\nMSG: {name}\n", "=".repeat(80));
        } else if *name != kind {
            continue;
        }
        text += &(fields.replace(';', "\n") + "\n");
    }
    text
}

/// Millimetres if those hold every depth exactly, and else float metres.
fn depth_image(frame: &Frame, header: Header) -> RawImage {
    let depth = frame.depth();
    let [width, height] = frame.camera.size().map(|side| side as u32);
    let (encoding, bytes): (_, Vec<u8>) = match depth.iter().all(|&z| f32::from(millimetres(z)) * 0.001 == z) {
        true => ("16UC1", depth.iter().flat_map(|&z| millimetres(z).to_le_bytes()).collect()),
        false => ("32FC1", depth.iter().flat_map(|z| z.to_le_bytes()).collect()),
    };
    let step = bytes.len() as u32 / height;
    RawImage { header, height, width, encoding: encoding.into(), is_bigendian: 0, step, data: bytes.into() }
}

fn camera_info(camera: &Camera, header: &Header) -> CameraInfo {
    let [fx, fy, cx, cy] = camera.intrinsics().map(f64::from);
    let lens = camera.distortion.unwrap_or_default().map(f64::from);
    let (model, d) = if lens[5..] == [0.0; 3] { ("plumb_bob", &lens[..5]) } else { ("rational_polynomial", &lens[..]) };
    CameraInfo {
        header: header.clone(),
        height: camera.height as u32,
        width: camera.width as u32,
        model: model.into(),
        d: d.into(),
        k: [fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0],
        r: DMat3::IDENTITY.to_cols_array(),
        p: [fx, 0.0, cx, 0.0, 0.0, fy, cy, 0.0, 0.0, 0.0, 1.0, 0.0],
        ..CameraInfo::default()
    }
}

#[cfg(all(test, target_os = "linux"))]
#[test]
fn a_full_disk_is_an_error() {
    let (path, camera) = (Path::new("/dev/full"), Camera::new(4, 4, [4.0, 4.0, 1.5, 1.5]).unwrap());
    let mut writer = McapWriter::new(File::options().write(true).open(path).unwrap(), path);
    let error = writer.write(&Frame::new(0.0, camera, vec![1.0; 16]).unwrap()).unwrap_err();
    assert!(error.to_string().contains("No space") && writer.finish().is_err(), "{error}");
}
