//! Scores how well a frame observes each part of a person's surface.

use std::f32::consts::TAU;

use glam::Vec3A;

use super::fit::PoseFit;
use super::shape::Body;
use super::skeleton::{BONES, HIPS, Limb, PARENTS, Pose, rotation};
use crate::cloud::Cloud;
use crate::geometry::mean;

/// Each cone has a ring of so many patches at each of these places along it.
const AROUND: usize = 12;
const RINGS: [f32; 2] = [0.2, 0.8];
/// A frame shows a patch if it has measured a depth within this many heights of it.
const SHOWN: f32 = 0.025;
/// A bone's quality halves at this speed, in body heights a second, and at this joint angle from the first pose, in
/// radians.
const HALF_SPEED: f32 = 1.0;
const HALF_BEND: f32 = 0.5;
/// A patch's score has the viewing cosine to this power, which favours head-on views.
const FACING_EXPONENT: i32 = 8;
/// The share of the bend in the joint at a bone's far end that counts for it.
const FAR_END: f32 = 0.5;
/// A frame shows a forearm or a shin if it shows this share of its patches. At most half face the camera.
const SHOWN_LIMB: f32 = 0.3;
/// A wrist or an ankle has moved if it is this many heights from where it was.
const MOVED: f32 = 0.15;

/// A piece of a cone's surface. A body has the same ones, in the same order, whatever its build and pose.
#[derive(Clone, Copy)]
pub struct Patch {
    pub bone: usize,
    pub place: Vec3A,
    normal: Vec3A,
    area: f32,
}

pub fn patches(body: &Body, pose: &Pose) -> Vec<Patch> {
    let (bones, mut patches) = (body.skeleton.bones(pose), Vec::new());
    for cone in &body.cones {
        let (axis, length) = (cone.ends[1] - cone.ends[0]).normalize_and_length();
        let side = axis.cross(if axis.z.abs() > axis.truncate().length() { Vec3A::Y } else { Vec3A::Z }).normalize();
        for (along, step) in RINGS.into_iter().flat_map(|along| (0..AROUND).map(move |step| (along, step))) {
            let (normal, radius) = (rotation(axis * (TAU * step as f32 / AROUND as f32)) * side, cone.radius(along));
            let (motion, area) = (&bones.0[cone.bone], radius * (length + radius));
            let place = motion.transform_point3a(cone.centre(along) + normal * radius);
            patches.push(Patch { bone: cone.bone, place, normal: motion.matrix3 * normal, area });
        }
    }
    patches
}

#[derive(Clone)]
pub struct Coverage {
    pub pose: Pose,
    /// For each patch, the viewing cosine, or 0 if it is not visible.
    pub facing: Vec<f32>,
    /// For each bone, from 0 to 1: how slow and well fitted it is, and how near to the first pose.
    pub qualities: [f32; BONES],
    /// For each patch, a score: its area, weighted by `facing` and by its bone's quality.
    pub worth: Vec<f32>,
    pub extremities: Extremities,
}

/// For each limb that is shown and fits, its wrist or ankle as seen from the hips, in heights.
pub type Extremities = [Option<Vec3A>; Limb::ALL.len()];

impl Coverage {
    /// `before` is an earlier pose, and the seconds since.
    pub fn new(body: &Body, cloud: &Cloud, (pose, fit): &(Pose, PoseFit), first: &Pose, before: (&Pose, f32)) -> Self {
        let [now, then] = [pose, before.0].map(|pose| body.posed(pose));
        let bend = |bone: usize| pose.angles[bone].distance(first.angles[bone]);
        let qualities = std::array::from_fn(|bone| {
            let speed = now.cone_of(bone).centre(0.5).distance(then.cone_of(bone).centre(0.5)) / before.1 / body.height;
            let children = (HIPS + 1..BONES).filter(|&child| PARENTS[child] == bone);
            let bend = children.map(|child| FAR_END * bend(child)).fold(bend(bone), f32::max);
            let doubt = Limb::of(bone).map_or(fit.bones[bone], |limb| fit.limb(limb)).doubt();
            [speed / HALF_SPEED, bend / HALF_BEND, doubt].map(|fault| 1.0 / (1.0 + fault * fault)).iter().product()
        });
        let patches = patches(body, pose);
        let facing = |&Patch { place, normal, .. }: &Patch| {
            let measured = cloud.at(cloud.camera.pixel(place));
            let is_shown = measured.is_some_and(|point| (point.position.z - place.z).abs() < SHOWN * body.height);
            f32::from(is_shown) * (-normal.dot(place.normalize())).max(0.0)
        };
        let facing: Vec<f32> = patches.iter().map(facing).collect();
        let worth = |(patch, facing): (&Patch, &f32)| patch.area * facing.powi(FACING_EXPONENT) * qualities[patch.bone];
        let extremities = Limb::ALL.map(|limb| {
            let lower = patches.iter().zip(&facing).filter(|(patch, _)| patch.bone == limb.top() + 1);
            mean(lower.map(|(_, &facing)| f32::from(facing > 0.0)))
                .filter(|&shown| shown > SHOWN_LIMB && fit.limb(limb).doubt() < 1.0)?;
            let joints = &now.skeleton.joints;
            Some(pose.orientation.inverse() * (joints[limb.top() + 2] - joints[HIPS]) / body.height)
        });
        Self { pose: *pose, worth: patches.iter().zip(&facing).map(worth).collect(), facing, qualities, extremities }
    }

    /// Whether a limb that it shows has moved from where it `first` showed. The pose of one that is hidden, or out of
    /// range, is a guess.
    pub fn has_moved_from(&self, first: &Extremities) -> bool {
        let mut pairs = self.extremities.iter().zip(first).filter_map(|(own, &first)| own.zip(first));
        pairs.any(|(own, first)| own.distance(first) > MOVED)
    }
}
