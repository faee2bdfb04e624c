//! Meshes, clouds, images and lists of points on disk.

pub mod bvh;
mod columns;
pub mod glb;
pub mod landmarks;
mod limits;
mod links;
mod losses;
mod mesh;
mod names;
pub mod numbers;
mod obj;
mod off;
pub mod output;
pub mod output_folder;
mod parts;
mod pcd;
pub mod pictures;
pub mod ply;
mod polygons;
mod rows;
mod stl;
pub mod table;
pub mod text;
mod textures;
pub mod three_mf;
mod xyz;

pub use mesh::{check_mesh_output, holds_textures, is_mesh_file};

use std::io::{self, Write};
use std::path::Path;

use glam::Vec3A;

use crate::error::{Error, Result};

/// In lower case, and empty if there is none.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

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
    let row = |frame: usize, (point, at): (usize, Vec3A)| {
        [frame, point].iter().map(usize::to_string).chain(at.to_array().map(|x| format!("{x:.5}"))).collect()
    };
    let rows = frames.flat_map(|(frame, points)| points.enumerate().map(move |point| row(frame, point)));
    table::write(out, &["frame", "point", "x", "y", "z"], rows)
}
