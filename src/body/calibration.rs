//! Fits shape parameters (traits) to frames. Each frame's pose is marginalised out, so frames accumulate one by one.

use nalgebra::{DMatrix, DVector};

use super::cone::Cone;
use super::constraints;
use super::equations::{Equations, Prior};
use super::matching::Posed;
use super::observation::Observation;
use super::proportions::{Build, TRAITS};
use super::shape::Body;
use super::skeleton::Pose;
use super::solver::FINE_ROBUST_SCALE;
use super::template::BodyTemplate;

/// The prior's weight per standard deviation, relative to a frame's points in square metres. It equals about ten
/// independent points, since the cones' error is correlated over a part and across frames.
const PRIOR: f64 = 0.008;
/// For that reason, many frames count as no more than this many.
const MOST_FRAMES: f64 = 3.0;
/// The finite-difference step in a trait.
const DIFFERENCE_STEP: f32 = 0.1;

/// The normal equations of the traits, summed over frames.
#[derive(Clone)]
pub struct Calibration {
    information: DMatrix<f64>,
    /// The right-hand side: the information matrix times the least-squares traits.
    moment: DVector<f64>,
    frames: f64,
}

impl Default for Calibration {
    fn default() -> Self {
        Self { information: DMatrix::zeros(TRAITS, TRAITS), moment: DVector::zeros(TRAITS), frames: 0.0 }
    }
}

impl Calibration {
    /// The equations of one frame. `template` is the cones of `build`, and fits the frame in `pose`.
    pub fn of_frame(build: &Build, template: &BodyTemplate, frame: &Observation, pose: &Pose, prior: &Prior) -> Self {
        let body = template.body.posed(pose);
        let cones: Vec<usize> = template.body.samples(template.spacing).map(|sample| sample.1).collect();
        let effects = effects(build, pose, &body);
        let mut equations = Equations::new(&template.body.skeleton, pose, prior, TRAITS);
        for constraint in constraints::of_frame(template, &Posed::new(template, pose), frame, FINE_ROBUST_SCALE) {
            let Some(cone) = constraint.sample.map(|sample| cones[sample]) else { continue };
            let (along, outward) =
                (body.cones[cone].along(constraint.place), body.cones[cone].outward(constraint.place));
            equations.add(&constraint, |row| {
                for (at, effect) in &effects[cone] {
                    row[*at] = constraint.direction.dot(effect.centre(along) + outward * effect.radius(along));
                }
            });
        }
        let Some((information, gradient)) = equations.without_pose() else { return Self::default() };
        let moment = gradient + &information * DVector::from_iterator(TRAITS, build.traits.map(f64::from));
        Self { information, moment, frames: 1.0 }
    }

    /// The sum of both, with this one weighted by `kept`.
    pub fn and(self, other: Self, kept: f64) -> Self {
        Self {
            information: self.information * kept + other.information,
            moment: self.moment * kept + other.moment,
            frames: self.frames * kept + other.frames,
        }
    }

    /// The least-squares build under the prior.
    pub fn solve(&self, build: &Build) -> Build {
        let prior = DMatrix::identity(TRAITS, TRAITS) * (PRIOR * (self.frames / MOST_FRAMES).max(1.0));
        let traits = (&self.information + prior).cholesky().map(|factor| factor.solve(&self.moment));
        let traits = traits.filter(|traits| self.frames > 0.0 && traits.iter().all(|value| value.is_finite()));
        traits.map_or(*build, |traits| Build { traits: std::array::from_fn(|at| traits[at] as f32), ..*build })
    }
}

/// For each cone of a posed body, the traits that change it, each with the change in its ends and radii.
fn effects(build: &Build, pose: &Pose, body: &Body) -> Vec<Vec<(usize, Cone)>> {
    let mut effects = vec![Vec::new(); body.cones.len()];
    for at in 0..TRAITS {
        let mut changed = *build;
        changed.traits[at] += DIFFERENCE_STEP;
        for ((effects, old), new) in effects.iter_mut().zip(&body.cones).zip(changed.body().posed(pose).cones) {
            let ends = [0, 1].map(|end| (new.ends[end] - old.ends[end]) / DIFFERENCE_STEP);
            let radii = [0, 1].map(|end| (new.radii[end] - old.radii[end]) / DIFFERENCE_STEP);
            if ends != [glam::Vec3A::ZERO; 2] || radii != [0.0; 2] {
                effects.push((at, Cone { ends, radii, ..new }));
            }
        }
    }
    effects
}
