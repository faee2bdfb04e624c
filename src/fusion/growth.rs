//! Extends the model over surface that turns into view.

use glam::IVec2;
use rayon::prelude::*;

use super::fit::Fit;
use super::model::Model;
use super::parallelism::surfel_batch;
use super::surfels::{LiveSurfel, Owners, Surfel};
use crate::cloud::{Cloud, Point};
use crate::geometry::Walk;

/// Measurements worse than this start no surfel.
const LEAST_QUALITY: f32 = 0.15;
/// How far new surface may lie from the known, in node spacings.
const REACH: f32 = 2.0;
/// A node strained by more than this, in node spacings, may be following something else.
const MOST_STRAIN: f32 = 0.4;
/// A node unseen for more fused frames than this may have moved. It gets no new surface until its
/// own has been matched again, or a limb would come back as a second limb.
const LONGEST_ABSENCE: u32 = 25;
/// The share of a new surfel's skin that such nodes may have.
const MOST_ABSENT: f32 = 0.05;
/// A surfel covers the points within this many point spacings along the surface.
const COVERED: f32 = 0.95;
/// Neighbouring points within this many tolerances are one surface.
const JOINED: f32 = 2.0;

const AROUND: [[i32; 2]; 9] = [[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, 1], [1, -1], [-1, -1]];

/// A surfel for each measured point that has none, is joined to surface that fits, and is not in space known to
/// be empty.
pub fn new_surfels(model: &Model, cloud: &Cloud, fit: &Fit, owners: &Owners) -> Vec<(Surfel, LiveSurfel)> {
    let (anchors, graph) = (anchors(model, cloud, owners), model.graph());
    let is_sound = |node: usize| fit.trusted[node] && model.warp_field.mean_strain(node) <= MOST_STRAIN * graph.spacing;
    let sound: Vec<bool> = (0..graph.nodes.len()).map(is_sound).collect();
    let grow = |point: &Point| {
        let around = || AROUND.iter().filter_map(|&offset| cloud.index_at(point.pixel + IVec2::from(offset)));
        let covers = |owner: u32| {
            let offset = model.surfels.live()[owner as usize].position - point.position;
            offset.reject_from_normalized(point.normal).length() < COVERED * model.scale.resolution
        };
        if around().filter_map(|index| owners[index]).any(covers) {
            return None;
        }
        let beside =
            |&index: &usize| cloud.points[index].position.distance(point.position) < JOINED * model.tolerance();
        let anchor = around().filter(beside).find_map(|index| anchors[index]).or(model.hull.is_none().then_some(0));
        let surfel = surfel_at(model, point, anchor.filter(|&node| sound[node as usize])? as usize, fit)?;
        Some((surfel, LiveSurfel { position: point.position, normal: point.normal }))
    };
    let is_unowned = |&at: &usize| owners[at].is_none() && cloud.points[at].quality > LEAST_QUALITY;
    let all = (0..cloud.points.len()).into_par_iter().with_min_len(surfel_batch());
    all.filter(is_unowned).filter_map(|at| grow(&cloud.points[at])).collect()
}

/// For owned and for sparse points, the node of the nearest known surface along the cloud.
fn anchors(model: &Model, cloud: &Cloud, owners: &Owners) -> Vec<Option<u32>> {
    let sparse = &cloud.sparse;
    let mut anchors: Vec<Option<u32>> =
        owners.iter().map(|owner| Some(model.surfels[(*owner)? as usize].skin.nodes[0])).collect();
    let homes: Vec<Option<u32>> = sparse.members.iter().map(|&member| anchors[member as usize]).collect();
    let on_rim =
        |&at: &usize| homes[at].is_some() && sparse.graph.of(at).iter().any(|&next| homes[next as usize].is_none());
    let seeds = (0..homes.len()).filter(on_rim);
    Walk::default().spread(&sparse.graph, &sparse.positions, seeds, REACH * model.graph().spacing, |at, seed, _| {
        anchors[sparse.members[at] as usize] = homes[at].or(homes[seed]);
    });
    anchors
}

/// The surfel of a point beside a node's surface, if the graph holds it and it can be there.
fn surfel_at(model: &Model, point: &Point, node: usize, fit: &Fit) -> Option<Surfel> {
    let (graph, warp) = (model.graph(), model.warp());
    let skin = graph.bind(warp.0[node].inverse().transform_point3a(point.position), node);
    let rest_from_camera = warp.blend(&skin).inverse();
    let position = rest_from_camera.transform_point3a(point.position);
    let in_reach = position.distance(graph.nodes[skin.home()]) < (1.0 + REACH) * graph.spacing;
    let absent = skin.influences().filter(|&(node, _)| model.warp_field.absence(node) > LONGEST_ABSENCE);
    let is_held = model.rigid || (in_reach && absent.map(|(_, weight)| weight).sum::<f32>() < MOST_ABSENT);
    (is_held && position.is_finite() && !model.is_contradicted(position, &skin)).then(|| Surfel {
        position,
        normal: (rest_from_camera.matrix3 * point.normal).normalize_or_zero(),
        colour: point.colour / fit.gain,
        skin,
        weight: point.quality,
        confidence: 1.0,
        last_seen: model.fused,
    })
}
