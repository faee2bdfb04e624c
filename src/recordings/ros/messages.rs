//! The ROS messages that a depth camera sends. The structures have their fields in ROS's order.

use std::ops::Range;

use glam::{Affine3A, DQuat, DVec3};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::limits::LARGEST_CHUNK;
use super::wire::Wire;
use crate::error::Result;
use crate::recordings::lens::{Lens, Window};
use crate::recordings::unpack;

/// The first bytes of whatever zstd has packed. No CDR starts like that.
pub const ZSTD: &[u8] = &[0x28, 0xB5, 0x2F, 0xFD];
/// What a stamp's 32 bits of seconds stand for. They have a sign in ROS 2 and none in ROS 1, and this serves both.
pub const SECONDS: Range<f64> = -1_073_741_824.0..3_221_225_472.0;

/// A file of messages.
pub trait Container: Send {
    /// The next message that matters, with its topic. After an error it goes on behind the damage, or ends.
    fn next(&mut self) -> Result<Option<(String, Message)>>;

    /// How many messages a topic has, if the file says.
    fn count(&self, _topic: &str) -> Option<usize> {
        None
    }
}

pub enum Message {
    Picture(Picture),
    Camera(Box<CameraInfo>),
    Links(Vec<Link>),
    MetresPerUnit(f64),
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Header {
    seconds: u32,
    nanoseconds: u32,
    frame: String,
}

impl Header {
    pub fn new(time: f64, frame: &str) -> Self {
        let time = (time * 1e9).round() as i64;
        let [seconds, nanoseconds] = [i64::div_euclid, i64::rem_euclid].map(|part| part(time, 1_000_000_000) as u32);
        Self { seconds, nanoseconds, frame: frame.into() }
    }

    pub fn time(&self) -> f64 {
        let seconds = (f64::from(self.seconds) - SECONDS.start) % (SECONDS.end - SECONDS.start) + SECONDS.start;
        seconds + f64::from(self.nanoseconds) / 1e9
    }

    pub fn frame(&self) -> &str {
        self.frame.trim_start_matches('/')
    }
}

#[derive(Serialize, Deserialize)]
pub struct RawImage {
    pub header: Header,
    pub height: u32,
    pub width: u32,
    pub encoding: String,
    pub is_bigendian: u8,
    pub step: u32,
    pub data: ByteBuf,
}

/// An `Image` or a `CompressedImage`, not yet decoded. It is serialised as the latter.
#[derive(Default, Serialize, Deserialize)]
pub struct Picture {
    pub header: Header,
    pub encoding: String,
    /// `None` if it is compressed.
    #[serde(skip)]
    pub layout: Option<Layout>,
    pub data: ByteBuf,
}

#[derive(Clone, Copy)]
pub struct Layout {
    pub width: usize,
    pub height: usize,
    pub big_endian: bool,
    /// The bytes from one row to the next.
    pub step: usize,
}

impl From<RawImage> for Picture {
    fn from(RawImage { header, height, width, encoding, is_bigendian, step, data }: RawImage) -> Self {
        let [width, height, step] = [width, height, step].map(|count| count as usize);
        Self { header, encoding, layout: Some(Layout { width, height, big_endian: is_bigendian != 0, step }), data }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct CameraInfo {
    pub header: Header,
    pub height: u32,
    pub width: u32,
    pub model: String,
    pub d: Vec<f64>,
    pub k: [f64; 9],
    pub r: [f64; 9],
    pub p: [f64; 12],
    /// The binning in x and y, and the region's left, top, height and width.
    pub window: [u32; 6],
    pub do_rectify: u8,
}

impl CameraInfo {
    pub fn lens(&self, is_rectified: bool) -> Result<Lens> {
        let (k, p) = (self.k, self.p);
        let [across, down, left, top, rows, columns] = self.window.map(|count| count as usize);
        let lens = Lens {
            size: (self.width > 0).then_some([self.width as usize, self.height as usize]),
            window: Window { binning: [across, down], offset: [left, top], size: [columns, rows] },
            ..Lens::new(if is_rectified && p[0] > 0.0 { [p[0], p[5], p[2], p[6]] } else { [k[0], k[4], k[2], k[5]] })
        };
        if is_rectified { Ok(lens) } else { lens.distorted(&self.model, &self.d) }
    }
}

/// A `TransformStamped`: the place of one coordinate frame in the header's.
#[derive(Serialize, Deserialize)]
pub struct Link {
    pub header: Header,
    pub child: String,
    pub parent_from_child: Transform,
}

/// A translation and a quaternion.
#[derive(Serialize, Deserialize)]
pub struct Transform {
    translation: [f64; 3],
    rotation: [f64; 4],
}

impl Transform {
    pub fn new(pose: Affine3A) -> Self {
        let (_, rotation, translation) = pose.to_scale_rotation_translation();
        Self { translation: translation.as_dvec3().into(), rotation: rotation.as_dquat().into() }
    }

    pub fn pose(&self) -> Affine3A {
        let rotation = DQuat::from_array(self.rotation).normalize();
        Affine3A::from_rotation_translation(rotation.as_quat(), DVec3::from(self.translation).as_vec3())
    }
}

/// Decodes a message by the last word of its type. Gives `None` for other types, and for a damaged one
/// that is not a picture: a damaged picture still stands for a frame.
pub fn decode(kind: &str, wire: Wire) -> Option<Message> {
    // ROS 2 can pack each message on its own.
    let unpacked;
    let wire = match wire {
        Wire::Cdr(data) if data.starts_with(ZSTD) => {
            unpacked = zstd::Decoder::new(data).and_then(|decoder| unpack::to_bytes(decoder, LARGEST_CHUNK));
            Wire::Cdr(unpacked.as_deref().unwrap_or_default())
        }
        plain => plain,
    };
    let is_calibrated = |it: &CameraInfo| it.k[0] > 0.0 && it.d.iter().chain(&it.k).all(|number| number.is_finite());
    match kind.rsplit('/').next()? {
        "Image" => Some(Message::Picture(wire.read::<RawImage>().map(Picture::from).unwrap_or_default())),
        "CompressedImage" => Some(Message::Picture(wire.read().unwrap_or_default())),
        "CameraInfo" => wire.read().filter(is_calibrated).map(|camera| Message::Camera(camera.into())),
        "TFMessage" => wire.read().map(Message::Links),
        _ => None,
    }
}
