//! A new document for one mesh, with its materials and its animation.

use std::io;

use glam::Vec3A;
use serde_json::{Value, json};

use super::accessors::VERTEX_DATA;
use super::colours::hides_materials;
use super::document::Document;
use super::textures::add_texture;
use crate::formats::names;
use crate::formats::textures::{Unwrapped, is_texturing};
use crate::geometry::Mesh;
use crate::geometry::extras::Material;

/// Times in seconds, each with a mesh's vertices then.
pub type Poses<'a> = &'a mut dyn ExactSizeIterator<Item = (f64, Vec<Vec3A>)>;

pub fn compose(mesh: &Mesh, poses: Poses) -> io::Result<Document> {
    let mut document = Document::new(json!({
        "asset": {"version": "2.0", "generator": "warpfuse"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0, "name": "scan", "translation": mesh.origin.to_array()}],
    }));
    let (extras, unwrapped) = (&mesh.extras, Unwrapped::new(mesh));
    let opacity = extras.opacity();
    let is_clear = opacity.iter().flatten().any(|&level| level < u8::MAX);
    let mut shared = json!({"attributes": attributes(&mut document, mesh, &unwrapped, opacity.as_deref()), "material": 0, "mode": 0});
    if poses.len() > 1 {
        shared["targets"] = add_animation(&mut document, mesh, &unwrapped, poses);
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
        let texture =
            if unwrapped.uvs.is_empty() { None } else { add_texture(&mut document, material, &mut pictures)? };
        let material = document.push("materials", material_entry(material, texture, is_clear));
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

fn attributes(document: &mut Document, mesh: &Mesh, unwrapped: &Unwrapped, opacity: Option<&[u8]>) -> Value {
    let vertices = || unwrapped.vertices.iter().map(|&vertex| vertex as usize);
    let mut attributes = json!({"POSITION": document.add_vectors(vertices().map(|at| mesh.vertices[at]))});
    if let Some(normals) = if mesh.faces.is_empty() { mesh.cloud_normals.clone() } else { Some(mesh.normals()) } {
        attributes["NORMAL"] = document.add_normals(vertices().map(|at| normals[at]));
    }
    if let Some(colours) = &mesh.colours {
        attributes["COLOR_0"] = document.add_colours(colours, opacity, vertices());
    }
    let is_mapped = !unwrapped.uvs.is_empty();
    if is_mapped {
        let downward = unwrapped.uvs.iter().flat_map(|uv| [uv.x, 1.0 - uv.y]);
        attributes["TEXCOORD_0"] = document.add_floats(downward, 2, VERTEX_DATA);
    }
    let properties = mesh.extras.other_numbers().filter(|it| !(is_mapped && is_texturing(it)));
    for (property, name) in properties.clone().zip(names::distinct(properties.map(|it| it.name.to_uppercase()))) {
        let values = vertices().map(|at| property.values[at] as f32);
        attributes[format!("_{}", name.to_uppercase())] = document.add_floats(values, 1, VERTEX_DATA);
    }
    attributes
}

/// `is_clear` is whether some vertices are not opaque.
fn material_entry(material: &Material, texture: Option<usize>, is_clear: bool) -> Value {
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
    if is_clear || material.colour[3] < 1.0 || material.opacity_map.is_some() {
        entry["alphaMode"] = "BLEND".into();
    }
    entry
}

/// Makes a morph target of each pose and blends from one to the next. Gives the targets.
fn add_animation(document: &mut Document, mesh: &Mesh, unwrapped: &Unwrapped, poses: Poses) -> Value {
    let (normals, mut posed) = (mesh.normals(), mesh.clone());
    let target = |(time, vertices): (f64, Vec<Vec3A>)| {
        posed.vertices = vertices;
        let mut add = |now: &[Vec3A], rest: &[Vec3A]| {
            document.add_vectors(unwrapped.vertices.iter().map(|&at| now[at as usize] - rest[at as usize]))
        };
        (time, json!({"POSITION": add(&posed.vertices, &mesh.vertices), "NORMAL": add(&posed.normals(), &normals)}))
    };
    let (times, targets): (Vec<f64>, Vec<Value>) = poses.map(target).unzip();
    let (count, input) = (times.len(), document.add_times(times.into_iter()));
    let output = document.add_floats((0..count * count).map(|at| f32::from(at / count == at % count)), 1, None);
    let animation = json!({
        "name": "scan",
        "samplers": [{"input": input, "output": output}],
        "channels": [{"sampler": 0, "target": {"node": 0, "path": "weights"}}],
    });
    document.push("animations", animation);
    targets.into()
}
