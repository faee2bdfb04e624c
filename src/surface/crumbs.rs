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
/// A gap between limbs is narrow up to this many spacings. Its walls are seen only at a slant, so that even slightly rough
/// and fairly well supported vertices are crumbs there.
const GAP: f32 = 6.0;
const ROUGH_IN_GAP: f32 = 0.98;
const LEAST_SUPPORT_IN_GAP: f32 = 0.5;
/// The other wall has a point within this share of the gap, whose normal is opposed by this cosine.
const WALL_REACH: f32 = 0.3;
const OPPOSED: f32 = -0.3;

/// For each vertex, whether it is on a crumb. The `points` lie `spacing` apart, and are in `index`.
pub fn find(
    Solid { mesh, graph, .. }: &Solid,
    (points, index): (&[OrientedPoint], &PointIndex),
    spacing: f32,
    has_limbs: bool,
) -> Vec<bool> {
    let (normals, radius, gap) = (mesh.normals(), RADIUS * spacing, GAP * spacing);
    let is_crumb = |vertex: usize| {
        let (place, normal): (Vec3A, Vec3A) = (mesh.vertices[vertex], normals[vertex]);
        let weight = |point: &OrientedPoint| {
            point.weight * distance::kernel(point.position - place, radius) * point.normal.dot(normal).max(0.0).powi(2)
        };
        let support = || {
            index.within(place, radius).map(|at| weight(&points[at])).sum::<f32>()
                / distance::whole_weight(radius, spacing)
        };
        let is_wall =
            |(at, distance): (usize, f32)| distance < WALL_REACH * gap && points[at].normal.dot(normal) < OPPOSED;
        let is_in_gap =
            || [0.5, 1.0].into_iter().filter_map(|share| index.nearest(place + normal * gap * share)).any(is_wall);
        let flatness = graph.mean_around(vertex, &normals).length();
        flatness < ROUGH && support() < LEAST_SUPPORT
            || has_limbs && flatness < ROUGH_IN_GAP && is_in_gap() && support() < LEAST_SUPPORT_IN_GAP
    };
    (0..normals.len()).into_par_iter().map(is_crumb).collect()
}
