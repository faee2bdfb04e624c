//! Minimises the energy by the alternating direction method of multipliers.
//!
//! Weights live in the shrinkage thresholds, so the matrix depends on neither weights nor matches
//! and is factored once. Each transform is held about its own node, in units of the node spacing,
//! and each step solves for a change, so single precision is enough anywhere and at any scale.

use glam::{Affine3A, Mat3A, Mat4, Quat, Vec3A, Vec4};
use multiversion::multiversion;

use super::rigid::turn_towards;
use super::{Energy, Graph, Match, Penalty, Pose, Sample};
use crate::geometry::Adjacency;
use crate::geometry::cholesky::{BlockMatrix, Factor};

/// Resistance to each step, relative to the penalties. It holds parts without data in place, and
/// does not move the minimum.
const DAMPING: f32 = 1e-4;

/// A sample's row of `V`, with its match and its ADMM state.
struct DataTerm {
    nodes: [u32; 4],
    coefficients: [Vec4; 4],
    target: Vec3A,
    axes: Mat3A,
    threshold: Vec3A,
    /// The scaled dual less the split variable; adding `VX` performs the dual update.
    state: Vec3A,
}

/// A directed edge's row of `B`: `from` carries the node `to`, which should land on itself.
struct EdgeTerm {
    from: u32,
    to: u32,
    /// `to` at rest as seen from `from`, in homogeneous form.
    offset: Vec4,
    /// The residual that costs nothing, reversed.
    bias: Vec3A,
    weight: f32,
    threshold: f32,
    state: Vec3A,
}

/// One registration problem: fixed samples and graph, changing matches.
pub struct Solver {
    energy: Energy,
    spacing: f32,
    origin: Vec3A,
    nodes: Vec<Vec3A>,
    /// `[A | p]` for each node, with a zero last row.
    transforms: Vec<Mat4>,
    rotations: Vec<Quat>,
    data: Vec<DataTerm>,
    edges: Vec<EdgeTerm>,
    factor: Factor,
    step: Vec<Mat4>,
}

impl Solver {
    /// Sets up and factors the problem of moving `samples`, starting from `pose`.
    pub fn new(graph: &Graph, samples: &[Sample], pose: &Pose, energy: Energy) -> Self {
        let (spacing, nodes) = (graph.spacing, graph.nodes.clone());
        let origin = nodes.first().map_or(Vec3A::ZERO, |&node| pose.0[0].transform_point3a(node));
        let local = |(transform, &node): (&Affine3A, &Vec3A)| {
            let (a, p) = (transform.matrix3, (transform.transform_point3a(node) - origin) / spacing);
            Mat4::from_cols(a.x_axis.extend(0.0), a.y_axis.extend(0.0), a.z_axis.extend(0.0), p.extend(0.0))
        };
        let transforms: Vec<Mat4> = pose.0.iter().zip(&nodes).map(local).collect();
        let offset = |point: Vec3A, node: u32| ((point - nodes[node as usize]) / spacing).extend(1.0);

        let data_term = |&Sample { position, skin, .. }: &Sample| {
            let coefficients = std::array::from_fn(|k| offset(position, skin.nodes[k]) * skin.weights[k]);
            let Match { target, axes, weights: threshold } = Match::NONE;
            let mut term = DataTerm { nodes: skin.nodes, coefficients, target, axes, threshold, state: Vec3A::ZERO };
            term.state = -term.position(&transforms);
            term
        };
        let edge_term = |[from, to]: [u32; 2]| {
            let mut term = EdgeTerm {
                from,
                to,
                offset: offset(nodes[to as usize], from),
                bias: Vec3A::ZERO,
                weight: 1.0,
                threshold: 0.0,
                state: Vec3A::ZERO,
            };
            term.state = -term.residual(&transforms);
            term
        };
        let data: Vec<DataTerm> = samples.iter().map(data_term).collect();
        let edges: Vec<EdgeTerm> = graph.edges().flat_map(|[a, b]| [[a, b], [b, a]]).map(edge_term).collect();

        let couplings = graph.edges().chain(samples.iter().flat_map(|sample| sample.skin.pairs()));
        let factor = normal_matrix(&Adjacency::from_edges(nodes.len(), couplings), &data, &edges, &energy).factor();
        let rotations = pose.0.iter().map(|transform| super::rigid::nearest_rotation(transform.matrix3)).collect();
        let step = vec![Mat4::ZERO; nodes.len()];
        Self { energy, spacing, origin, nodes, transforms, rotations, data, edges, factor, step }
    }

    /// Gives each directed edge a preferred offset of its head from its place at rest, and a weight.
    pub fn prestrain(&mut self, preference: impl Fn([u32; 2]) -> (Vec3A, f32)) {
        for term in &mut self.edges {
            let (offset, weight) = preference([term.from, term.to]);
            (term.bias, term.weight) = (offset / self.spacing, weight);
            term.state = -term.residual(&self.transforms);
        }
    }

    /// Takes a match for each sample, and reweights both terms by their present residuals.
    pub fn rematch(&mut self, matches: &[Match]) {
        let Energy { data_weight, alpha, epsilon, mu, .. } = self.energy;
        let reweight = |term: usize, size: f32| epsilon.map_or(1.0, |epsilon| epsilon[term] / (size + epsilon[term]));
        for (term, found) in self.data.iter_mut().zip(matches) {
            (term.target, term.axes) = ((found.target - self.origin) / self.spacing, found.axes);
            let residual = term.axes.transpose() * (term.position(&self.transforms) - term.target);
            term.threshold = found.weights * (reweight(0, residual.abs().element_sum()) * data_weight / mu[0]);
        }
        for term in &mut self.edges {
            term.threshold =
                reweight(1, term.residual(&self.transforms).abs().element_sum()) * term.weight * alpha / mu[1];
        }
    }

