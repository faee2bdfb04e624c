//! JPEG, which every frame's colour passes through. `jpeg-encoder` writes it, since `image` cannot halve the hues.

use std::io;

use jpeg_encoder::{ColorType, SamplingFactor};

pub use super::colour as decode;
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
    let (Ok(width), Ok(height)) = (image.width.try_into(), image.height.try_into()) else {
        return Err(io::Error::other(format!("a JPEG cannot be {}x{}", image.width, image.height)));
    };
    let mut bytes = Vec::new();
    let mut encoder = jpeg_encoder::Encoder::new(&mut bytes, QUALITY);
    encoder.set_sampling_factor(sampling);
    encoder.encode(image.pixels.as_flattened(), width, height, ColorType::Rgb).map_err(io::Error::other)?;
    Ok(bytes)
}

/// Whether a file has its end. The decoder would make the rest of one that is cut off grey.
pub(super) fn is_whole(bytes: &[u8]) -> bool {
    bytes.windows(2).rev().take_while(|pair| pair != &SCAN).any(|pair| pair == END)
}

/// A whole file whose header has been read.
#[cfg(any(test, feature = "kinect2"))]
pub struct Decoder<'a> {
    bytes: &'a [u8],
    kind: image::ColorType,
    pub size: [usize; 2],
}

#[cfg(any(test, feature = "kinect2"))]
impl<'a> Decoder<'a> {
    pub fn new(bytes: &'a [u8]) -> crate::Result<Self> {
        use image::ImageDecoder;
        let header = super::decoder(bytes, |_, _| Ok(()))?;
        let (width, height) = header.dimensions();
        Ok(Self { bytes, kind: header.color_type(), size: [width as usize, height as usize] })
    }

    pub fn is_colour(&self) -> bool {
        self.kind.has_color()
    }

    pub fn decode(self) -> crate::Result<Image<[u8; 3]>> {
        decode(self.bytes, |_, _| Ok(()))
    }
}
