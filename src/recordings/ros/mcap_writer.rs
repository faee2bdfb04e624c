//! Writes frames as standard ROS 2 messages in MCAP.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use glam::Affine3A;
use mcap::records::{MessageHeader, Metadata};

use super::wire::Encoder;
use crate::error::{Error, Result};
use crate::formats::pictures::jpeg;
use crate::geometry::{Camera, Frame};
use crate::recordings::images::millimetres;

/// The name of the metadata record that marks our recordings, and their format's version.
pub const MARK: &str = "warpfuse";
pub const VERSION: u32 = 1;
/// A chunk is closed and handed to the system after this many seconds, or frames.
const CHUNK_SECONDS: f64 = 0.3;
const CHUNK_FRAMES: u32 = 10;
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

pub struct McapWriter {
    writer: mcap::Writer<Sink>,
    failure: Arc<OnceLock<String>>,
    path: PathBuf,
    channels: BTreeMap<&'static str, u16>,
    frames: u32,
    flushed_at: Option<f64>,
    has_link: bool,
}

/// A file that notes its first error and then takes nothing more. The writer would panic on an
/// error when it is dropped, and what it added after a gap would be unreadable.
struct Sink {
    file: io::BufWriter<File>,
    position: u64,
    failure: Arc<OnceLock<String>>,
}

impl McapWriter {
    /// Starts a recording in an empty file. `path` is its name in messages.
    pub fn new(file: File, path: &Path) -> Result<Self> {
        let failure = Arc::new(OnceLock::new());
        let sink = Sink { file: io::BufWriter::new(file), position: 0, failure: failure.clone() };
        let options =
            mcap::WriteOptions::new().profile("ros2").library(concat!("warpfuse ", env!("CARGO_PKG_VERSION")));
        let options =
            options.disable_seeking(true).chunk_size(Some(16 << 20)).compression_level(1).compression_threads(0);
        let mark = Metadata { name: MARK.into(), metadata: [("version".into(), VERSION.to_string())].into() };
        let writer = options
            .create(sink)
            .and_then(|mut writer| writer.write_metadata(&mark).map(|()| writer))
            .map_err(|error| Error::writing(path, error))?;
        Ok(Self {
            writer,
            failure,
            path: path.into(),
            channels: BTreeMap::new(),
            frames: 0,
            flushed_at: None,
            has_link: false,
        })
    }

    pub fn write(&mut self, frame: &Frame) -> Result<()> {
        let written = self.write_messages(frame);
        self.check(written)
    }

    /// Adds the index. A file without one is still read, up to its last chunk.
    pub fn finish(mut self) -> Result<()> {
        let finished = self.writer.finish().map(drop);
        self.check(finished)
    }

    fn check(&self, outcome: mcap::McapResult<()>) -> Result<()> {
        self.failure
            .get()
            .cloned()
            .or(outcome.err().map(|error| error.to_string()))
            .map_or(Ok(()), |cause| Err(Error::writing(&self.path, cause)))
    }

    fn write_messages(&mut self, frame: &Frame) -> mcap::McapResult<()> {
        let time = (frame.time * 1e9).round() as u64;
        self.send(
            "/camera/depth/camera_info",
            "sensor_msgs/CameraInfo",
            time,
            camera_info(&frame.camera, time, DEPTH_FRAME),
        )?;
        if let Some(colour) = &frame.colour {
            if !std::mem::replace(&mut self.has_link, true) {
                self.send("/tf_static", "tf2_msgs/TFMessage", time, link(colour.colour_from_depth.inverse(), time))?;
            }
            self.send(
                "/camera/color/camera_info",
                "sensor_msgs/CameraInfo",
                time,
                camera_info(&colour.camera, time, COLOUR_FRAME),
            )?;
            let image =
                Encoder::new().header(time, COLOUR_FRAME).text("jpeg").bytes(&jpeg::encode_shot(&colour.image)?);
            self.send("/camera/color/image_raw/compressed", "sensor_msgs/CompressedImage", time, image)?;
        }
        // Last, so that a frame that survives a cut has its colour.
        self.send("/camera/depth/image_rect_raw", "sensor_msgs/Image", time, depth_image(frame, time))?;
        self.frames += 1;
        if self.frames.is_multiple_of(CHUNK_FRAMES)
            || self.flushed_at.is_none_or(|last| frame.time - last >= CHUNK_SECONDS)
        {
            self.flushed_at = Some(frame.time);
            self.writer.flush()?;
        }
        Ok(())
    }

