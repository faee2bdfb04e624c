//! Decodes and encodes depth and colour images.

mod arrays;
mod depth;

pub use depth::RawDepth;

use std::io::{self, Cursor, Write};
use std::path::Path;

use image::codecs::{png, pnm};
use image::{DynamicImage, ExtendedColorType, ImageDecoder, ImageEncoder, ImageReader, Limits};
use tiff::decoder::DecodingResult;

use crate::error::{Error, Result};
use crate::formats::{jpeg, text};
use crate::geometry::{Camera, Image};
use depth::damaged;

const LARGEST_FILE: u64 = 600 << 20;
const EXPORT: &str = "Export the raw depth as 16-bit PNG, or as float TIFF or .npy";
pub const EXTENSIONS: [&str; 13] =
    ["png", "jpg", "jpeg", "tif", "tiff", "bmp", "webp", "ppm", "pgm", "pnm", "npy", "npz", "mat"];
/// This much of a file tells whether it could be depth.
pub const TELLING_BYTES: u64 = 256;

type Decoder = fn(&[u8]) -> Result<RawDepth>;
/// The formats of depth besides PNG, by their first bytes.
const DEPTH_FORMATS: [(&[u8], Decoder); 6] = [
    (b"\x93NUMPY", arrays::npy),
    (b"PK", arrays::npz),
    (b"MATLAB", arrays::mat),
    (b"II", tiff_depth),
    (b"MM", tiff_depth),
    (b"P", pgm_depth),
];

/// Decodes a file's bytes, and names it in any error.
pub fn read<T>(path: &Path, decode: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    decode(&text::read_bytes(path, LARGEST_FILE)?).map_err(|error| error.in_file(path))
}

fn decode(bytes: &[u8]) -> Result<DynamicImage> {
    let decoder = ImageReader::new(Cursor::new(bytes)).with_guessed_format().map_err(damaged)?;
    let decoder = decoder.into_decoder().map_err(damaged)?;
    let (width, height) = decoder.dimensions();
    Camera::check_size(width as usize, height as usize)?;
    Limits::default().reserve(decoder.total_bytes()).map_err(damaged)?;
    DynamicImage::from_decoder(decoder).map_err(damaged)
}

fn decode_jpeg(bytes: &[u8]) -> Result<Image<[u8; 3]>> {
    let decoder = jpeg::Decoder::new(bytes).map_err(damaged)?;
    Camera::check_size(decoder.size[0], decoder.size[1])?;
    if decoder.is_whole { decoder.decode().map_err(damaged) } else { Err(damaged("it is cut off")) }
}

/// Makes a pixel from each one's red, green, blue and alpha in 16 bits. The conversions of `image` are not optimised.
fn convert<T>(image: &DynamicImage, pixel: impl Fn([u16; 4]) -> T) -> Image<T> {
    let (channels, samples): (u8, Vec<u16>) = match (image.as_flat_samples_u8(), image.as_flat_samples_u16()) {
        (Some(flat), _) => (flat.layout.channels, flat.samples.iter().map(|&level| 257 * u16::from(level)).collect()),
        (_, Some(flat)) => (flat.layout.channels, flat.samples.to_vec()),
        _ => (4, image.to_rgba16().into_raw()),
    };
    let rgba = |samples: &[u16]| match *samples {
        [grey] => [grey, grey, grey, u16::MAX],
        [grey, alpha] => [grey, grey, grey, alpha],
        _ => [samples[0], samples[1], samples[2], samples.get(3).copied().unwrap_or(u16::MAX)],
    };
    let pixels = samples.chunks_exact(channels.into()).map(rgba).map(pixel).collect();
    Image { width: image.width() as usize, height: image.height() as usize, pixels }
}

/// Depth from an image or an array, in any of the formats.
pub fn depth(bytes: &[u8]) -> Result<RawDepth> {
    DEPTH_FORMATS.iter().find(|format| bytes.starts_with(format.0)).map_or(grey_depth as Decoder, |format| format.1)(
        bytes,
    )
}

fn grey_depth(bytes: &[u8]) -> Result<RawDepth> {
    match decode(bytes)? {
        DynamicImage::ImageLuma16(image) => RawDepth::whole(image.width() as usize, image.as_raw()),
        image if convert(&image, |[red, green, blue, _]| red != green || green != blue).pixels.contains(&true) => {
            Err(Error::new(
                "it looks like colour-mapped depth, or a colour image: a picture, with no distances in it",
                EXPORT,
            ))
        }
        image if image.color().bytes_per_pixel() == image.color().channel_count() => {
            Err(Error::new("it is 8-bit, and looks like a grey picture of depth: its distances are lost", EXPORT))
        }
        image => RawDepth::whole(image.width() as usize, &convert(&image, |[grey, ..]| grey).pixels),
    }
}

