//! Tracks a person's pose from frame to frame, forward or backward in time.

use std::f32::consts::{FRAC_PI_2, FRAC_PI_4, TAU};

use glam::{FloatExt, Quat, Vec3A};
use rayon::prelude::*;

use super::equations::Prior;
use super::fit::PoseFit;
use super::matching::Posed;
use super::observation::Observation;
use super::search::{find_limbs, is_clearly_better, with_legs_exchanged};
use super::skeleton::{BONES, CHEST, HIPS, Limb, Pose, RIGHT, SPINE, UPPER_ARM, UPPER_LEG, on_the_left};
use super::solver::solve;
use super::template::BodyTemplate;
use crate::geometry::{centroid, ramp};

/// The solver's steps in a frame, and from a guess at where a lost body is.
const STEPS: usize = 6;
const RECOVERY_STEPS: usize = 10;
/// The share of the last motion that is assumed to go on, for the hips and for the joints.
const VELOCITY_DECAY: [f32; 2] = [0.7, 0.5];
/// Motion is extrapolated by at most this many of its own intervals, and a joint by at most this many radians.
const HORIZON: f64 = 3.0;
const FASTEST: f32 = 0.3;
/// Prior weights per square radian: towards the last pose, and towards a limb's running mean, which holds it while
/// occluded.
const TEMPORAL_WEIGHT: f32 = 0.02;
const MEAN_POSE_WEIGHT: f32 = 0.006;
/// The prior weights of the trunk, hands and feet towards the first pose. Depth hardly constrains those, and least of
/// all the twist of the trunk and the thighs.
const POSTURE: f32 = 0.05;
const TWIST: f32 = 0.4;
/// A thigh's falls to this weight while its knee bends between these radians.
const BENT_LEG_TWIST: f32 = 0.1;
const BENT_KNEE: [f32; 2] = [0.4, 1.0];
/// The prior weight against a straight arm's twist. It fades out up to this bend of the elbow, which shows the twist.
const ARM_TWIST: f32 = 0.03;
const BENT_ELBOW: f32 = FRAC_PI_4;
/// The share by which each frame changes the running mean.
const LEARNING_RATE: f32 = 0.05;
/// A lost body is tried at this many headings, in one of so many frames, and must explain this share to be accepted.
const HEADINGS: usize = 6;
const SEARCH_INTERVAL: usize = 3;
const MIN_EXPLAINED: f32 = 0.85;
/// That search also runs after a pause of this many seconds, in which the body may have turned enough to fit back to
/// front.
const LONGEST_PAUSE: f64 = 0.25;
/// A body more than this many heights from a place where the person may still stand hidden is someone else.
const NEARBY: f32 = 0.25;
/// What each radian of turn since the body was lost adds to a guess's cost, as a share.
const TURNING: f32 = 0.1;
/// Poses that put a joint this many heights apart count as different.
const APART: f32 = 0.03;

/// A prior towards a usual pose.
pub fn usual(pose: &Pose) -> Prior {
    let weight = |bone: usize| {
        let weights = Vec3A::splat(if Limb::is_upper(bone) { MEAN_POSE_WEIGHT } else { POSTURE });
        if matches!(on_the_left(bone), SPINE | CHEST | UPPER_LEG) { weights.with_y(TWIST) } else { weights }
    };
    Prior { angles: pose.angles, weights: std::array::from_fn(weight) }
}

impl Prior {
    /// The same with less hold on the twist of a thigh whose knee is bent in the `last` pose, since the shin then shows
    /// it. Otherwise the hips would turn in its place.
    fn with_bent_legs_free(mut self, last: &Pose) -> Self {
        for thigh in [UPPER_LEG, UPPER_LEG + RIGHT] {
            let bend = ramp(last.angles[thigh + 1].length(), BENT_KNEE);
            self.weights[thigh].y = TWIST.lerp(BENT_LEG_TWIST, bend);
        }
        self
    }

