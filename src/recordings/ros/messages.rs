//! The ROS messages that a depth camera sends.

use glam::{Affine3A, DQuat, DVec3};

use super::limits::LARGEST_CHUNK;
use super::wire::Decoder;
use crate::error::Result;
use crate::recordings::lens::{Lens, Window};
use crate::recordings::unpack;

/// The first bytes of whatever zstd has packed. No CDR starts like that.
pub const ZSTD: &[u8] = &[0x28, 0xB5, 0x2F, 0xFD];

/// A file of messages.
pub trait Container: Send {
    /// The next message that matters, with its topic. An error ends the file.
    fn next(&mut self) -> Result<Option<(String, Message)>>;

    /// How many messages a topic has, if the file says.
    fn count(&self, topic: &str) -> Option<usize>;
}

pub enum Message {
    Picture(Picture),
    Camera(Box<CameraInfo>),
    Links(Vec<Link>),
    MetresPerUnit(f64),
}

/// An `Image` or a `CompressedImage`, not yet decoded.
#[derive(Default)]
pub struct Picture {
    pub time: f64,
    pub frame: String,
    pub encoding: String,
    /// `None` if it is compressed.
    pub layout: Option<Layout>,
    pub data: Vec<u8>,
}

#[derive(Clone, Copy)]
pub struct Layout {
    pub width: usize,
    pub height: usize,
    pub big_endian: bool,
    /// The bytes from one row to the next.
    pub step: usize,
}

pub struct CameraInfo {
    pub frame: String,
    pub model: String,
    pub coefficients: Vec<f64>,
    /// The camera without that distortion.
    pub raw: Lens,
    /// The intrinsics after rectification.
    pub rectified: [f64; 4],
}

/// The place of one coordinate frame in another.
pub struct Link {
    pub parent: String,
    pub child: String,
    pub parent_from_child: Affine3A,
}

/// Decodes a ROS 2 message, which may be packed on its own.
pub fn decode_cdr(kind: &str, data: &[u8]) -> Option<Message> {
    if !data.starts_with(ZSTD) {
        return decode(kind, Decoder::cdr(data));
    }
    let unpacked = zstd::Decoder::new(data).and_then(|decoder| unpack::to_bytes(decoder, LARGEST_CHUNK));
    decode(kind, Decoder::cdr(&unpacked.unwrap_or_default()))
}

/// Decodes a message by the last word of its type. Gives `None` for other types, and for a damaged one
/// that is not a picture: a damaged picture still stands for a frame.
pub fn decode(kind: &str, decoder: Option<Decoder>) -> Option<Message> {
    match kind.rsplit('/').next()? {
        name @ ("Image" | "CompressedImage") => Some(Message::Picture(
            decoder.and_then(|mut decoder| picture(&mut decoder, name == "Image")).unwrap_or_default(),
        )),
        "CameraInfo" => camera_info(&mut decoder?).map(|camera| Message::Camera(camera.into())),
        "TFMessage" => {
            let mut decoder = decoder?;
            let count = decoder.count()?;
            let link = |_| {
                Some(Link {
                    parent: decoder.header()?.1,
                    child: decoder.text()?.trim_start_matches('/').into(),
                    parent_from_child: transform(&mut decoder)?,
                })
            };
            (0..count).map(link).collect::<Option<_>>().map(Message::Links)
        }
        _ => None,
    }
}

fn picture(decoder: &mut Decoder, is_raw: bool) -> Option<Picture> {
    let (time, frame) = decoder.header()?;
    if !is_raw {
        return Some(Picture { time, frame, encoding: decoder.text()?, layout: None, data: decoder.bytes()?.into() });
    }
    let height = decoder.count()?;
    let width = decoder.count()?;
    let encoding = decoder.text()?;
    let layout = Layout { width, height, big_endian: decoder.number('u', 1)? != 0.0, step: decoder.count()? };
    Some(Picture { time, frame, encoding, layout: Some(layout), data: decoder.bytes()?.into() })
}

fn camera_info(decoder: &mut Decoder) -> Option<CameraInfo> {
    let (_, frame) = decoder.header()?;
    let height = decoder.count()?;
    let width = decoder.count()?;
    let model = decoder.text()?;
    let coefficients = decoder.count().and_then(|count| decoder.doubles(count))?;
    let (k, _, p) = (decoder.doubles(9)?, decoder.doubles(9)?, decoder.doubles(12)?);
    let [across, down, left, top, rows, columns] = [(); 6].map(|()| decoder.count().unwrap_or(0));
    let raw = Lens {
        size: (width > 0).then_some([width, height]),
        window: Window { binning: [across, down], offset: [left, top], size: [columns, rows] },
        ..Lens::new([k[0], k[4], k[2], k[5]])
    };
    let rectified = if p[0] > 0.0 { [p[0], p[5], p[2], p[6]] } else { raw.intrinsics };
    (k[0] > 0.0).then_some(CameraInfo { frame, model, coefficients, raw, rectified })
}

/// A `geometry_msgs/Transform`.
pub fn transform(decoder: &mut Decoder) -> Option<Affine3A> {
    let numbers = decoder.doubles(7)?;
    let translation = DVec3::from_slice(&numbers);
    let rotation = DQuat::from_slice(&numbers[3..]);
    Some(Affine3A::from_rotation_translation(rotation.normalize().as_quat(), translation.as_vec3()))
        .filter(Affine3A::is_finite)
}
