//! The pixels of an image file, as it stores them.

use std::slice::ChunksExact;

use crate::error::{Error, Result};
use crate::geometry::Image;

/// The most that any image may have: those of a texture 11,000 pixels a side.
const MOST_PIXELS: usize = 128 << 20;

/// Judges a width and a height before the pixels take memory.
pub type SizeCheck = fn(usize, usize) -> Result<()>;

pub struct Raster {
    pub size: [usize; 2],
    /// 1 to 4: grey, grey and alpha, RGB, or RGB and alpha.
    pub channels: usize,
    /// The level of full brightness.
    pub white: u16,
    /// Row by row, with each pixel's channels together.
    pub levels: Vec<u16>,
}

impl Raster {
    pub(super) fn of_bytes(size: [usize; 2], channels: usize, bytes: &[u8]) -> Result<Self> {
        Self::new(size, channels, u8::MAX.into(), bytes.iter().map(|&level| level.into()).collect())
    }

    pub(super) fn new(size: [usize; 2], channels: usize, white: u16, levels: Vec<u16>) -> Result<Self> {
        let is_whole = (1..=4).contains(&channels) && levels.len() == size[0] * size[1] * channels;
        if is_whole { Ok(Self { size, channels, white, levels }) } else { Err(damaged(CUT_OFF)) }
    }

    /// Makes a pixel from each one's red, green, blue and alpha, which go up to `white`.
    pub fn convert<T>(&self, pixel: impl Fn([u16; 4]) -> T) -> Image<T> {
        let rgba = |levels: &[u16]| match *levels {
            [grey] => [grey, grey, grey, self.white],
            [grey, alpha] => [grey, grey, grey, alpha],
            _ => [levels[0], levels[1], levels[2], levels.get(3).copied().unwrap_or(self.white)],
        };
        let pixels = self.levels.chunks_exact(self.channels).map(|levels| pixel(rgba(levels))).collect();
        Image { width: self.size[0], height: self.size[1], pixels }
    }

    /// Red, green and blue in 8 bits, and then alpha if `N` is 4.
    pub fn to_bytes<const N: usize>(&self) -> Image<[u8; N]> {
        let white = u32::from(self.white);
        let bytes: Vec<u8> = (0..=white).map(|level| ((255 * level + white / 2) / white) as u8).collect();
        self.convert(|rgba| std::array::from_fn(|at| bytes.get(usize::from(rgba[at])).copied().unwrap_or(u8::MAX)))
    }
}

pub(super) const CUT_OFF: &str = "it is cut off";

/// A header's size, unless the caller's check or the limit for all images refuses it.
pub(super) fn allowed([width, height]: [usize; 2], check: SizeCheck) -> Result<[usize; 2]> {
    check(width, height)?;
    match width.saturating_mul(height) {
        1..=MOST_PIXELS => Ok([width, height]),
        _ => {
            Err(damaged(format!("it is {width}x{height}, and the limit is {} million pixels", MOST_PIXELS / 1_000_000)))
        }
    }
}

/// The first `width` numbers in each row, which take 1, 2, 4 or 8 bits each, from a byte's highest down.
pub(super) fn unpacked(rows: ChunksExact<u8>, width: usize, bits: usize) -> Vec<u16> {
    let mut numbers = Vec::new();
    for row in rows {
        numbers.extend((0..width).map(|x| u16::from(row[x * bits / 8] << (x * bits % 8) >> (8 - bits))));
    }
    numbers
}

pub fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("the image cannot be decoded: {cause}"), "Replace or remove it")
}
