//! The poses in which a person's surface is built and exported, with the limbs apart.

use glam::{Mat3A, Quat, Vec3A};

use super::shape::Body;
use super::skeleton::{CHEST, FOOT, HAND, HEAD, LOWER_ARM, Limb, PARENTS, Pose, RIGHT, UPPER_ARM, UPPER_LEG, rotation};
use crate::geometry::quantile;

/// The clearance that an arm and a leg are given, in body heights.
const ARM_CLEARANCE: f32 = 0.06;
const LEG_CLEARANCE: f32 = 0.035;
/// An arm with this clearance from the elbow down is not raised: that would only cut a slit into a loose sleeve's
/// armpit.
const CLEAR: f32 = 0.03;
/// Clearance is measured at these places along a limb's bones. Nearer the trunk there is never any.
const PROBES: [(usize, f32); 6] = [(0, 0.75), (0, 1.0), (1, 0.5), (1, 1.0), (2, 0.5), (2, 1.0)];
/// An elbow that is bent by more radians than this presses the forearm to the upper arm.
const FOLDED: f32 = 1.3;
/// Arms move towards this pose, and each thigh outward by up to this many radians, in so many steps.
const ARMS_OUT: [(usize, [f32; 3]); 2] = [(UPPER_ARM, [0.0, 0.0, -40.0]), (LOWER_ARM, [0.0, -12.0, 0.0])];
const WIDEST_SPREAD: f32 = 0.2;
const STEPS: usize = 16;
/// A forearm swings outward by up to this many radians, to give its hand this clearance.
const WIDEST_SWING: f32 = 0.5;
const HAND_CLEARANCE: f32 = 0.04;
/// An arm has moved if its elbow or wrist is this many radians about the shoulder from its place on the chest, in this
/// share of the poses. Less is within the error of a pose.
const MOVED: f32 = 0.42;
const MOVED_SHARE: f32 = 0.02;
/// The bind pose, and the radians by which a joint may differ from it: any, a leg that does not stand, and an arm.
/// That much is their own posture, or the way in which the bones happen to lie in them.
const BIND: [(usize, [f32; 3]); 3] = [ARMS_OUT[0], ARMS_OUT[1], (UPPER_LEG, [0.0, 0.0, 4.0])];
const OWN_POSTURE: [f32; 2] = [0.25, 0.05];
const OWN_ARMS: f32 = 0.1;
/// A person is upright if the cosine between their axis and the up direction exceeds this.
const PLUMB: f32 = 0.97;

/// What is moved away from the trunk.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Parting {
    Arms,
    /// By the forearms alone.
    Hands,
}

impl Parting {
    /// What a mesh needs in order to take these `poses` from the `first`. Raising arms that stay in place would build
    /// walls between arm and flank that nobody saw, and bury them in the mesh.
    pub fn needed<'a>(body: &Body, first: &Pose, poses: impl IntoIterator<Item = &'a Pose>) -> Self {
        let reaches = |pose: &Pose| {
            let bones = body.skeleton.bones(pose);
            let (joints, to_chest) = (body.skeleton.posed(&bones), bones.0[CHEST].matrix3.transpose());
            [(0, LOWER_ARM), (0, HAND), (RIGHT, LOWER_ARM), (RIGHT, HAND)]
                .map(|(side, joint)| to_chest * (joints[joint + side] - joints[UPPER_ARM + side]))
        };
        let own = reaches(first);
        let widest = |pose: &Pose| {
            reaches(pose).iter().zip(own).map(|(reach, own)| reach.distance(own) / own.length()).fold(0.0, f32::max)
        };
        let mut angles: Vec<f32> = poses.into_iter().map(widest).collect();
        if quantile(&mut angles, 1.0 - MOVED_SHARE).is_some_and(|angle| angle > MOVED) {
            Self::Arms
        } else {
            Self::Hands
        }
    }
}

/// The pose in which a figure is exported: standing at the origin with y up, facing z, and with the limbs apart.
pub fn bind_pose(body: &Body, rest: &Pose, up: Vec3A) -> Pose {
    let (mut pose, standing) = (Pose::symmetric(&BIND), body.posed(rest).standing());
    for (bone, angles) in pose.angles.iter_mut().enumerate() {
        let is_arm = Limb::is_upper(bone) && Limb::of(bone).is_some_and(Limb::is_arm);
        let own = if is_arm { OWN_ARMS } else { OWN_POSTURE[usize::from(standing.is_none() && Limb::is_upper(bone))] };
        *angles += (rest.angles[bone] - *angles).clamp_length_max(own);
    }
    let own_up = match standing {
        Some(standing) if standing.dot(up) > PLUMB => Some(rest.orientation.inverse() * up),
        _ => body.posed(&pose).standing(),
    };
    pose.orientation = Quat::from_rotation_arc(own_up.unwrap_or(Vec3A::Y).into(), glam::Vec3::Y);
    pose
}

