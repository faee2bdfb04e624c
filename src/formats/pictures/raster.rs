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
    levels: Levels,
}

/// Row by row, with each pixel's channels together.
enum Levels {
    Bytes(Vec<u8>),
    Words(Vec<u16>),
}

impl Raster {
    pub(super) fn of_bytes(size: [usize; 2], channels: usize, bytes: Vec<u8>) -> Result<Self> {
        check_whole(size, channels, bytes.len())?;
        Ok(Self { size, channels, white: u8::MAX.into(), levels: Levels::Bytes(bytes) })
    }

    pub(super) fn new(size: [usize; 2], channels: usize, white: u16, levels: Vec<u16>) -> Result<Self> {
        check_whole(size, channels, levels.len())?;
        Ok(Self { size, channels, white, levels: Levels::Words(levels) })
    }

    /// A pixel's red, green, blue and alpha, which go up to `white`.
    fn rgba(&self, pixel: usize) -> [u16; 4] {
        let level = |channel: usize| match &self.levels {
            Levels::Bytes(levels) => levels[pixel * self.channels + channel].into(),
            Levels::Words(levels) => levels[pixel * self.channels + channel],
        };
        let alpha = if self.channels.is_multiple_of(2) { level(self.channels - 1) } else { self.white };
        if self.channels < 3 { [level(0), level(0), level(0), alpha] } else { [level(0), level(1), level(2), alpha] }
    }

    /// Makes a pixel from each one's red, green, blue and alpha.
    pub fn convert<T>(&self, pixel: impl Fn([u16; 4]) -> T) -> Image<T> {
        let [width, height] = self.size;
        Image { width, height, pixels: (0..width * height).map(|at| pixel(self.rgba(at))).collect() }
    }

    /// Each pixel's first channel.
    pub fn into_greys(self) -> Vec<u16> {
        match self.levels {
            Levels::Words(levels) if self.channels == 1 => levels,
            _ => self.convert(|[grey, ..]| grey).pixels,
        }
    }

    /// Red, green and blue in 8 bits, and then alpha if `N` is 4.
    pub fn to_bytes<const N: usize>(&self) -> Image<[u8; N]> {
        if let Levels::Bytes(levels) = &self.levels
            && self.channels == N
        {
            return Image { width: self.size[0], height: self.size[1], pixels: levels.as_chunks().0.to_vec() };
        }
        let white = u32::from(self.white);
        let bytes: Vec<u8> = (0..=white).map(|level| ((255 * level + white / 2) / white) as u8).collect();
        self.convert(|rgba| std::array::from_fn(|at| bytes.get(usize::from(rgba[at])).copied().unwrap_or(u8::MAX)))
    }
}

fn check_whole([width, height]: [usize; 2], channels: usize, levels: usize) -> Result<()> {
    if (1..=4).contains(&channels) && levels == width * height * channels { Ok(()) } else { Err(damaged(CUT_OFF)) }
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
