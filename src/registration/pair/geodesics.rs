//! Distances along a surface, by way of a coarse graph. Bending leaves them nearly unchanged.

use glam::Vec3A;
use rayon::prelude::*;

use crate::geometry::{Adjacency, Walk};
use crate::registration::{Graph, Skin};

/// Nodes are spaced as this many would be on a square grid, and there are never more than the second figure.
const NODES: f32 = 700.0;
const MOST_NODES: usize = 1500;
/// The points whose nodes are joined by short cuts: a few for each node.
const SHORT_CUTS: usize = 4000;

#[derive(Clone)]
pub struct Geodesics {
    pub nodes: Vec<Vec3A>,
    /// The surface point at each node.
    pub points: Vec<usize>,
    pub steps: Adjacency,
    skins: Vec<Skin>,
}

impl Geodesics {
    pub fn new(points: &[Vec3A], surface: &Adjacency, area: f32) -> Self {
        let (graph, skins) = Graph::sample_at_most(points, surface, (area / NODES).sqrt(), MOST_NODES);
        // Steps to the neighbours' neighbours straighten the paths.
        let steps = graph.edges().chain(skins.iter().step_by(skins.len() / SHORT_CUTS + 1).flat_map(Skin::pairs));
        let steps = Adjacency::from_edges(graph.nodes.len(), steps);
        Self { points: graph.node_points(points, &skins), nodes: graph.nodes, steps, skins }
    }

    /// The nodes around one of the surface's points, and how far each is.
    fn exits(&self, surface: &[Vec3A], point: usize) -> [(usize, f32); 4] {
        self.skins[point].nodes.map(|node| (node as usize, self.nodes[node as usize].distance(surface[point])))
    }

    /// The distance from one of the surface's points to each node; infinite on another piece.
    pub fn reach(&self, surface: &[Vec3A], point: usize) -> Vec<f32> {
        let mut distances = vec![f32::INFINITY; self.nodes.len()];
        let visit = |node, _, distance| distances[node] = distance;
        Walk::default().spread_from(&self.steps, &self.nodes, self.exits(surface, point), f32::INFINITY, visit);
        distances
    }

    /// The distance between every two of these points of the surface.
    pub fn between(&self, surface: &[Vec3A], points: &[usize]) -> Vec<Vec<f32>> {
        let exits: Vec<_> = points.iter().map(|&point| self.exits(surface, point)).collect();
        let row = |&point: &usize| {
            let (to_node, own) = (self.reach(surface, point), self.skins[point].nodes);
            let distance = |(&other, exits): (&usize, &[(usize, f32); 4])| match own.contains(&(exits[0].0 as u32)) {
                true => surface[point].distance(surface[other]),
                false => exits.iter().map(|&(node, rest)| to_node[node] + rest).fold(f32::INFINITY, f32::min),
            };
            points.iter().zip(&exits).map(distance).collect()
        };
        points.par_iter().map(row).collect()
    }
}