    fn send(&mut self, topic: &'static str, kind: &str, time: u64, message: Encoder) -> mcap::McapResult<()> {
        if !self.channels.contains_key(topic) {
            let schema = self.writer.add_schema(&kind.replace('/', "/msg/"), "ros2msg", schema(kind).as_bytes())?;
            let metadata = [("offered_qos_profiles".into(), String::new())].into();
            self.channels.insert(topic, self.writer.add_channel(schema, topic, "cdr", &metadata)?);
        }
        let header = MessageHeader {
            channel_id: self.channels[topic],
            sequence: self.frames,
            log_time: time,
            publish_time: time,
        };
        self.writer.write_to_known_channel(&header, &message.0)
    }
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
fn depth_image(frame: &Frame, time: u64) -> Encoder {
    let depth = frame.depth();
    let [width, height] = frame.camera.size();
    let (encoding, bytes): (_, Vec<u8>) = match depth.iter().all(|&z| f32::from(millimetres(z)) * 0.001 == z) {
        true => ("16UC1", depth.iter().flat_map(|&z| millimetres(z).to_le_bytes()).collect()),
        false => ("32FC1", depth.iter().flat_map(|z| z.to_le_bytes()).collect()),
    };
    Encoder::new()
        .header(time, DEPTH_FRAME)
        .count(height)
        .count(width)
        .text(encoding)
        .number([0])
        .count(bytes.len() / height)
        .bytes(&bytes)
}

fn camera_info(camera: &Camera, time: u64, frame: &str) -> Encoder {
    let [fx, fy, cx, cy] = camera.intrinsics();
    let lens = camera.distortion.unwrap_or_default();
    let (model, lens) =
        if lens[5..] == [0.0; 3] { ("plumb_bob", &lens[..5]) } else { ("rational_polynomial", &lens[..]) };
    let start = Encoder::new()
        .header(time, frame)
        .count(camera.height)
        .count(camera.width)
        .text(model)
        .count(lens.len())
        .doubles(lens);
    let matrices = start
        .doubles(&[fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0])
        .doubles(&glam::Mat3::IDENTITY.to_cols_array())
        .doubles(&[fx, 0.0, cx, 0.0, 0.0, fy, cy, 0.0, 0.0, 0.0, 1.0, 0.0]);
    // No binning, and no region of interest.
    (0..6).fold(matrices, |encoder, _| encoder.count(0)).number([0])
}

fn link(depth_from_colour: Affine3A, time: u64) -> Encoder {
    let (_, rotation, translation) = depth_from_colour.to_scale_rotation_translation();
    Encoder::new()
        .count(1)
        .header(time, DEPTH_FRAME)
        .text(COLOUR_FRAME)
        .doubles(&translation.to_array())
        .doubles(&rotation.to_array())
}

impl Sink {
    fn attempt(&mut self, action: impl FnOnce(&mut io::BufWriter<File>) -> io::Result<()>) {
        if self.failure.get().is_none()
            && let Err(error) = action(&mut self.file)
        {
            self.failure.get_or_init(|| error.to_string());
        }
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|file| file.write_all(bytes));
        self.position += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(Write::flush);
        Ok(())
    }
}

impl Seek for Sink {
    /// With seeking disabled, the writer only asks where it is.
    fn seek(&mut self, _: io::SeekFrom) -> io::Result<u64> {
        Ok(self.position)
    }
}
