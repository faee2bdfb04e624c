//! Writes PNG.

use std::io::{self, Write};

use png::{BitDepth, ColorType, Compression, Filter};

/// What a pixel's bytes are.
#[derive(Clone, Copy)]
pub enum Layout {
    Grey,
    /// Big-endian.
    Grey16,
    Rgb,
    Rgba,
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
