//! Smooths a mesh: lightly where it was measured, and well where it was made up.

use glam::Vec3A;
use rayon::prelude::*;

use super::crossings::crossed;
use crate::geometry::{Adjacency, Mesh};

/// How far the smoothing of a made-up part reaches into the measured one, in point spacings.
const REACH: f32 = 3.0;
/// The times that vertices are put back to undo crossings. Each time moves only those still crossed.
const UNTANGLINGS: usize = 12;
/// The cap on the rounds of smoothing, which bounds the cost.
const MOST_ROUNDS: f32 = 60.0;
/// Smoothing begins where this share of the surroundings is unmeasured or a crumb, and grows this many times as fast as that.
const FIRM: f32 = 0.05;
const SOFTENING: f32 = 3.0;
/// Taubin's alternating steps, which even out slivers without shrinking the shape.
const TAUBIN: [f32; 4] = [0.5, -0.52, 0.5, -0.52];
/// A vertex within this many metres of the ground is on it, but for rounding.
const GROUNDED: f32 = 1e-4;

/// `fineness` is the number of vertices from one measured point to the next. Vertices at y = `ground` stay at it.
pub fn fair(mesh: &mut Mesh, graph: &Adjacency, is_doubtful: &[bool], fineness: f32, ground: Option<f32>) {
    let contour = mesh.vertices.clone();
    let is_grounded = |vertex: usize| ground.is_some_and(|y| contour[vertex].y > y - GROUNDED);
    let moved = |vertex: usize, positions: &[Vec3A], share: f32| {
        let position = positions[vertex].lerp(graph.mean_around(vertex, positions), share);
        if is_grounded(vertex) { position.with_y(contour[vertex].y) } else { position }
    };
    let rounds = (REACH * fineness).powi(2).min(MOST_ROUNDS) as usize;
    let mut softness: Vec<f32> =
        (0..graph.len()).map(|vertex| f32::from(is_doubtful[vertex] && !is_grounded(vertex))).collect();
    for _ in 0..rounds {
        softness =
            (0..graph.len()).into_par_iter().map(|vertex| graph.mean_around(vertex, &softness)).collect::<Vec<_>>();
    }

    // The rim of a scan is ragged, and the cap on it has the grid's terraces.
    let soft: Vec<usize> = (0..graph.len()).filter(|&vertex| softness[vertex] > FIRM).collect();
    for _ in 0..rounds {
        for &vertex in &soft {
            mesh.vertices[vertex] = moved(vertex, &mesh.vertices, (SOFTENING * (softness[vertex] - FIRM)).min(1.0));
        }
    }
    for share in TAUBIN {
        mesh.vertices =
            (0..graph.len()).into_par_iter().map(|vertex| moved(vertex, &mesh.vertices, share)).collect::<Vec<_>>();
    }
    untangle(mesh, graph, &contour);
}

/// Takes crossed vertices back to where marching cubes put them, and their neighbours half the way.
fn untangle(mesh: &mut Mesh, graph: &Adjacency, contour: &[Vec3A]) {
    for _ in 0..UNTANGLINGS {
        let crossed = crossed(mesh);
        let mut tangled =
            (0..graph.len()).filter(|&vertex| crossed[vertex] && mesh.vertices[vertex] != contour[vertex]);
        let Some(first) = tangled.next() else { return };
        for vertex in tangled.chain([first]).collect::<Vec<_>>() {
            mesh.vertices[vertex] = contour[vertex];
            for other in graph.of(vertex).iter().map(|&other| other as usize) {
                mesh.vertices[other] = mesh.vertices[other].midpoint(contour[other]);
            }
        }
    }
}
