//! Minimises the energy by the alternating direction method of multipliers.
//!
//! Weights enter only the shrinkage thresholds, so the matrix depends on neither weights nor matches and is factored
//! once. Each transform is held about its own node, in units of the node spacing, and each step solves for a change, so
//! single precision is enough anywhere and at any scale.

use glam::{Affine3A, Mat3A, Mat4, Quat, Vec3A};

use super::system::System;
use super::terms::{self, DataTerm, EdgeTerm};
use super::{Energy, Graph, Match, NodeTransforms, Sample, Steps, nearest_rotation};
use crate::geometry::Adjacency;

/// Samples on a graph, with their matrix factored. None of that depends on a pose.
pub struct Problem {
    energy: Energy,
    spacing: f32,
    nodes: Vec<Vec3A>,
    data: Vec<DataTerm>,
    edges: Vec<EdgeTerm>,
    system: System,
}

/// The ADMM state of a [`Problem`], whose matches may change between iterations.
pub struct Solver {
    problem: Problem,
    origin: Vec3A,
    /// `[A | p]` for each node, with a zero last row.
    transforms: Vec<Mat4>,
    rotations: Vec<Quat>,
    step: Vec<Mat4>,
}

impl Problem {
    /// `penalty_scale` is a factor on each sample's penalty: a heavily weighted match converges quickly only with a
    /// larger penalty.
    pub fn new(graph: &Graph, samples: &[Sample], energy: Energy, penalty_scale: &dyn Fn(usize) -> f32) -> Self {
        let term = |(at, sample)| DataTerm::new(sample, graph, energy.mu.data * penalty_scale(at));
        let data: Vec<DataTerm> = samples.iter().enumerate().map(term).collect();
        let edges: Vec<EdgeTerm> =
            graph.directed_edges().map(|edge| EdgeTerm::new(edge, graph, energy.mu.smoothness)).collect();
        let couplings = graph.edges().chain(samples.iter().flat_map(|sample| sample.skin.pairs()));
        let system = System::new(&Adjacency::from_edges(graph.nodes.len(), couplings), &data, &edges, &energy);
        Self { energy, spacing: graph.spacing, nodes: graph.nodes.clone(), data, edges, system }
    }

    /// A solver that starts from `pose`.
    pub fn start(mut self, pose: &NodeTransforms) -> Solver {
        let Self { spacing, ref nodes, ref mut edges, .. } = self;
        let origin = nodes.first().map_or(Vec3A::ZERO, |&node| pose.0[0].transform_point3a(node));
        let local = |(transform, &node): (&Affine3A, &Vec3A)| {
            terms::widen(transform.matrix3, (transform.transform_point3a(node) - origin) / spacing)
        };
        let transforms: Vec<Mat4> = pose.0.iter().zip(nodes).map(local).collect();
        let rotations = pose.0.iter().map(|transform| nearest_rotation(transform.matrix3)).collect();
        // The duals start at zero; a sample's does once it has a match.
        edges.iter_mut().for_each(|term| term.state = -term.residual(&transforms));
        let step = vec![Mat4::ZERO; nodes.len()];
        Solver { problem: self, origin, transforms, rotations, step }
    }
}

impl Solver {
    /// Sets up the problem of moving `samples`, and starts from `pose`.
    pub fn new(graph: &Graph, samples: &[Sample], pose: &NodeTransforms, energy: Energy) -> Self {
        Problem::new(graph, samples, energy, &|_| 1.0).start(pose)
    }

    /// Gives each directed edge a preferred offset of its head from its place at rest, and a weight.
    pub fn prestrain(&mut self, preference: impl Fn([u32; 2]) -> (Vec3A, f32)) {
        for term in &mut self.problem.edges {
            let (offset, weight) = preference([term.from, term.to]);
            let bias = offset / self.problem.spacing;
            term.state = term.state + term.bias - bias;
            term.bias = bias;
            term.weight = weight;
        }
    }

