//! glTF, as one binary file or as JSON with files beside it.

mod accessors;
mod colours;
mod compose;
mod document;
mod read;
mod rewrite;
mod scene;
pub mod skinned;

pub use document::NAME;
pub use read::read;

use std::io::{self, Write};
use std::path::Path;

use crate::geometry::Mesh;
use crate::geometry::extras::Picture;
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

/// What writing a mesh loses although glTF could hold it.
pub fn loss(mesh: &Mesh) -> Option<&'static str> {
    let mut textures = mesh.extras.materials.iter().filter_map(|material| material.texture.as_ref());
    if colours::hides_materials(mesh) {
        return Some("the materials and textures, which would tint the new colours");
    }
    let is_rounded = |value: &f64| value.fract() == 0.0 && f64::from(*value as f32) != *value;
    if mesh.extras.vertex_properties.iter().any(|property| property.values.iter().any(is_rounded)) {
        return Some("the last digits of whole numbers above 16 million in the vertex properties");
    }
    (mesh.extras.original_in(NAME).is_none() && !textures.all(Picture::is_decodable))
        .then_some("the textures that are not PNG, JPEG, BMP, TIFF or WebP")
}

fn document(mesh: &Mesh) -> io::Result<Document> {
    match mesh.extras.original_in(NAME) {
        Some(original) => rewrite::rewrite(mesh, original).map_err(io::Error::other),
        None => compose::compose(mesh, &mut std::iter::empty()),
    }
}
