//! What a mesh has that a format does not hold.

use super::off::FACE_COLOUR;
use super::textures::{Unwrapped, is_texturing};
use crate::geometry::Mesh;
use crate::geometry::extras::Property;

#[derive(Clone, Copy, PartialEq)]
pub enum Feature {
    Faces,
    Polygons,
    Colours,
    Opacity,
    Normals,
    Textures,
    /// Texture coordinates that differ between the corners at one vertex.
    Seams,
    Materials,
    VertexNumbers,
    /// Lists of one length throughout.
    VertexArrays,
    VertexLists,
    FaceColours,
    FaceProperties,
    OtherElements,
}

/// Names each part of a mesh that is none of the `held` features.
pub fn lost(mesh: &Mesh, held: &[Feature]) -> Vec<String> {
    use Feature::*;
    let extras = &mesh.extras;
    let is_mapped = !extras.uvs.is_empty();
    let has_seams = held.contains(&Textures) && Unwrapped::new(mesh).vertices.len() > mesh.vertices.len();
    let named = |what: &str, properties: &[Property], is_wanted: fn(&Property) -> bool| {
        let is_held = |it: &Property| is_mapped && is_texturing(it) || held.contains(&Opacity) && extras.is_opacity(it);
        let own = properties.iter().filter(|&property| is_wanted(property) && !is_held(property));
        let names: Vec<String> = own.map(|property| format!("`{}`", property.name)).collect();
        (!names.is_empty()).then(|| format!("the {what} {}", names.join(", ")))
    };
    let phrase = |is_there: bool, what: &str| is_there.then(|| what.to_owned());
    let others: Vec<&str> = extras.other_elements.iter().map(|(name, _)| name.as_str()).collect();
    let parts = [
        (Faces, phrase(!mesh.faces.is_empty(), "the faces")),
        (Polygons, phrase(extras.polygons.is_some() && held.contains(&Faces), "the polygons, which become triangles")),
        (Colours, phrase(mesh.colours.is_some(), "the vertex colours")),
        (Normals, phrase(mesh.cloud_normals.is_some(), "the normals")),
        (Textures, phrase(is_mapped, "the texture coordinates")),
        (Textures, phrase(extras.materials.iter().any(|material| material.texture.is_some()), "the textures")),
        (Seams, phrase(has_seams, "the vertex count, since those on the texture's seams come again at the end")),
        (Materials, phrase(extras.materials.iter().any(|material| !material.name.is_empty()), "the materials")),
        (VertexNumbers, named("vertex properties", &extras.vertex_properties, |property| property.ends.is_none())),
        (
            VertexArrays,
            named("vertex arrays", &extras.vertex_properties, |it| it.ends.is_some() && it.width().is_some()),
        ),
        (VertexLists, named("vertex lists", &extras.vertex_properties, |property| property.width().is_none())),
        (FaceColours, named("face colours", &extras.face_properties, |property| property.is_named(&FACE_COLOUR))),
        (FaceProperties, named("face properties", &extras.face_properties, |it| !it.is_named(&FACE_COLOUR))),
        (OtherElements, phrase(!others.is_empty(), &format!("the elements `{}`", others.join("`, `")))),
    ];
    parts.into_iter().filter(|(feature, _)| !held.contains(feature)).filter_map(|(_, what)| what).collect()
}
