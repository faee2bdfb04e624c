//! Lasting strain in the graph's edges, and the bending that closes a loop.
//!
//! New surface is placed relative to what is in view at the time, so errors add up around a turn,
//! and a limb that moved while hidden gets its far side in the wrong place. Such an error shows as
//! lasting strain in the edges whose two ends are later seen together. Relaxing that strain, with
//! the first frame's nodes held still, spreads the error over the model at rest.

use glam::{Affine3A, Mat3A, Vec3A};
use rustc_hash::FxHashMap;

use crate::registration::{
    Energy, Graph, Match, NodeTransforms, Penalty, PerTerm, Sample, Skin, Solver, Steps, nearest_rotation,
};

/// The evidence for an edge's length at rest before it has been seen, and the most that counts.
const PRIOR: f32 = 0.3;
const MOST_EVIDENCE: f32 = 20.0;
/// The mean strain is taken over at most this many frames.
const MEMORY: f32 = 100.0;
/// Squared, since a drift is small everywhere. The data term holds the first frame's nodes.
const RELAXATION: Energy = Energy {
    penalty: PerTerm { data: Penalty::Squared, smoothness: Penalty::Squared },
    data_weight: 100.0,
    alpha: 1.0,
    beta: 10.0,
    epsilon: None,
    mu: PerTerm { data: 100.0, smoothness: 1.0 },
    steps: Steps::Joint,
};
/// The solver's steps. What a relaxation leaves is taken up by the next.
const ITERATIONS: usize = 15;

/// For each directed edge, the mean of its [`Graph::strain`].
#[derive(Clone, Default)]
pub struct Strains(FxHashMap<[u32; 2], Strain>);

#[derive(Clone, Copy, Default)]
struct Strain {
    mean: Vec3A,
    /// The frames in which both ends were seen, each counted by how well.
    evidence: f32,
}

impl Strains {
    /// Records a pose's strain in the edges whose ends are `seen`.
    pub fn measure(&mut self, graph: &Graph, warp: &NodeTransforms, seen: &[f32]) {
        for [a, b] in graph.edges() {
            let seen = seen[a as usize].min(seen[b as usize]);
            for edge in [[a, b], [b, a]].into_iter().filter(|_| seen > 0.0) {
                let Strain { mean, evidence } = self.0.entry(edge).or_default();
                *mean = mean.lerp(graph.strain(warp, edge), seen / (PRIOR + *evidence + seen));
                *evidence = (*evidence + seen).min(MEMORY);
            }
        }
    }

    pub fn forget(&mut self, [a, b]: [u32; 2]) {
        self.0.remove(&[a, b]);
        self.0.remove(&[b, a]);
    }

    /// Takes off the strain that a correction of the graph at rest is about to remove.
    pub fn subtract(&mut self, graph: &Graph, correction: &NodeTransforms) {
        self.0.iter_mut().for_each(|(&edge, lasting)| lasting.mean -= graph.strain(correction, edge));
    }

    /// The correction that leaves the least strain, with the first `originals` nodes held still.
    pub fn relaxation(&self, graph: &Graph, originals: usize) -> NodeTransforms {
        let held = &graph.nodes[..originals];
        let anchor =
            |(node, &position): (u32, &Vec3A)| Sample { position, normal: Vec3A::ZERO, skin: Skin::single(node) };
        let anchors: Vec<Sample> = (0..).zip(held).map(anchor).collect();
        let mut solver = Solver::new(graph, &anchors, &NodeTransforms::rest(graph.nodes.len()), RELAXATION);
        solver.prestrain(|edge| {
            let strain = self.0.get(&edge).copied().unwrap_or_default();
            // The first frame's own edges are right as they are.
            let mean = if (edge[0].max(edge[1]) as usize) < originals { Vec3A::ZERO } else { strain.mean };
            (mean, (PRIOR + strain.evidence.min(MOST_EVIDENCE)) / MOST_EVIDENCE)
        });
        solver.rematch(&held.iter().map(|&node| Match::point(node)).collect::<Vec<_>>());
        solver.iterate(ITERATIONS);
        let mut correction = solver.warp();
        // Rigid at each node, or repeated corrections would stretch the model bit by bit.
        for (transform, &node) in correction.0.iter_mut().zip(&graph.nodes) {
            let matrix3 = Mat3A::from_quat(nearest_rotation(transform.matrix3));
            *transform = Affine3A { matrix3, translation: transform.transform_point3a(node) - matrix3 * node };
        }
        correction.0[..originals].fill(Affine3A::IDENTITY);
        correction
    }
}
