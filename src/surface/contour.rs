//! Marching cubes, with cases that are derived so that neighbouring cubes always agree.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::Grid;
use crate::geometry::Mesh;

/// A vertex keeps this share of an edge away from the corners, so that no two coincide.
const CLEARANCE: f32 = 0.02;

/// An edge of the cube: its lower corner, whose bits are x, y and z, and its axis.
type Edge = (usize, usize);

/// The triangles for each set of inside corners.
static CASES: LazyLock<Vec<Vec<[Edge; 3]>>> = LazyLock::new(|| (0..256).map(triangles).collect());

/// The surface between the negative values and the rest, facing the rest. It is closed and
/// manifold if no value on the grid's border is negative.
pub fn contour(grid: &Grid) -> Mesh {
    let strides = grid.strides();
    let offsets: [usize; 8] =
        std::array::from_fn(|corner| (0..3).map(|axis| (corner >> axis & 1) * strides[axis]).sum());
    let (mut mesh, mut numbers) = (Mesh::default(), FxHashMap::<usize, u32>::default());
    let rows = (0..grid.size.z - 1).flat_map(|z| (0..grid.size.y - 1).map(move |y| z * strides[2] + y * strides[1]));
    for row in rows {
        let side = |index: usize| {
            [0, 2, 4, 6]
                .map(|corner| usize::from(grid.values[index + offsets[corner]] < 0.0) << corner)
                .iter()
                .sum::<usize>()
        };
        let mut behind = side(row);
        for cube in row..row + grid.size.x - 1 {
            let ahead = side(cube + 1);
            let inside = std::mem::replace(&mut behind, ahead) | ahead << 1;
            if inside == 0 || inside == 255 {
                continue;
            }
            for triangle in &CASES[inside] {
                let face = triangle.map(|(corner, axis)| {
                    let from = cube + offsets[corner];
                    *numbers.entry(3 * from + axis).or_insert_with(|| {
                        let (a, b) = (grid.values[from], grid.values[from + strides[axis]]);
                        let mut place = grid.place(from);
                        place[axis] += (a / (a - b)).clamp(CLEARANCE, 1.0 - CLEARANCE) * grid.voxel;
                        mesh.vertices.push(place);
                        mesh.vertices.len() as u32 - 1
                    })
                });
                mesh.faces.push(face);
            }
        }
    }
    mesh
}

/// Traces the surface's outline over the cube's faces, and fills each loop with a fan.
fn triangles(inside: usize) -> Vec<[Edge; 3]> {
    let mut segments: Vec<(Edge, Edge)> = (0..6).flat_map(|face| segments(inside, face / 2, face % 2)).collect();
    let mut triangles = Vec::new();
    while let Some((start, mut next)) = segments.pop() {
        let mut outline = vec![start];
        while let Some(found) = segments.iter().position(|segment| segment.0 == next) {
            outline.push(next);
            next = segments.swap_remove(found).1;
        }
        // A diagonal within a face could coincide with one of the neighbouring cube.
        let count = outline.len();
        let is_safe =
            |&apex: &usize| (2..count - 1).all(|step| !share_face(outline[apex], outline[(apex + step) % count]));
        let apex = (0..count).find(is_safe).unwrap_or(0);
        outline.rotate_left(apex);
        triangles.extend(outline[1..].windows(2).map(|pair| [outline[0], pair[0], pair[1]]));
    }
    triangles
}

/// On one face, a segment that cuts off each run of inside corners.
fn segments(inside: usize, axis: usize, side: usize) -> Vec<(Edge, Edge)> {
    let (u, v) = (1 << ((axis + 1) % 3), 1 << ((axis + 2) % 3));
    let ring = if side == 1 { [0, u, u | v, v] } else { [0, v, u | v, u] }.map(|corner| corner | side << axis);
    let is_inside = |at: usize| inside >> ring[at % 4] & 1 == 1;
    let edge = |at: usize| {
        let (a, b) = (ring[at % 4], ring[(at + 1) % 4]);
        (a.min(b), (a ^ b).trailing_zeros() as usize)
    };
    let entries = (0..4).filter(|&at| !is_inside(at) && is_inside(at + 1));
    entries
        .filter_map(|entry| Some((edge(entry), edge((entry + 1..entry + 4).find(|&at| !is_inside(at + 1))?))))
        .collect()
}

fn share_face(a: Edge, b: Edge) -> bool {
    (0..3).any(|axis| axis != a.1 && axis != b.1 && (a.0 ^ b.0) >> axis & 1 == 0)
}
