//! Finds triangles that pass through each other.

use glam::{DVec3, Vec3A};
use rayon::prelude::*;

use crate::geometry::{Bounds, Mesh};

/// Triangles are compared within cells of this many times their usual size.
const CELL: f32 = 4.0;
/// At most this many lie across the mesh, so that x and y of a cell fit 16 bits each.
const MOST_CELLS: f32 = 1000.0;
/// In a closed surface, triangles cannot cross unless another beside them faces elsewhere by this cosine.
const ALIKE: f32 = 0.6;

/// For each vertex, whether it is a corner of a triangle that crosses another.
pub fn crossed(mesh: &Mesh) -> Vec<bool> {
    let (origin, size) = (mesh.bounds().min, mesh.bounds().size());
    let cell = (CELL * (mesh.area() / mesh.faces.len() as f32).sqrt()).max(size.length() / MOST_CELLS);
    // For each layer of cells, the cell and the number of each triangle in it.
    let mut layers = vec![Vec::<u64>::new(); (size.z / cell) as usize + 1];
    for (number, &face) in (0..).zip(&mesh.faces) {
        let Bounds { min, max } = Bounds::around(mesh.corners(face));
        let (min, end) = (((min - origin) / cell).as_uvec3(), ((max - origin) / cell).as_uvec3() + 1);
        for layer in &mut layers[min.z as usize..end.z as usize] {
            for y in min.y..end.y {
                (min.x..end.x).for_each(|x| layer.push(u64::from(y << 16 | x) << 32 | number));
            }
        }
    }
    let pairs: Vec<Vec<[u32; 3]>> = layers
        .into_par_iter()
        .with_max_len(1)
        .map(|mut layer| {
            layer.sort_unstable();
            let mut pairs = Vec::new();
            layer.chunk_by(|a, b| a >> 32 == b >> 32).for_each(|cell| pairs.append(&mut within(mesh, cell)));
            pairs
        })
        .collect::<Vec<_>>();
    let mut crossed = vec![false; mesh.vertices.len()];
    pairs.iter().flatten().flatten().for_each(|&corner| crossed[corner as usize] = true);
    crossed
}

fn within(mesh: &Mesh, cell: &[u64]) -> Vec<[u32; 3]> {
    let faces = || cell.iter().map(|&entry| mesh.faces[entry as u32 as usize]);
    let normal = |face: [u32; 3]| {
        let [a, b, c] = mesh.corners(face);
        (b - a).cross(c - a).normalize_or_zero()
    };
    let usual = faces().map(normal).sum::<Vec3A>().normalize_or_zero();
    if faces().all(|face| normal(face).dot(usual) > ALIKE) {
        return Vec::new();
    }
    let boxed: Vec<_> = faces().map(|face| (face, Bounds::around(mesh.corners(face)))).collect();
    let pairs = (0..boxed.len()).flat_map(|b| (0..b).map(move |a| (a, b))).map(|(a, b)| (boxed[a], boxed[b]));
    pairs
        .filter(|((_, a), (_, b))| (a.min.cmple(b.max) & b.min.cmple(a.max)).all())
        .filter(|&((a, _), (b, _))| pierces(mesh, a, b) || pierces(mesh, b, a))
        .flat_map(|(a, b)| [a.0, b.0])
        .collect()
}

/// Whether an edge of one triangle passes through another, of which neither end is a corner.
fn pierces(mesh: &Mesh, [a, b, c]: [u32; 3], other: [u32; 3]) -> bool {
    let volume = |[a, b, c, d]: [DVec3; 4]| (b - a).cross(c - a).dot(d - a);
    let [p, q, r] = mesh.corners(other).map(|corner| corner.as_dvec3());
    [[a, b], [b, c], [c, a]].into_iter().filter(|edge| !edge.iter().any(|end| other.contains(end))).any(|edge| {
        let [from, to] = edge.map(|end| mesh.vertices[end as usize].as_dvec3());
        let sides = [[p, q], [q, r], [r, p]].map(|[u, v]| volume([from, to, u, v]));
        volume([p, q, r, from]) * volume([p, q, r, to]) < 0.0
            && (sides.iter().all(|&side| side > 0.0) || sides.iter().all(|&side| side < 0.0))
    })
}
