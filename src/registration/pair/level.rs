//! One resolution of the deformation: a graph over the source, and the points matched on it.

use glam::{Affine3A, Vec3A};
use rayon::prelude::*;

use super::Shape;
use super::closest::Probe;
use crate::registration::{Energy, Graph, Pose, Sample, Skin, Solver};

/// A graph is coarsened until it has no more nodes than this.
const MOST_NODES: usize = 2500;

/// A source point and where it belongs.
pub type Anchor = (usize, Vec3A);

pub struct Level<'a> {
    pub source: &'a Shape,
    pub graph: Graph,
    /// One for each point of the source.
    skins: Vec<Skin>,
    /// The points that are matched.
    pub points: Vec<usize>,
}

impl<'a> Level<'a> {
    /// Nodes `spacing` apart, moved by about `samples` points.
    pub fn sampled(source: &'a Shape, spacing: f32, samples: usize) -> Self {
        let (graph, skins) = Graph::sample_at_most(&source.points, &source.graph, spacing, MOST_NODES);
        Self { source, graph, skins, points: source.spread(samples) }
    }

    /// A node and a match at every point.
    pub fn dense(source: &'a Shape) -> Self {
        let graph = Graph::dense(&source.points, &source.graph, source.edge);
        let count = source.points.len();
        Self { source, graph, skins: (0..count as u32).map(Skin::single).collect(), points: (0..count).collect() }
    }

    /// The number of nodes for each matched point. As the data term's weight, it makes α mean the same at every level.
    pub fn nodes_per_point(&self) -> f32 {
        self.graph.nodes.len() as f32 / self.points.len() as f32
    }

    /// The same deformation as `pose` gives on another level.
    pub fn inherit(&self, other: &Self, pose: &Pose) -> Pose {
        let mut transforms = vec![Affine3A::IDENTITY; self.graph.nodes.len()];
        for (point, skin) in self.skins.iter().enumerate() {
            if self.graph.nodes[skin.home()] == self.source.points[point] {
                transforms[skin.home()] = pose.blend(&other.skins[point]);
            }
        }
        Pose(transforms)
    }

    /// A solver that takes a match for each of `points`, and then for each anchor.
    pub fn solver(&self, points: &[usize], anchors: &[Anchor], pose: &Pose, energy: Energy) -> Solver {
        let sample = |at: usize| Sample {
            position: self.source.points[at],
            normal: self.source.normals[at],
            skin: self.skins[at],
        };
        let samples: Vec<Sample> =
            points.iter().copied().chain(anchors.iter().map(|anchor| anchor.0)).map(sample).collect();
        Solver::new(&self.graph, &samples, pose, energy)
    }

    /// The matched points, deformed.
    pub fn probes(&self, pose: &Pose) -> Vec<Probe> {
        let probe = |&at: &usize| {
            let (position, normal) =
                pose.apply_oriented(&self.skins[at], self.source.points[at], self.source.normals[at]);
            Probe { position, normal, on_border: self.source.border[at] }
        };
        self.points.par_iter().with_min_len(4096).map(probe).collect()
    }

    /// Every point, deformed.
    pub fn deformed(&self, pose: &Pose) -> impl Iterator<Item = Vec3A> {
        self.source.points.iter().zip(&self.skins).map(|(&point, skin)| pose.apply(skin, point))
    }

    /// The mean residual of the smoothness term, in node spacings.
    pub fn strain(&self, pose: &Pose) -> f32 {
        let strain = |edge: [u32; 2]| {
            let [carried, own] =
                edge.map(|node| pose.0[node as usize].transform_point3a(self.graph.nodes[edge[1] as usize]));
            carried.distance(own) / self.graph.spacing
        };
        crate::geometry::mean(self.graph.directed_edges().map(strain)).unwrap_or(0.0)
    }
}