    /// Takes a match for each sample, and reweights both terms by their present residuals.
    pub fn rematch(&mut self, matches: &[Match]) {
        let Energy { data_weight, alpha, epsilon, mu, steps, .. } = self.problem.energy;
        let reweight = |epsilon: Option<f32>, residual: Vec3A| {
            epsilon.map_or(1.0, |epsilon| epsilon / (residual.abs().element_sum() + epsilon))
        };
        // As printed, a weight stands inside its constraint, which squares it into the penalty.
        let is_printed = matches!(steps, Steps::Printed { .. });
        for (term, found) in self.problem.data.iter_mut().zip(matches) {
            term.target = (found.target - self.origin) / self.problem.spacing;
            term.axes = found.axes;
            let position = term.position(&self.transforms);
            let weights = found.weights
                * reweight(epsilon.map(|epsilon| epsilon.data), term.axes.transpose() * (position - term.target));
            if is_printed {
                term.penalty = mu.data * weights.max_element().powi(2);
            }
            if is_printed || !term.is_matched() {
                term.state = -position;
            }
            term.threshold = weights * (data_weight / term.penalty.max(1e-20));
        }
        for term in &mut self.problem.edges {
            let residual = term.residual(&self.transforms);
            let weight = term.weight * reweight(epsilon.map(|epsilon| epsilon.smoothness), residual);
            if is_printed {
                term.penalty = mu.smoothness * weight.powi(2);
                term.state = -residual;
            }
            term.threshold = weight * alpha / term.penalty;
        }
    }

    /// Runs ADMM on the present matches and weights: the paper's Algorithm 2.
    pub fn iterate(&mut self, iterations: usize) {
        let Energy { penalty, beta, steps, .. } = self.problem.energy;
        for _ in 0..iterations {
            if let Steps::Printed { growth } = steps {
                self.raise_penalties(growth);
            }
            let Self { problem: Problem { data, edges, system, .. }, transforms, rotations, step, .. } = self;
            // R: the rotation nearest to each linear part. This and the next two sum the gradient in `step`.
            terms::project_rotations(transforms, rotations, 2.0 * beta, step);
            // The residuals of the matches, and then of the edges: update each dual, and shrink.
            terms::shrink_data(transforms, data, penalty.data, step);
            terms::shrink_edges(transforms, edges, penalty.smoothness, step);
            // X: what is left is quadratic, so one solve reaches its minimum.
            system.solve(edges, step);
            transforms.iter_mut().zip(step).for_each(|(transform, step)| *transform -= *step);
        }
    }

    /// Multiplies every penalty by `growth`, keeping the unscaled duals, and factors the matrix anew.
    fn raise_penalties(&mut self, growth: f32) {
        let Self { problem: Problem { energy, data, edges, system, .. }, transforms, .. } = self;
        let rescaled = |state: Vec3A, value: Vec3A| (state + value) / growth - value;
        for term in data.iter_mut() {
            term.state = rescaled(term.state, term.position(transforms));
            term.penalty *= growth;
            term.threshold /= growth;
        }
        for term in edges.iter_mut() {
            term.state = rescaled(term.state, term.residual(transforms));
            term.penalty *= growth;
            term.threshold /= growth;
        }
        system.refactor(data, edges, energy);
    }

    /// The problem without its matches, to be started again from another pose.
    pub fn into_problem(mut self) -> Problem {
        self.problem.data.iter_mut().for_each(|term| term.threshold = Vec3A::ZERO);
        self.problem
    }

    /// How far each matched sample is from its target, along the first of its axes.
    pub fn distances(&self) -> impl Iterator<Item = f32> {
        let matched = self.problem.data.iter().filter(|term| term.is_matched());
        matched.map(|term| {
            term.axes.x_axis.dot(term.position(&self.transforms) - term.target).abs() * self.problem.spacing
        })
    }

    /// The present transforms.
    pub fn warp(&self) -> NodeTransforms {
        let global = |(transform, &node): (&Mat4, &Vec3A)| {
            let matrix3 = Mat3A::from_mat4(*transform);
            let position = Vec3A::from_vec4(transform.w_axis) * self.problem.spacing + self.origin;
            Affine3A { matrix3, translation: position - matrix3 * node }
        };
        NodeTransforms(self.transforms.iter().zip(&self.problem.nodes).map(global).collect())
    }
}
