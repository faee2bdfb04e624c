//! Deforms all views together, towards the canonical shape that strains them least.
//!
//! Views that are bent onto each other can agree on a wrong shape, such as a back that has drifted, and
//! none can leave it alone. But each has measured the true distances within the part that it shows. A
//! graph over the whole figure takes the mean of those as the lengths of its edges, and settles.

use glam::{Affine3A, Mat3A, Vec3A};
use rayon::prelude::*;

use super::deformable_view::DeformableView;
use super::feet::Feet;
use super::take::CanonicalPose;
use crate::config::Config;
use crate::geometry::{PointIndex, geman_mcclure, spread_out};
use crate::registration::{
    Energy, Graph, Match, NodeTransforms, Penalty, PerTerm, Sample, Skin, Solver, Steps, fit_rigid, nearest_rotation,
};

/// A view shows a node that is this near its surface, and edges are at most this long, in node spacings.
const SHOWN: f32 = 0.3;
const LONGEST_EDGE: f32 = 2.4;
/// A strain of this many node spacings is a joint's, and counts half. So does an edge whose strains scatter by this many.
const JOINT: f32 = 0.12;
const SCATTER: f32 = 0.05;
/// The least distance between its nodes, in the views' node spacings.
const DENSITY: f32 = 0.8;
/// The weight of a sample's pull to the first view's pose, and to the mean pose, beside an edge's.
const FIRST_VIEW_HOLD: f32 = 10.0;
const MEAN_HOLD: f32 = 1.5;
/// A sample that is bent this many node spacings from the mean pose pulls a quarter as much, so that a limb lies where most
/// views have it.
const OUTLYING: f32 = 0.45;
const ITERATIONS: usize = 30;
/// The weights of rigidity and of ADMM's penalty on an edge, beside the edge's own.
const RIGIDITY: f32 = 1.5;
const EDGE_PENALTY: f32 = 0.7;
/// Even a node seen edge-on counts this much, from 0 to 1.
const LEAST_QUALITY: f32 = 0.05;
/// One sample in so many holds a view in place. Where many views hold the figure, each gives fewer.
const HOLD_STRIDE: usize = 3;

/// A node as one view has measured it.
#[derive(Clone, Copy)]
struct NodeMeasurement {
    position: Vec3A,
    figure_from_camera: Mat3A,
    /// In the view's own graph.
    home: u32,
    quality: f32,
}

pub fn relax(views: &mut [DeformableView], canonical: CanonicalPose, feet: Option<Feet>, config: &Config) {
    let spacing = views[0].graph.spacing;
    let places: Vec<Vec3A> = views.iter().flat_map(|view| view.posed_nodes()).collect();
    let mut graph = Graph::unjoined(spread_out(&places, DENSITY * spacing), spacing);
    let index = PointIndex::new(graph.nodes.iter().copied());
    let strains = if config.is_rigid() { Vec::new() } else { strains(views, &graph, &index) };
    strains.iter().for_each(|&([a, b], _)| graph.join(a, b));
    let bind = |place: Vec3A| graph.bind(place, index.nearest(place).map_or(0, |(node, _)| node));

    let mut correction = NodeTransforms::rest(graph.nodes.len());
    if !strains.is_empty() {
        let (anchors, matches) = anchors(views, canonical, feet, bind);
        let mut solver = Solver::new(&graph, &anchors, &correction, energy(canonical));
        solver.prestrain(|edge| {
            strains.binary_search_by_key(&edge, |strain| strain.0).map(|at| strains[at].1).unwrap_or_default()
        });
        solver.rematch(&matches);
        solver.iterate(ITERATIONS);
        correction = solver.warp();
    }
    // Whatever its pose, the figure stays where the first view has it.
    let home = |sample: &Sample| {
        let position = views[0].warp().apply(&sample.skin, sample.position);
        (correction.apply(&bind(position), position), sample.position)
    };
    correction.move_by(fit_rigid(&views[0].samples.iter().step_by(HOLD_STRIDE).map(home).collect::<Vec<_>>()));
    views.into_par_iter().with_max_len(1).for_each(|view| {
        let moved = |(node, transform): (Vec3A, &Affine3A)| correction.blend(&bind(node)) * *transform;
        let warp = NodeTransforms(view.posed_nodes().zip(&view.warp().0).map(moved).collect());
        view.placement.move_to(warp);
    });
}

/// Squared, since a drift is small everywhere and an L1 term would let it be.
fn energy(canonical: CanonicalPose) -> Energy {
    let data_weight = if canonical == CanonicalPose::FirstView { FIRST_VIEW_HOLD } else { MEAN_HOLD };
    Energy {
        penalty: PerTerm::both(Penalty::Squared),
        data_weight,
        alpha: 1.0,
        beta: RIGIDITY,
        epsilon: None,
        mu: PerTerm { data: data_weight, smoothness: EDGE_PENALTY },
        steps: Steps::Joint,
    }
}

