//! Writes PNG.

use std::io::{self, Write};

pub use image::ColorType as Layout;
use image::ImageEncoder;
use image::codecs::png::{CompressionType, FilterType, PngEncoder};

use crate::geometry::Image;

/// Levels of 16 bits are in the machine's byte order.
pub fn write(out: &mut dyn Write, pixels: &[u8], [width, height]: [usize; 2], layout: Layout) -> io::Result<()> {
    // Grey images are a recording's depth and masks, which are many and are kept, so they are packed harder.
    let encoder = match layout.has_color() {
        true => PngEncoder::new_with_quality(out, CompressionType::Fast, FilterType::Adaptive),
        false => PngEncoder::new_with_quality(out, CompressionType::Default, FilterType::Sub),
    };
    encoder.write_image(pixels, width as u32, height as u32, layout.into()).map_err(io::Error::other)
}

pub fn of_mask(mask: &Image<bool>) -> io::Result<Vec<u8>> {
    let (levels, mut file) = (Vec::from_iter(mask.pixels.iter().map(|&inside| 255 * u8::from(inside))), Vec::new());
    write(&mut file, &levels, [mask.width, mask.height], Layout::L8).map(|()| file)
}
