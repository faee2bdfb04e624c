//! The graph that moves the surfels, in its present pose and the one before.

use glam::{Affine3A, Vec3A};

use super::history::Change;
use super::strain::Strains;
use crate::registration::{Graph, NodeTransforms, Skin, fit_rigid};

/// The longest edge of a new node, in node spacings.
const LONGEST_EDGE: f32 = 1.8;
/// An edge stretched by more than this, in node spacings, joined things that only touched.
const TEARING: f32 = 1.5;
/// A frame that fixes a node this well, from 0 to 1, has seen it.
const SEEN: f32 = 0.2;
/// Fewer nodes than this fix no rotation well, and the first one's motion is taken.
const FEWEST_FITTED: usize = 4;

/// Both poses, and the absences, have one entry for each node.
#[derive(Clone)]
pub struct WarpField {
    graph: Graph,
    warp: NodeTransforms,
    previous: NodeTransforms,
    /// The first nodes, this many, date from the first frame. They are never corrected.
    originals: usize,
    /// For each node, the fused frames since it was last seen.
    absences: Vec<u32>,
    strains: Strains,
}

impl WarpField {
    pub(super) fn at_rest(graph: Graph) -> Self {
        let originals = graph.nodes.len();
        let (warp, absences) = (NodeTransforms::rest(originals), vec![0; originals]);
        Self { graph, previous: warp.clone(), warp, originals, absences, strains: Strains::default() }
    }

    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    pub fn warp(&self) -> &NodeTransforms {
        &self.warp
    }

    pub(super) fn previous(&self) -> &NodeTransforms {
        &self.previous
    }

    pub(super) fn is_original(&self, node: usize) -> bool {
        node < self.originals
    }

    /// The fused frames since a node was last seen.
    pub(super) fn absence(&self, node: usize) -> u32 {
        self.absences[node]
    }

    /// Where a node is now.
    pub fn node_position(&self, node: u32) -> Vec3A {
        self.warp.0[node as usize].transform_point3a(self.graph.nodes[node as usize])
    }

    /// The rigid motion that is nearest to a pose.
    pub fn rigid_part(&self, warp: &NodeTransforms) -> Affine3A {
        let nodes = self.graph.nodes[..self.originals].iter().zip(&warp.0);
        let pairs: Vec<_> = nodes.map(|(&node, transform)| (node, transform.transform_point3a(node))).collect();
        if pairs.len() < FEWEST_FITTED { warp.0[0] } else { fit_rigid(&pairs) }
    }

    /// The mean length of the present strain in a node's edges.
    pub(super) fn mean_strain(&self, node: usize) -> f32 {
        let around = self.graph.neighbours(node);
        around.iter().map(|&other| self.graph.strain(&self.warp, [node as u32, other]).length()).sum::<f32>()
            / around.len().max(1) as f32
    }

    pub(super) fn torn_edges(&self) -> Vec<[u32; 2]> {
        let is_torn = |&[a, b]: &[u32; 2]| {
            let rest = self.graph.nodes[a as usize].distance(self.graph.nodes[b as usize]);
            self.node_position(a).distance(self.node_position(b)) > rest + TEARING * self.graph.spacing
        };
        self.graph.edges().filter(is_torn).collect()
    }

    /// The bending at rest that leaves the edges' lasting strain least, unless no node may move.
    pub(super) fn relaxation(&self) -> Option<NodeTransforms> {
        (self.originals < self.graph.nodes.len()).then(|| self.strains.relaxation(&self.graph, self.originals))
    }

    pub(super) fn move_to(&mut self, warp: NodeTransforms) {
        self.previous = std::mem::replace(&mut self.warp, warp);
    }

    /// Notes a fused frame, which fixes each node as well as `seen` says.
    pub(super) fn update_absences(&mut self, seen: &[f32]) {
        for (absence, &seen) in self.absences.iter_mut().zip(seen) {
            *absence = if seen > SEEN { 0 } else { *absence + 1 };
        }
    }

    /// Adds the present strain to that on record, in the edges whose ends are `seen`.
    pub(super) fn measure_strain(&mut self, seen: &[f32]) {
        self.strains.measure(&self.graph, &self.warp, seen);
    }

    pub(super) fn join(&mut self, edges: &[[u32; 2]]) {
        edges.iter().for_each(|&[a, b]| self.graph.join(a, b));
    }

    pub(super) fn cut(&mut self, edges: &[[u32; 2]]) {
        for &[a, b] in edges {
            self.graph.cut(a, b);
            self.strains.forget([a, b]);
        }
    }

    /// Adds a node at a place on the surface of the node `home`, and gives the skin by which it moves.
    pub(super) fn add_node(&mut self, position: Vec3A, home: usize) -> Skin {
        let graph = &mut self.graph;
        let skin = graph.bind(position, home);
        let near = |&&other: &&u32| graph.nodes[other as usize].distance(position) < LONGEST_EDGE * graph.spacing;
        let around = skin.nodes.iter().flat_map(|&node| graph.neighbours(node as usize)).filter(near);
        let neighbours: Vec<u32> = around.copied().chain([home as u32, skin.nodes[0], skin.nodes[1]]).collect();
        let node = graph.push(position);
        neighbours.into_iter().for_each(|other| graph.join(node, other));
        self.absences.push(0);
        self.follow(&Change::Added(&skin));
        skin
    }

    /// Bends the graph at rest, and gives the transforms that undo that.
    pub(super) fn correct(&mut self, correction: &NodeTransforms) -> Vec<Affine3A> {
        self.strains.subtract(&self.graph, correction);
        for (node, transform) in self.graph.nodes.iter_mut().zip(&correction.0) {
            *node = transform.transform_point3a(*node);
        }
        let undo: Vec<Affine3A> = correction.0.iter().map(Affine3A::inverse).collect();
        self.follow(&Change::Bent(&undo));
        undo
    }

    fn follow(&mut self, change: &Change) {
        for warp in [&mut self.warp, &mut self.previous] {
            change.apply(warp, warp.0.len());
        }
    }
}
