//! One skinned primitive, with its skeleton and its animation.

use std::io::{self, Write};
use std::path::Path;

use glam::{DMat4, DVec3, Vec2, Vec3A};
use serde_json::{Value, json};

use super::accessors::{FLOAT, UNSIGNED_BYTE, VERTEX_DATA};
use super::compose::compose;
use super::document::{Document, damaged};
use crate::error::Result;
use crate::formats::pictures::jpeg;
use crate::formats::textures::Unwrapped;
use crate::geometry::armature::{Joint, SkeletonPose, children};
use crate::geometry::{Image, Mesh};

/// The key of what we store in a file's `extras`.
const OURS: &str = "warpfuse";

/// The joints that move a vertex, and their weights.
pub type Influences = ([u8; 4], [f32; 4]);

/// Writes a mesh of one material. It must have a pose. `extras` is stored along with it.
pub fn write(
    out: &mut dyn Write,
    (mesh, influences): (&Mesh, &[Influences]),
    (joints, poses): (&[Joint], &[SkeletonPose]),
    extras: Value,
) -> io::Result<()> {
    let (mut document, points) = (compose(mesh, &mut std::iter::empty())?, Unwrapped::new(mesh).vertices);
    let influences = || points.iter().map(|&vertex| influences[vertex as usize]);
    let numbers: Vec<u8> = influences().flat_map(|(joints, _)| joints).collect();
    let numbers = document.add_bytes(&numbers, (UNSIGNED_BYTE, "VEC4"), points.len(), VERTEX_DATA);
    let weights = document.add_floats(influences().flat_map(|(_, weights)| weights), 4, VERTEX_DATA);
    let attributes = &mut document.json["meshes"][0]["primitives"][0]["attributes"];
    (attributes["JOINTS_0"], attributes["WEIGHTS_0"]) = (numbers, weights);

    // The joints are the first nodes, and the mesh is the last.
    let node = |(at, joint): (usize, &Joint)| {
        let mut node = json!({"name": joint.name, "translation": joint.offset(joints)});
        if children(joints, at).next().is_some() {
            node["children"] = children(joints, at).collect();
        }
        node
    };
    let figure = json!({"name": "avatar", "mesh": 0, "skin": 0});
    document.json["nodes"] = joints.iter().enumerate().map(node).chain([figure]).collect();
    document.json["scenes"] = json!([{"nodes": [0, joints.len()]}]);
    let unbind = |joint: &Joint| DMat4::from_translation(-DVec3::from(joint.position)).as_mat4().to_cols_array();
    let matrices: Vec<u8> = joints.iter().flat_map(unbind).flat_map(f32::to_le_bytes).collect();
    let matrices = document.add_bytes(&matrices, (FLOAT, "MAT4"), joints.len(), None);
    let all = Vec::from_iter(0..joints.len());
    document.push("skins", json!({"name": "skeleton", "joints": all, "skeleton": 0, "inverseBindMatrices": matrices}));
    add_animation(&mut document, joints.len(), poses);
    document.json["extras"] = json!({OURS: extras});
    document.write_binary(out)
}

fn add_animation(document: &mut Document, joints: usize, poses: &[SkeletonPose]) {
    let input = document.add_times(poses.iter().map(|pose| pose.time));
    let root = document.add_floats(poses.iter().flat_map(|pose| pose.positions[0]).map(|x| x as f32), 3, None);
    let turns = (0..joints).map(|joint| {
        let numbers = poses.iter().flat_map(|pose| pose.rotations[joint]).map(|x| x as f32);
        (joint, "rotation", document.add_floats(numbers, 4, None))
    });
    let track = |(sampler, (node, path, output)): (usize, (usize, &str, Value))| {
        (json!({"input": input, "output": output}), json!({"sampler": sampler, "target": {"node": node, "path": path}}))
    };
    let (samplers, channels): (Vec<Value>, Vec<Value>) =
        turns.chain([(0, "translation", root)]).enumerate().map(track).unzip();
    document.push("animations", json!({"name": "take", "samplers": samplers, "channels": channels}));
}

/// A file that [`write`] may have written.
pub struct File(Document);

/// Its primitive, whose points repeat the vertices along the texture's seams.
pub struct Primitive {
    pub positions: Vec<Vec3A>,
    pub influences: Vec<Influences>,
    /// The vertex property that was asked for.
    pub property: Vec<f32>,
    pub faces: Vec<[u32; 3]>,
    /// With each point's place in it, from the top left.
    pub texture: Option<(Image<[u8; 3]>, Vec<Vec2>)>,
}

impl File {
    pub fn open(bytes: &[u8], path: &Path) -> Result<Self> {
        Document::open(bytes, path).map(Self)
    }

    /// Null if none were stored.
    pub fn extras(&self) -> &Value {
        &self.0.json["extras"][OURS]
    }

    pub fn primitive(&self, property: &str) -> Result<Primitive> {
        let (document, primitive) = (&self.0, &self.0.json["meshes"][0]["primitives"][0]);
        let attribute = |name: &str| &primitive["attributes"][name];
        let positions = document.vectors(attribute("POSITION"))?;
        let [joints, weights] = ["JOINTS_0", "WEIGHTS_0"].map(|name| document.elements::<4>(attribute(name)));
        let influence =
            |(joints, weights): ([f64; 4], [f64; 4])| (joints.map(|it| it as u8), weights.map(|it| it as f32));
        let influences: Vec<Influences> = joints?.into_iter().zip(weights?).map(influence).collect();
        let property = document.elements::<1>(attribute(&format!("_{}", property.to_uppercase())))?;
        let uvs: Vec<Vec2> = document
            .elements(attribute("TEXCOORD_0"))?
            .into_iter()
            .map(|[u, v]| Vec2::new(u as f32, v as f32))
            .collect();
        let picture = document.view(&document.json["images"][0]["bufferView"]);
        let corners: Vec<u32> = document.elements(&primitive["indices"])?.into_iter().map(|[at]| at as u32).collect();
        let count = positions.len();
        let lengths = [influences.len(), property.len(), picture.map_or(count, |_| uvs.len())];
        if lengths != [count; 3] || corners.len() < 3 || corners.iter().any(|&corner| corner as usize >= count) {
            return Err(damaged("its mesh lacks triangles, weights or places in its texture"));
        }
        Ok(Primitive {
            positions,
            influences,
            property: property.into_iter().map(|[value]| value as f32).collect(),
            faces: corners.as_chunks().0.to_vec(),
            texture: picture.map(|bytes| jpeg::decode(bytes, |_, _| Ok(()))).transpose()?.map(|image| (image, uvs)),
        })
    }
}
