//! glTF, as one binary file or as JSON with files beside it.

mod accessors;
mod colours;
mod compose;
mod document;
mod open;
mod pack;
mod read;
mod rewrite;
mod scene;
pub mod skinned;
mod textures;

pub use document::NAME;
pub use read::read;
pub use textures::as_png_or_jpeg;

use std::io::{self, Write};
use std::path::Path;

use crate::error::{Error, Result};
use crate::geometry::Mesh;
use document::Document;

pub fn write(out: &mut dyn Write, mesh: &Mesh, _: &Path) -> io::Result<()> {
    document(mesh)?.write_binary(out)
}

pub fn write_text(out: &mut dyn Write, mesh: &Mesh, _: &Path) -> io::Result<()> {
    document(mesh)?.write_text(out)
}

/// Writes a mesh that goes through `poses`, each a time in seconds and the vertices then.
pub fn write_animated(out: &mut dyn Write, mesh: &Mesh, poses: compose::Poses) -> io::Result<()> {
    compose::compose(mesh, poses)?.write_binary(out)
}

/// Refuses a mesh of which glTF could hold more than would be written.
pub fn check(mesh: &Mesh) -> Result<()> {
    let extras = &mesh.extras;
    if !extras.immovable.is_empty() {
        let cause = format!("what the mesh came with does not move with its vertices: {}", extras.immovable.join("; "));
        return Err(Error::new(cause, "Write .obj or .ply for the shape alone, or export the mesh without that"));
    }
    let mut pictures =
        extras.materials.iter().flat_map(|material| [&material.texture, &material.opacity_map]).flatten();
    if extras.original_in(NAME).is_none() && !colours::hides_materials(mesh) && !pictures.all(|it| it.is_decodable()) {
        let cause = "the mesh has a texture that is not PNG, JPEG, BMP, TIFF or WebP";
        return Err(Error::new(cause, "Convert the texture to PNG, or write .obj"));
    }
    Ok(())
}

/// What writing a mesh loses although glTF could hold it.
pub fn loss(mesh: &Mesh) -> Option<&'static str> {
    if colours::hides_materials(mesh) {
        return Some("the materials and textures, which would tint the new colours");
    }
    let is_rounded = |value: &f64| value.fract() == 0.0 && f64::from(*value as f32) != *value;
    let mut values = mesh.extras.other_numbers().flat_map(|property| &property.values);
    (mesh.extras.original_in(NAME).is_none() && values.any(is_rounded))
        .then_some("the last digits of whole numbers above 16 million in the vertex properties")
}

fn document(mesh: &Mesh) -> io::Result<Document> {
    match mesh.extras.original_in(NAME) {
        Some(original) => rewrite::rewrite(mesh, original).map_err(io::Error::other),
        None => compose::compose(mesh, &mut std::iter::empty()),
    }
}
