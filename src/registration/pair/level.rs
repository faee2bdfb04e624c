//! One resolution of the deformation: a graph over the source, and the points matched on it.

use std::sync::Arc;

use glam::{Affine3A, Vec3A};

use super::Shape;
use super::anchor::Anchor;
use super::closest::Probe;
use crate::registration::{Energy, Graph, NodeTransforms, Problem, Sample, Skin, Solver, fit_rigid};

/// A graph is coarsened until it has no more nodes than this, which bounds the time to factor it.
const MOST_NODES: usize = 2500;

/// The distance between nodes, in diagonals, and the points that are matched: a few for each node. The rough graph
/// has about one ring of nodes to a limb's width, and the fine one bends with a joint.
const ROUGH_SPACING: f32 = 0.04;
const ROUGH_SAMPLES: usize = 1000;
const FINE_SPACING: f32 = 0.02;
const FINE_SAMPLES: usize = 2400;

/// A source and its two graphs.
pub struct Levels {
    pub source: Arc<Shape>,
    pub rough: Level,
    pub fine: Level,
}

impl Levels {
    pub fn new(source: Shape) -> Self {
        let source = Arc::new(source);
        let (fine, rough) = rayon::join(
            || Level::sampled(source.clone(), FINE_SPACING, FINE_SAMPLES),
            || Level::sampled(source.clone(), ROUGH_SPACING, ROUGH_SAMPLES),
        );
        Self { source, rough, fine }
    }
}

pub struct Level {
    pub source: Arc<Shape>,
    pub graph: Graph,
    /// One for each point of the source.
    skins: Vec<Skin>,
    /// The points that are matched.
    pub points: Vec<usize>,
}

impl Level {
    /// Nodes `spacing` apart, moved by about `samples` points.
    fn sampled(source: Arc<Shape>, spacing: f32, samples: usize) -> Self {
        let ((graph, skins), points) = rayon::join(
            || Graph::sample_at_most(&source.points, &source.graph, spacing, MOST_NODES),
            || source.spread(samples),
        );
        Self { source, graph, skins, points }
    }

    /// A node and a match at every point.
    pub fn dense(source: Arc<Shape>) -> Self {
        let graph = Graph::dense(&source.points, &source.graph, source.edge);
        let count = source.points.len();
        Self { source, graph, skins: (0..count as u32).map(Skin::single).collect(), points: (0..count).collect() }
    }

    /// The number of nodes for each matched point. As the data term's weight, it makes α mean the same at every level.
    pub fn nodes_per_point(&self) -> f32 {
        self.graph.nodes.len() as f32 / self.points.len() as f32
    }

    /// The node nearest to one of the source's points.
    pub fn home(&self, point: usize) -> usize {
        self.skins[point].home()
    }

    /// The same deformation as `pose` gives on another level.
    pub fn inherit(&self, other: &Self, pose: &NodeTransforms) -> NodeTransforms {
        let node_points = self.graph.node_points(&self.source.points, &self.skins);
        NodeTransforms(node_points.iter().map(|&point| other.transform(pose, point)).collect())
    }

    /// The transform at one of the source's points.
    pub fn transform(&self, pose: &NodeTransforms, point: usize) -> Affine3A {
        pose.blend(&self.skins[point])
    }

    /// The rigid pose that fits the anchors best.
    pub fn placed_rigidly(&self, anchors: &[Anchor]) -> NodeTransforms {
        let pairs: Vec<_> = anchors.iter().map(|anchor| (anchor.rest, anchor.to)).collect();
        let motion = match pairs[..] {
            [] => Affine3A::IDENTITY,
            [(from, to)] | [(from, to), _] => Affine3A::from_translation((to - from).into()),
            _ => fit_rigid(&pairs),
        };
        NodeTransforms(vec![motion; self.graph.nodes.len()])
    }

    /// A solver that takes a match for each of `points`, and then for each anchor.
    pub fn solver(&self, points: &[usize], anchors: &[Anchor], pose: &NodeTransforms, energy: Energy) -> Solver {
        let sample = |at: usize, position| Sample { position, normal: self.source.normals[at], skin: self.skins[at] };
        let matched = points.iter().map(|&at| sample(at, self.source.points[at]));
        let samples: Vec<Sample> =
            matched.chain(anchors.iter().map(|anchor| sample(anchor.point, anchor.rest))).collect();
        let penalty_scale =
            |at: usize| at.checked_sub(points.len()).map_or(1.0, |anchor| anchors[anchor].penalty_scale());
        Problem::new(&self.graph, &samples, energy, &penalty_scale).start(pose)
    }

    /// Where an anchor's place on the source has gone.
    pub fn moved(&self, pose: &NodeTransforms, anchor: &Anchor) -> Vec3A {
        pose.apply(&self.skins[anchor.point], anchor.rest)
    }

    pub fn probe(&self, pose: &NodeTransforms, at: usize) -> Probe {
        Probe::new(&self.source, at, &self.transform(pose, at))
    }

    /// The matched points, deformed.
    pub fn probes(&self, pose: &NodeTransforms) -> Vec<Probe> {
        self.points.iter().map(|&at| self.probe(pose, at)).collect()
    }

    /// Every point, deformed.
    pub fn deformed(&self, pose: &NodeTransforms) -> impl Iterator<Item = Vec3A> {
        self.source.points.iter().zip(&self.skins).map(|(&point, skin)| pose.apply(skin, point))
    }
}
