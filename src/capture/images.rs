//! Decodes and encodes depth and colour images.

use std::fmt::Display;
use std::io::{self, Cursor, Write};
use std::path::Path;

use image::codecs::png;
use image::{DynamicImage, ExtendedColorType, ImageEncoder, ImageReader};
use tiff::decoder::DecodingResult;

use super::rig::RawDepth;
use crate::error::{Error, Result};
use crate::formats::text;
use crate::geometry::{Camera, Image};

const LARGEST_FILE: u64 = 600 << 20;
const EXPORT: &str = "Export the raw depth as 16-bit PNG, or as float TIFF or .npy";

fn damaged(cause: impl Display) -> Error {
    Error::new(format!("the image cannot be decoded: {cause}"), "Replace or remove it")
}

/// Decodes a file's bytes, and names it in any error.
pub fn read<T>(path: &Path, decode: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    decode(&text::read_bytes(path, LARGEST_FILE)?).map_err(|error| error.in_file(path))
}

fn decode(bytes: &[u8]) -> Result<DynamicImage> {
    let reader = || ImageReader::new(Cursor::new(bytes)).with_guessed_format().map_err(damaged);
    let (width, height) = reader()?.into_dimensions().map_err(damaged)?;
    Camera::check_size(width as usize, height as usize)?;
    // The decoder fills the rest of a cut-off JPEG with grey.
    if bytes.starts_with(&[0xFF, 0xD8])
        && !bytes.windows(2).rev().take_while(|pair| pair != &[0xFF, 0xDA]).any(|pair| pair == [0xFF, 0xD9])
    {
        return Err(damaged("it is cut off"));
    }
    reader()?.decode().map_err(damaged)
}

/// Depth from a 16-bit PNG, a TIFF or a NumPy array.
pub fn depth(bytes: &[u8]) -> Result<RawDepth> {
    match bytes {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => numpy_depth(bytes),
        [b'I', b'I', ..] | [b'M', b'M', ..] => tiff_depth(bytes),
        _ => match decode(bytes)? {
            DynamicImage::ImageLuma16(image) => whole_depth(image.width() as usize, image.as_raw()),
            image
                if image.color().has_color()
                    && image.to_rgb8().pixels().any(|pixel| pixel[0] != pixel[1] || pixel[1] != pixel[2]) =>
            {
                Err(Error::new(
                    "it looks like colour-mapped depth, or a colour image: a picture, with no distances in it",
                    EXPORT,
                ))
            }
            image if image.color().bytes_per_pixel() == image.color().channel_count() => {
                Err(Error::new("it is 8-bit, and looks like a grey picture of depth: its distances are lost", EXPORT))
            }
            image => whole_depth(image.width() as usize, image.to_luma16().as_raw()),
        },
    }
}

/// Rows of 16-bit depth, in which the largest value is no measurement either.
pub fn whole_depth(width: usize, values: &[u16]) -> Result<RawDepth> {
    // Real surfaces change little from pixel to pixel, and so does the high byte.
    let pairs = || values.windows(2).step_by(17).filter(|pair| pair[0] != pair[1] && pair[0].min(pair[1]) > 0);
    let swapped = pairs()
        .filter(|pair| pair[0].abs_diff(pair[1]) >= 200 && pair[0].swap_bytes().abs_diff(pair[1].swap_bytes()) < 100)
        .count();
    let in_range = pairs().filter(|pair| pair[0] < 16_000).count();
    if swapped > 20 && 4 * swapped > 3 * pairs().count() && 2 * in_range < swapped {
        return Err(Error::new(
            "its depth looks byte-swapped",
            "Export it again with the right byte order: PNG is big-endian",
        ));
    }
    let pixels = values.iter().map(|&z| if z == u16::MAX { 0.0 } else { f32::from(z) }).collect();
    Ok(RawDepth { image: Image { width, height: values.len() / width, pixels }, is_float: false })
}

pub fn float_depth(width: usize, pixels: Vec<f32>) -> RawDepth {
    RawDepth { image: Image { width, height: pixels.len() / width, pixels }, is_float: true }
}

