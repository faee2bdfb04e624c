//! A mesh's vertices as the writers need them: in columns, or in words.

use glam::DVec3;

use super::numbers::{BYTE, DOUBLE, FLOAT};
use crate::geometry::Mesh;
use crate::geometry::extras::{NumberType, Property};

fn triple(names: [&str; 3], kind: NumberType, count: usize, row: impl Fn(usize) -> DVec3) -> [Property; 3] {
    [0, 1, 2].map(|axis| Property::new(names[axis], kind, (0..count).map(|vertex| row(vertex)[axis]).collect()))
}

/// Positions, and a cloud's normals under the given names.
pub fn geometry(mesh: &Mesh, normal_names: [&str; 3]) -> Vec<Property> {
    let count = mesh.vertices.len();
    let kind = if mesh.origin == DVec3::ZERO { FLOAT } else { DOUBLE };
    let normals = mesh.cloud_normals.iter().flat_map(|all| triple(normal_names, FLOAT, count, |at| all[at].as_dvec3()));
    triple(["x", "y", "z"], kind, count, |vertex| mesh.position(vertex)).into_iter().chain(normals).collect()
}

pub fn colours(mesh: &Mesh) -> impl Iterator<Item = Property> {
    let names = ["red", "green", "blue"];
    mesh.colours.iter().flat_map(move |all| triple(names, BYTE, all.len(), |at| all[at].map(f64::from).into()))
}

/// A vertex's coordinates, with as many digits as it has.
pub fn coordinates(mesh: &Mesh, vertex: usize) -> String {
    let short = mesh.vertices[vertex];
    let long = mesh.position(vertex);
    if mesh.origin == DVec3::ZERO {
        format!("{} {} {}", short.x, short.y, short.z)
    } else {
        format!("{} {} {}", long.x, long.y, long.z)
    }
}
