//! Closes loops, and parts what was only touching.
//!
//! New surface is placed relative to what is in view at the time, so errors add up around a turn,
//! and a limb that moved while hidden gets its far side in the wrong place. Such an error shows as
//! lasting strain in the edges whose two ends are later seen together. Relieving that strain, with
//! the first frame's nodes held still, spreads the error over the model at rest.

use glam::Vec3A;

use rustc_hash::FxHashMap;

use super::{Fit, Model};
use crate::registration::{Energy, Match, Penalty, PerTerm, Pose, Sample, Skin, Solver, Steps};

/// The evidence for an edge's length at rest before it has been seen, and the most that counts.
const PRIOR: f32 = 0.3;
const MOST_EVIDENCE: f32 = 20.0;
/// The mean strain is taken over at most this many frames.
const MEMORY: f32 = 100.0;
/// An edge stretched by more than this, in node spacings, joined things that only touched.
const TEARING: f32 = 1.5;

/// For each directed edge, the mean of how far its head has been from where its tail would put it.
#[derive(Clone, Default)]
pub struct Strains(FxHashMap<[u32; 2], Strain>);

#[derive(Clone, Copy, Default)]
struct Strain {
    mean: Vec3A,
    /// The frames in which both ends were seen, each counted by how well.
    evidence: f32,
}

impl Strains {
    /// Follows [`crate::registration::Graph::retain`].
    pub fn rename(&mut self, names: &[Option<u32>]) {
        self.0 = self
            .0
            .drain()
            .filter_map(|([a, b], strain)| Some(([names[a as usize]?, names[b as usize]?], strain)))
            .collect();
    }
}

impl Model {
    /// How far a pose puts an edge's head from where its tail would, in the directions at rest.
    pub(super) fn strain(&self, pose: &Pose, [from, to]: [u32; 2]) -> Vec3A {
        let tail = &pose.0[from as usize];
        let head = &pose.0[to as usize];
        let node = self.graph.nodes[to as usize];
        tail.matrix3.transpose() * (head.transform_point3a(node) - tail.transform_point3a(node))
    }

    /// The mean length of the present strain in a node's edges.
    pub(super) fn mean_strain(&self, node: usize) -> f32 {
        let around = self.graph.neighbours(node);
        around.iter().map(|&other| self.strain(&self.pose, [node as u32, other]).length()).sum::<f32>()
            / around.len().max(1) as f32
    }

    /// Records the strain of the edges that the frame shows.
    pub(super) fn measure_strain(&mut self, fit: &Fit) {
        for [a, b] in self.graph.edges() {
            let seen = fit.seen[a as usize].min(fit.seen[b as usize]);
            for edge in [[a, b], [b, a]].into_iter().filter(|_| seen > 0.0) {
                let now = self.strain(&self.pose, edge);
                let strain = self.strains.0.entry(edge).or_default();
                strain.mean = strain.mean.lerp(now, seen / (PRIOR + strain.evidence + seen));
                strain.evidence = (strain.evidence + seen).min(MEMORY);
            }
        }
    }

    pub(super) fn cut_torn_edges(&mut self) {
        let is_torn = |&[a, b]: &[u32; 2]| {
            let rest = self.graph.nodes[a as usize].distance(self.graph.nodes[b as usize]);
            self.node_position(a).distance(self.node_position(b)) > rest + TEARING * self.graph.spacing
        };
        let torn: Vec<[u32; 2]> = self.graph.edges().filter(is_torn).collect();
        self.cut(&torn);
    }

    /// Removes edges, and frees the surfels on either side from the other.
    pub(super) fn cut(&mut self, edges: &[[u32; 2]]) {
        for &[a, b] in edges {
            self.graph.cut(a, b);
            self.strains.0.remove(&[a, b]);
            self.strains.0.remove(&[b, a]);
        }
        if !edges.is_empty() {
            self.rebind(edges.as_flattened());
        }
    }

    /// Bends the model at rest so that the edges' mean strain is least. Every pose on record is
    /// corrected to match, so nothing that was seen in a frame moves there.
    pub(super) fn relieve_strain(&mut self) {
        if self.originals == self.graph.nodes.len() {
            return;
        }
        let correction = self.least_strained();
        let relief = |edge: [u32; 2]| self.strain(&correction, edge);
        let reliefs: Vec<Vec3A> = self.strains.0.keys().copied().map(relief).collect();
        self.strains.0.values_mut().zip(reliefs).for_each(|(strain, relief)| strain.mean -= relief);
        for surfel in &mut self.surfels {
            (surfel.position, surfel.normal) = correction.apply_oriented(&surfel.skin, surfel.position, surfel.normal);
        }
        for (node, transform) in self.graph.nodes.iter_mut().zip(&correction.0) {
            *node = transform.transform_point3a(*node);
        }
        let undo: Vec<_> = correction.0.iter().map(glam::Affine3A::inverse).collect();
        for (pose, known) in self.poses_mut() {
            let known = known.map_or(undo.len(), |known| *known);
            pose.0.iter_mut().zip(&undo[..known]).for_each(|(transform, undo)| *transform *= *undo);
        }
    }

    fn least_strained(&self) -> Pose {
        let originals = &self.graph.nodes[..self.originals];
        let anchor =
            |(node, &position): (u32, &Vec3A)| Sample { position, normal: Vec3A::ZERO, skin: Skin::single(node) };
        let anchors: Vec<Sample> = (0..).zip(originals).map(anchor).collect();
        let energy = Energy {
            penalty: PerTerm::both(Penalty::Squared),
            data_weight: 100.0,
            alpha: 1.0,
            beta: 10.0,
            epsilon: None,
            mu: PerTerm { data: 100.0, smoothness: 1.0 },
            steps: Steps::Joint,
        };
        let mut solver = Solver::new(&self.graph, &anchors, &Pose::rest(self.graph.nodes.len()), energy);
        solver.prestrain(|edge| {
            let strain = self.strains.0.get(&edge).copied().unwrap_or_default();
            // The first frame's own edges are right as they are.
            let mean = if (edge[0].max(edge[1]) as usize) < self.originals { Vec3A::ZERO } else { strain.mean };
            (mean, (PRIOR + strain.evidence.min(MOST_EVIDENCE)) / MOST_EVIDENCE)
        });
        solver.rematch(&originals.iter().map(|&node| Match::point(node)).collect::<Vec<_>>());
        solver.iterate(15);
        let mut correction = solver.pose();
        // Rigid at each node, or repeated corrections would stretch the model bit by bit.
        for (transform, &node) in correction.0.iter_mut().zip(&self.graph.nodes) {
            let matrix3 = glam::Mat3A::from_quat(crate::registration::nearest_rotation(transform.matrix3));
            *transform = glam::Affine3A { matrix3, translation: transform.transform_point3a(node) - matrix3 * node };
        }
        correction.0[..self.originals].fill(glam::Affine3A::IDENTITY);
        correction
    }
}
