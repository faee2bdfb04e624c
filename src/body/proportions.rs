//! The proportions of people, and how they vary. Lengths are shares of the height.

use glam::Vec3A;

use super::cone::Cone;
use super::shape::Body;
use super::skeleton::{
    BONES, CHEST, FOOT, HAND, HEAD, HIPS, LOWER_ARM, LOWER_LEG, NECK, PARENTS, RIGHT, SHOULDER, SPINE, Skeleton,
    UPPER_ARM, UPPER_LEG,
};

/// The number of shape parameters: enough for every length that varies.
pub const TRAITS: usize = 68;
/// The standard deviations of the first traits, which scale all lengths, all radii, and the trunk's radii and width.
const STATURE: f32 = 0.1;
const GIRTH: f32 = 0.15;
const TRUNK_GIRTH: f32 = 0.15;
/// No fit makes a cone thinner than this.
const THINNEST: f32 = 0.008;

/// A mean, and a standard deviation.
type Length = [f32; 2];
type Offset = [Length; 3];

const NIL: Length = [0.0; 2];
const AT_JOINT: Offset = [NIL; 3];

/// From each joint's parent to it, up to the left foot.
const JOINTS: [Offset; FOOT + 1] = [
    [NIL, [0.54, 0.0], NIL],
    [NIL, [0.07, 0.0], NIL],
    [NIL, [0.1, 0.008], NIL],
    [NIL, [0.125, 0.008], [-0.005, 0.008]],
    [NIL, [0.05, 0.006], [0.005, 0.0]],
    [[0.02, 0.0], [0.095, 0.008], NIL],
    [[0.08, 0.012], NIL, [0.0, 0.008]],
    [[0.158, 0.012], NIL, NIL],
    [[0.147, 0.01], NIL, NIL],
    [[0.052, 0.006], [-0.02, 0.012], [0.0, 0.005]],
    [NIL, [-0.235, 0.015], NIL],
    [NIL, [-0.243, 0.015], NIL],
];

/// A cone's bone, each end as a joint and an offset from it, and the radii. One that is off the middle is mirrored.
type ConeSpec = (usize, [(usize, Offset); 2], [Length; 2]);

#[rustfmt::skip]
const CONES: [ConeSpec; 14] = [
    (HIPS, [(HIPS, [[0.043, 0.003], [-0.015, 0.0], [0.0, 0.008]]), (SPINE, [[0.036, 0.003], [-0.01, 0.0], [0.0, 0.008]])], [[0.057, 0.004], [0.053, 0.004]]),
    (SPINE, [(SPINE, [[0.036, 0.003], NIL, [0.003, 0.008]]), (CHEST, [[0.037, 0.003], [-0.01, 0.0], [0.003, 0.008]])], [[0.053, 0.004], [0.055, 0.004]]),
    (CHEST, [(CHEST, [[0.038, 0.003], NIL, [0.003, 0.008]]), (SHOULDER, [[0.026, 0.003], [-0.025, 0.008], [-0.004, 0.005]])], [[0.057, 0.004], [0.05, 0.004]]),
    (NECK, [(NECK, AT_JOINT), (HEAD, AT_JOINT)], [[0.033, 0.004], [0.033, 0.003]]),
    (HEAD, [(HEAD, [NIL, [0.03, 0.005], [0.016, 0.006]]), (HEAD, [NIL, [0.062, 0.006], [0.004, 0.003]])], [[0.042, 0.004], [0.049, 0.004]]),
    (HEAD, [(HEAD, [NIL, [0.045, 0.0], [-0.008, 0.0]]), (HEAD, [NIL, [0.066, 0.0], [-0.016, 0.0]])], [[0.04, 0.0], [0.046, 0.0]]),
    (SHOULDER, [(SHOULDER, [[0.01, 0.0], [0.005, 0.006], [-0.005, 0.004]]), (UPPER_ARM, AT_JOINT)], [[0.03, 0.004], [0.032, 0.004]]),
    (UPPER_ARM, [(UPPER_ARM, AT_JOINT), (LOWER_ARM, AT_JOINT)], [[0.031, 0.005], [0.024, 0.004]]),
    (LOWER_ARM, [(LOWER_ARM, AT_JOINT), (HAND, AT_JOINT)], [[0.024, 0.004], [0.016, 0.004]]),
    (HAND, [(HAND, AT_JOINT), (HAND, [[0.08, 0.008], NIL, NIL])], [[0.019, 0.003], [0.015, 0.003]]),
    (UPPER_LEG, [(UPPER_LEG, AT_JOINT), (LOWER_LEG, AT_JOINT)], [[0.051, 0.005], [0.034, 0.005]]),
    (LOWER_LEG, [(LOWER_LEG, AT_JOINT), (FOOT, AT_JOINT)], [[0.034, 0.005], [0.022, 0.005]]),
    (LOWER_LEG, [(LOWER_LEG, [NIL, [-0.06, 0.0], [-0.011, 0.0]]), (LOWER_LEG, [NIL, [-0.15, 0.0], [-0.008, 0.0]])], [[0.032, 0.0], [0.024, 0.0]]),
    (FOOT, [(FOOT, [NIL, [-0.018, 0.0], [-0.01, 0.0]]), (FOOT, [NIL, [-0.025, 0.0], [0.085, 0.008]])], [[0.024, 0.002], [0.017, 0.002]]),
];

