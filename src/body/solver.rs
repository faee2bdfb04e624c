//! Fits a pose to a frame.

use super::constraints;
use super::equations::{Equations, Prior};
use super::matching::Posed;
use super::observation::Observation;
use super::skeleton::Pose;
use super::template::Template;

/// The distance in metres at which a point counts half: in the first half of the steps, and then.
const TRUST: [f32; 2] = [0.08, CLOSE_TRUST];
pub const CLOSE_TRUST: f32 = 0.03;

/// Takes Gauss-Newton steps from a pose, with new matches for each.
pub fn solve(template: &Template, frame: &Observation, start: &Pose, prior: &Prior, steps: usize) -> Pose {
    (0..steps).fold(*start, |pose, step| {
        let trust = TRUST[usize::from(2 * (step + 1) > steps)];
        let mut equations = Equations::new(&template.body.skeleton, &pose, prior, 0);
        let measured = constraints::of_frame(template, &Posed::new(template, &pose), frame, trust);
        for constraint in measured.iter().chain(&constraints::of_collisions(&template.body.posed(&pose))) {
            equations.add(constraint, |_| {});
        }
        equations.step(&pose)
    })
}
