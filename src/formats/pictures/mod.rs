//! Image files, told apart by their first bytes.

pub mod jpeg;
pub mod png;
pub mod tiff;

use std::io::Cursor;

use image::{ColorType, DynamicImage, ImageDecoder, ImageFormat, ImageReader, Limits};

use crate::error::{Error, Result};
use crate::geometry::Image;

/// The most that any image may have: the pixels of a texture 11,000 a side, and their bytes as RGBA.
const MOST_PIXELS: u64 = 128 << 20;
const MOST_BYTES: u64 = 4 * MOST_PIXELS;

/// Judges a width and a height before the pixels take memory.
pub type SizeCheck = fn(usize, usize) -> Result<()>;

/// Red, green and blue in 8 bits, and then alpha if `N` is 4.
pub fn to_bytes<const N: usize>(image: &DynamicImage) -> Image<[u8; N]> {
    let pixels = image.to_rgba8().pixels().map(|rgba| std::array::from_fn(|at| rgba[at])).collect();
    Image { width: image.width() as usize, height: image.height() as usize, pixels }
}

/// The pixels of an image file, as it stores them.
pub fn read(bytes: &[u8], check: SizeCheck) -> Result<DynamicImage> {
    match tiff::with_palette(bytes, check)? {
        Some(image) => Ok(image.into()),
        None => DynamicImage::from_decoder(decoder(bytes, check)?).map_err(damaged),
    }
}

/// Any image as RGB. One that is stored so, as a camera's are, is decoded in place.
pub fn colour(bytes: &[u8], check: SizeCheck) -> Result<Image<[u8; 3]>> {
    let Some(decoder) = decoder(bytes, check).ok().filter(|decoder| decoder.color_type() == ColorType::Rgb8) else {
        return Ok(to_bytes(&read(bytes, check)?));
    };
    let (width, height) = decoder.dimensions();
    let mut image = Image::filled(width as usize, height as usize, [0; 3]);
    decoder.read_image(image.pixels.as_flattened_mut()).map(|()| image).map_err(damaged)
}

fn decoder(bytes: &[u8], check: SizeCheck) -> Result<impl ImageDecoder> {
    let format = image::guess_format(bytes).map_err(|_| damaged("it is not PNG, JPEG, TIFF, BMP, WebP, PGM or PPM"))?;
    let (mut reader, mut limits) = (ImageReader::with_format(Cursor::new(bytes), format), Limits::default());
    // A TIFF may have all its pixels in one strip, which is held beside them.
    limits.max_alloc = Some(2 * MOST_BYTES);
    reader.limits(limits);
    let decoder = reader.into_decoder().map_err(damaged)?;
    check_size(decoder.dimensions(), decoder.total_bytes(), check)?;
    if format == ImageFormat::Jpeg && !jpeg::is_whole(bytes) { Err(damaged("it is cut off")) } else { Ok(decoder) }
}

fn check_size((width, height): (u32, u32), bytes: u64, check: SizeCheck) -> Result<()> {
    check(width as usize, height as usize)?;
    if (1..=MOST_PIXELS).contains(&(u64::from(width) * u64::from(height))) && bytes <= MOST_BYTES {
        return Ok(());
    }
    let (millions, megabytes) = (MOST_PIXELS / 1_000_000, MOST_BYTES >> 20);
    Err(damaged(format!("it is {width}x{height}, and the limit is {millions} million pixels in {megabytes} MB")))
}

pub fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("the image cannot be decoded: {cause}"), "Replace or remove it")
}

#[cfg(test)]
mod tests;
