//! glTF, as one binary file or as JSON with files beside it.

mod accessors;
mod compose;
mod document;
mod read;
mod rewrite;
mod scene;

pub use read::read;

use std::io::{self, Write};
use std::path::Path;

use glam::Vec3A;

use crate::geometry::Mesh;
use document::Document;

pub const NAME: &str = "glTF";

pub fn write(out: &mut dyn Write, mesh: &Mesh, _: &Path) -> io::Result<()> {
    document(mesh)?.write_binary(out)
}

pub fn write_text(out: &mut dyn Write, mesh: &Mesh, _: &Path) -> io::Result<()> {
    document(mesh)?.write_text(out)
}

/// Writes a mesh that goes through `poses`, each a time in seconds and the vertices then.
pub fn write_animated(out: &mut dyn Write, mesh: &Mesh, poses: &[(f64, Vec<Vec3A>)]) -> io::Result<()> {
    compose::compose(mesh, poses)?.write_binary(out)
}

fn document(mesh: &Mesh) -> io::Result<Document> {
    match mesh.extras.original_in(NAME) {
        Some(original) => rewrite::rewrite(mesh, original).map_err(io::Error::other),
        None => compose::compose(mesh, &[]),
    }
}

/// In glTF a material tints the vertex colours, so a mesh that has been painted anew goes without.
pub fn hides_materials(mesh: &Mesh) -> bool {
    is_repainted(mesh) && !mesh.extras.materials.is_empty()
}

fn is_repainted(mesh: &Mesh) -> bool {
    mesh.colours.is_some() && mesh.colours != mesh.extras.colours
}

/// An 8-bit sRGB level as the linear one that glTF's vertex colours hold.
fn to_linear(level: u8) -> f32 {
    let level = f32::from(level) / 255.0;
    if level <= 0.04045 { level / 12.92 } else { ((level + 0.055) / 1.055).powf(2.4).min(1.0) }
}

fn to_srgb(level: f32) -> f32 {
    if level <= 0.003_130_8 { level * 12.92 } else { 1.055 * level.powf(1.0 / 2.4) - 0.055 }
}
