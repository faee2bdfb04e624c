//! Meshes, clouds and lists of points on disk.

pub mod glb;
mod landmarks;
mod mesh;
pub mod obj;
mod off;
pub mod output;
pub mod ply;
pub mod stl;
pub mod text;
mod xyz;

pub use landmarks::read_landmarks;
pub use mesh::check_mesh_output;

use std::io::{self, Write};
use std::path::Path;

use glam::Vec3A;

use crate::error::{Error, Result};

/// Reads `x y z` a line.
pub fn read_points(path: &Path) -> Result<Vec<[f64; 3]>> {
    const REMEDY: &str = "Write one point a line, as x y z in metres";
    let point = |row: text::Row| {
        <[f64; 3]>::try_from(row.numbers.as_slice())
            .map_err(|_| Error::new(format!("line {} has {} numbers", row.line, row.numbers.len()), REMEDY))
    };
    text::read_table(path, REMEDY, point)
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
