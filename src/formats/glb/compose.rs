//! A new document for one mesh, with its materials and its animation.

use std::io;

use glam::Vec3A;
use serde_json::{Value, json};

use super::accessors::VERTEX_DATA;
use super::colours::hides_materials;
use super::document::Document;
use crate::formats::pictures::png::{self, Layout};
use crate::formats::pictures::{self, Format, JPEG, PNG};
use crate::formats::textures::{Unwrapped, is_texturing};
use crate::geometry::Mesh;
use crate::geometry::extras::{Material, Picture};

/// `poses` are times in seconds, each with the vertices then.
pub fn compose(mesh: &Mesh, poses: &[(f64, Vec<Vec3A>)]) -> io::Result<Document> {
    let mut document = Document::new(json!({
        "asset": {"version": "2.0", "generator": "warpfuse"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0, "name": "scan", "translation": mesh.origin.to_array()}],
    }));
    let (extras, unwrapped) = (&mesh.extras, Unwrapped::new(mesh));
    let mut shared = json!({"attributes": attributes(&mut document, mesh, &unwrapped), "material": 0, "mode": 0});
    if poses.len() > 1 {
        let mut target = |posed: &[Vec3A]| {
            let offsets = unwrapped.vertices.iter().map(|&at| posed[at as usize] - mesh.vertices[at as usize]);
            json!({"POSITION": document.add_vectors(offsets)})
        };
        shared["targets"] = poses.iter().map(|(_, posed)| target(posed)).collect();
        add_animation(&mut document, poses.iter().map(|pose| pose.0));
    }
    let plain = [Material::plain("", None)];
    let materials = if extras.materials.is_empty() || hides_materials(mesh) { &plain[..] } else { &extras.materials };
    let mut indices = vec![Vec::new(); materials.len()];
    for corners in mesh.triangle_corners() {
        let material = extras.material_at(corners[0]).min(materials.len() - 1);
        indices[material].extend(corners.map(|corner| unwrapped.corners[corner]));
    }
    let (mut primitives, mut pictures) = (Vec::new(), Vec::new());
    for (material, indices) in materials.iter().zip(indices) {
        let picture = material.texture.as_ref().filter(|picture| !unwrapped.uvs.is_empty() && picture.is_decodable());
        let texture = picture.map(|picture| add_texture(&mut document, picture, &mut pictures)).transpose()?;
        let material = document.push("materials", material_entry(material, texture));
        if !indices.is_empty() {
            let mut primitive = shared.clone();
            primitive["indices"] = document.add_indices(indices.into_iter());
            (primitive["material"], primitive["mode"]) = (material.into(), 4.into());
            primitives.push(primitive);
        }
    }
    document.push("meshes", json!({"primitives": if primitives.is_empty() { vec![shared] } else { primitives }}));
    Ok(document)
}

fn attributes(document: &mut Document, mesh: &Mesh, unwrapped: &Unwrapped) -> Value {
    let vertices = || unwrapped.vertices.iter().map(|&vertex| vertex as usize);
    let mut attributes = json!({"POSITION": document.add_vectors(vertices().map(|at| mesh.vertices[at]))});
    if let Some(normals) = if mesh.faces.is_empty() { mesh.cloud_normals.clone() } else { Some(mesh.normals()) } {
        attributes["NORMAL"] = document.add_normals(vertices().map(|at| normals[at]));
    }
    if let Some(colours) = &mesh.colours {
        attributes["COLOR_0"] = document.add_colours(vertices().map(|at| colours[at]));
    }
    let is_mapped = !unwrapped.uvs.is_empty();
    if is_mapped {
        let downward = unwrapped.uvs.iter().flat_map(|uv| [uv.x, 1.0 - uv.y]);
        attributes["TEXCOORD_0"] = document.add_floats(downward, 2, VERTEX_DATA);
    }
    for property in
        mesh.extras.vertex_properties.iter().filter(|it| it.ends.is_none() && !(is_mapped && is_texturing(it)))
    {
        let values = vertices().map(|at| property.values[at] as f32);
        attributes[format!("_{}", property.name.to_uppercase())] = document.add_floats(values, 1, VERTEX_DATA);
    }
    attributes
}

/// Gives the texture's index. `added` are the pictures so far, which materials may share.
fn add_texture<'a>(document: &mut Document, picture: &'a Picture, added: &mut Vec<&'a Picture>) -> io::Result<usize> {
    if let Some(known) = added.iter().position(|&other| other == picture) {
        return Ok(known);
    }
    added.push(picture);
    let (bytes, media_type) = png_or_jpeg(picture)?;
    let image = json!({"bufferView": document.add_view(&bytes, None), "mimeType": media_type});
    // Linear filtering without mipmaps, which would mix neighbouring charts.
    document.json["samplers"] = json!([{"magFilter": 9729, "minFilter": 9729}]);
    let texture = json!({"source": document.push("images", image), "sampler": 0});
    Ok(document.push("textures", texture))
}

fn material_entry(material: &Material, texture: Option<usize>) -> Value {
    let mut surface = json!({"metallicFactor": 0});
    if material.colour != [1.0; 4] {
        surface["baseColorFactor"] = material.colour.as_slice().into();
    }
    if let Some(texture) = texture {
        surface["baseColorTexture"] = json!({"index": texture});
    }
    let mut entry = json!({"pbrMetallicRoughness": surface});
    if !material.name.is_empty() {
        entry["name"] = material.name.as_str().into();
    }
    if material.colour[3] < 1.0 {
        entry["alphaMode"] = "BLEND".into();
    }
    entry
}

/// A picture in one of the two formats that glTF allows, and its media type.
fn png_or_jpeg(picture: &Picture) -> io::Result<(Vec<u8>, &'static str)> {
    let bytes = picture.bytes()?;
    let media_type = Format::of(&bytes).map_or("", |format| format.media_type);
    if [PNG.media_type, JPEG.media_type].contains(&media_type) {
        return Ok((bytes.into_owned(), media_type));
    }
    let image = pictures::read(&bytes, |_, _| Ok(())).map_err(io::Error::other)?.to_bytes::<4>();
    let mut file = Vec::new();
    png::write(&mut file, image.pixels.as_flattened(), [image.width, image.height], Layout::Rgba)?;
    Ok((file, PNG.media_type))
}

/// Blends from each morph target to the next.
fn add_animation(document: &mut Document, times: impl Iterator<Item = f64>) {
    let (mut keys, mut start) = (Vec::<f32>::new(), None);
    for time in times {
        // glTF wants times that rise, whatever the camera's clock did.
        keys.push(((time - *start.get_or_insert(time)) as f32).max(keys.last().map_or(0.0, |last| last + 0.001)));
    }
    let count = keys.len();
    let input = document.add_floats(keys.iter().copied(), 1, None);
    document.limit_last(&keys[..1], &keys[count - 1..]);
    let output = document.add_floats((0..count * count).map(|at| f32::from(at / count == at % count)), 1, None);
    let animation = json!({
        "name": "scan",
        "samplers": [{"input": input, "output": output}],
        "channels": [{"sampler": 0, "target": {"node": 0, "path": "weights"}}],
    });
    document.push("animations", animation);
}