/// The pose with its limbs moved no further than it takes to give them clearance. The feet stay flat and as high.
pub fn apart(body: &Body, first: &Pose, parting: Parting) -> Pose {
    let shares = || (0..=STEPS).map(|step| step as f32 / STEPS as f32);
    let [left_arm, right_arm, leg, _] = Limb::ALL;
    let mut pose = *first;
    // A skirt would tear.
    if body.skirt().is_none() {
        let spread = |share: f32| with_legs_spread(body, first, share * WIDEST_SPREAD);
        pose = shares()
            .map(spread)
            .find(|pose| clearance(body, pose, leg, &PROBES) > LEG_CLEARANCE)
            .unwrap_or_else(|| spread(1.0));
    }
    for (arm, outward) in [(left_arm, Vec3A::X), (right_arm, -Vec3A::X)] {
        let is_free = |pose: &Pose, probes, least: f32| {
            clearance(body, pose, arm, probes) > least && pose.angles[arm.top() + 1].length() < FOLDED
        };
        let raised = |share: f32| with_arm_raised(&pose, arm, share);
        let swung = |share: f32| with_forearm_swung(&pose, arm, outward, share * WIDEST_SWING);
        pose = match parting {
            _ if is_free(&pose, &PROBES[1..], CLEAR) => pose,
            Parting::Arms => {
                shares().map(raised).find(|pose| is_free(pose, &PROBES, ARM_CLEARANCE)).unwrap_or_else(|| raised(1.0))
            }
            Parting::Hands => {
                shares().map(swung).find(|pose| is_free(pose, &PROBES[3..], HAND_CLEARANCE)).unwrap_or(pose)
            }
        };
    }
    pose
}

/// The least distance from a limb to what it must not touch, in heights.
fn clearance(body: &Body, pose: &Pose, limb: Limb, probes: &[(usize, f32)]) -> f32 {
    let posed = body.posed(pose);
    let counts = |bone: usize| match Limb::of(bone) {
        Some(other) => other != limb && (limb.is_arm() || !other.is_arm()),
        None => limb.is_arm() && bone <= HEAD,
    };
    let gaps = probes.iter().flat_map(|&(bone, along)| {
        let own = posed.cone_of(limb.top() + bone);
        let others = posed.cones.iter().filter(|cone| counts(cone.bone));
        others.map(move |cone| cone.distance(own.centre(along)) - own.radius(along))
    });
    gaps.fold(f32::INFINITY, f32::min) / body.height
}

fn with_legs_spread(body: &Body, first: &Pose, angle: f32) -> Pose {
    let mut pose = *first;
    for (side, outward) in [(0, Vec3A::X), (RIGHT, -Vec3A::X)] {
        let [thigh, shin, foot] = [0, 1, 2].map(|bone| rotation(first.angles[UPPER_LEG + side + bone]));
        let spread = rotation((thigh * -Vec3A::Y).cross(outward) * angle) * thigh;
        pose.angles[UPPER_LEG + side] = rotation_vector(spread);
        pose.angles[FOOT + side] = rotation_vector((spread * shin).transpose() * thigh * shin * foot);
    }
    let ankles = |pose: &Pose| {
        let joints = body.posed(pose).skeleton.joints;
        joints[FOOT].midpoint(joints[FOOT + RIGHT])
    };
    pose.position += ankles(first) - ankles(&pose);
    pose
}

fn with_arm_raised(first: &Pose, arm: Limb, share: f32) -> Pose {
    let (mut pose, out) = (*first, Pose::symmetric(&ARMS_OUT));
    arm.bones().take(2).for_each(|bone| pose.angles[bone] = first.angles[bone].lerp(out.angles[bone], share));
    pose
}

/// `outward` is the chest's side, along which that arm lies in the T pose.
fn with_forearm_swung(first: &Pose, arm: Limb, outward: Vec3A, angle: f32) -> Pose {
    let (mut pose, elbow) = (*first, arm.top() + 1);
    let [shoulder, upper, lower] = [PARENTS[arm.top()], arm.top(), elbow].map(|bone| rotation(first.angles[bone]));
    let axis = (lower * outward).cross((shoulder * upper).transpose() * outward);
    pose.angles[elbow] = rotation_vector(rotation(axis * angle) * lower);
    pose
}

fn rotation_vector(matrix: Mat3A) -> Vec3A {
    Quat::from_mat3a(&matrix).to_scaled_axis().into()
}
