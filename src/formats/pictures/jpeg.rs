//! JPEG, which every frame's colour passes through.

use std::io;

use jpeg_encoder::{ImageBuffer, JpegColorType, SamplingFactor, rgb_to_ycbcr};
use multiversion::multiversion;
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::raster::{CUT_OFF, Raster, SizeCheck, allowed, damaged};
use crate::error::Result;
use crate::geometry::Image;

const QUALITY: u8 = 92;
/// The markers that start the file, start a scan, and end the file.
pub const START: [u8; 2] = [0xFF, 0xD8];
const SCAN: [u8; 2] = [0xFF, 0xDA];
pub const END: [u8; 2] = [0xFF, 0xD9];

/// An image at a quality that a texture can bear.
pub fn encode(image: &Image<[u8; 3]>) -> io::Result<Vec<u8>> {
    encode_with(image, SamplingFactor::R_4_4_4)
}

/// The same for a camera's image. A large one has its hues at half the resolution, which is as the camera sent
/// them or near it, and takes half the time.
pub fn encode_shot(image: &Image<[u8; 3]>) -> io::Result<Vec<u8>> {
    const LARGE_PIXELS: usize = 1_000_000;
    let is_large = image.pixels.len() > LARGE_PIXELS;
    encode_with(image, if is_large { SamplingFactor::R_4_2_0 } else { SamplingFactor::R_4_4_4 })
}

fn encode_with(image: &Image<[u8; 3]>, sampling: SamplingFactor) -> io::Result<Vec<u8>> {
    if image.width.max(image.height) > usize::from(u16::MAX) {
        return Err(io::Error::other(format!("a JPEG cannot be {}x{}", image.width, image.height)));
    }
    let mut bytes = Vec::new();
    let mut encoder = jpeg_encoder::Encoder::new(&mut bytes, QUALITY);
    encoder.set_sampling_factor(sampling);
    encoder.encode_image(image).map_err(io::Error::other)?;
    Ok(bytes)
}

/// The encoder's own way in is compiled for nine kinds of pixel.
impl ImageBuffer for &Image<[u8; 3]> {
    fn get_jpeg_color_type(&self) -> JpegColorType {
        JpegColorType::Ycbcr
    }

    fn width(&self) -> u16 {
        self.width as u16
    }

    fn height(&self) -> u16 {
        self.height as u16
    }

    fn fill_buffers(&self, y: u16, [luma, blue, red, _]: &mut [Vec<u8>; 4]) {
        let start = luma.len();
        [&mut *luma, blue, red].into_iter().for_each(|plane| plane.resize(start + self.width, 0));
        separate(self.row(y.into()), &mut luma[start..], &mut blue[start..], &mut red[start..]);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn separate(pixels: &[[u8; 3]], luma: &mut [u8], blue: &mut [u8], red: &mut [u8]) {
    for (((&[r, g, b], luma), blue), red) in pixels.iter().zip(luma).zip(blue).zip(red) {
        (*luma, *blue, *red) = rgb_to_ycbcr(r, g, b);
    }
}

pub fn decode(bytes: &[u8], check: SizeCheck) -> Result<Image<[u8; 3]>> {
    let decoder = Decoder::new(bytes).map_err(damaged)?;
    allowed(decoder.size, check)?;
    if decoder.is_whole { decoder.decode().map_err(damaged) } else { Err(damaged(CUT_OFF)) }
}

pub(super) fn read(bytes: &[u8], check: SizeCheck) -> Result<Raster> {
    let image = decode(bytes, check)?;
    Raster::of_bytes([image.width, image.height], 3, image.pixels.into_flattened())
}

/// A file whose header has been read, so that its size can be judged before it takes memory.
pub struct Decoder {
    /// It owns its bytes, as the `tiff` crate's does, so that the two are compiled once.
    decoder: JpegDecoder<ZCursor<Vec<u8>>>,
    pub size: [usize; 2],
    /// Whether the file has its end. The rest of one that is cut off would come out grey.
    pub is_whole: bool,
}

impl Decoder {
    pub fn new(bytes: &[u8]) -> io::Result<Self> {
        let options = DecoderOptions::default().set_max_width(usize::MAX).set_max_height(usize::MAX);
        let options = options.set_strict_mode(false).jpeg_set_out_colorspace(ColorSpace::RGB);
        let mut decoder = JpegDecoder::new_with_options(ZCursor::new(bytes.to_vec()), options);
        decoder.decode_headers().map_err(io::Error::other)?;
        let size = decoder.dimensions().unwrap_or_default().into();
        let is_whole = bytes.windows(2).rev().take_while(|pair| pair != &SCAN).any(|pair| pair == END);
        Ok(Self { decoder, size, is_whole })
    }

    #[cfg(any(test, feature = "kinect2"))]
    pub fn is_colour(&self) -> bool {
        self.decoder.input_colorspace().is_some_and(|space| space.num_components() == 3)
    }

    pub fn decode(mut self) -> io::Result<Image<[u8; 3]>> {
        let [width, height] = self.size;
        let mut pixels = vec![[0; 3]; width * height];
        self.decoder.decode_into(pixels.as_flattened_mut()).map_err(io::Error::other)?;
        Ok(Image { width, height, pixels })
    }
}
