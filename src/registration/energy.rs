//! The terms of the energy `Σ wᴰ‖Xv − u‖ + α Σ wˢ‖Xᵢgᵢ − Xⱼgᵢ‖ + β Σ‖A − R‖²`.

use glam::{Mat3A, Vec3A};

use super::Skin;

/// A point of the source at rest.
#[derive(Debug, Clone, Copy)]
pub struct Sample {
    pub position: Vec3A,
    pub normal: Vec3A,
    pub skin: Skin,
}

/// Where a sample should go, and how much that matters along each of three axes.
#[derive(Debug, Clone, Copy)]
pub struct Match {
    pub target: Vec3A,
    /// Orthonormal columns.
    pub axes: Mat3A,
    pub weights: Vec3A,
}

impl Match {
    /// No counterpart: the sample follows its neighbours.
    pub const NONE: Self = Self { target: Vec3A::ZERO, axes: Mat3A::IDENTITY, weights: Vec3A::ZERO };

    /// Point to point.
    pub fn point(target: Vec3A) -> Self {
        Self { target, axes: Mat3A::IDENTITY, weights: Vec3A::ONE }
    }

    /// Point to plane, with `sliding` as the weight along the plane.
    pub fn plane(target: Vec3A, normal: Vec3A, sliding: f32) -> Self {
        let (u, v) = normal.any_orthonormal_pair();
        Self { target, axes: Mat3A::from_cols(normal, u, v), weights: Vec3A::new(1.0, sliding, sliding) }
    }

    pub fn weighted(self, factor: f32) -> Self {
        Self { weights: self.weights * factor, ..self }
    }

    pub fn is_some(&self) -> bool {
        self.weights != Vec3A::ZERO
    }

    /// The offset of `position` from the target, along the axes.
    #[inline]
    pub fn residual(&self, position: Vec3A) -> Vec3A {
        self.axes.transpose() * (position - self.target)
    }
}

/// The norm that a term applies to its residual.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Penalty {
    /// The sum of absolute values.
    L1,
    /// The sum of squares.
    Squared,
    /// The Euclidean length, with one weight for all axes.
    Group,
}

impl Penalty {
    /// `t − prox(t)` for a penalty scaled by `threshold`: what shrinking takes off `t`.
    #[inline(always)]
    pub(super) fn shrinkage(self, t: Vec3A, threshold: Vec3A) -> Vec3A {
        match self {
            Self::L1 => t.min(threshold).max(-threshold),
            Self::Squared => t * threshold / (threshold + 0.5),
            Self::Group => t.clamp_length_max(threshold.x),
        }
    }
}

/// How ADMM takes its step in the transforms.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Steps {
    /// Exactly, with one factorisation.
    Joint,
    /// The linear parts, then the positions, with a factor a sixteenth the size. Each sample must be a node.
    Alternating,
    /// As the paper prints it: duals start at zero after each matching, and in every iteration the
    /// penalties grow and the matrix is factored anew.
    Printed { growth: f32 },
}

/// A value for the data term, and one for the smoothness term.
#[derive(Debug, Clone, Copy)]
pub struct PerTerm<T> {
    pub data: T,
    pub smoothness: T,
}

impl<T: Copy> PerTerm<T> {
    pub fn both(value: T) -> Self {
        Self { data: value, smoothness: value }
    }
}

/// The energy's weights and ADMM's penalties. Lengths are in node spacings.
#[derive(Debug, Clone, Copy)]
pub struct Energy {
    pub penalty: PerTerm<Penalty>,
    /// The weight of a match.
    pub data_weight: f32,
    /// The weight of smoothness.
    pub alpha: f32,
    /// The weight of orthogonality.
    pub beta: f32,
    /// The residuals of a match and of an edge at which reweighting halves their weights.
    pub epsilon: Option<PerTerm<f32>>,
    /// ADMM's penalties on the data and smoothness constraints.
    pub mu: PerTerm<f32>,
    pub steps: Steps,
}
