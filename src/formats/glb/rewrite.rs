//! The document that a mesh came from, with its vertices moved and all else as it was.

use std::ops::Range;

use glam::{DMat4, Vec3A};
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::Value;

use super::colours::is_repainted;
use super::document::{Document, damaged, remove};
use super::pack::pack;
use super::scene;
use crate::error::Result;
use crate::geometry::extras::Original;
use crate::geometry::{Mesh, place_key};

pub fn rewrite(mesh: &Mesh, original: &Original) -> Result<Document> {
    let mut document = Document::open(&original.bytes, &original.path)?;
    let normals = mesh.cloud_normals.clone().unwrap_or_else(|| mesh.normals());
    let (colours, opacity) = (mesh.colours.as_ref().filter(|_| is_repainted(mesh)), mesh.extras.opacity());
    let (mut next, mut rewritten) = (0, FxHashSet::default());
    for instance in scene::instances(&document.json)? {
        let mut primitives = Vec::new();
        for piece in instance.pieces {
            let mut attributes = piece[0]["attributes"].clone();
            let vertices = next..next + document.elements::<3>(&attributes["POSITION"])?.len();
            next = vertices.end;
            if next > mesh.vertices.len() {
                return Err(damaged("it has changed since it was read").in_file(&original.path));
            }
            if let Some(colours) = colours {
                attributes["COLOR_0"] = document.add_colours(colours, opacity.as_deref(), vertices.clone());
            }
            renew(&mut document, &mut attributes, mesh, &normals, vertices, instance.placement)?;
            primitives.extend(piece.into_iter().map(|primitive| with_attributes(primitive, &attributes, mesh)));
        }
        let mut entry = document.json["meshes"][instance.mesh].clone();
        entry["primitives"] = primitives.into();
        // Nodes that shared a mesh have now moved it each in their own way.
        match rewritten.insert(instance.mesh) {
            true => document.json["meshes"][instance.mesh] = entry,
            false => document.json["nodes"][instance.node]["mesh"] = document.push("meshes", entry).into(),
        }
    }
    if let Some(asset) = document.json.get_mut("asset").and_then(Value::as_object_mut) {
        asset.insert("generator".into(), "warpfuse".into());
    }
    // The old positions and normals go.
    pack(document.json, &[&document.buffer])
}

/// Points the attributes of one piece at the mesh's positions and normals, in the node's coordinates.
fn renew(
    document: &mut Document,
    attributes: &mut Value,
    mesh: &Mesh,
    normals: &[Vec3A],
    vertices: Range<usize>,
    placement: DMat4,
) -> Result<()> {
    let node_from_scene = placement.inverse();
    let positions = vertices.clone().map(|vertex| node_from_scene.transform_point3(mesh.position(vertex)).as_vec3a());
    attributes["POSITION"] = document.add_vectors(positions);
    let old = document.vectors(&attributes["NORMAL"])?;
    if !old.is_empty() {
        // Vertices that shared a place and a normal go on doing so, which keeps seams smooth and creases sharp.
        let keys = || vertices.clone().zip(&old).map(|(at, &old)| (at, [mesh.vertices[at], old].map(place_key)));
        let mut sums = FxHashMap::<_, Vec3A>::default();
        keys().for_each(|(vertex, key)| *sums.entry(key).or_default() += normals[vertex]);
        let turned = keys().map(|(_, key)| placement.transpose().transform_vector3(sums[&key].as_dvec3()).as_vec3a());
        attributes["NORMAL"] = document.add_normals(turned);
    }
    remove(attributes, "TANGENT");
    Ok(())
}

fn with_attributes(mut primitive: Value, attributes: &Value, mesh: &Mesh) -> Value {
    primitive["attributes"] = attributes.clone();
    // A packed copy of the old vertices would be preferred to the new ones.
    primitive.get_mut("extensions").and_then(|extensions| remove(extensions, "KHR_draco_mesh_compression"));
    if is_repainted(mesh) {
        remove(&mut primitive, "material");
    }
    primitive
}
