//! The TIFF files that the `image` crate does not read: plain numbers, and colours from a palette.

use std::io::Cursor;

use image::{Rgb, RgbImage};
pub use tiff::ColorType;
pub use tiff::decoder::DecodingResult as Numbers;
use tiff::decoder::{Decoder, Limits};
use tiff::tags::Tag;

use super::{MOST_BYTES, SizeCheck, check_size, damaged};
use crate::error::Result;

/// The directory entry that says "palette", in either byte order, and the place of that value in it.
const PALETTE_ENTRIES: [([u8; 10], usize); 2] =
    [([6, 1, 3, 0, 1, 0, 0, 0, 3, 0], 8), ([1, 6, 0, 3, 0, 0, 0, 1, 0, 3], 9)];
const GREY: u8 = 1;

/// The width, the kind of pixel and the numbers of a file's first image.
pub fn numbers(bytes: &[u8], check: SizeCheck) -> Result<(usize, ColorType, Numbers)> {
    let mut limits = Limits::default();
    [limits.decoding_buffer_size, limits.intermediate_buffer_size] = [MOST_BYTES as usize; 2];
    let mut decoder = Decoder::new(Cursor::new(bytes)).map_err(damaged)?.with_limits(limits);
    let size = decoder.dimensions().map_err(damaged)?;
    check_size(size, 0, check)?;
    Ok((size.0 as usize, decoder.colortype().map_err(damaged)?, decoder.read_image().map_err(damaged)?))
}

/// `None` for any other file. The `tiff` crate refuses a palette, so it is given a copy that calls the indices grey.
pub(super) fn with_palette(bytes: &[u8], check: SizeCheck) -> Result<Option<RgbImage>> {
    let find = || {
        let mut decoder = Decoder::new(Cursor::new(bytes)).ok()?;
        let (palette, directory) = (decoder.get_tag_u16_vec(Tag::ColorMap).ok()?, decoder.ifd_pointer()?.0 as usize);
        let (entry, value) = PALETTE_ENTRIES[usize::from(bytes.starts_with(b"MM"))];
        let at = bytes.get(directory..)?.windows(entry.len()).position(|found| found == entry)?;
        Some((palette, directory + at + value))
    };
    let Some((palette, value)) = find() else { return Ok(None) };
    let mut grey = bytes.to_vec();
    grey[value] = GREY;
    let (width, bits, indices) = match numbers(&grey, check)? {
        (width, ColorType::Gray(bits @ (1 | 2 | 4 | 8)), Numbers::U8(indices)) if palette.len() == 3 << bits => {
            (width, usize::from(bits), indices)
        }
        _ => return Err(damaged("its palette does not fit its pixels")),
    };
    let stride = (width * bits).div_ceil(8);
    Ok(Some(RgbImage::from_fn(width as u32, (indices.len() / stride) as u32, |x, y| {
        let bit = x as usize * bits;
        let index = indices[y as usize * stride + bit / 8] << (bit % 8) >> (8 - bits);
        Rgb([0, 1, 2].map(|channel| (palette[(channel << bits) + usize::from(index)] >> 8) as u8))
    })))
}