/// A third cone between each two of the trunk has this many times their radius, which makes it oval.
const MIDDLE: f32 = 1.32;

/// A skirt's radii at the waist and at a hem at the knees, and the height of the waist.
const SKIRT: [Length; 2] = [[0.08, 0.015], [0.13, 0.05]];
const WAIST: f32 = 0.57;

/// A body's shape parameters.
#[derive(Debug, Clone, Copy)]
pub struct Build {
    /// In metres, before the traits change it.
    pub height: f32,
    /// The height of a skirt's hem, if the person wears one.
    pub hem: Option<f32>,
    /// How far each length is from its mean, in standard deviations. The body is linear in them.
    pub traits: [f32; TRAITS],
}

impl Build {
    pub fn average(height: f32) -> Self {
        Self { height, hem: None, traits: [0.0; TRAITS] }
    }

    pub fn body(&self) -> Body {
        let [stature, girth, trunk_girth, own @ ..] = self.traits;
        let (mut own, scale) = (own.into_iter(), 1.0 + STATURE * stature);
        let mut length = |[mean, deviation]: Length, scale: f32| {
            self.height * (mean * scale + if deviation > 0.0 { deviation * own.next().unwrap_or(0.0) } else { 0.0 })
        };
        let mirrored = |place: Vec3A| place.with_x(-place.x);
        let mut joints = [Vec3A::ZERO; BONES];
        for (bone, offset) in JOINTS.into_iter().enumerate() {
            joints[bone] = joints[PARENTS[bone]] + Vec3A::from(offset.map(|each| length(each, scale)));
        }
        (SHOULDER..=FOOT).for_each(|bone| joints[bone + RIGHT] = mirrored(joints[bone]));
        let mut cones = Vec::new();
        for (bone, ends, radii) in CONES {
            let is_trunk = bone <= CHEST;
            let stoutness = scale + GIRTH * girth + if is_trunk { TRUNK_GIRTH * trunk_girth } else { 0.0 };
            let width = if is_trunk { stoutness } else { scale };
            let ends = ends.map(|(joint, [x, y, z])| {
                joints[joint] + Vec3A::new(length(x, width), length(y, scale), length(z, scale))
            });
            let radii = radii.map(|radius| length(radius, if bone == HEAD { scale } else { stoutness }));
            let cone = Cone { bone, ends, radii: radii.map(|it| it.max(THINNEST * self.height)), is_open: false };
            let other = Cone { bone: if is_trunk { bone } else { bone + RIGHT }, ends: ends.map(mirrored), ..cone };
            let middle =
                Cone { ends: ends.map(|end| end.with_x(0.0)), radii: cone.radii.map(|it| MIDDLE * it), ..cone };
            match bone {
                NECK | HEAD => cones.push(cone),
                _ if is_trunk => cones.extend([middle, cone, other]),
                _ => cones.extend([cone, other]),
            }
        }
        if let Some(hem) = self.hem {
            let ends = [WAIST, hem].map(|y| Vec3A::Y * length([y, 0.0], scale));
            let radii = SKIRT.map(|radius| length(radius, scale).max(THINNEST * self.height));
            cones.push(Cone { bone: HIPS, ends, radii, is_open: true });
        }
        Body { skeleton: Skeleton { joints }, cones, height: self.height * scale }
    }
}
