//! Takes noise and outliers out of a target before it is matched.

use glam::{Vec3A, Vec4};
use rayon::prelude::*;

use super::Shape;
use crate::geometry::median;

/// Noise is worth smoothing above this share of an edge, and this many times the source's, which may be detail.
const NOISY: f32 = 0.15;
const NOISIER: f32 = 2.0;
/// Rounds of smoothing for noise of a whole edge, and the most.
const ROUNDS: f32 = 12.0;
const MOST_ROUNDS: f32 = 200.0;
/// The share of the way to its neighbours' mean that a point goes in a round. At 1, it would oscillate.
const STEP_SIZE: f32 = 0.8;
/// The fewest points that are worth handing to another thread.
const BATCH: usize = 4096;
/// How often the points are weighted by their heights over the result, and smoothed again.
const REWEIGHTINGS: usize = 2;
/// The height that halves a point's weight: in median heights, and at least in edges, so that clean points all count.
const OUTLYING: f32 = 2.0;
const LEAST_OUTLYING: f32 = 0.5;
/// An edge keeps this share of its length, even where a tiny shape is smoothed to a point.
const SHORTEST_EDGE: f32 = 0.01;

/// Both shapes smoothed, if the target is the noisier. Smoothed alike, they shrink alike.
pub fn alike(source: &Shape, target: &Shape) -> Option<(Shape, Shape)> {
    if !is_noisier(target, source) {
        return None;
    }
    let removed_noise = noise(target);
    let rounds = (ROUNDS * removed_noise / target.edge).ceil().min(MOST_ROUNDS);
    let target = Shape { removed_noise, ..smoothed(target, rounds) };
    Some((smoothed(source, (rounds * (target.edge / source.edge).powi(2)).round().min(MOST_ROUNDS)), target))
}

pub fn is_noisier(target: &Shape, source: &Shape) -> bool {
    let noise_there = noise(target);
    noise_there >= NOISY * target.edge && noise_there >= NOISIER * noise(source)
}

/// The usual height of a point over its neighbours that curvature does not explain.
fn noise(Shape { points, normals, graph, .. }: &Shape) -> f32 {
    let heights: Vec<f32> =
        (0..points.len()).map(|at| normals[at].dot(points[at] - graph.mean_around(at, points))).collect();
    median((0..heights.len()).map(|at| (heights[at] - graph.mean_around(at, &heights)).abs())).unwrap_or(0.0)
}

/// Diffuses the points along the edges, and again with those far from the result weighted down.
fn smoothed(raw: &Shape, rounds: f32) -> Shape {
    let diffuse = |weights: &[f32]| {
        let mut sums: Vec<Vec4> =
            raw.points.iter().zip(weights).map(|(point, &weight)| point.extend(1.0) * weight).collect();
        for _ in 0..rounds as usize {
            let spread = |at: usize| sums[at].lerp(raw.graph.mean_around(at, &sums), STEP_SIZE);
            sums = (0..sums.len()).into_par_iter().with_min_len(BATCH).map(spread).collect();
        }
        sums.iter().map(|&sum| Vec3A::from_vec4(sum / sum.w)).collect::<Vec<_>>()
    };
    let points = diffuse(&vec![1.0; raw.points.len()]);
    let lengths = raw.graph.edges().map(|[a, b]| points[a as usize].distance(points[b as usize]));
    let edge = median(lengths).unwrap_or(raw.edge).max(SHORTEST_EDGE * raw.edge);
    let mut shape = Shape { edge, points, geodesics: Default::default(), ..raw.clone() };
    shape.normals = shape.estimate_normals();
    for _ in 0..REWEIGHTINGS {
        let heights: Vec<f32> =
            (0..raw.points.len()).map(|at| shape.normals[at].dot(raw.points[at] - shape.points[at]).abs()).collect();
        let usual = (OUTLYING * median(heights.iter().copied()).unwrap_or(0.0)).max(LEAST_OUTLYING * shape.edge);
        shape.points = diffuse(
            &heights.iter().map(|height| (1.0 / (1.0 + (height / usual).powi(2))).max(1e-6)).collect::<Vec<_>>(),
        );
    }
    shape.normals = shape.estimate_normals();
    shape.face_outward();
    shape.border = shape.find_border();
    shape
}
