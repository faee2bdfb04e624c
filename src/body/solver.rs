//! Fits a pose to a frame.

use glam::Vec3A;

use super::constraints::{self, Constraint};
use super::equations::{Equations, Prior};
use super::matching::Posed;
use super::observation::Observation;
use super::skeleton::{Pose, Skeleton};
use super::template::BodyTemplate;
use crate::registration::Skin;

/// The residual in metres that halves a point's weight: in the first half of the steps, and in the second.
const ROBUST_SCALES: [f32; 2] = [0.08, FINE_ROBUST_SCALE];
pub const FINE_ROBUST_SCALE: f32 = 0.03;
/// Either half ends early when no joint moves by this share of that distance.
const CONVERGED: f32 = 0.1;
/// The weight of an inverse-kinematics goal, relative to a measured point's, and the steps towards it.
const REACHING: f32 = 20.0;
const REACHING_STEPS: usize = 3;

/// Takes at most so many Gauss-Newton steps from a pose, with new matches for each.
pub fn solve(template: &BodyTemplate, frame: &Observation, start: &Pose, prior: &Prior, steps: usize) -> Pose {
    let (mut pose, mut body) = (*start, template.body.posed(start));
    for (robust_scale, steps) in ROBUST_SCALES.into_iter().zip([steps / 2, steps.div_ceil(2)]) {
        for _ in 0..steps {
            let mut equations = Equations::new(&template.body.skeleton, &pose, prior, 0);
            let measured = constraints::of_frame(template, &Posed::new(template, &pose), frame, robust_scale);
            for constraint in measured.iter().chain(&constraints::of_collisions(&body)) {
                equations.add(constraint, |_| {});
            }
            pose = equations.step(&pose);
            let before = std::mem::replace(&mut body, template.body.posed(&pose)).skeleton.joints;
            if before
                .iter()
                .zip(body.skeleton.joints)
                .all(|(before, now)| before.distance(now) < CONVERGED * robust_scale)
            {
                break;
            }
        }
    }
    pose
}

/// Inverse kinematics. Each of the `goals` is a bone, a point on it in the T pose, and that point's target.
pub fn reach(skeleton: &Skeleton, start: &Pose, prior: &Prior, goals: &[(usize, Vec3A, Vec3A)]) -> Pose {
    (0..REACHING_STEPS).fold(*start, |pose, _| {
        let (mut equations, bones) = (Equations::new(skeleton, &pose, prior, 0), skeleton.bones(&pose));
        for &(bone, place, target) in goals {
            let (place, skin) = (bones.0[bone].transform_point3a(place), Skin::single(bone as u32));
            for direction in Vec3A::AXES {
                let gap = direction.dot(target - place);
                equations.add(&Constraint { place, skin, direction, gap, weight: REACHING, sample: None }, |_| {});
            }
        }
        equations.step(&pose)
    })
}