    /// The same prior on the trunk, hands and feet alone.
    pub fn of_posture(mut self) -> Self {
        (0..BONES).filter(|&bone| Limb::is_upper(bone)).for_each(|bone| self.weights[bone] -= MEAN_POSE_WEIGHT);
        self
    }
}

/// A prior against twist in the upper arms that are straight in the `last` pose. They lie along x in the T pose.
fn untwisted(last: &Pose) -> Prior {
    let weight = |bone: usize| {
        if on_the_left(bone) != UPPER_ARM {
            return Vec3A::ZERO;
        }
        let bend = (last.angles[bone + 1].length() / BENT_ELBOW).min(1.0);
        Vec3A::X * ARM_TWIST * (bend * FRAC_PI_2).cos().powi(2)
    };
    Prior { angles: [Vec3A::ZERO; BONES], weights: std::array::from_fn(weight) }
}

/// A prior towards a pose that is about right.
pub fn near(pose: &Pose) -> Prior {
    Prior { angles: pose.angles, weights: [Vec3A::splat(TEMPORAL_WEIGHT); BONES] }
}

#[derive(Clone)]
pub struct PoseTracker {
    /// The last pose that fitted, and the one before it, with their times.
    last: (Pose, f64),
    before: Option<(Pose, f64)>,
    usual: Pose,
    /// The frames since the last.
    lost: usize,
}

impl PoseTracker {
    pub fn new(pose: Pose, time: f64) -> Self {
        Self { last: (pose, time), before: None, usual: pose, lost: 0 }
    }

    /// The same, with the trunk and the thighs' twist held to another pose than the one that it starts from.
    pub fn with_posture(mut self, posture: &Pose) -> Self {
        (0..BONES)
            .filter(|&bone| !Limb::is_upper(bone))
            .for_each(|bone| self.usual.angles[bone] = posture.angles[bone]);
        for thigh in [UPPER_LEG, UPPER_LEG + RIGHT] {
            self.usual.angles[thigh].y = posture.angles[thigh].y;
        }
        self
    }

    /// The last pose that fitted, and its time.
    pub fn last(&self) -> (Pose, f64) {
        self.last
    }

    /// The pose in a frame, unless the body is lost. `hint` is tried where the pose that it leads to is in doubt.
    pub fn follow(
        &mut self,
        template: &BodyTemplate,
        frame: &Observation,
        hint: Option<&Pose>,
    ) -> Option<(Pose, PoseFit)> {
        let (time, usual) = (
            frame.cloud.frame.time,
            usual(&self.usual).with_bent_legs_free(&self.last.0).and(&untwisted(&self.last.0)),
        );
        let prior = usual.and(&near(&self.last.0));
        let solved = solve(template, frame, &self.predict(time), &prior, STEPS);
        let mut found = find_limbs(template, frame, solved, &prior);
        let exchanged = with_legs_exchanged(&template.body.skeleton, &found);
        for hint in hint.filter(|hint| differs(template, hint, &found.0)).into_iter().chain(&exchanged) {
            let hinted = solve(template, frame, hint, &usual.and(&near(hint)), STEPS / 2);
            let fit = PoseFit::new(template, frame, &hinted);
            found = if is_clearly_better(&fit, &found.1) { (hinted, fit) } else { found };
        }
        if self.lost == 0 && (time - self.last.1).abs() > LONGEST_PAUSE {
            found = self.recover(template, frame).filter(|other| other.1.cost < found.1.cost).unwrap_or(found);
        }
        let is_continuous = found.0 == solved && self.lost == 0;
        if found.1.is_lost() || self.lost > 0 && found.1.explained() < MIN_EXPLAINED {
            self.lost += 1;
            found = (self.lost % SEARCH_INTERVAL == 1).then(|| self.recover(template, frame))??;
        }
        let pose = found.0;
        self.before = (is_continuous && self.lost == 0).then_some(self.last);
        (self.last, self.lost) = ((pose, time), 0);
        for bone in (0..BONES).filter(|&bone| Limb::is_upper(bone)) {
            let usual = self.usual.angles[bone];
            let learnt = usual.lerp(pose.angles[bone], LEARNING_RATE);
            self.usual.angles[bone] = if on_the_left(bone) == UPPER_LEG { learnt.with_y(usual.y) } else { learnt };
        }
        Some(found)
    }

