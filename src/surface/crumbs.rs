//! Finds crumbs: small bumps of the mesh that mixed pixels leave at outlines and in narrow gaps, as between the thighs.
//!
//! Curvature alone would also find folds of cloth. Unlike a crumb, a fold is covered by points with matching normals.

use glam::Vec3A;
use rayon::prelude::*;

use super::{OrientedPoint, Solid, distance};
use crate::geometry::PointIndex;

/// The surface is rough where the mean of the normals around a vertex is shorter than this.
const ROUGH: f32 = 0.8;
/// A rough vertex is a crumb's if the points within this many spacings that face as it does have less than this share
/// of a whole surface's weight.
const RADIUS: f32 = 2.5;
const LEAST_SUPPORT: f32 = 0.15;

/// For each vertex, whether it is on a crumb. The `points` lie `spacing` apart, and are in `index`.
pub fn find(
    Solid { mesh, graph, .. }: &Solid,
    points: &[OrientedPoint],
    index: &PointIndex,
    spacing: f32,
) -> Vec<bool> {
    let (normals, radius) = (mesh.normals(), RADIUS * spacing);
    let is_crumb = |vertex: usize| {
        let (place, normal): (Vec3A, Vec3A) = (mesh.vertices[vertex], normals[vertex]);
        let support = |point: &OrientedPoint| {
            point.weight * distance::kernel(point.position - place, radius) * point.normal.dot(normal).max(0.0).powi(2)
        };
        graph.mean_around(vertex, &normals).length() < ROUGH
            && index.within(place, radius).map(|at| support(&points[at])).sum::<f32>()
                < LEAST_SUPPORT * distance::whole_weight(radius, spacing)
    };
    (0..normals.len()).into_par_iter().map(is_crumb).collect()
}
