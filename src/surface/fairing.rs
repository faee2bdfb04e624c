//! Smooths a mesh: lightly where it was measured, and well where it was guessed.

use glam::Vec3A;
use rayon::prelude::*;

use super::OrientedPoint;
use crate::geometry::{Adjacency, Mesh, PointIndex};

/// How far the smoothing of a guessed part reaches into the measured one, in point spacings.
const REACH: f32 = 3.0;

/// `points` lie about `spacing` apart, and the mesh's vertices about `voxel`.
pub fn fair(mesh: &mut Mesh, graph: &Adjacency, points: &[OrientedPoint], spacing: f32, voxel: f32) {
    let rounds = (REACH * spacing / voxel).powi(2).min(60.0) as usize;
    let firm = PointIndex::new(points.iter().filter(|point| point.weight > 0.2).map(|point| point.position));
    let is_guessed =
        |&vertex: &Vec3A| f32::from(firm.nearest(vertex).is_none_or(|(_, distance)| distance > 1.5 * spacing));
    let mut softness: Vec<f32> = mesh.vertices.par_iter().map(is_guessed).collect();
    for _ in 0..rounds {
        softness = (0..graph.len()).into_par_iter().map(|vertex| graph.mean_around(vertex, &softness)).collect();
    }

    // The rim of a scan is ragged, and the cap on it has the grid's terraces.
    let soft: Vec<usize> = (0..graph.len()).filter(|&vertex| softness[vertex] > 0.05).collect();
    for _ in 0..rounds {
        for &vertex in &soft {
            let mean = graph.mean_around(vertex, &mesh.vertices);
            mesh.vertices[vertex] = mesh.vertices[vertex].lerp(mean, (3.0 * (softness[vertex] - 0.05)).min(1.0));
        }
    }
    // Taubin's alternating steps even out slivers without shrinking the shape.
    for step in [0.5, -0.52].repeat(2) {
        let moved =
            |(vertex, position): (usize, &Vec3A)| position.lerp(graph.mean_around(vertex, &mesh.vertices), step);
        mesh.vertices = mesh.vertices.par_iter().enumerate().map(moved).collect();
    }
}
