//! What sets one stage of a registration apart, and the loop that each runs.

use glam::Affine3A;

use crate::registration::{Match, NodeTransforms, PerTerm, Solver, Steps};

/// The settings of a stage that minimises the chosen method's energy.
#[derive(Clone, Copy)]
pub struct Stage {
    pub counts: IterationCounts,
    /// The weight of a match along the target, against 1 across it. A little keeps a smooth surface from drifting.
    pub sliding: f32,
    /// A factor on α and β. A graph's nodes have more neighbours than a mesh's vertices, and need less.
    pub stiffness: f32,
    /// The smoothness term's ε, as a share of the data term's. A smaller one lets a joint bend sooner.
    pub edge_epsilon: f32,
    /// ADMM's penalties, as multiples of the terms' weights. They affect convergence speed, not the minimum.
    pub mu: PerTerm<f32>,
    pub steps: Steps,
}

/// How often a stage seeks matches, and how often it iterates after each time.
#[derive(Clone, Copy)]
pub struct IterationCounts {
    pub matchings: usize,
    pub iterations: usize,
}

impl IterationCounts {
    /// The paper's outer loop: match, reweight, minimise. `find` is given the round and the pose so far, and `done` is
    /// called after each round.
    pub fn alternate(
        self,
        mut solver: Solver,
        mut find: impl FnMut(usize, &NodeTransforms) -> Vec<Match>,
        done: impl Fn(&Solver, &NodeTransforms),
    ) -> NodeTransforms {
        let mut pose = solver.warp();
        for round in 0..self.matchings {
            solver.rematch(&find(round, &pose));
            solver.iterate(self.iterations);
            let next = solver.warp();
            if !next.0.iter().all(Affine3A::is_finite) {
                break;
            }
            pose = next;
            done(&solver, &pose);
        }
        pose
    }
}
