//! TIFF, as a picture or as plain numbers.

use std::io::Cursor;

pub use tiff::ColorType;
pub use tiff::decoder::DecodingResult as Numbers;

use super::raster::{CUT_OFF, Raster, SizeCheck, allowed, damaged, unpacked};
use crate::error::Result;

/// The most bytes of pixels, packed or not. A file may hold all of them in one strip.
const LARGEST: usize = 512 << 20;

/// A file's first image, with its header read.
pub struct Decoder<'a> {
    decoder: tiff::decoder::Decoder<Cursor<&'a [u8]>>,
    pub size: [usize; 2],
    pub kind: ColorType,
}

impl<'a> Decoder<'a> {
    pub fn new(bytes: &'a [u8], check: SizeCheck) -> Result<Self> {
        let mut limits = tiff::decoder::Limits::default();
        (limits.decoding_buffer_size, limits.intermediate_buffer_size) = (LARGEST, LARGEST);
        let mut decoder = tiff::decoder::Decoder::new(Cursor::new(bytes)).map_err(damaged)?.with_limits(limits);
        let (width, height) = decoder.dimensions().map_err(damaged)?;
        let size = allowed([width as usize, height as usize], check)?;
        Ok(Self { kind: decoder.colortype().map_err(damaged)?, decoder, size })
    }

    /// The numbers, and how many planes they lie in, one after another.
    pub fn decode(mut self) -> Result<(Numbers, usize)> {
        let mut numbers = Numbers::U8(Vec::new());
        let layout = self.decoder.read_image_to_buffer(&mut numbers).map_err(damaged)?;
        Ok((numbers, layout.planes))
    }
}

pub(super) fn read(bytes: &[u8], check: SizeCheck) -> Result<Raster> {
    let decoder = Decoder::new(bytes, check)?;
    let (size, kind) = (decoder.size, decoder.kind);
    let unknown = || damaged(format!("its pixels are {kind:?}, not grey, RGB or CMYK levels"));
    let channels = match kind {
        ColorType::Gray(1 | 8 | 16) => 1,
        ColorType::RGB(8 | 16 | 32) => 3,
        ColorType::RGBA(8 | 16 | 32) | ColorType::CMYK(8 | 16) => 4,
        _ => return Err(unknown()),
    };
    let (numbers, planes) = decoder.decode()?;
    let (white, mut levels) = match numbers {
        Numbers::U8(bytes) if kind == ColorType::Gray(1) => {
            (1, unpacked(bytes.chunks_exact(size[0].div_ceil(8)), size[0], 1))
        }
        Numbers::U8(bytes) => (u8::MAX.into(), bytes.iter().map(|&level| level.into()).collect()),
        Numbers::U16(levels) => (u16::MAX, levels),
        Numbers::F32(shares) => (u16::MAX, shares.iter().map(|share| (share * 65535.0 + 0.5) as u16).collect()),
        _ => return Err(unknown()),
    };
    if planes > 1 {
        let area = size[0] * size[1];
        let planar = levels.get(..channels * area).ok_or_else(|| damaged(CUT_OFF))?;
        levels = (0..planar.len()).map(|at| planar[at % channels * area + at / channels]).collect();
    }
    if matches!(kind, ColorType::CMYK(_)) {
        levels.as_chunks_mut().0.iter_mut().for_each(|inks| *inks = light_left(*inks, white));
    }
    Raster::new(size, channels, white, levels)
}

/// The red, green, blue and alpha of paper under four inks.
fn light_left([cyan, magenta, yellow, black]: [u16; 4], white: u16) -> [u16; 4] {
    let through = |ink: u16| (u32::from(white - ink) * u32::from(white - black) / u32::from(white)) as u16;
    [through(cyan), through(magenta), through(yellow), white]
}
