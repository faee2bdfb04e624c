//! Meshes, clouds and lists of points on disk.

mod columns;
pub mod glb;
pub mod landmarks;
mod losses;
mod mesh;
pub mod numbers;
mod obj;
mod off;
pub mod output;
pub mod output_folder;
mod parts;
mod pcd;
mod ply;
mod polygons;
mod stl;
pub mod table;
pub mod text;
mod textures;
mod xyz;

pub use mesh::is_mesh_file;

use std::io::{self, Write};
use std::path::Path;

use glam::Vec3A;
use jpeg_encoder::SamplingFactor;

use crate::error::{Error, Result};
use crate::geometry::Image;

/// Reads `x y z` a line.
pub fn read_points(path: &Path) -> Result<Vec<[f64; 3]>> {
    const REMEDY: &str = "Write one point a line, as x y z in metres";
    let point = |row: table::Row| {
        <[f64; 3]>::try_from(row.numbers.as_slice())
            .map_err(|_| Error::new(format!("line {} has {} numbers", row.line, row.numbers.len()), REMEDY))
    };
    table::read(path, &[&["x", "y", "z"]], REMEDY, point)
}

/// Writes a header, and then `frame,point,x,y,z` for each point of each frame.
pub fn write_tracks(
    out: &mut dyn Write,
    frames: impl Iterator<Item = (usize, impl Iterator<Item = Vec3A>)>,
) -> io::Result<()> {
    writeln!(out, "frame,point,x,y,z")?;
    for (frame, points) in frames {
        for (point, at) in points.enumerate() {
            writeln!(out, "{frame},{point},{:.5},{:.5},{:.5}", at.x, at.y, at.z)?;
        }
    }
    Ok(())
}

/// An image as JPEG, at a quality that a texture can bear.
pub fn jpeg(image: &Image<[u8; 3]>) -> io::Result<Vec<u8>> {
    encode_jpeg(image, SamplingFactor::R_4_4_4)
}

/// The same for a camera's image. A large one has its hues at half the resolution, which is as the camera sent
/// them or near it, and takes half the time.
pub fn camera_jpeg(image: &Image<[u8; 3]>) -> io::Result<Vec<u8>> {
    const LARGE_PIXELS: usize = 1_000_000;
    let is_large = image.pixels.len() > LARGE_PIXELS;
    encode_jpeg(image, if is_large { SamplingFactor::R_4_2_0 } else { SamplingFactor::R_4_4_4 })
}

fn encode_jpeg(image: &Image<[u8; 3]>, sampling: SamplingFactor) -> io::Result<Vec<u8>> {
    const QUALITY: u8 = 92;
    let mut bytes = Vec::new();
    let side = |side: usize| u16::try_from(side).map_err(io::Error::other);
    let mut encoder = jpeg_encoder::Encoder::new(&mut bytes, QUALITY);
    encoder.set_sampling_factor(sampling);
    encoder
        .encode(image.pixels.as_flattened(), side(image.width)?, side(image.height)?, jpeg_encoder::ColorType::Rgb)
        .map_err(io::Error::other)?;
    Ok(bytes)
}
