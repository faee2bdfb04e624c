//! A body's cones, and the skinning weights of points on them.

use glam::Vec3A;

use super::cone::Cone;
use super::skeleton::{
    BONES, CHEST, FOOT, HAND, LOWER_LEG, Limb, NECK, PARENTS, Pose, RIGHT, SPINE, Skeleton, UPPER_ARM, are_adjacent,
    on_the_left, part_of,
};
use crate::registration::{NodeTransforms, Sample, Skin};

/// In heights: a sample this deep in another cone is dropped, and skinning weights blend between bones over this
/// distance.
const BURIED: f32 = 0.001;
const BLEND: f32 = 0.007;
/// A normal at right angles to a cone's counts as this distance from it, in heights.
const NORMAL_WEIGHT: f32 = 0.017;
/// An arm shares skin with the chest within this distance of the shoulder, in heights.
const ARMPIT: f32 = 0.08;
/// Fingers reach this many heights beyond the hand's cone. Otherwise fingers on a thigh are bound to it.
const FINGERS: f32 = 0.03;
/// The height of the ridge that the trunk's middle cones make, as a share of their diameter.
const RIDGE: f32 = 0.09;
/// Someone stands straight if they reach this share of their bones' length.
const STRAIGHT: f32 = 0.98;

/// Cones on a skeleton.
#[derive(Debug, Clone)]
pub struct Body {
    pub skeleton: Skeleton,
    pub cones: Vec<Cone>,
    /// In metres.
    pub height: f32,
}

impl Body {
    /// The body with its joints and cones where a pose has them. It takes no further pose.
    pub fn posed(&self, pose: &Pose) -> Self {
        self.moved(&self.skeleton.bones(pose))
    }

    pub(super) fn moved(&self, bones: &NodeTransforms) -> Self {
        let cones = self.cones.iter().map(|cone| cone.moved(&bones.0[cone.bone])).collect();
        Self { skeleton: Skeleton { joints: self.skeleton.posed(bones) }, cones, ..*self }
    }

    /// The signed distance to its surface.
    pub fn distance(&self, place: Vec3A) -> f32 {
        self.cones.iter().map(|cone| cone.distance(place)).fold(f32::INFINITY, f32::min)
    }

    /// The direction from its ankles to its neck, if it stands straight.
    pub fn standing(&self) -> Option<Vec3A> {
        let joints = &self.skeleton.joints;
        let length = |bone: usize| joints[bone].distance(joints[PARENTS[bone]]);
        let stretched = [FOOT, LOWER_LEG, SPINE, CHEST, NECK].map(length).iter().sum::<f32>();
        let (up, height) = (joints[NECK] - joints[FOOT].midpoint(joints[FOOT + RIGHT])).normalize_and_length();
        (height > STRAIGHT * stretched).then_some(up)
    }

    /// The same in the T pose, without the ridge that the cones in the middle of the trunk make down its back.
    pub fn with_flat_back(mut self) -> Self {
        let is_middle = |cone: &&mut Cone| cone.bone <= CHEST && cone.ends[0].x == 0.0 && !cone.is_open;
        for Cone { ends, radii, .. } in self.cones.iter_mut().filter(is_middle) {
            for (end, radius) in ends.iter_mut().zip(radii) {
                (end.z, *radius) = (end.z + RIDGE * *radius, (1.0 - RIDGE) * *radius);
            }
        }
        self
    }

    /// The same with no hand reaching beyond the `points` on it. A fist is half as long as an open hand.
    pub fn with_hands_within(mut self, points: &[Vec3A]) -> Self {
        for hand in self.cones.iter_mut().filter(|cone| on_the_left(cone.bone) == HAND) {
            let on_hand = points.iter().filter(|&&point| hand.distance(point) < hand.radii[1]);
            let Some(tip) = on_hand.map(|&point| (point - hand.ends[0]).dot(hand.direction())).reduce(f32::max) else {
                continue;
            };
            let length = (tip - hand.radii[1]).max(hand.radii[1]).min(hand.ends[0].distance(hand.ends[1]));
            hand.ends[1] = hand.ends[0] + hand.direction() * length;
        }
        self
    }

    /// The first cone of a bone.
    pub fn cone_of(&self, bone: usize) -> &Cone {
        self.cones.iter().find(|cone| cone.bone == bone).expect("every bone has a cone")
    }

    pub fn skirt(&self) -> Option<&Cone> {
        self.cones.last().filter(|cone| cone.is_open)
    }