fn pgm_largest(bytes: &[u8]) -> Result<u32> {
    Ok(pnm::PnmDecoder::new(bytes).map_err(damaged)?.header().maximal_sample())
}

/// The decoder stretches the largest value that the header allows to 16 bits, which depth cannot bear.
fn pgm_depth(bytes: &[u8]) -> Result<RawDepth> {
    let shrink = pgm_largest(bytes)? as f32 / f32::from(u16::MAX);
    let mut depth = grey_depth(bytes)?;
    depth.image.pixels.iter_mut().for_each(|z| *z = (*z * shrink).round());
    Ok(depth)
}

fn tiff_depth(bytes: &[u8]) -> Result<RawDepth> {
    let mut decoder = tiff::decoder::Decoder::new(Cursor::new(bytes)).map_err(damaged)?;
    let (width, height) =
        decoder.dimensions().map(|(width, height)| (width as usize, height as usize)).map_err(damaged)?;
    Camera::check_size(width, height)?;
    let kind = decoder.colortype().map_err(damaged)?;
    let is_grey = matches!(kind, tiff::ColorType::Gray(16..));
    match is_grey.then(|| decoder.read_image()).transpose().map_err(damaged)? {
        Some(DecodingResult::U16(values)) => RawDepth::whole(width, &values),
        Some(DecodingResult::I16(values)) => Ok(RawDepth::new(width, values.into_iter().map(f32::from), false)),
        Some(DecodingResult::U32(values)) => Ok(RawDepth::new(width, values.iter().map(|&z| z as f32), false)),
        Some(DecodingResult::I32(values)) => Ok(RawDepth::new(width, values.iter().map(|&z| z as f32), false)),
        Some(DecodingResult::F16(values)) => Ok(RawDepth::new(width, values.into_iter().map(f32::from), true)),
        Some(DecodingResult::F32(values)) => Ok(RawDepth::new(width, values.into_iter(), true)),
        Some(DecodingResult::F64(values)) => Ok(RawDepth::new(width, values.iter().map(|&z| z as f32), true)),
        _ => Err(Error::new(format!("its pixels are {kind:?}, not 16-bit or float grey"), EXPORT)),
    }
}

pub fn colour(bytes: &[u8]) -> Result<Image<[u8; 3]>> {
    if bytes.starts_with(&jpeg::START) {
        return decode_jpeg(bytes);
    }
    Ok(match decode(bytes)? {
        DynamicImage::ImageRgb8(image) => Image {
            width: image.width() as usize,
            height: image.height() as usize,
            pixels: image.as_chunks().0.to_vec(),
        },
        image => convert(&image, |[rgb @ .., _]| rgb.map(|level| (level.saturating_add(128) / 257) as u8)),
    })
}

/// The subject is wherever a mask is not black.
pub fn mask(bytes: &[u8]) -> Result<Image<bool>> {
    if bytes.starts_with(&jpeg::START) {
        // JPEG leaves faint ripples in the black.
        let Image { width, height, pixels } = decode_jpeg(bytes)?;
        let pixels = pixels.iter().map(|rgb| rgb.iter().any(|&level| level > u8::MAX / 2)).collect();
        return Ok(Image { width, height, pixels });
    }
    Ok(convert(&decode(bytes)?, |[rgb @ .., alpha]| alpha > 0 && rgb != [0; 3]))
}

/// Whether a file's first bytes are those of an image that could be depth.
pub fn could_be_depth(start: &[u8]) -> bool {
    const PNG_BIT_DEPTH: usize = 24;
    match start {
        [0x89, b'P', b'N', b'G', ..] => start.get(PNG_BIT_DEPTH) == Some(&16),
        [b'P', b'0'..=b'9', ..] => pgm_largest(start).is_ok_and(|largest| largest > u32::from(u8::MAX)),
        _ => DEPTH_FORMATS.iter().any(|format| start.starts_with(format.0)),
    }
}

/// Metres as whole millimetres; 0 beyond what 16 bits hold.
pub fn millimetres(z: f32) -> u16 {
    if z < 65.0 { (z * 1000.0 + 0.5) as u16 } else { 0 }
}

/// Writes a grey PNG from its pixels' bytes, one or two each.
pub fn write_grey(out: &mut dyn Write, bytes: &[u8], [width, height]: [usize; 2]) -> io::Result<()> {
    let kind = if bytes.len() == width * height { ExtendedColorType::L8 } else { ExtendedColorType::L16 };
    let encoder = png::PngEncoder::new_with_quality(out, png::CompressionType::Default, png::FilterType::Sub);
    encoder.write_image(bytes, width as u32, height as u32, kind).map_err(io::Error::other)
}
