//! Keeps a foot that stands from sliding.

use glam::Vec3A;
use rayon::prelude::*;

use crate::body::skeleton::{FOOT, HIPS, NECK, RIGHT, UPPER_LEG};
use crate::body::{self, Body, Limb, Pose};
use crate::figure::Key;
use crate::geometry::centroid;

/// An ankle or a toe stands while it stays within this many heights of one place, for at least so many seconds.
const STILL: f32 = 0.02;
const SHORTEST_STANCE: f64 = 0.25;
/// A stance begins and ends within this share of that distance, so that a slow step is not held back.
const ARRIVED: f32 = 0.35;
/// It is eased into that place and out of it over this many keys.
const EASING: usize = 3;

/// Bends the legs so that each ankle and toe keeps one place while it stands. The first key stays as it is.
pub fn plant_feet(body: &Body, keys: &mut [Key]) {
    let (skeleton, joints) = (&body.skeleton, &body.skeleton.joints);
    let path = |bone: usize, place: Vec3A| {
        keys.iter().map(move |key| skeleton.bones(&key.pose).0[bone].transform_point3a(place))
    };
    // Three points fixed to the hips hold those still.
    let held = [UPPER_LEG, UPPER_LEG + RIGHT, NECK].map(|joint| (HIPS, joints[joint]));
    let feet = [FOOT, FOOT + RIGHT]
        .into_iter()
        .flat_map(|foot| [joints[foot], body.cone_of(foot).ends[1]].map(|end| (foot, end)));
    let mut paths: Vec<(usize, Vec3A, Vec<Vec3A>)> =
        held.into_iter().chain(feet).map(|(bone, place)| (bone, place, path(bone, place).collect())).collect();
    paths[held.len()..].iter_mut().for_each(|(.., path)| plant(path, keys, STILL * body.height));

    keys.par_iter_mut().enumerate().skip(1).with_max_len(1).for_each(|(at, Key { pose, .. })| {
        let goals: Vec<(usize, Vec3A, Vec3A)> =
            paths.iter().map(|(bone, place, path)| (*bone, *place, path[at])).collect();
        let Pose { angles, .. } = body::reach(skeleton, pose, &body::near(pose), &goals);
        Limb::ALL
            .into_iter()
            .filter(|limb| !limb.is_arm())
            .flat_map(Limb::bones)
            .for_each(|bone| pose.angles[bone] = angles[bone]);
    });
}

/// Puts each stretch of a path that stays within `radius` of its mean at that mean.
fn plant(path: &mut [Vec3A], keys: &[Key], radius: f32) {
    let mut start = 0;
    while start < path.len() {
        let (mut end, mut sum) = (start + 1, path[start]);
        while end < path.len() && path[end].distance(sum / (end - start) as f32) < radius {
            (sum, end) = (sum + path[end], end + 1);
        }
        if keys[end - 1].time - keys[start].time < SHORTEST_STANCE {
            start += 1;
            continue;
        }
        let place = if start == 0 { path[0] } else { centroid(path[start..end].iter().copied()) };
        let is_there = |at: &usize| path[*at].distance(place) < ARRIVED * radius;
        let (first, last) = ((start..end).find(is_there).unwrap_or(end), (start..end).rfind(is_there).unwrap_or(0));
        let eases = [first > 0, last + 1 < path.len()];
        for (at, point) in path.iter_mut().enumerate().take(last + 1).skip(first) {
            let inside = [(eases[0], at - first), (eases[1], last - at)]
                .map(|(eases, keys)| if eases { keys + 1 } else { EASING });
            *point = point.lerp(place, inside[0].min(inside[1]).min(EASING) as f32 / EASING as f32);
        }
        start = end;
    }
}