    /// Samples about `spacing` apart on all surface that some pose shows, each with the number of its cone.
    pub fn samples(&self, spacing: f32) -> impl Iterator<Item = (Sample, usize)> {
        self.cones.iter().enumerate().flat_map(move |(number, cone)| {
            // A knee or an elbow that bends shows the end of the bone above it.
            let hides = |other: &&Cone| match Limb::of(cone.bone) {
                _ if other.is_open => Limb::of(cone.bone).is_none_or(|limb| !limb.is_arm()),
                Some(limb) => cone.bone != limb.top() && other.bone == PARENTS[cone.bone],
                None => Limb::of(other.bone).is_none(),
            };
            let others: Vec<&Cone> =
                self.cones.iter().filter(|&other| !std::ptr::eq(other, cone)).filter(hides).collect();
            let skin = Skin::single(cone.bone as u32);
            cone.surface(spacing)
                .filter(move |&(place, _)| others.iter().all(|other| other.distance(place) > -BURIED * self.height))
                .map(move |(position, normal)| (Sample { position, normal, skin }, number))
        })
    }

    /// The bone that a point of the skin is on, and by how many metres it belongs there rather than to a part that
    /// it only touches. With a `guess` it is that bone or one that shares skin with it.
    pub fn bone_of(&self, place: Vec3A, normal: Vec3A, guess: Option<usize>) -> (usize, f32) {
        let costs = self.least_of_each_bone(place, |cone| {
            let cone = if on_the_left(cone.bone) == HAND { self.with_fingers(cone) } else { *cone };
            cone.distance(place) + NORMAL_WEIGHT * self.height * (1.0 - cone.outward(place).dot(normal))
        });
        let candidates = (0..BONES).filter(|&bone| guess.is_none_or(|guess| self.share_skin(guess, bone, place)));
        let own = candidates.min_by(|&a, &b| costs[a].total_cmp(&costs[b])).unwrap_or(0);
        let other_parts =
            (0..BONES).filter(|&bone| !self.share_skin(own, bone, place) && part_of(bone) != part_of(own));
        (own, other_parts.map(|bone| costs[bone] - costs[own]).fold(f32::INFINITY, f32::min))
    }

    /// The bones that move a point of the skin on the bone `own`.
    pub fn skin(&self, place: Vec3A, own: usize) -> Skin {
        let distances = self.least_of_each_bone(place, |cone| cone.distance(place));
        let weight = |bone: usize| ((distances[own] - distances[bone]) / (BLEND * self.height)).min(1.0).exp();
        Weights(std::array::from_fn(|bone| if self.share_skin(own, bone, place) { weight(bone) } else { 0.0 })).skin()
    }

    fn with_fingers(&self, hand: &Cone) -> Cone {
        let tip = hand.ends[1] + hand.direction() * FINGERS * self.height;
        Cone { ends: [hand.ends[0], tip], ..*hand }
    }

    fn least_of_each_bone(&self, place: Vec3A, value: impl Fn(&Cone) -> f32) -> [f32; BONES] {
        let mut least = [f32::MAX; BONES];
        for cone in self.cones.iter().filter(|cone| !self.is_under_skirt(cone, place)) {
            least[cone.bone] = least[cone.bone].min(value(cone));
        }
        least
    }

    fn share_skin(&self, a: usize, b: usize, place: Vec3A) -> bool {
        match [a.min(b), a.max(b)] {
            [CHEST, arm] if on_the_left(arm) == UPPER_ARM => {
                place.distance(self.skeleton.joints[arm]) < ARMPIT * self.height
            }
            _ => are_adjacent(a, b),
        }
    }

    /// Whether a cone is a leg's, and the skirt covers it at this place.
    fn is_under_skirt(&self, cone: &Cone, place: Vec3A) -> bool {
        let is_leg = Limb::of(cone.bone).is_some_and(|limb| !limb.is_arm());
        is_leg && self.skirt().is_some_and(|skirt| skirt.along(place) < 1.0)
    }
}

/// A weight for each bone, at any scale.
#[derive(Debug, Clone, Copy, Default)]
pub struct Weights([f32; BONES]);

impl Weights {
    pub fn add(&mut self, skin: &Skin, share: f32) {
        skin.influences().for_each(|(bone, weight)| self.0[bone] += share * weight);
    }

    /// The four heaviest bones.
    pub fn skin(mut self) -> Skin {
        let heaviest = [(); 4].map(|()| {
            let bone = (0..BONES).rev().max_by(|&a, &b| self.0[a].total_cmp(&self.0[b])).unwrap_or(0);
            (bone as u32, std::mem::take(&mut self.0[bone]))
        });
        let total: f32 = heaviest.iter().map(|each| each.1).sum();
        if total > 0.0 {
            Skin { nodes: heaviest.map(|each| each.0), weights: heaviest.map(|each| each.1 / total) }
        } else {
            Skin::single(0)
        }
    }
}
