//! Makes one solid of a closed mesh whose parts pass through each other.

use glam::{DVec2, DVec3, USizeVec3};
use ordered_float::OrderedFloat;

use super::crossings::crossed;
use super::{Grid, MOST_VOXELS, contour, decimate, without_debris};
use crate::geometry::Mesh;

/// The room around the mesh, in voxels. It is no simple fraction, so that no ray runs along a flat side.
const ROOM: f32 = 1.37;
/// A light mesh has small triangles where it needs them, so a voxel is at most this share of its size.
const COARSEST: f32 = 0.003;

/// Where a line of the grid passes through the surface.
#[derive(Clone, Copy)]
struct Crossing {
    /// In voxels along the line.
    at: f32,
    /// The normal's component along it.
    slope: f32,
}

/// The voxel on which [`union`] fuses a mesh.
pub fn union_voxel(mesh: &Mesh) -> f32 {
    // Marching cubes makes about three triangles for each voxel face of area.
    let (own, size) = ((3.0 * mesh.area() / mesh.faces.len() as f32).sqrt(), mesh.bounds().size());
    own.min(COARSEST * size.length()).max((size.element_product() / MOST_VOXELS).cbrt())
}

/// The outer surface, with no more triangles than the mesh and without its colours. A mesh that does not cross itself is left as it is.
pub fn union(mesh: Mesh) -> Mesh {
    if !crossed(&mesh).contains(&true) {
        return mesh;
    }
    let voxel = union_voxel(&mesh);
    let mut grid = Grid::covering(mesh.bounds().grown(ROOM * voxel), voxel);
    grid.values.fill(voxel);
    // A corner's distance is that to the tangent plane at the nearest crossing on any of its three lines.
    let mut nearest = vec![1.0_f32; grid.values.len()];
    for (axis, stride) in grid.strides().into_iter().enumerate() {
        for (start, crossings) in lines(&mesh, &grid, axis) {
            let index = |step: usize| start + step * stride;
            for span in outermost(crossings).as_chunks::<2>().0 {
                for Crossing { at, slope } in *span {
                    for step in [at as usize, at as usize + 1] {
                        let (gap, value) = ((at - step as f32).abs(), &mut grid.values[index(step)]);
                        if gap < nearest[index(step)] {
                            (nearest[index(step)], *value) =
                                (gap, (gap * slope * voxel).abs().max(f32::EPSILON).copysign(*value));
                        }
                    }
                }
                for step in (span[0].at as usize + 1..=span[1].at as usize).filter(|_| axis == 0) {
                    grid.values[index(step)] = -grid.values[index(step)].abs();
                }
            }
        }
    }
    let is_one_piece = mesh.adjacency().components().1 == 1;
    let solid = without_debris(&contour(&grid), is_one_piece, voxel).mesh;
    Mesh { origin: mesh.origin, ..decimate(&solid, mesh.faces.len()).0 }
}

/// Each line of the grid along an axis, as the index of its first corner, with its crossings.
fn lines(mesh: &Mesh, grid: &Grid, axis: usize) -> impl Iterator<Item = (usize, Vec<Crossing>)> + use<> {
    let ([u, v], size, strides): (_, USizeVec3, _) = ([(axis + 1) % 3, (axis + 2) % 3], grid.size, grid.strides());
    let mut lines = vec![Vec::new(); size[u] * size[v]];
    for &face in &mesh.faces {
        let corners = mesh.corners(face).map(|corner| ((corner - grid.origin) / grid.voxel).as_dvec3());
        let [a, b, c] = corners.map(|corner| DVec2::new(corner[u], corner[v]));
        let normal = (corners[1] - corners[0]).cross(corners[2] - corners[0]);
        let (min, max) = (a.min(b).min(c).ceil().as_usizevec2(), a.max(b).max(c).as_usizevec2());
        for (x, y) in (min.y..=max.y).flat_map(|y| (min.x..=max.x).map(move |x| (x, y))) {
            let ray = DVec2::new(x as f64, y as f64);
            let shares = DVec3::from([[b, c], [c, a], [a, b]].map(|[p, q]| (p - ray).perp_dot(q - ray))) / normal[axis];
            if shares.cmpgt(DVec3::ZERO).all() && shares.is_finite() {
                let at = shares.dot(corners.map(|corner| corner[axis]).into()) as f32;
                lines[y * size[u] + x].push(Crossing { at, slope: normal.normalize()[axis] as f32 });
            }
        }
    }
    (0..).zip(lines).map(move |(line, all)| (line % size[u] * strides[u] + line / size[u] * strides[v], all))
}

/// The crossings at which a line enters the first part and leaves the last, in turn.
fn outermost(mut crossings: Vec<Crossing>) -> Vec<Crossing> {
    crossings.sort_by_key(|crossing| OrderedFloat(crossing.at));
    let mut winding = 0;
    crossings.retain(|crossing| {
        let was_inside = winding > 0;
        winding += if crossing.slope < 0.0 { 1 } else { -1 };
        was_inside != (winding > 0)
    });
    crossings
}