fn tiff_depth(bytes: &[u8]) -> Result<RawDepth> {
    let mut decoder = tiff::decoder::Decoder::new(Cursor::new(bytes)).map_err(damaged)?;
    let (width, height) =
        decoder.dimensions().map(|(width, height)| (width as usize, height as usize)).map_err(damaged)?;
    Camera::check_size(width, height)?;
    match (decoder.colortype().map_err(damaged)?, decoder.read_image().map_err(damaged)?) {
        (tiff::ColorType::Gray(_), DecodingResult::U16(values)) => whole_depth(width, &values),
        (tiff::ColorType::Gray(_), DecodingResult::F32(values)) => Ok(float_depth(width, values)),
        (tiff::ColorType::Gray(_), DecodingResult::F64(values)) => {
            Ok(float_depth(width, values.iter().map(|&z| z as f32).collect()))
        }
        (kind, _) => Err(Error::new(format!("its pixels are {kind:?}, not 16-bit or float grey"), EXPORT)),
    }
}

fn numpy_depth(bytes: &[u8]) -> Result<RawDepth> {
    let end = bytes.iter().skip(12).position(|&byte| byte == b'\n').ok_or_else(|| damaged("it has no header"))? + 13;
    let header: String = bytes[..end].iter().map(|&byte| char::from(byte)).filter(|c| !" '\"".contains(*c)).collect();
    let field = |name: &str, until: char| {
        header.split_once(name).and_then(|(_, rest)| rest.split(until).next()).unwrap_or_default()
    };
    let shape: Vec<usize> =
        field("shape:(", ')').split(',').filter_map(|side| side.parse().ok()).filter(|&side| side != 1).collect();
    let (&[height, width], descr) = (&shape[..], field("descr:", ',')) else {
        return Err(Error::new(
            format!("its shape is {shape:?}, not rows by columns"),
            "Save one depth image in each file",
        ));
    };
    Camera::check_size(width, height)?;
    let Some(kind @ ("u2" | "i2" | "u4" | "i4" | "i8" | "f4" | "f8")) = descr.get(1..) else {
        return Err(Error::new(format!("its type is `{descr}`"), "Save it as float32 metres or uint16 millimetres"));
    };
    let size = usize::from(kind.as_bytes()[1] - b'0');
    let data = bytes[end..].get(..width * height * size).ok_or_else(|| damaged("it is cut off"))?;
    let by_columns = header.contains("fortran_order:True");
    let value = |at: usize| {
        let at = if by_columns { at % width * height + at / width } else { at };
        crate::formats::numbers::binary_number(
            &data[at * size..][..size],
            char::from(kind.as_bytes()[0]),
            descr.starts_with('>'),
        )
    };
    let values = (0..width * height).map(value);
    if size > 2 {
        Ok(RawDepth { is_float: kind.starts_with('f'), ..float_depth(width, values.map(|z| z as f32).collect()) })
    } else {
        whole_depth(width, &values.map(|z| z as u16).collect::<Vec<_>>())
    }
}

pub fn colour(bytes: &[u8]) -> Result<Image<[u8; 3]>> {
    let image = decode(bytes)?.into_rgb8();
    Ok(Image { width: image.width() as usize, height: image.height() as usize, pixels: image.as_chunks().0.to_vec() })
}

/// The subject is wherever a mask is not black.
pub fn mask(bytes: &[u8]) -> Result<Image<bool>> {
    // JPEG leaves faint ripples in the black.
    let black = if bytes.starts_with(&[0xFF, 0xD8]) { u16::MAX / 2 } else { 0 };
    let image = decode(bytes)?.into_rgba16();
    let pixels = image.pixels().map(|pixel| pixel[3] > 0 && pixel.0[..3].iter().any(|&level| level > black)).collect();
    Ok(Image { width: image.width() as usize, height: image.height() as usize, pixels })
}

/// Whether a file's first bytes are those of an image that could be depth.
pub fn could_be_depth(start: &[u8]) -> bool {
    const PNG_BIT_DEPTH: usize = 24;
    match start {
        [0x89, b'P', b'N', b'G', ..] => start.get(PNG_BIT_DEPTH) == Some(&16),
        _ => !start.starts_with(&[0xFF, 0xD8]),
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