/// Samples of the views whose pose counts, and where they would be if those had not been bent.
fn anchors(
    views: &[DeformableView],
    canonical: CanonicalPose,
    feet: Option<Feet>,
    bind: impl Fn(Vec3A) -> Skin,
) -> (Vec<Sample>, Vec<Match>) {
    let held = if canonical == CanonicalPose::FirstView { &views[..1] } else { views };
    let (mut anchors, mut matches) = (Vec::new(), Vec::new());
    for view in held {
        let rigid = if canonical == CanonicalPose::FirstView { Affine3A::IDENTITY } else { view.rigid_part() };
        for sample in view.samples.iter().step_by(HOLD_STRIDE + held.len() / 2) {
            let position = view.warp().apply(&sample.skin, sample.position);
            anchors.push(Sample { position, normal: sample.normal, skin: bind(position) });
            let unbent = rigid.transform_point3a(sample.position);
            let weight = match canonical {
                CanonicalPose::FirstView => 1.0,
                CanonicalPose::Mean => {
                    geman_mcclure(unbent.distance(position), OUTLYING * view.graph.spacing)
                        * feet.map_or(1.0, |feet| feet.hold(position))
                }
            };
            matches.push(Match::point(unbent).weighted(weight));
        }
    }
    (anchors, matches)
}

/// The directed edges that some view shows, in order, each with its [`mean_strain`].
fn strains(views: &[DeformableView], graph: &Graph, index: &PointIndex) -> Vec<([u32; 2], (Vec3A, f32))> {
    let measurements: Vec<Vec<Option<NodeMeasurement>>> =
        views.par_iter().with_max_len(1).map(|view| measure_nodes(view, graph)).collect();
    let around = |a: usize| {
        let mut near: Vec<usize> = index.within(graph.nodes[a], LONGEST_EDGE * graph.spacing).collect();
        near.sort_unstable();
        let edges = near.into_iter().filter(move |&b| b != a).map(move |b| [a as u32, b as u32]);
        edges.filter_map(|edge| Some((edge, mean_strain(views, &measurements, graph, edge)?)))
    };
    (0..graph.nodes.len()).into_par_iter().flat_map_iter(around).collect()
}

fn measure_nodes(view: &DeformableView, graph: &Graph) -> Vec<Option<NodeMeasurement>> {
    let measurement = |&node: &Vec3A| {
        let (sample, _) = view.nearest(node, None).filter(|found| found.1 < SHOWN * graph.spacing)?;
        let transform = view.warp().blend(&sample.skin);
        Some(NodeMeasurement {
            position: transform.inverse().transform_point3a(node),
            figure_from_camera: Mat3A::from_quat(nearest_rotation(transform.matrix3)),
            home: sample.skin.nodes[0],
            quality: (-sample.normal.dot(sample.position.normalize())).max(LEAST_QUALITY),
        })
    };
    graph.nodes.iter().map(measurement).collect()
}

/// How far the views would have an edge's head from where it is, and how sure they are, from 0 to 1.
fn mean_strain(
    views: &[DeformableView],
    measurements: &[Vec<Option<NodeMeasurement>>],
    graph: &Graph,
    [a, b]: [u32; 2],
) -> Option<(Vec3A, f32)> {
    let span = graph.nodes[b as usize] - graph.nodes[a as usize];
    let (mut sum, mut squares, mut total) = (Vec3A::ZERO, 0.0, 0.0);
    for (view, seen) in views.iter().zip(measurements) {
        let Some((tail, head)) = seen[a as usize].zip(seen[b as usize]) else { continue };
        // An arm may lie beside a hip, and not be joined to it.
        let own = &view.graph;
        if own.joined(tail.home, head.home)
            || own.neighbours(tail.home as usize).iter().any(|&via| own.joined(via, head.home))
        {
            let strain = (tail.figure_from_camera * (head.position - tail.position) - span) / graph.spacing;
            let weight = tail.quality.min(head.quality) / (1.0 + strain.length_squared() / (JOINT * JOINT));
            (sum, squares, total) = (sum + weight * strain, squares + weight * strain.length_squared(), total + weight);
        }
    }
    let mean = (total > 0.0).then(|| sum / total)?;
    let variance = (squares / total - mean.length_squared()).max(0.0);
    Some((mean * graph.spacing, total / (total + 1.0) / (1.0 + variance / (SCATTER * SCATTER))))
}
