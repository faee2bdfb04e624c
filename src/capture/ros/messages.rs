//! The ROS messages that a depth camera sends.

use glam::{Affine3A, DQuat, DVec3};

use super::wire::Decoder;
use crate::capture::rig::Lens;
use crate::error::Result;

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
pub struct Picture {
    pub time: f64,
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
    pub raw: Lens,
    /// The camera after rectification.
    pub rectified: Lens,
}

/// The place of one coordinate frame in another.
pub struct Link {
    pub parent: String,
    pub child: String,
    pub parent_from_child: Affine3A,
}

/// Decodes a message by the last word of its type. Gives `None` for other types, and for a damaged one
/// that is not a picture: a damaged picture still stands for a frame.
pub fn decode(kind: &str, decoder: Option<Decoder>) -> Option<Message> {
    let damaged = || Picture { time: 0.0, encoding: String::new(), layout: None, data: Vec::new() };
    match kind.rsplit('/').next()? {
        name @ ("Image" | "CompressedImage") => Some(Message::Picture(
            decoder.and_then(|mut decoder| picture(&mut decoder, name == "Image")).unwrap_or_else(damaged),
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
    let (time, _) = decoder.header()?;
    if !is_raw {
        return Some(Picture { time, encoding: decoder.text()?, layout: None, data: decoder.bytes()?.into() });
    }
    let height = decoder.count()?;
    let width = decoder.count()?;
    let encoding = decoder.text()?;
    let layout = Layout { width, height, big_endian: decoder.number('u', 1)? != 0.0, step: decoder.count()? };
    Some(Picture { time, encoding, layout: Some(layout), data: decoder.bytes()?.into() })
}

fn camera_info(decoder: &mut Decoder) -> Option<CameraInfo> {
    let (_, frame) = decoder.header()?;
    let height = decoder.count()?;
    let width = decoder.count()?;
    let model = decoder.text()?;
    let coefficients = decoder.count().and_then(|count| decoder.doubles(count))?;
    let (k, _, p) = (decoder.doubles(9)?, decoder.doubles(9)?, decoder.doubles(12)?);
    let distortion = std::array::from_fn(|at| coefficients.get(at).map_or(0.0, |&x| x as f32));
    let raw = Lens {
        intrinsics: [k[0], k[4], k[2], k[5]],
        distortion,
        size: (width > 0).then_some([width, height]),
        ..Lens::default()
    };
    let intrinsics = if p[0] > 0.0 { [p[0], p[5], p[2], p[6]] } else { raw.intrinsics };
    (k[0] > 0.0).then(|| CameraInfo {
        frame,
        model,
        rectified: Lens { intrinsics, distortion: [0.0; 8], ..raw.clone() },
        raw,
    })
}

/// A `geometry_msgs/Transform`.
pub fn transform(decoder: &mut Decoder) -> Option<Affine3A> {
    let numbers = decoder.doubles(7)?;
    let translation = DVec3::from_slice(&numbers);
    let rotation = DQuat::from_slice(&numbers[3..]);
    Some(Affine3A::from_rotation_translation(rotation.normalize().as_quat(), translation.as_vec3()))
        .filter(Affine3A::is_finite)
}
