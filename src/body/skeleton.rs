//! The bones of a person, how far each joint turns, and where a pose puts them.
//!
//! In the T pose x is the person's left, y is up and z is forward.

use std::ops::Range;

use glam::{Affine3A, Mat3A, Quat, Vec3A};

use crate::registration::{NodeTransforms, nearest_rotation};

pub const BONES: usize = 19;
pub const PARTS: usize = 6;
pub const HIPS: usize = 0;
pub const SPINE: usize = 1;
pub const CHEST: usize = 2;
pub const NECK: usize = 3;
pub const HEAD: usize = 4;
// The bones on the left.
pub const SHOULDER: usize = 5;
pub const UPPER_ARM: usize = 6;
pub const LOWER_ARM: usize = 7;
pub const HAND: usize = 8;
pub const UPPER_LEG: usize = 9;
pub const LOWER_LEG: usize = 10;
pub const FOOT: usize = 11;
/// Add this to the number of a bone on the left for the one on the right.
pub const RIGHT: usize = 7;

/// Each bone's parent, which comes before it. The hips are their own.
pub const PARENTS: [usize; BONES] = [0, 0, 1, 2, 3, 2, 5, 6, 7, 0, 9, 10, 2, 12, 13, 14, 0, 16, 17];

/// As in VRM's humanoid.
#[rustfmt::skip]
pub const NAMES: [&str; BONES] = [
    "hips", "spine", "chest", "neck", "head",
    "leftShoulder", "leftUpperArm", "leftLowerArm", "leftHand", "leftUpperLeg", "leftLowerLeg", "leftFoot",
    "rightShoulder", "rightUpperArm", "rightLowerArm", "rightHand", "rightUpperLeg", "rightLowerLeg", "rightFoot",
];

/// The least and greatest rotation vector of each joint up to the left foot, in degrees from the T pose.
const LIMITS: [[[f32; 3]; 2]; FOOT + 1] = [
    [[0.0; 3]; 2],
    [[-20.0, -30.0, -25.0], [45.0, 30.0, 25.0]],
    [[-20.0, -30.0, -20.0], [30.0, 30.0, 20.0]],
    [[-25.0, -30.0, -20.0], [30.0, 30.0, 20.0]],
    [[-25.0, -35.0, -15.0], [25.0, 35.0, 15.0]],
    [[-1.0, -20.0, -10.0], [1.0, 15.0, 30.0]],
    [[-110.0, -125.0, -100.0], [70.0, 50.0, 85.0]],
    [[-3.0, -150.0, -15.0], [3.0, 3.0, 15.0]],
    [[-45.0, -25.0, -45.0], [45.0, 25.0, 45.0]],
    [[-125.0, -45.0, -25.0], [35.0, 50.0, 65.0]],
    [[-3.0, -8.0, -3.0], [145.0, 8.0, 3.0]],
    [[-35.0, -20.0, -15.0], [45.0, 20.0, 15.0]],
];

/// The bone on the left that this one mirrors, or itself.
pub fn on_the_left(bone: usize) -> usize {
    if bone > FOOT { bone - RIGHT } else { bone }
}

/// The least and greatest rotation vector of a joint, in radians.
pub fn limits(bone: usize) -> [Vec3A; 2] {
    let [a, b] = LIMITS[on_the_left(bone)].map(|degrees| on_side_of(bone, degrees));
    [a.min(b), a.max(b)]
}

/// A rotation vector in degrees for a bone on the left, in radians for this bone.
fn on_side_of(bone: usize, degrees: [f32; 3]) -> Vec3A {
    let mirror = if bone > FOOT { Vec3A::new(1.0, -1.0, -1.0) } else { Vec3A::ONE };
    Vec3A::from(degrees.map(f32::to_radians)) * mirror
}

/// An arm or a leg: three bones.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Limb(usize);

impl Limb {
    pub const ALL: [Self; 4] = [Self(UPPER_ARM), Self(UPPER_ARM + RIGHT), Self(UPPER_LEG), Self(UPPER_LEG + RIGHT)];

    /// `None` for the trunk and the head.
    pub fn of(bone: usize) -> Option<Self> {
        Self::ALL.into_iter().find(|limb| limb.bones().contains(&bone))
    }

