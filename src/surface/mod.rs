//! Turns oriented points into a closed, manifold, outward-facing mesh.
//!
//! Near the points, the surface is the zero set of their signed distance. Elsewhere a harmonic
//! field joins that to the space known to be empty, which closes holes close to the data.

mod closure;
mod contour;
mod decimate;
mod distance;
mod fairing;
mod grid;

pub use contour::contour;
pub use decimate::decimate;
pub use grid::Grid;

use glam::Vec3A;

use crate::geometry::{Adjacency, Bounds, Mesh};

/// Voxels grow until there are no more than this many.
const MOST_VOXELS: f32 = 14e6;
/// The closure weighs so little that it shows only where the points give out.
const CLOSURE_WEIGHT: f32 = 0.05;
/// Pieces with less than this share of the largest one's volume are debris.
const SMALLEST_PIECE: f64 = 0.05;

/// A point of a surface, with its outward normal and the weight of its evidence.
#[derive(Debug, Clone, Copy)]
pub struct OrientedPoint {
    pub position: Vec3A,
    pub normal: Vec3A,
    pub weight: f32,
}

/// How finely a surface is given, and is to be built.
#[derive(Debug, Clone, Copy)]
pub struct Resolution {
    /// The distance between the points.
    pub spacing: f32,
    /// The distance between the vertices.
    pub voxel: f32,
    /// How many voxels the unseen parts are solved on.
    pub closure_voxels: f32,
}

/// The closed surface through `points`, and its edges. It stays out of the places that `is_empty` accepts.
pub fn reconstruct(
    points: &[OrientedPoint],
    resolution: Resolution,
    is_empty: impl Fn(Vec3A) -> bool + Sync,
) -> (Mesh, Adjacency) {
    let Resolution { spacing, voxel, closure_voxels } = resolution;
    if points.is_empty() {
        return Default::default();
    }
    let bounds = room_to_close(points, spacing.max(voxel));
    let voxel_for = |count: f32| (bounds.size().element_product() / count).cbrt();
    let voxel = voxel.max(voxel_for(MOST_VOXELS));
    let closure = closure::solve(points, bounds, voxel_for(closure_voxels).max(1.5 * voxel).max(spacing), is_empty);

    let mut field = Grid::covering(bounds, voxel);
    let radius = 1.8 * spacing.max(voxel);
    distance::splat(points, radius, &mut field, |place, distance| {
        (distance.weighted_sum + CLOSURE_WEIGHT * closure.interpolate(place)) / (distance.weight + CLOSURE_WEIGHT)
    });
    field.fill_border(voxel);
    let rough = contour(&field);
    drop(field);
    let (mut mesh, graph) = without_debris(&rough);
    fairing::fair(&mut mesh, &graph, points, spacing.max(voxel), voxel);
    (mesh, graph)
}

/// The points' box, made deeper on the side that a one-sided scan has not seen.
fn room_to_close(points: &[OrientedPoint], unit: f32) -> Bounds {
    let mut bounds = Bounds::around(points.iter().map(|point| point.position));
    bounds = bounds.grown((4.0 * unit).max(0.025 * bounds.diagonal()));
    let behind = -crate::geometry::centroid(points.iter().map(|point| point.normal));
    let extra = behind * 0.15 * bounds.diagonal();
    bounds.min += extra.min(Vec3A::ZERO);
    bounds.max += extra.max(Vec3A::ZERO);
    bounds
}

/// Drops cavities and specks.
fn without_debris(mesh: &Mesh) -> (Mesh, Adjacency) {
    let graph = mesh.adjacency();
    let (labels, count) = graph.components();
    let mut volumes = vec![0.0; count];
    mesh.faces.iter().for_each(|&face| volumes[labels[face[0] as usize] as usize] += mesh.cone_volume(face));
    let least = SMALLEST_PIECE * volumes.iter().copied().fold(0.0, f64::max);
    let is_kept = |vertex: usize| volumes[labels[vertex] as usize] > least;
    (mesh.select(is_kept), graph.select(is_kept))
}

#[cfg(test)]
mod tests;
