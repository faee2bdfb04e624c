//! Finds the model again after tracking has been lost.

use glam::Affine3A;
use ordered_float::OrderedFloat;
use rayon::prelude::*;

use super::fit::{Fit, GOOD_SHARE};
use super::model::Model;
use super::samples::Samples;
use super::surfels::LiveSurfel;
use super::tracker::Tracker;
use crate::cloud::Cloud;
use crate::geometry::{PointIndex, centroid, mean};
use crate::registration::NodeTransforms;

/// A cloud of fewer points is not searched.
const FEWEST_POINTS: usize = 100;
/// The best guesses that are bent onto the cloud.
const BENT_GUESSES: usize = 3;
/// A guess is believed if these shares of the model and of the cloud fit, or nearly as much as before
/// the loss, and its colours differ by no more than this many times the usual.
const LEAST_INLIERS: f32 = 0.85;
const LEAST_EXPLAINED: f32 = 0.6;
const MOST_COLOUR_ERROR: f32 = 2.5;
const NEARLY: f32 = 0.95;
/// The cloud within this share of the subject's size is around the model, and within so many tolerances is on it.
const AROUND: f32 = 0.1;
const ON_MODEL: f32 = 3.0;
/// What a metre of residual costs beside a metre of strain.
const RESIDUAL_COST: f32 = 3.0;

/// A pose that fits the cloud beyond doubt, if one can be found.
///
/// The guesses are the last pose as it is and, with `search`, that pose and each keyframe's moved to where the cloud is.
pub fn recover(model: &Model, tracker: &Tracker, cloud: &Cloud, search: bool) -> Option<(NodeTransforms, Fit)> {
    if cloud.points.len() < FEWEST_POINTS {
        return None;
    }
    let mut guesses = vec![model.warp().clone()];
    if search {
        let others: Vec<NodeTransforms> = [model.warp()]
            .into_iter()
            .chain(model.keyframes.warps())
            .map(|warp| centred(model, warp.clone(), cloud))
            .collect();
        let mut placed = others
            .into_par_iter()
            .with_max_len(1)
            .map(|warp| tracker.place(model, &Samples::in_warp(model, &warp), warp, cloud))
            .collect::<Vec<_>>();
        placed.sort_by_key(|(_, fit)| OrderedFloat(-merit(fit, tracker)));
        guesses.extend(placed.into_iter().take(BENT_GUESSES).map(|(warp, _)| warp));
    }
    let bend = |warp: NodeTransforms| {
        let (warp, fit) = tracker.settle(model, warp, cloud);
        let is_alike = fit.colour_noise < MOST_COLOUR_ERROR * tracker.colour_noise;
        (fit.inliers > LEAST_INLIERS.min(NEARLY * tracker.inliers).max(GOOD_SHARE)
            && is_alike
            && explained(model, &warp, cloud) > LEAST_EXPLAINED)
            .then_some((warp, fit))
    };
    let found = guesses.into_par_iter().with_max_len(1).map(bend).collect::<Vec<_>>();
    // A body can fit back to front, but only by bending more.
    let cost = |(warp, fit): &(NodeTransforms, Fit)| {
        mean(model.graph().edges().map(|edge| model.graph().strain(warp, edge).length())).unwrap_or(0.0)
            + RESIDUAL_COST * fit.residual
    };
    found.into_iter().flatten().min_by(|a, b| cost(a).total_cmp(&cost(b)))
}

fn merit(fit: &Fit, tracker: &Tracker) -> f32 {
    fit.inliers / (fit.colour_noise / tracker.colour_noise).max(1.0).sqrt()
}

fn visible(model: &Model, warp: &NodeTransforms) -> Vec<LiveSurfel> {
    let samples = Samples::in_warp(model, warp);
    samples.split(&samples.posed(warp)).0.to_vec()
}

/// The pose, shifted so that its visible side has the cloud's centre.
fn centred(model: &Model, mut warp: NodeTransforms, cloud: &Cloud) -> NodeTransforms {
    let shift = centroid(cloud.sparse.positions.iter().copied())
        - centroid(visible(model, &warp).iter().map(|sample| sample.position));
    warp.move_by(Affine3A::from_translation(shift.into()));
    warp
}

/// The share of the cloud around the model that lies on it.
fn explained(model: &Model, warp: &NodeTransforms, cloud: &Cloud) -> f32 {
    let index = PointIndex::new(visible(model, warp).iter().map(|sample| sample.position));
    let distances = cloud.sparse.positions.iter().filter_map(|&point| Some(index.nearest(point)?.1));
    mean(
        distances
            .filter(|&distance| distance < AROUND * model.scale.size)
            .map(|distance| f32::from(distance < ON_MODEL * model.tolerance())),
    )
    .unwrap_or(0.0)
}
