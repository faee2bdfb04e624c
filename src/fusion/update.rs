//! Updates the surfels, the graph and the keyframes from a registered frame.

use super::fit::Fit;
use super::fuse::{Update, fuse};
use super::model::Model;
use super::{growth, nodes};
use crate::cloud::Cloud;

/// An unstable surfel is dropped after this many fused frames without an observation.
const UNSTABLE_FRAMES: u32 = 12;
/// The graph is relaxed once in so many fused frames, from this one on.
const RELAXATION_INTERVAL: u32 = 8;
const FIRST_RELAXATION: u32 = 3;

/// The model is in the frame's pose already.
pub fn learn(model: &mut Model, cloud: &Cloud, fit: &Fit, is_quasi_rigid: bool) {
    model.fused += 1;
    model.warp_field.update_absences(&fit.seen);
    let is_relaxing = model.fused % RELAXATION_INTERVAL == FIRST_RELAXATION;
    // Relaxation takes as long as fusion, and a quasi-rigid subject shows much the same in the next frame.
    if !(is_relaxing && is_quasi_rigid) {
        update_surfels(model, cloud, fit);
    }
    if !model.rigid {
        update_graph(model, fit, is_relaxing);
    }
    let (graph, warp) = (model.warp_field.graph(), model.warp_field.warp());
    if let Some((hull, angle)) = model.hull.as_mut().zip(model.keyframes.angle_to(graph, warp)) {
        hull.widen(angle);
    }
    model.keyframes.consider(&cloud.frame, graph, warp);
}

/// Refines the surfels that the frame shows, adds new ones, and drops those that cannot be right.
fn update_surfels(model: &mut Model, cloud: &Cloud, fit: &Fit) {
    let now = model.fused;
    let update = Update { cloud, fit, warp: model.warp_field.warp(), scale: model.scale, now };
    let owners = fuse(&mut model.surfels, &update);
    model.warp_field.join(&nodes::seams(&model.surfels, &model.warp_field, cloud, &owners));
    model.surfels.add(growth::new_surfels(model, cloud, fit, &owners));
    model
        .surfels
        .remove(|surfel| surfel.confidence <= 0.0 || (!surfel.is_stable() && now - surfel.last_seen > UNSTABLE_FRAMES));
}

/// Cuts, grows and relaxes the graph.
fn update_graph(model: &mut Model, fit: &Fit, is_relaxing: bool) {
    model.warp_field.measure_strain(&fit.seen);
    model.cut(&model.warp_field.torn_edges());
    model.add_nodes();
    if is_relaxing && let Some(relaxation) = model.warp_field.relaxation() {
        model.correct(&relaxation);
    }
}