    /// The pose before the last, if a velocity can be taken from it.
    fn earlier(&self) -> Option<(Pose, f64)> {
        self.before.filter(|before| before.1 != self.last.1)
    }

    fn predict(&self, time: f64) -> Pose {
        let (last, now) = self.last;
        let Some((before, then)) = self.earlier() else { return last };
        let [hips, joints] =
            VELOCITY_DECAY.map(|share| share * ((time - now) / (now - then)).clamp(0.0, HORIZON) as f32);
        let carried = |bone: usize| joints * (last.angles[bone] - before.angles[bone]).clamp_length_max(FASTEST);
        Pose {
            angles: std::array::from_fn(|bone| last.angles[bone] + carried(bone)),
            ..before.towards(&last, 1.0 + hips)
        }
    }

    /// The orientation at a time, if the body has kept turning about its own axis as it last did.
    fn turned_on(&self, time: f64) -> Quat {
        let (last, now) = self.last;
        let Some((before, then)) = self.earlier() else { return last.orientation };
        let step = before.orientation.inverse() * last.orientation;
        let angle = 2.0 * (step.y / step.w).atan();
        last.orientation * Quat::from_rotation_y(angle * ((time - now) / (now - then)) as f32)
    }

    /// Tries the last pose where the frame's points are, at several headings. Front and back look much alike, so a tie
    /// goes to the heading nearest to the last one, or to where a turn would have led.
    fn recover(&self, template: &BodyTemplate, frame: &Observation) -> Option<(Pose, PoseFit)> {
        let (last, centre) = (&self.last.0, centroid(frame.points.iter().map(|point| point.position)));
        let (prior, up) = (usual(&self.usual).and(&near(last)), last.orientation * glam::Vec3::Y);
        let turned = self.turned_on(frame.cloud.frame.time);
        let tried = (0..HEADINGS.min(frame.points.len()))
            .into_par_iter()
            .with_max_len(1)
            .map(|heading| {
                let turn = Quat::from_axis_angle(up, TAU * heading as f32 / HEADINGS as f32);
                let mut start = Pose { orientation: turn * last.orientation, ..*last };
                let Posed { positions, normals, .. } = Posed::new(template, &start);
                let facing = positions.iter().zip(normals).filter(|(place, normal)| normal.dot(**place) < 0.0);
                start.position += centre - centroid(facing.map(|(&place, _)| place));
                let pose = solve(template, frame, &start, &prior, RECOVERY_STEPS);
                let [from_last, from_turned] = [last.orientation, turned].map(|it| pose.orientation.angle_between(it));
                (pose, PoseFit::new(template, frame, &pose).cost * (1.0 + TURNING * from_last.min(from_turned)))
            })
            .collect::<Vec<_>>();
        let (pose, _) = tried.into_iter().min_by(|a, b| a.1.total_cmp(&b.1))?;
        let is_elsewhere = pose.position.distance(last.position) > NEARBY * template.body.height;
        if is_elsewhere && PoseFit::new(template, frame, last).is_possible() {
            return None;
        }
        Some(find_limbs(template, frame, pose, &prior))
            .filter(|(_, fit)| !fit.is_lost() && fit.explained() > MIN_EXPLAINED)
    }
}

fn differs(template: &BodyTemplate, a: &Pose, b: &Pose) -> bool {
    let skeleton = &template.body.skeleton;
    let [a, b] = [a, b].map(|pose| skeleton.posed(&skeleton.bones(pose)));
    (HIPS..BONES).any(|joint| a[joint].distance(b[joint]) > APART * template.body.height)
}
