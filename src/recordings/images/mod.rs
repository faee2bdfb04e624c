//! Depth, colour and masks from the bytes of image files.

mod arrays;
mod depth;

pub use depth::RawDepth;

use std::path::Path;

use image::DynamicImage;
use image::codecs::pnm::PnmDecoder;

use crate::error::{Error, Result};
use crate::formats::pictures::tiff::{self, ColorType, Numbers};
use crate::formats::pictures::{self, jpeg};
use crate::formats::text;
use crate::geometry::{Camera, Image};

const LARGEST_FILE: u64 = 600 << 20;
const EXPORT: &str = "Export the raw depth as 16-bit PNG, or as float TIFF or .npy";
pub const EXTENSIONS: [&str; 13] =
    ["png", "jpg", "jpeg", "tif", "tiff", "bmp", "webp", "ppm", "pgm", "pnm", "npy", "npz", "mat"];
/// This much of a file tells whether it could be depth.
pub const TELLING_BYTES: u64 = 256;

type Decoder = fn(&[u8]) -> Result<RawDepth>;
/// The formats of depth besides PNG and PGM, by their first bytes.
const DEPTH_FORMATS: [(&[u8], Decoder); 5] = [
    (b"\x93NUMPY", arrays::npy),
    (b"PK", arrays::npz),
    (b"MATLAB", arrays::mat),
    (b"II", tiff_depth),
    (b"MM", tiff_depth),
];

/// Decodes a file's bytes, and names it in any error.
pub fn read<T>(path: &Path, decode: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    decode(&text::read_bytes(path, LARGEST_FILE)?).map_err(|error| error.in_file(path))
}

/// Depth from an image or an array, in any of the formats.
pub fn depth(bytes: &[u8]) -> Result<RawDepth> {
    DEPTH_FORMATS.iter().find(|format| bytes.starts_with(format.0)).map_or(grey_depth as Decoder, |format| format.1)(
        bytes,
    )
}

fn grey_depth(bytes: &[u8]) -> Result<RawDepth> {
    let image = pictures::read(bytes, Camera::check_size)?;
    let (width, kind) = (image.width() as usize, image.color());
    if kind.has_color() && image.to_rgb16().pixels().any(|rgb| rgb.0 != [rgb[0]; 3]) {
        let cause = "it looks like colour-mapped depth, or a colour image: a picture, with no distances in it";
        return Err(Error::new(cause, EXPORT));
    }
    if kind.bytes_per_pixel() == kind.channel_count() {
        return Err(Error::new("it is 8-bit, and looks like a grey picture of depth: its distances are lost", EXPORT));
    }
    let mut levels = match image {
        DynamicImage::ImageLuma16(grey) => grey.into_raw(),
        other => other.into_rgb16().pixels().map(|rgb| rgb[0]).collect(),
    };
    // `image` stretches a PGM's levels so that the largest that its header allows, which is no measurement, is 65535.
    if let Some(white) = netpbm_white(bytes) {
        let stretch = f64::from(f32::from(u16::MAX) / white as f32);
        levels.iter_mut().filter(|z| **z < u16::MAX).for_each(|z| *z = (f64::from(*z) / stretch + 0.5) as u16);
    }
    RawDepth::whole(width, &levels)
}

fn netpbm_white(start: &[u8]) -> Option<u32> {
    Some(PnmDecoder::new(start).ok()?.header().maximal_sample())
}

fn tiff_depth(bytes: &[u8]) -> Result<RawDepth> {
    let (width, kind, numbers) = tiff::numbers(bytes, Camera::check_size)?;
    match matches!(kind, ColorType::Gray(16..)).then_some(numbers) {
        Some(Numbers::U16(values)) => RawDepth::whole(width, &values),
        Some(Numbers::I16(values)) => Ok(RawDepth::of(width, &values, f32::from, false)),
        Some(Numbers::U32(values)) => Ok(RawDepth::of(width, &values, |z| z as f32, false)),
        Some(Numbers::I32(values)) => Ok(RawDepth::of(width, &values, |z| z as f32, false)),
        Some(Numbers::F16(values)) => Ok(RawDepth::of(width, &values, f32::from, true)),
        Some(Numbers::F32(values)) => Ok(RawDepth::of(width, &values, |z| z, true)),
        Some(Numbers::F64(values)) => Ok(RawDepth::of(width, &values, |z| z as f32, true)),
        _ => Err(Error::new(format!("its pixels are {kind:?}, not 16-bit or float grey"), EXPORT)),
    }
}

pub fn colour(bytes: &[u8]) -> Result<Image<[u8; 3]>> {
    pictures::colour(bytes, Camera::check_size)
}

/// The subject is wherever a mask is not black.
pub fn mask(bytes: &[u8]) -> Result<Image<bool>> {
    // JPEG leaves faint ripples in the black.
    let black = if bytes.starts_with(&jpeg::START) { u16::MAX / 2 } else { 0 };
    let image = pictures::read(bytes, Camera::check_size)?.into_rgba16();
    let pixels = image.pixels().map(|rgba| rgba[3] > 0 && rgba[0].max(rgba[1]).max(rgba[2]) > black).collect();
    Ok(Image { width: image.width() as usize, height: image.height() as usize, pixels })
}

/// Whether a file's first bytes are those of an image that could be depth.
pub fn could_be_depth(start: &[u8]) -> bool {
    const PNG_BIT_DEPTH: usize = 24;
    match start {
        [0x89, b'P', b'N', b'G', ..] => start.get(PNG_BIT_DEPTH) == Some(&16),
        [b'P', b'0'..=b'9', ..] => netpbm_white(start) > Some(u8::MAX.into()),
        _ => DEPTH_FORMATS.iter().any(|format| start.starts_with(format.0)),
    }
}

/// Metres as whole millimetres; 0 beyond what 16 bits hold.
pub fn millimetres(z: f32) -> u16 {
    if z < 65.0 { (z * 1000.0 + 0.5) as u16 } else { 0 }
}
