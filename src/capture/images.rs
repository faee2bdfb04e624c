//! Depth and colour images on disk.

use std::io::{self, Cursor, Write};
use std::path::Path;

use image::codecs::{jpeg::JpegEncoder, png};
use image::{DynamicImage, ExtendedColorType, ImageEncoder, ImageReader};

use crate::error::{Error, Result};
use crate::formats::text;
use crate::geometry::{Camera, Image};

const LARGEST_FILE: u64 = 512 << 20;

fn decode(bytes: &[u8]) -> Result<DynamicImage> {
    let damaged = |error: &dyn std::fmt::Display| {
        Error::new(format!("the image cannot be decoded: {error}"), "Replace or remove it")
    };
    let mut limits = image::Limits::default();
    (limits.max_image_width, limits.max_image_height) = (Some(Camera::MAX_SIDE as u32), Some(Camera::MAX_SIDE as u32));
    let mut reader = ImageReader::new(Cursor::new(bytes)).with_guessed_format().map_err(|error| damaged(&error))?;
    reader.limits(limits);
    reader.decode().map_err(|error| damaged(&error))
}

/// Depth in the file's own units.
pub fn read_depth(path: &Path) -> Result<Image<f32>> {
    match decode(&text::read_bytes(path, LARGEST_FILE)?) {
        Ok(DynamicImage::ImageLuma16(image)) => {
            let pixels = image.iter().map(|&z| if z == u16::MAX { 0.0 } else { f32::from(z) }).collect();
            Ok(Image { width: image.width() as usize, height: image.height() as usize, pixels })
        }
        Ok(_) => Err(Error::new("it is not a 16-bit grey image", "Export the depth as 16-bit PNG")),
        Err(error) => Err(error),
    }
    .map_err(|error| error.in_file(path))
}

pub fn read_colour(path: &Path) -> Result<Image<[u8; 3]>> {
    let image = decode(&text::read_bytes(path, LARGEST_FILE)?).map_err(|error| error.in_file(path))?.into_rgb8();
    Ok(Image { width: image.width() as usize, height: image.height() as usize, pixels: image.as_chunks().0.to_vec() })
}

/// Writes metres as a 16-bit PNG of millimetres.
pub fn write_depth(out: &mut dyn Write, depth: &Image<f32>) -> io::Result<()> {
    let millimetres = |z: f32| if z < 65.0 { (z * 1000.0 + 0.5) as u16 } else { 0 };
    let bytes: Vec<u8> = depth.pixels.iter().flat_map(|&z| millimetres(z).to_ne_bytes()).collect();
    let encoder = png::PngEncoder::new_with_quality(out, png::CompressionType::Default, png::FilterType::Sub);
    encoder
        .write_image(&bytes, depth.width as u32, depth.height as u32, ExtendedColorType::L16)
        .map_err(io::Error::other)
}

pub fn write_jpeg(out: &mut dyn Write, image: &Image<[u8; 3]>) -> io::Result<()> {
    JpegEncoder::new_with_quality(out, 90)
        .write_image(image.pixels.as_flattened(), image.width as u32, image.height as u32, ExtendedColorType::Rgb8)
        .map_err(io::Error::other)
}
