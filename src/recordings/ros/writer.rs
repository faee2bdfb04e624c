//! Writes frames as standard ROS 2 messages in MCAP.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use glam::Affine3A;

use super::mcap::Output;
use super::wire::Encoder;
use crate::error::{Error, Result};
use crate::formats::pictures::jpeg;
use crate::geometry::{Camera, Frame};
use crate::recordings::images::millimetres;

/// A chunk is closed and handed to the system after this many seconds, or frames.
const CHUNK_SECONDS: f64 = 0.3;
const CHUNK_FRAMES: usize = 10;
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
    output: Output,
    path: PathBuf,
    frames: usize,
    flushed_at: Option<f64>,
    has_link: bool,
}

impl McapWriter {
    /// Starts a recording in an empty file. `path` is its name in messages.
    pub fn new(file: File, path: &Path) -> Self {
        Self { output: Output::new(file), path: path.into(), frames: 0, flushed_at: None, has_link: false }
    }

    /// After an error the file is good up to its last chunk, and must be given nothing more.
    pub fn write(&mut self, frame: &Frame) -> Result<()> {
        self.write_messages(frame).map_err(|error| Error::writing(&self.path, error))
    }

    pub fn finish(self) -> Result<()> {
        self.output.finish().map_err(|error| Error::writing(&self.path, error))
    }

    fn write_messages(&mut self, frame: &Frame) -> io::Result<()> {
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
            self.output.flush()?;
        }
        Ok(())
    }

    fn send(&mut self, topic: &'static str, kind: &'static str, time: u64, message: Encoder) -> io::Result<()> {
        let channel = match self.output.channel(topic) {
            Some(channel) => channel,
            None => self.output.add_channel(topic, kind, &schema(kind))?,
        };
        self.output.send(channel, self.frames, time, &message.0)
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
