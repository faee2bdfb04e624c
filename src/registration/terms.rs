//! The energy's terms as ADMM holds them, and the kernels that update them.
//!
//! Each kernel updates its duals and its split variable, and adds its part of the gradient.

use glam::{Mat3A, Mat4, Quat, Vec3A, Vec4};
use multiversion::multiversion;

use super::rigid::turn_towards;
use super::{Graph, Match, Penalty, Sample};

/// A sample's row of `V`, with its match and its ADMM state.
pub struct DataTerm {
    pub nodes: [u32; 4],
    pub coefficients: [Vec4; 4],
    pub target: Vec3A,
    pub axes: Mat3A,
    pub threshold: Vec3A,
    /// The scaled dual less the split variable; adding `VX` performs the dual update.
    pub state: Vec3A,
    pub penalty: f32,
}

/// A directed edge's row of `B`: the transforms of `from` and `to` should put the node `to` at the same position.
pub struct EdgeTerm {
    pub from: u32,
    pub to: u32,
    /// `to` at rest as seen from `from`, in homogeneous form.
    pub offset: Vec4,
    /// The negated residual at which the cost is zero.
    pub bias: Vec3A,
    pub weight: f32,
    pub threshold: f32,
    pub state: Vec3A,
    pub penalty: f32,
}

fn offset(point: Vec3A, graph: &Graph, node: u32) -> Vec4 {
    ((point - graph.nodes[node as usize]) / graph.spacing).extend(1.0)
}

impl DataTerm {
    pub fn new(&Sample { position, skin, .. }: &Sample, graph: &Graph, penalty: f32) -> Self {
        let coefficients = std::array::from_fn(|k| offset(position, graph, skin.nodes[k]) * skin.weights[k]);
        let Match { target, axes, weights: threshold } = Match::NONE;
        Self { nodes: skin.nodes, coefficients, target, axes, threshold, state: Vec3A::ZERO, penalty }
    }

    /// A term without a match has no force, and no dual.
    #[inline(always)]
    pub fn is_matched(&self) -> bool {
        self.threshold != Vec3A::ZERO
    }

    #[inline(always)]
    pub fn position(&self, transforms: &[Mat4]) -> Vec3A {
        let part = |k: usize| transforms[self.nodes[k] as usize] * self.coefficients[k];
        Vec3A::from_vec4((part(0) + part(1)) + (part(2) + part(3)))
    }
}

impl EdgeTerm {
    pub fn new([from, to]: [u32; 2], graph: &Graph, penalty: f32) -> Self {
        let offset = offset(graph.nodes[to as usize], graph, from);
        Self { from, to, offset, bias: Vec3A::ZERO, weight: 1.0, threshold: 0.0, state: Vec3A::ZERO, penalty }
    }

    #[inline(always)]
    pub fn residual(&self, transforms: &[Mat4]) -> Vec3A {
        Vec3A::from_vec4(transforms[self.from as usize] * self.offset - transforms[self.to as usize].w_axis) + self.bias
    }
}

/// `a bᵀ`.
#[inline(always)]
pub fn outer(a: Vec4, b: Vec4) -> Mat4 {
    Mat4::from_cols(a * b.x, a * b.y, a * b.z, a * b.w)
}

/// `[linear | position]` over a row of zeros.
#[inline(always)]
pub fn widen(linear: Mat3A, position: Vec3A) -> Mat4 {
    Mat4::from_cols(
        linear.x_axis.extend(0.0),
        linear.y_axis.extend(0.0),
        linear.z_axis.extend(0.0),
        position.extend(0.0),
    )
}

/// Updates `R`, and starts the gradient with the orthogonality term.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn project_rotations(transforms: &[Mat4], rotations: &mut [Quat], weight: f32, gradient: &mut [Mat4]) {
    for ((transform, rotation), gradient) in transforms.iter().zip(rotations).zip(gradient) {
        let linear = Mat3A::from_mat4(*transform);
        *rotation = turn_towards(*rotation, &linear);
        *gradient = widen((linear - Mat3A::from_quat(*rotation)) * weight, Vec3A::ZERO);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
pub fn shrink_data(transforms: &[Mat4], terms: &mut [DataTerm], penalty: Penalty, gradient: &mut [Mat4]) {
    for term in terms.iter_mut().filter(|term| term.is_matched()) {
        let position = term.position(transforms);
        let dual = term.state + position;
        let along_axes = term.axes.transpose() * (position - term.target + dual);
        let force = term.axes * penalty.shrinkage(along_axes, term.threshold);
        term.state = force - position;
        let force = (force * term.penalty).extend(0.0);
        for (&node, &coefficients) in term.nodes.iter().zip(&term.coefficients) {
            gradient[node as usize] += outer(force, coefficients);
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
pub fn shrink_edges(transforms: &[Mat4], terms: &mut [EdgeTerm], penalty: Penalty, gradient: &mut [Mat4]) {
    for term in terms {
        let residual = term.residual(transforms);
        let dual = term.state + residual;
        let force = penalty.shrinkage(residual + dual, Vec3A::splat(term.threshold));
        term.state = force - residual;
        let force = (force * term.penalty).extend(0.0);
        gradient[term.from as usize] += outer(force, term.offset);
        gradient[term.to as usize].w_axis -= force;
    }
}
