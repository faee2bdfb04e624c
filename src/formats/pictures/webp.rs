//! WebP, lossless or lossy.

use std::io::Cursor;

use super::raster::{Raster, SizeCheck, allowed, damaged};
use crate::error::Result;

pub fn read(bytes: &[u8], check: SizeCheck) -> Result<Raster> {
    let mut decoder = image_webp::WebPDecoder::new(Cursor::new(bytes)).map_err(damaged)?;
    let (width, height) = decoder.dimensions();
    let size = allowed([width as usize, height as usize], check)?;
    let channels = if decoder.has_alpha() { 4 } else { 3 };
    let mut pixels = vec![0; size[0] * size[1] * channels];
    decoder.read_image(&mut pixels).map_err(damaged)?;
    Raster::of_bytes(size, channels, pixels)
}
