//! The pixel encodings of ROS images.

use glam::IVec2;

use super::messages::{Layout, Picture};
use super::rvl;
use crate::error::{Error, Result};
use crate::geometry::{Camera, Image};
use crate::recordings::images::{self, RawDepth};

/// The bytes before the image in a `compressedDepth` message: a format, and two floats.
const DEPTH_PREFIX: usize = 12;

impl Picture {
    pub fn could_be_depth(&self) -> bool {
        let is_named = |name: &str| self.encoding.starts_with(name);
        let is_deep_png =
            self.layout.is_none() && self.data.starts_with(b"\x89PNG") && images::could_be_depth(&self.data);
        ["16UC1", "32FC1", "mono16"].into_iter().any(is_named)
            && (self.layout.is_some() || !self.encoding.contains("jpeg"))
            || is_deep_png && is_named("png")
    }

    fn unusable(&self, cause: &str) -> Error {
        Error::new(
            format!("the `{}` image at {:.3} s {cause}", self.encoding, self.header.time()),
            "Record it again as 16UC1 depth, with rgb8 or JPEG colour",
        )
    }

    /// Each pixel of `N` bytes, without the padding at the end of the rows.
    fn pixels<const N: usize>(
        &self,
        Layout { width, height, step, .. }: Layout,
    ) -> Result<impl Iterator<Item = [u8; N]>> {
        Camera::check_size(width, height)?;
        if step < width * N || self.data.len() < step * (height - 1) + width * N {
            return Err(self.unusable("has too few bytes for its size"));
        }
        Ok(self.data.chunks(step).take(height).flat_map(move |row| row[..width * N].as_chunks().0).copied())
    }

    pub fn depth(&self) -> Result<RawDepth> {
        let is_float = self.encoding.starts_with("32FC1");
        match self.layout {
            Some(layout) if is_float => {
                let value = if layout.big_endian { f32::from_be_bytes } else { f32::from_le_bytes };
                Ok(RawDepth::new(layout.width, self.pixels(layout)?.map(value), true))
            }
            Some(layout) => {
                let value = if layout.big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
                RawDepth::whole(layout.width, &self.pixels(layout)?.map(value).collect::<Vec<_>>())
            }
            None if self.encoding.contains("compressedDepth") => {
                let (prefix, image) =
                    self.data.split_first_chunk::<DEPTH_PREFIX>().ok_or_else(|| self.unusable("is cut off"))?;
                let mut depth =
                    if self.encoding.contains("rvl") { self.rvl_depth(image) } else { images::depth(image) }?;
                // Float depth travels as a / z + b.
                let [_, a, b] = std::array::from_fn(|at| f32::from_le_bytes(prefix.as_chunks().0[at]));
                depth
                    .image
                    .pixels
                    .iter_mut()
                    .filter(|value| is_float && **value > 0.0)
                    .for_each(|value| *value = a / (*value - b));
                Ok(RawDepth { is_float, ..depth })
            }
            None if images::could_be_depth(&self.data) => images::depth(&self.data),
            None => Err(self.unusable("is damaged, or in a form that cannot be read")),
        }
    }

    /// The width and height, and then the code.
    fn rvl_depth(&self, bytes: &[u8]) -> Result<RawDepth> {
        let damaged = || self.unusable("is cut off or damaged");
        let (size, code) = bytes.split_first_chunk::<8>().ok_or_else(damaged)?;
        let [width, height] = [0, 1].map(|at| u32::from_le_bytes(size.as_chunks().0[at]) as usize);
        Camera::check_size(width, height)?;
        RawDepth::whole(width, &rvl::decode(code, width * height).ok_or_else(damaged)?)
    }

    pub fn colour(&self) -> Result<Image<[u8; 3]>> {
        let tile = self.encoding.strip_prefix("bayer_").and_then(|rest| rest.as_bytes().first_chunk());
        self.stored_colour().map(|image| tile.map(|tile| from_bayer(&image, tile)).unwrap_or(image))
    }

    fn stored_colour(&self) -> Result<Image<[u8; 3]>> {
        let Some(layout) = self.layout else { return images::colour(&self.data) };
        let pixels = match self.encoding.to_lowercase().as_str() {
            "rgb8" => self.pixels(layout)?.collect(),
            "bgr8" | "8uc3" => self.pixels(layout)?.map(|[b, g, r]| [r, g, b]).collect(),
            "rgba8" => self.pixels(layout)?.map(|[r, g, b, _]| [r, g, b]).collect(),
            "bgra8" | "8uc4" => self.pixels(layout)?.map(|[b, g, r, _]| [r, g, b]).collect(),
            "mono8" | "8uc1" | "bayer_rggb8" | "bayer_bggr8" | "bayer_gbrg8" | "bayer_grbg8" => {
                self.pixels(layout)?.map(|[grey]| [grey; 3]).collect()
            }
            "yuyv" | "yuv422_yuy2" if layout.width % 2 == 0 => from_yuyv(&self.pixels(layout)?.collect::<Vec<_>>()),
            "uyvy" | "yuv422" if layout.width % 2 == 0 => {
                from_yuyv(&self.pixels(layout)?.map(|[chroma, luma]| [luma, chroma]).collect::<Vec<_>>())
            }
            _ => return Err(self.unusable("is in a form that cannot be read")),
        };
        Ok(Image { width: layout.width, height: layout.height, pixels })
    }
}

/// Each channel is a pixel's own, or the mean of the neighbours that have it. `tile` spells the top left four.
fn from_bayer(mosaic: &Image<[u8; 3]>, tile: &[u8; 4]) -> Image<[u8; 3]> {
    let letter = |at: IVec2| tile[(2 * (at.y & 1) + (at.x & 1)) as usize];
    let level = |at: IVec2, channel: u8| {
        if letter(at) == channel {
            return mosaic[at][0];
        }
        let around =
            (0..9).map(|step| at + IVec2::new(step % 3 - 1, step / 3 - 1)).filter(|&near| letter(near) == channel);
        let (sum, count) = around
            .filter_map(|near| mosaic.get(near))
            .fold((0, 0), |(sum, count), [grey, ..]| (sum + u32::from(grey), count + 1));
        ((sum + count / 2) / count.max(1)) as u8
    };
    Image::from_fn(mosaic.width, mosaic.height, |at| b"rgb".map(|channel| level(at, channel)))
}

/// BT.601 in studio range, two pixels sharing each U and V.
fn from_yuyv(pixels: &[[u8; 2]]) -> Vec<[u8; 3]> {
    let pair = |&[[first, u], [second, v]]: &[[u8; 2]; 2]| {
        let (u, v) = (f32::from(u) - 128.0, f32::from(v) - 128.0);
        let tint = glam::Vec3A::new(1.596 * v, -0.392 * u - 0.813 * v, 2.017 * u);
        [first, second].map(|luma| crate::geometry::to_rgb(1.164 * (f32::from(luma) - 16.0) + tint))
    };
    pixels.as_chunks().0.iter().flat_map(pair).collect()
}
