//! Takes the points of a person's views back into their first pose.

use glam::Vec3A;
use rayon::prelude::*;

use super::fitting::Fitted;
use super::view_selection::least_quality;
use crate::body::skeleton::{FOOT, LOWER_LEG, on_the_left};
use crate::body::{Body, Coverage, Limb, Rig, patches};
use crate::cloud::{Cloud, Point};
use crate::refinement::initial_warp::InitialWarp;

/// In heights: a point that is not this much nearer to its part than to one that touches it could be either's.
const AMBIGUOUS: f32 = 0.006;
/// A point this far from the body is something else's.
const FOREIGN: f32 = 0.12;
/// So is one this far from a foot and no higher than its ankle: it is a patch of floor.
const BESIDE_FOOT: f32 = 0.018;

/// For each view, what takes each of its points there. Those that cannot be trusted are left out.
pub fn initial_warps(fitted: &Fitted, clouds: &[Cloud], coverages: &[&Coverage]) -> Vec<InitialWarp> {
    let rig = Rig::new(fitted.rig.body.clone(), fitted.first());
    (0..clouds.len())
        .into_par_iter()
        .with_max_len(1)
        .map(|view| {
            let ((pose, fit), cloud) = (&fitted.poses[view], &clouds[view]);
            let (posed, bones, patches) = (rig.body.posed(pose), rig.bones(pose), patches(&rig.body, pose));
            let is_trusted = |bone: usize, place: Vec3A| {
                let own = (0..patches.len()).filter(|&at| patches[at].bone == bone);
                let patch = own.min_by_key(|&at| patches[at].place.distance_squared(place).to_bits());
                Limb::of(bone).is_none_or(|limb| fit.limb(limb).doubt() < 1.0)
                    && patch
                        .is_some_and(|patch| coverages[view].qualities[bone] >= least_quality(coverages, patch, bone))
            };
            let unpose = |&member: &u32| {
                let Point { position, normal, .. } = cloud.points[member as usize];
                let (bone, margin) = posed.bone_of(position, normal, None);
                let is_used = !is_foreign(&posed, bone, position) && (view == 0 || is_trusted(bone, position));
                let transform = is_used.then(|| {
                    let skin = posed.skin(position, bone);
                    rig.motion_at(&bones, &skin, bones.blend(&skin).inverse().transform_point3a(position)).inverse()
                });
                (transform, (bone as u8, margin > AMBIGUOUS * posed.height))
            };
            let (transforms, bones) = cloud.sparse.members.iter().map(unpose).unzip();
            InitialWarp { transforms, is_guided: true, bones: Some(bones) }
        })
        .collect()
}

fn is_foreign(body: &Body, bone: usize, place: Vec3A) -> bool {
    let (distance, joints) = (body.distance(place) / body.height, &body.skeleton.joints);
    let is_by_foot = |foot: usize| (place - joints[foot]).dot(joints[foot - 1] - joints[foot]) < 0.0;
    match on_the_left(bone) {
        FOOT if is_by_foot(bone) => distance > BESIDE_FOOT,
        LOWER_LEG if is_by_foot(bone + 1) => distance > BESIDE_FOOT,
        _ => distance > FOREIGN,
    }
}
