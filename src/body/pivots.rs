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
use super::solver::CLOSE_TRUST;
use super::template::BodyTemplate;

const UNKNOWNS: usize = 3 * BONES;
/// The weight that holds a joint where it is, beside a measured point's.
const PRIOR: f64 = 12.0;
/// A joint moves by at most this many heights.
const FURTHEST: f32 = 0.02;

/// What frames say about a shift of each joint at rest.
pub struct Pivots(DMatrix<f64>, DVector<f64>);

impl Pivots {
    /// What one frame says, which the template fits in `pose`.
    pub fn of_frame(template: &BodyTemplate, frame: &Observation, pose: &Pose, prior: &Prior) -> Option<Self> {
        let (bones, mut equations) =
            (template.bones(pose), Equations::new(&template.body.skeleton, pose, prior, UNKNOWNS));
        // A shift moves all beyond a joint by the difference between what its two bones make of it.
        let effects: [_; BONES] =
            std::array::from_fn(|bone| (bones.0[PARENTS[bone]].matrix3 - bones.0[bone].matrix3).transpose());
        for constraint in constraints::of_frame(template, &Posed::new(template, pose), frame, CLOSE_TRUST) {
            equations.add(&constraint, |row| {
                for ((row, effect), share) in row.chunks_mut(3).zip(&effects).zip(shares(&constraint.skin)) {
                    (*effect * constraint.direction * share).write_to_slice(row);
                }
            });
        }
        equations.without_pose().map(|(matrix, rhs)| Self(matrix, rhs))
    }

    /// The shifts that suit all frames best, for someone of this height.
    pub fn solve(frames: impl Iterator<Item = Self>, height: f32) -> Option<[Vec3A; BONES]> {
        let prior = Self(DMatrix::identity(UNKNOWNS, UNKNOWNS) * PRIOR, DVector::zeros(UNKNOWNS));
        let Self(matrix, rhs) = frames.fold(prior, |all, one| Self(all.0 + one.0, all.1 + one.1));
        let shifts = Some(matrix.cholesky()?.solve(&rhs)).filter(|shifts| shifts.iter().all(|it| it.is_finite()))?;
        let shift = |bone: usize| Vec3A::from([0, 1, 2].map(|axis| shifts[3 * bone + axis] as f32));
        Some(std::array::from_fn(|bone| shift(bone).clamp_length_max(FURTHEST * height)))
    }
}
