//! How far the model lies from the measured depth.

use rayon::prelude::*;

use super::report::Entry;
use crate::figure::EvaluationFrame;
use crate::fusion::Tracking;
use crate::geometry::median;
use crate::refinement::Outcome;

/// About this many vertices are measured in each view.
const SAMPLES: usize = 4000;
/// A vertex further than this many metres from the depth on its ray is hidden, or belongs to another surface.
const REACH: f32 = 0.03;

/// Each frame's, unless the live pass measured fewer than half of those `fused`, as with stills.
pub fn of_live_pass(entries: &[Entry], fused: usize) -> Option<Vec<f32>> {
    // The frame that starts a model is not registered, and has a residual of zero.
    let measured = entries.iter().filter(|entry| entry.tracking == Tracking::Good && entry.residual > 0.0);
    Some(measured.map(|entry| entry.residual).collect::<Vec<_>>()).filter(|all| 2 * all.len() >= fused)
}

/// In each view that has a pose, the median distance in metres between the depth and the surface that faces it.
pub fn of_views(
    Outcome { figure, upright, .. }: &Outcome,
    evaluation_frames: &[EvaluationFrame],
    neighbours: usize,
) -> Vec<f32> {
    let (vertices, normals) = (&figure.mesh.vertices, figure.mesh.normals());
    let of_view = |frame: &EvaluationFrame| {
        let (warp, cloud) = (frame.warp?, frame.cutout.denoised_cloud(neighbours, upright.ground.up));
        median((0..vertices.len()).step_by(vertices.len() / SAMPLES + 1).filter_map(|at| {
            let (position, normal) = warp.apply_oriented(&figure.skins[at], vertices[at], normals[at]);
            let point = cloud.at(cloud.camera.pixel(position)).filter(|_| normal.dot(position) < 0.0)?;
            (point.position.distance(position) < REACH).then(|| point.normal.dot(point.position - position).abs())
        }))
    };
    evaluation_frames.par_iter().filter_map(of_view).collect()
}
