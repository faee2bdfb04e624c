//! The camera's JPEGs, which cost more to decode than its depth, and are decoded only if they are looked at.

use std::sync::Arc;

use crate::formats::pictures::jpeg::{Decoder, END};
use crate::geometry::{Image, mean};

pub const SIZE: [usize; 2] = [1920, 1080];

/// A whole JPEG of the camera's size.
pub struct Jpeg(pub Arc<[u8]>);

impl Jpeg {
    pub fn new(bytes: &[u8]) -> Option<Self> {
        let is_usual = Decoder::new(bytes).is_ok_and(|header| header.size == SIZE && header.is_colour());
        // A file may have a trailer, but a packet with one is torn.
        (is_usual && bytes.windows(2).rev().take(8).any(|pair| pair == END)).then(|| Self(bytes.into()))
    }

    /// The image the right way round. What cannot be decoded is black, which stands for no colour.
    pub fn decode(&self) -> Image<[u8; 3]> {
        let [width, height] = SIZE;
        let decoded = Decoder::new(&self.0).and_then(Decoder::decode);
        let mut image = decoded.unwrap_or_else(|_| Image::filled(width, height, [0; 3]));
        image.pixels.chunks_mut(width).for_each(<[_]>::reverse);
        image
    }

    /// The mean level of its green, from 0 to 255.
    pub fn brightness(&self) -> f32 {
        let image = self.decode();
        mean(image.positions(16).map(|at| f32::from(image[at][1]))).unwrap_or(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::pictures::jpeg;

    fn halves(left: u8, right: u8) -> Vec<u8> {
        jpeg::encode(&Image::from_fn(SIZE[0], SIZE[1], |at| [if at.x < 960 { left } else { right }; 3])).unwrap()
    }

    #[test]
    fn a_whole_jpeg_is_unmirrored_and_measured_and_any_other_is_refused() {
        let bytes = halves(40, 200);
        let whole = Jpeg::new(&bytes).unwrap();
        assert_eq!([whole.decode().pixels[0], whole.decode().pixels[1919]], [[200; 3], [40; 3]]);
        assert!((whole.brightness() - 120.0).abs() < 2.0);
        let small = jpeg::encode(&Image::filled(64, 64, [9; 3])).unwrap();
        assert!([&bytes[..bytes.len() / 2], &small, &[]].iter().all(|bytes| Jpeg::new(bytes).is_none()));
        let (torn, mut grey) = ([&bytes[..], &[0; 64]].concat(), Vec::new());
        let encoder = jpeg_encoder::Encoder::new(&mut grey, 90);
        encoder.encode(&vec![9; 1920 * 1080], 1920, 1080, jpeg_encoder::ColorType::Luma).unwrap();
        assert!(Jpeg::new(&torn).is_none() && Jpeg::new(&grey).is_none());
    }
}
