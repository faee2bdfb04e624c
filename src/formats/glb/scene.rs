//! The triangles and points of a document's scene, and where its nodes place them.

use glam::{DMat4, DQuat, DVec3};
use serde_json::Value;

use super::document::{Document, damaged, index, items};
use crate::error::Result;

const POINTS: usize = 0;
const TRIANGLES: usize = 4;
const STRIP: usize = 5;
const FAN: usize = 6;

/// A node that shows a mesh.
pub struct Instance {
    pub node: usize,
    pub mesh: usize,
    pub placement: DMat4,
    /// Its primitives but for lines, with those in a row that share their vertices together.
    pub pieces: Vec<Vec<Value>>,
    pub has_lines: bool,
}

pub fn instances(json: &Value) -> Result<Vec<Instance>> {
    let nodes = items(&json["nodes"]);
    let scene = &json["scenes"][index(&json["scene"]).unwrap_or(0)];
    let under =
        |list: &Value, placement: DMat4| items(list).iter().rev().map(|at| (index(at), placement)).collect::<Vec<_>>();
    let mut pending = under(&scene["nodes"], DMat4::IDENTITY);
    let (mut visited, mut instances) = (vec![false; nodes.len()], Vec::new());
    while let Some((at, parent)) = pending.pop() {
        let at = at.filter(|&at| at < nodes.len()).ok_or_else(|| damaged("it names a node that is not there"))?;
        if std::mem::replace(&mut visited[at], true) {
            return Err(damaged(format!("node {at} has more than one parent")));
        }
        let placement = parent * transform(&nodes[at]);
        pending.extend(under(&nodes[at]["children"], placement));
        // A node is hidden by scaling it to nothing.
        let Some(mesh) = index(&nodes[at]["mesh"]).filter(|_| placement.determinant() != 0.0) else { continue };
        let primitives = items(&json["meshes"][mesh]["primitives"]);
        if primitives.is_empty() {
            return Err(damaged(format!("mesh {mesh} is empty, or not there")));
        }
        let is_shape = |primitive: &&Value| {
            [POINTS, TRIANGLES, STRIP, FAN].contains(&mode(primitive)) && primitive["attributes"]["POSITION"].is_u64()
        };
        let shapes: Vec<Value> = primitives.iter().filter(is_shape).cloned().collect();
        let pieces = shapes.chunk_by(|a, b| a["attributes"] == b["attributes"]).map(<[Value]>::to_vec).collect();
        instances.push(Instance { node: at, mesh, placement, pieces, has_lines: shapes.len() < primitives.len() });
    }
    Ok(instances)
}

pub fn numbers<const N: usize>(value: &Value) -> Option<[f64; N]> {
    items(value).iter().map(Value::as_f64).collect::<Option<Vec<_>>>()?.try_into().ok()
}

fn transform(node: &Value) -> DMat4 {
    let by_parts = DMat4::from_scale_rotation_translation(
        numbers(&node["scale"]).map_or(DVec3::ONE, DVec3::from),
        numbers(&node["rotation"]).map_or(DQuat::IDENTITY, |parts| DQuat::from_array(parts).normalize()),
        numbers(&node["translation"]).map_or(DVec3::ZERO, DVec3::from),
    );
    numbers(&node["matrix"]).map_or(by_parts, |matrix| DMat4::from_cols_array(&matrix))
}

fn mode(primitive: &Value) -> usize {
    index(&primitive["mode"]).unwrap_or(TRIANGLES)
}

/// The triangles of a primitive with `count` vertices, facing outward once it is placed.
pub fn triangles(document: &Document, primitive: &Value, count: usize, placement: DMat4) -> Result<Vec<[f64; 3]>> {
    let indices = match &primitive["indices"] {
        Value::Null => (0..count).map(|vertex| vertex as f64).collect(),
        at => document.elements::<1>(at)?.into_flattened(),
    };
    if let Some(vertex) = indices.iter().find(|&vertex| !(0.0..count as f64).contains(vertex)) {
        return Err(damaged(format!("a primitive names vertex {vertex}, but has {count}")));
    }
    let rest = 2..indices.len();
    let mut triangles: Vec<[f64; 3]> = match mode(primitive) {
        TRIANGLES => indices.as_chunks().0.to_vec(),
        STRIP => rest
            .map(|at| [at - 2, at - 1 + at % 2, at - at % 2].map(|at| indices[at]))
            // Strips are joined by triangles without area.
            .filter(|[a, b, c]| a != b && b != c && c != a)
            .collect(),
        FAN => rest.map(|at| [0, at - 1, at].map(|at| indices[at])).collect(),
        _ => Vec::new(),
    };
    if placement.determinant() < 0.0 {
        triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
    }
    Ok(triangles)
}