    /// The upper arm or the thigh.
    pub fn top(self) -> usize {
        self.0
    }

    pub fn bones(self) -> Range<usize> {
        self.0..self.0 + 3
    }

    pub fn is_arm(self) -> bool {
        on_the_left(self.0) == UPPER_ARM
    }

    /// Whether a bone is one of a limb's upper two, which move widely.
    pub fn is_upper(bone: usize) -> bool {
        Self::of(bone).is_some_and(|limb| bone < limb.top() + 2)
    }

    /// Left is the person's own.
    pub fn name(self) -> &'static str {
        [["left leg", "right leg"], ["left arm", "right arm"]][usize::from(self.is_arm())][usize::from(self.0 > FOOT)]
    }
}

/// The number of the part that a bone is in: the trunk, the head, or a limb.
pub fn part_of(bone: usize) -> usize {
    let limb = Limb::ALL.iter().position(|limb| limb.bones().contains(&bone));
    limb.map_or(usize::from(bone == HEAD), |limb| 2 + limb)
}

/// Whether skinning weights may blend between two bones.
pub fn are_adjacent(a: usize, b: usize) -> bool {
    let leads = |a: usize, b: usize| PARENTS[a] == b || on_the_left(a) == UPPER_ARM && b == CHEST;
    a == b || leads(a, b) || leads(b, a)
}

/// Where the hips are and how every joint is turned.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pose {
    pub position: Vec3A,
    pub orientation: Quat,
    /// Each joint's rotation vector from the T pose, relative to its parent. That of the hips is zero.
    pub angles: [Vec3A; BONES],
}

impl Pose {
    /// A pose at the origin, from the rotation vectors of some bones on the left, in degrees. The right mirrors them.
    pub fn symmetric(joints: &[(usize, [f32; 3])]) -> Self {
        let angles = std::array::from_fn(|bone| {
            let joint = joints.iter().find(|joint| joint.0 == on_the_left(bone));
            joint.map_or(Vec3A::ZERO, |joint| on_side_of(bone, joint.1))
        });
        Self { position: Vec3A::ZERO, orientation: Quat::IDENTITY, angles }
    }

    /// The same after a rigid motion of the whole.
    pub fn moved(&self, motion: Affine3A) -> Self {
        let (position, turn) = (motion.transform_point3a(self.position), nearest_rotation(motion.matrix3));
        Self { position, orientation: turn * self.orientation, ..*self }
    }

    /// The pose at `share` of the way to another, or beyond.
    pub fn towards(&self, other: &Self, share: f32) -> Self {
        Self {
            position: self.position.lerp(other.position, share),
            orientation: self.orientation.slerp(other.orientation, share).normalize(),
            angles: std::array::from_fn(|bone| self.angles[bone].lerp(other.angles[bone], share)),
        }
    }
}

/// The joint at the root of each bone, in the T pose.
#[derive(Debug, Clone, Copy)]
pub struct Skeleton {
    pub joints: [Vec3A; BONES],
}

impl Skeleton {
    /// The transform of each bone from the T pose to `pose`.
    pub fn bones(&self, pose: &Pose) -> NodeTransforms {
        let mut bones: Vec<Affine3A> = Vec::with_capacity(BONES);
        for (bone, &joint) in self.joints.iter().enumerate() {
            let (matrix3, place) = match bones.get(PARENTS[bone]) {
                Some(parent) => (parent.matrix3 * rotation(pose.angles[bone]), parent.transform_point3a(joint)),
                None => (Mat3A::from_quat(pose.orientation), pose.position),
            };
            bones.push(Affine3A { matrix3, translation: place - matrix3 * joint });
        }
        NodeTransforms(bones)
    }

    /// Where the joints are under these `bones`.
    pub fn posed(&self, bones: &NodeTransforms) -> [Vec3A; BONES] {
        std::array::from_fn(|bone| bones.0[bone].transform_point3a(self.joints[bone]))
    }
}

#[inline]
pub fn rotation(vector: Vec3A) -> Mat3A {
    Mat3A::from_quat(Quat::from_scaled_axis(vector.into()))
}
