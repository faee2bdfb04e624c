//! What the model learns from a frame that it fits.

use super::fit::Fit;
use super::fuse::{Update, absorb};
use super::model::Model;
use super::{growth, nodes};
use crate::cloud::Cloud;

/// A surfel on probation is dropped after this many fused frames without a sighting.
const PROBATION: u32 = 12;
/// Once in so many fused frames, strain is relieved, and idle nodes are dropped. No frame pays for both.
const RELIEF_INTERVAL: u32 = 8;
const RELIEF_OFFSET: u32 = 3;
const PRUNING_INTERVAL: u32 = 16;

/// The model is in the frame's pose already.
pub fn learn(model: &mut Model, cloud: &Cloud, fit: &Fit, is_calm: bool) {
    model.fused += 1;
    model.warp_field.note_sightings(&fit.seen);
    let is_relieving = model.fused % RELIEF_INTERVAL == RELIEF_OFFSET;
    // Relief takes as long as the surface does, and a calm subject shows much the same in the next frame.
    if !(is_relieving && is_calm) {
        learn_surface(model, cloud, fit);
    }
    if !model.rigid {
        learn_graph(model, fit, is_relieving);
    }
    let (graph, warp) = (model.warp_field.graph(), model.warp_field.warp());
    if let Some((hull, angle)) = model.hull.as_mut().zip(model.keyframes.angle_to(graph, warp)) {
        hull.widen(angle);
    }
    model.keyframes.consider(&cloud.frame, graph, warp);
}

/// Refines the surfels that the frame shows, adds new ones, and drops those that cannot be right.
fn learn_surface(model: &mut Model, cloud: &Cloud, fit: &Fit) {
    let now = model.fused;
    let update = Update { cloud, fit, warp: model.warp_field.warp(), scale: model.scale, now };
    let owners = absorb(&mut model.surfels, &update);
    model.warp_field.join(&nodes::seams(&model.surfels, &model.warp_field, cloud, &owners));
    model.surfels.add(growth::new_surfels(model, cloud, fit, &owners));
    model
        .surfels
        .remove(|surfel| surfel.confidence <= 0.0 || (!surfel.is_stable() && now - surfel.last_seen > PROBATION));
}

/// Cuts, grows and relaxes the graph.
fn learn_graph(model: &mut Model, fit: &Fit, is_relieving: bool) {
    model.warp_field.measure_strain(&fit.seen);
    model.cut(&model.warp_field.torn_edges());
    model.add_nodes();
    if model.fused.is_multiple_of(PRUNING_INTERVAL) {
        model.prune();
    }
    if is_relieving && let Some(relief) = model.warp_field.relief() {
        model.correct(&relief);
    }
}
