//! Finds where the joints lie inside a measured surface, from how it moves.
//!
//! Cones that fit a limb at rest leave its pivot centimetres off, and a limb that swings far then misses by as much.

use glam::Vec3A;
use nalgebra::{DMatrix, DVector};

use super::constraints;
use super::equations::{Equations, Prior, shares};
use super::matching::Posed;
use super::observation::Observation;
use super::skeleton::{BONES, PARENTS, Pose};
use super::solver::FINE_ROBUST_SCALE;
use super::template::BodyTemplate;

const UNKNOWNS: usize = 3 * BONES;
/// The weight of the prior on a joint's shift, relative to a measured point's.
const PRIOR: f64 = 12.0;
/// A joint moves by at most this many heights.
const FURTHEST: f32 = 0.02;

/// The normal equations of a shift of each joint in the rest pose.
pub struct Pivots(DMatrix<f64>, DVector<f64>);

impl Pivots {
    /// The equations of one frame, which the template fits in `pose`.
    pub fn of_frame(template: &BodyTemplate, frame: &Observation, pose: &Pose, prior: &Prior) -> Option<Self> {
        let (bones, mut equations) =
            (template.bones(pose), Equations::new(&template.body.skeleton, pose, prior, UNKNOWNS));
        // Shifting a joint by s moves everything beyond it by (R_parent - R_bone) s.
        let effects: [_; BONES] =
            std::array::from_fn(|bone| (bones.0[PARENTS[bone]].matrix3 - bones.0[bone].matrix3).transpose());
        for constraint in constraints::of_frame(template, &Posed::new(template, pose), frame, FINE_ROBUST_SCALE) {
            equations.add(&constraint, |row| {
                for ((row, effect), share) in row.chunks_mut(3).zip(&effects).zip(shares(&constraint.skin)) {
                    (*effect * constraint.direction * share).write_to_slice(row);
                }
            });
        }
        equations.without_pose().map(|(matrix, rhs)| Self(matrix, rhs))
    }

    /// The least-squares shifts over all frames, for someone of this height.
    pub fn solve(frames: impl Iterator<Item = Self>, height: f32) -> Option<[Vec3A; BONES]> {
        let prior = Self(DMatrix::identity(UNKNOWNS, UNKNOWNS) * PRIOR, DVector::zeros(UNKNOWNS));
        let Self(matrix, rhs) = frames.fold(prior, |all, one| Self(all.0 + one.0, all.1 + one.1));
        let shifts = Some(matrix.cholesky()?.solve(&rhs)).filter(|shifts| shifts.iter().all(|it| it.is_finite()))?;
        let shift = |bone: usize| Vec3A::from([0, 1, 2].map(|axis| shifts[3 * bone + axis] as f32));
        Some(std::array::from_fn(|bone| shift(bone).clamp_length_max(FURTHEST * height)))
    }
}
