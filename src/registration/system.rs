//! The linear system of ADMM's step in the transforms: `μ₁VᵀV + μ₂BᵀB + 2βSᵀS`.

use glam::{Mat4, Vec3A, Vec4};

use super::terms::{DataTerm, EdgeTerm, outer};
use super::{Energy, Steps};
use crate::geometry::Adjacency;
use crate::geometry::cholesky::{Block, Factor, SparseMatrix};

/// Damping of each step, relative to the penalties. It holds parts without data in place, and does not move the
/// minimum.
const DAMPING: f32 = 1e-4;

pub enum System {
    Joint(Factor<Mat4>),
    /// With each sample on its own node, the linear parts are coupled only through the positions.
    Alternating {
        /// The inverse of each node's own 3x3 block.
        linear: Vec<Mat4>,
        positions: Factor<f32>,
        scratch: Vec<Vec4>,
    },
}

impl System {
    pub fn new(pattern: &Adjacency, data: &[DataTerm], edges: &[EdgeTerm], energy: &Energy) -> Self {
        if energy.steps != Steps::Alternating {
            return Self::Joint(factor_jointly(SparseMatrix::zeros(pattern), data, edges, energy));
        }
        let mut linear = vec![Mat4::ZERO; pattern.len()];
        let mut positions = SparseMatrix::zeros(pattern);
        for_each_block(pattern.len(), data, edges, energy, |row, column, block| {
            positions.add(row, column, block.w_axis.w);
            if row == column {
                linear[row as usize] += block;
            }
        });
        let invert = |block: &Mat4| Mat4::from_mat3a(glam::Mat3A::from_mat4(*block)).inverted();
        Self::Alternating {
            linear: linear.iter().map(invert).collect(),
            positions: positions.factor(),
            scratch: Vec::new(),
        }
    }

    /// Follows a change in the terms' penalties.
    pub fn refactor(&mut self, data: &[DataTerm], edges: &[EdgeTerm], energy: &Energy) {
        if let Self::Joint(factor) = self {
            *factor = factor_jointly(factor.cleared(), data, edges, energy);
        }
    }

    /// Replaces the gradient by the step that it calls for.
    pub fn solve(&mut self, edges: &[EdgeTerm], gradient: &mut [Mat4]) {
        match self {
            Self::Joint(factor) => factor.solve(gradient),
            Self::Alternating { linear, positions, scratch } => {
                scratch.clear();
                for (gradient, inverse) in gradient.iter_mut().zip(&*linear) {
                    scratch.push(std::mem::take(&mut gradient.w_axis));
                    *gradient *= *inverse;
                }
                for edge in edges {
                    let relieved = gradient[edge.from as usize] * edge.offset * edge.penalty;
                    scratch[edge.from as usize] -= relieved;
                    scratch[edge.to as usize] += relieved;
                }
                positions.solve(scratch);
                gradient.iter_mut().zip(&*scratch).for_each(|(step, &position)| step.w_axis = position);
            }
        }
    }
}

fn factor_jointly(
    mut matrix: SparseMatrix<Mat4>,
    data: &[DataTerm],
    edges: &[EdgeTerm],
    energy: &Energy,
) -> Factor<Mat4> {
    for_each_block(matrix.size(), data, edges, energy, |row, column, block| matrix.add(row, column, block));
    matrix.factor()
}

/// Calls `add(row, column, block)` for each part of the matrix, on one side of its diagonal.
#[inline]
fn for_each_block(
    nodes: usize,
    data: &[DataTerm],
    edges: &[EdgeTerm],
    energy: &Energy,
    mut add: impl FnMut(u32, u32, Mat4),
) {
    let strongest = edges.iter().map(|edge| edge.penalty).fold(energy.mu.smoothness, f32::max);
    let damping = DAMPING * (strongest + energy.mu.data.min(strongest));
    let mut diagonal = vec![Mat4::from_diagonal(Vec3A::splat(2.0 * energy.beta).extend(0.0) + damping); nodes];
    for DataTerm { nodes, coefficients, penalty, .. } in data {
        for a in (0..4).filter(|&a| coefficients[a].w > 0.0) {
            diagonal[nodes[a] as usize] += outer(coefficients[a] * *penalty, coefficients[a]);
            (0..a).for_each(|b| add(nodes[a], nodes[b], outer(coefficients[a] * *penalty, coefficients[b])));
        }
    }
    for &EdgeTerm { from, to, offset, penalty, .. } in edges {
        diagonal[from as usize] += outer(offset * penalty, offset);
        diagonal[to as usize].w_axis.w += penalty;
        add(from, to, outer(offset * penalty, -Vec4::W));
    }
    (0..).zip(diagonal).for_each(|(node, block)| add(node, node, block));
}
