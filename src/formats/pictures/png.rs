//! PNG, with palettes and fewer than 8 bits expanded on reading.

use std::io::{self, Cursor, Write};

use png::{BitDepth, ColorType, Compression, Filter};

use super::raster::{Raster, SizeCheck, allowed, damaged};
use crate::error::Result;

/// What a pixel's bytes are.
#[derive(Clone, Copy)]
pub enum Layout {
    Grey,
    /// Big-endian.
    Grey16,
    Rgb,
    Rgba,
}

pub(super) fn read(bytes: &[u8], check: SizeCheck) -> Result<Raster> {
    let mut decoder = png::Decoder::new(Cursor::new(bytes));
    decoder.set_transformations(png::Transformations::EXPAND);
    let header = decoder.read_header_info().map_err(damaged)?;
    let size = allowed([header.width as usize, header.height as usize], check)?;
    let mut reader = decoder.read_info().map_err(damaged)?;
    let mut pixels = vec![0; reader.output_buffer_size().unwrap_or(0)];
    let frame = reader.next_frame(&mut pixels).map_err(damaged)?;
    let channels = frame.color_type.samples();
    if frame.bit_depth == BitDepth::Sixteen {
        let levels = pixels.as_chunks().0.iter().map(|&level| u16::from_be_bytes(level)).collect();
        return Raster::new(size, channels, u16::MAX, levels);
    }
    Raster::of_bytes(size, channels, pixels)
}

pub fn write(out: &mut dyn Write, pixels: &[u8], [width, height]: [usize; 2], layout: Layout) -> io::Result<()> {
    // Grey images are a recording's depth and masks, which are many and are kept, so they are packed harder.
    let [tight, quick] = [(Compression::Balanced, Filter::Sub), (Compression::Fast, Filter::Adaptive)];
    let (colour, depth, (compression, filter)) = match layout {
        Layout::Grey => (ColorType::Grayscale, BitDepth::Eight, tight),
        Layout::Grey16 => (ColorType::Grayscale, BitDepth::Sixteen, tight),
        Layout::Rgb => (ColorType::Rgb, BitDepth::Eight, quick),
        Layout::Rgba => (ColorType::Rgba, BitDepth::Eight, quick),
    };
    let mut encoder = png::Encoder::new(out, width as u32, height as u32);
    encoder.set_color(colour);
    encoder.set_depth(depth);
    encoder.set_compression(compression);
    encoder.set_filter(filter);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(pixels)?;
    Ok(writer.finish()?)
}