    /// Runs ADMM on the present matches and weights.
    pub fn iterate(&mut self, iterations: usize) {
        let Energy { data, smoothness, beta, mu, .. } = self.energy;
        for _ in 0..iterations {
            project_rotations(&self.transforms, &mut self.rotations, 2.0 * beta, &mut self.step);
            shrink_data(&self.transforms, &mut self.data, data, mu[0], &mut self.step);
            shrink_edges(&self.transforms, &mut self.edges, smoothness, mu[1], &mut self.step);
            self.factor.solve(&mut self.step);
            self.transforms.iter_mut().zip(&self.step).for_each(|(transform, step)| *transform -= *step);
        }
    }

    /// The present transforms.
    pub fn pose(&self) -> Pose {
        let global = |(transform, &node): (&Mat4, &Vec3A)| {
            let matrix3 = Mat3A::from_mat4(*transform);
            let position = Vec3A::from_vec4(transform.w_axis) * self.spacing + self.origin;
            Affine3A { matrix3, translation: position - matrix3 * node }
        };
        Pose(self.transforms.iter().zip(&self.nodes).map(global).collect())
    }
}

impl DataTerm {
    #[inline(always)]
    fn position(&self, transforms: &[Mat4]) -> Vec3A {
        let part = |k: usize| transforms[self.nodes[k] as usize] * self.coefficients[k];
        Vec3A::from_vec4((part(0) + part(1)) + (part(2) + part(3)))
    }
}

impl EdgeTerm {
    #[inline(always)]
    fn residual(&self, transforms: &[Mat4]) -> Vec3A {
        Vec3A::from_vec4(transforms[self.from as usize] * self.offset - transforms[self.to as usize].w_axis) + self.bias
    }
}

#[inline(always)]
fn outer(a: Vec4, b: Vec4) -> Mat4 {
    Mat4::from_cols(a * b.x, a * b.y, a * b.z, a * b.w)
}

/// `μ₁VᵀV + μ₂BᵀB + 2βSᵀS`.
fn normal_matrix(pattern: &Adjacency, data: &[DataTerm], edges: &[EdgeTerm], energy: &Energy) -> BlockMatrix {
    let (mut matrix, [mu1, mu2]) = (BlockMatrix::zeros(pattern), energy.mu);
    let diagonal = Mat4::from_diagonal(Vec3A::splat(2.0 * energy.beta).extend(0.0) + DAMPING * (mu1 + mu2));
    for node in 0..pattern.len() as u32 {
        matrix.add(node, node, diagonal);
    }
    for DataTerm { nodes, coefficients, .. } in data {
        for a in (0..4).filter(|&a| coefficients[a].w > 0.0) {
            for b in 0..=a {
                matrix.add(nodes[a], nodes[b], outer(coefficients[a] * mu1, coefficients[b]));
            }
        }
    }
    for &EdgeTerm { from, to, offset, .. } in edges {
        matrix.add(from, from, outer(offset * mu2, offset));
        matrix.add(from, to, outer(offset * mu2, -Vec4::W));
        matrix.add(to, to, outer(Vec4::W * mu2, Vec4::W));
    }
    matrix
}

/// Updates `R`, and starts the gradient with the orthogonality term.
#[multiversion(targets("x86_64+avx2+fma"))]
fn project_rotations(transforms: &[Mat4], rotations: &mut [Quat], weight: f32, gradient: &mut [Mat4]) {
    for ((transform, rotation), gradient) in transforms.iter().zip(rotations).zip(gradient) {
        let linear = Mat3A::from_mat4(*transform);
        *rotation = turn_towards(*rotation, &linear);
        let excess = (linear - Mat3A::from_quat(*rotation)) * weight;
        *gradient = Mat4::from_cols(
            excess.x_axis.extend(0.0),
            excess.y_axis.extend(0.0),
            excess.z_axis.extend(0.0),
            Vec4::ZERO,
        );
    }
}

/// Updates the data term's duals and `C`, and adds its gradient.
#[multiversion(targets("x86_64+avx2+fma"))]
fn shrink_data(transforms: &[Mat4], terms: &mut [DataTerm], penalty: Penalty, mu: f32, gradient: &mut [Mat4]) {
    for term in terms {
        let position = term.position(transforms);
        let dual = term.state + position;
        let along_axes = term.axes.transpose() * (position - term.target + dual);
        let force = term.axes * penalty.shrinkage(along_axes, term.threshold);
        term.state = force - position;
        let force = (force * mu).extend(0.0);
        for (&node, &coefficients) in term.nodes.iter().zip(&term.coefficients) {
            gradient[node as usize] += outer(force, coefficients);
        }
    }
}

/// Updates the smoothness term's duals and `A`, and adds its gradient.
#[multiversion(targets("x86_64+avx2+fma"))]
fn shrink_edges(transforms: &[Mat4], terms: &mut [EdgeTerm], penalty: Penalty, mu: f32, gradient: &mut [Mat4]) {
    for term in terms {
        let residual = term.residual(transforms);
        let dual = term.state + residual;
        let force = penalty.shrinkage(residual + dual, Vec3A::splat(term.threshold));
        term.state = force - residual;
        let force = (force * mu).extend(0.0);
        gradient[term.from as usize] += outer(force, term.offset);
        gradient[term.to as usize].w_axis -= force;
    }
}
