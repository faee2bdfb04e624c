//! Windows and OS/2 bitmaps: paletted, run-length coded, or with a mask of bits for each channel.

use super::raster::{CUT_OFF, Raster, SizeCheck, allowed, damaged, unpacked};
use crate::error::Result;

/// The lengths of the file's own header, and of the two oldest headers that may follow it.
const FILE_HEADER: usize = 14;
const OS2_HEADER: usize = 12;
const WINDOWS_HEADER: usize = 40;

/// The values of the header's field for compression.
const PLAIN: u32 = 0;
const RUNS_OF_8: u32 = 1;
const RUNS_OF_4: u32 = 2;
const MASKED: u32 = 3;

fn little_endian(bytes: &[u8]) -> u32 {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | u32::from(byte))
}

pub fn read(bytes: &[u8], check: SizeCheck) -> Result<Raster> {
    let part = |at: usize, length: usize| bytes.get(at..at + length).ok_or_else(|| damaged(CUT_OFF));
    let field = |at: usize, length: usize| part(at, length).map(little_endian);
    let (start, header) = (field(10, 4)? as usize, field(FILE_HEADER, 4)? as usize);
    let [width, height, depth, compression, colours] = match header {
        OS2_HEADER => [field(18, 2)?, field(20, 2)?, field(24, 2)?, PLAIN, 0],
        WINDOWS_HEADER | 52 | 56 | 108 | 124 => {
            [field(18, 4)?, field(22, 4)?, field(28, 2)?, field(30, 4)?, field(46, 4)?]
        }
        _ => return Err(damaged(format!("no BMP has a header of {header} bytes"))),
    };
    let (depth, is_top_down) = (depth as usize, (height as i32) < 0);
    let size @ [width, height] = allowed([width as usize, (height as i32).unsigned_abs() as usize], check)?;
    let rows = || {
        let stride = (width * depth).div_ceil(32) * 4;
        part(start, stride * height).map(|pixels| pixels.chunks_exact(stride))
    };
    let painted = |entries: Vec<u16>| {
        let (count, each) =
            (if colours == 0 { 1 << depth } else { colours as usize }, 3 + usize::from(header > OS2_HEADER));
        let palette = part(FILE_HEADER + header, count * each)?;
        let colour = |at: usize| palette.get(at..at + 3).map_or([0, 0, 0, 255], |bgr| [bgr[2], bgr[1], bgr[0], 255]);
        Ok(entries.iter().map(|&entry| colour(usize::from(entry) * each)).collect())
    };
    let masked = |masks: [u32; 4]| {
        let is_sound = |mask: u64| mask >> depth == 0 && (mask + (mask & mask.wrapping_neg())) & mask == 0;
        if masks[..3].contains(&0) || !masks.into_iter().map(u64::from).all(is_sound) {
            return Err(damaged("the mask of a channel is not one run of a pixel's bits"));
        }
        let mut pixels = Vec::new();
        for row in rows()? {
            pixels.extend(row.chunks_exact(depth / 8).take(width).map(|pixel| channels(little_endian(pixel), masks)));
        }
        Ok(pixels)
    };
    let mut pixels: Vec<[u8; 4]> = match (compression, depth) {
        (PLAIN, 1 | 2 | 4 | 8) => painted(unpacked(rows()?, width, depth)),
        (RUNS_OF_8, 8) | (RUNS_OF_4, 4) => painted(
            runs(bytes.get(start..).unwrap_or_default(), size, depth)
                .ok_or_else(|| damaged("its runs are cut off or astray"))?,
        ),
        (PLAIN, 16) => masked([0x7C00, 0x3E0, 0x1F, 0]),
        (PLAIN, 24 | 32) => masked([0xFF_0000, 0xFF00, 0xFF, 0]),
        (MASKED, 16 | 32) => {
            masked([field(54, 4)?, field(58, 4)?, field(62, 4)?, if header >= 56 { field(66, 4)? } else { 0 }])
        }
        _ => Err(damaged(format!("it has {depth} bits a pixel with BMP's compression {compression}"))),
    }?;
    if !is_top_down {
        pixels.reverse();
        pixels.chunks_exact_mut(width).for_each(<[_]>::reverse);
    }
    Raster::of_bytes(size, 4, pixels.into_flattened())
}

/// The bits under each mask as 8. A channel without a mask is full.
fn channels(pixel: u32, masks: [u32; 4]) -> [u8; 4] {
    masks.map(|mask| match u64::from(mask) {
        0 => u8::MAX,
        0xFF | 0xFF00 | 0xFF_0000 | 0xFF00_0000 => (pixel >> mask.trailing_zeros()) as u8,
        full => ((255 * u64::from(pixel & mask) + full / 2) / full) as u8,
    })
}

/// Each pixel's entry in the palette, or one beyond that where the runs skip. `None` if they leave the image, or
/// end too soon.
fn runs(mut codes: &[u8], [width, height]: [usize; 2], depth: usize) -> Option<Vec<u16>> {
    let (mut entries, mut x, mut y) = (vec![u16::MAX; width * height], 0, 0);
    while y < height {
        let mut run = Vec::new();
        match *codes.split_off(..2)? {
            [0, 0] => (x, y) = (0, y + 1),
            [0, 1] => break,
            [0, 2] => (x, y) = codes.split_off(..2).map(|step| (x + usize::from(step[0]), y + usize::from(step[1])))?,
            [0, count] => {
                let spelled = codes.split_off(..(usize::from(count) * depth).div_ceil(16) * 2)?;
                run = unpacked(spelled.chunks_exact(spelled.len()), count.into(), depth);
            }
            [count, byte] => run = unpacked([byte; 255].chunks_exact(255), count.into(), depth),
            _ => return None,
        }
        for entry in run {
            if x < width {
                entries[y * width + x] = entry;
            }
            x += 1;
        }
    }
    (y <= height).then_some(entries)
}
