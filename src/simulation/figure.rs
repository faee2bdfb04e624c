//! A body of rounded limbs on a skeleton.
//!
//! At rest it stands on the origin with y up, and faces z.

use std::ops::Range;

use glam::{Affine3A, Quat, Vec3, Vec3A};
use ordered_float::OrderedFloat;

use super::sensor::FLOOR;
use super::stance::Stance;
use crate::geometry::{Bounds, Mesh, to_rgb};
use crate::registration::{NodeTransforms, Skin};
use crate::surface::{Grid, contour};

/// The figure's distance from the camera, in metres.
const DISTANCE: f32 = 2.0;
/// The width of the fillets where limbs meet, and of the skin's blend across a joint.
const BLEND: f32 = 0.012;

// The bones; limbs are the left ones.
const PELVIS: usize = 0;
const CHEST: usize = 1;
const HEAD: usize = 2;
const UPPER_ARM: usize = 3;
const FOREARM: usize = 4;
const THIGH: usize = 5;
const SHIN: usize = 6;
const FOOT: usize = 7;
/// Add this to a limb's number for the one on the right.
const RIGHT: usize = 5;
const BONES: usize = 13;
/// The bones that join without a fillet, which would be a bulge.
const PARTS: [Range<usize>; 8] = [0..2, 2..3, 3..4, 4..5, 5..8, 8..9, 9..10, 10..13];

const SPINE: [f32; 3] = [0.0, 1.07, -0.02];
const NECK: [f32; 3] = [0.0, 1.45, 0.0];
const SHOULDER: [f32; 3] = [0.19, 1.37, 0.0];
const ELBOW: [f32; 3] = [0.36, 1.15, 0.0];
const WRIST: [f32; 3] = [0.5, 0.96, 0.03];
const HIP: [f32; 3] = [0.085, 0.88, 0.0];
const KNEE: [f32; 3] = [0.125, 0.49, 0.02];
const ANKLE: [f32; 3] = [0.15, 0.08, -0.01];
/// The heights of a skirt's ends.
const WAIST: f32 = 1.0;
const HEM: f32 = 0.55;

/// A tapered capsule: its bone, its ends, and its radius at each. Each is mirrored left to right.
type Limb = (usize, [f32; 3], [f32; 3], [f32; 2]);

const LIMBS: [Limb; 15] = [
    (CHEST, [0.0, 1.1, 0.0], [0.0, 1.3, 0.005], [0.093, 0.102]),
    (PELVIS, [0.055, 0.94, -0.005], [0.04, 1.1, 0.0], [0.105, 0.092]),
    (CHEST, [0.04, 1.1, 0.0], [0.07, 1.3, 0.005], [0.092, 0.1]),
    (CHEST, [0.0, 1.39, -0.01], SHOULDER, [0.055, 0.045]),
    (CHEST, [0.0, 1.38, -0.01], [0.0, 1.5, -0.005], [0.04, 0.038]),
    (HEAD, [0.0, 1.55, 0.025], [0.0, 1.61, 0.0], [0.062, 0.088]),
    (HEAD, [0.0, 1.595, 0.085], [0.0, 1.565, 0.108], [0.004, 0.01]),
    (HEAD, [0.092, 1.595, -0.005], [0.088, 1.57, 0.0], [0.01, 0.006]),
    (UPPER_ARM, SHOULDER, ELBOW, [0.05, 0.04]),
    (FOREARM, ELBOW, WRIST, [0.04, 0.027]),
    (FOREARM, WRIST, [0.545, 0.895, 0.04], [0.028, 0.033]),
    (THIGH, HIP, KNEE, [0.08, 0.055]),
    (SHIN, KNEE, [0.135, 0.35, -0.005], [0.05, 0.052]),
    (SHIN, [0.135, 0.35, -0.005], ANKLE, [0.05, 0.035]),
    (FOOT, [0.15, 0.045, -0.02], [0.17, 0.035, 0.13], [0.042, 0.033]),
];

pub struct Figure {
    pub rest: Mesh,
    skins: Vec<Skin>,
    /// Its width, height and depth, relative to the usual.
    pub build: Vec3A,
    pub is_dark: bool,
}

impl Figure {
    pub fn new() -> Self {
        Self::within(Bounds { min: Vec3A::new(-0.62, -0.04, -0.16), max: Vec3A::new(0.62, 1.74, 0.2) }, |_| {
            f32::INFINITY
        })
    }

    /// The figure in a cone from its waist to its knees.
    pub fn in_skirt() -> Self {
        let cone = |place: Vec3A| {
            let radius = 0.14 + 0.42 * (WAIST - place.y);
            (0.92 * (place.x.hypot(place.z) - radius)).max(place.y - WAIST).max(HEM - place.y)
        };
        Self::within(Bounds { min: Vec3A::new(-0.62, -0.04, -0.38), max: Vec3A::new(0.62, 1.74, 0.38) }, cone)
    }

    /// `garment` is the signed distance to something that it wears.
    fn within(bounds: Bounds, garment: impl Fn(Vec3A) -> f32) -> Self {
        let mut grid = Grid::covering(bounds, 0.011);
        let smooth_union = |place| {
            let distances = distances(place);
            let parts = PARTS.map(|bones| distances[bones].iter().copied().fold(0.5, f32::min));
            -BLEND * parts.iter().map(|distance| (-distance / BLEND).exp()).sum::<f32>().ln()
        };
        grid.values = (0..grid.values.len())
            .map(|index| grid.place(index))
            .map(|place| smooth_union(place).min(garment(place)))
            .collect();
        let rest = contour(&grid);
        Self {
            skins: rest.vertices.iter().map(|&vertex| skin(vertex)).collect(),
            rest,
            build: Vec3A::ONE,
            is_dark: false,
        }
    }

    /// The colour at a place on its surface at rest.
    pub fn colour(&self, place: Vec3A) -> Vec3A {
        super::paint::figure(place, self.is_dark)
    }

    /// The painted surface in a stance.
    pub fn mesh(&self, stance: &Stance) -> Mesh {
        let colours = self.rest.vertices.iter().map(|&vertex| to_rgb(self.colour(vertex))).collect();
        Mesh { vertices: self.posed(stance), colours: Some(colours), ..self.rest.clone() }
    }

    /// The vertices in a stance, in the camera's coordinates.
    pub fn posed(&self, stance: &Stance) -> Vec<Vec3A> {
        let facing_camera = Quat::from_rotation_x(std::f32::consts::PI) * Quat::from_rotation_y(stance.turn);
        let place = Vec3::new(stance.aside, FLOOR, DISTANCE);
        let mut pose = bones(stance);
        pose.move_by(Affine3A::from_scale_rotation_translation(self.build.into(), facing_camera, place));
        self.rest.vertices.iter().zip(&self.skins).map(|(&vertex, skin)| pose.apply(skin, vertex)).collect()
    }
}

/// What takes each bone from rest into a stance. Feet stay level, and the right one stays in its place.
fn bones(stance: &Stance) -> NodeTransforms {
    let about = |joint: Vec3, turn: Quat| Affine3A::from_rotation_translation(turn, joint - turn * joint);
    let mut bones = NodeTransforms::rest(BONES);
    let chest = about(SPINE.into(), Quat::from_rotation_y(stance.twist) * Quat::from_rotation_x(stance.bow));
    (bones.0[CHEST], bones.0[HEAD]) =
        (chest, chest * about(NECK.into(), Quat::from_rotation_y(stance.glance) * Quat::from_rotation_x(stance.nod)));
    let [_, standing] = [(0, 1.0), (1, -1.0)].map(|(side, sign)| {
        let joint = |left: [f32; 3]| Vec3::from(left) * Vec3::new(sign, 1.0, 1.0);
        let swing =
            |forward: f32, outward: f32| Quat::from_rotation_x(-forward) * Quat::from_rotation_z(sign * outward);
        let hinge = (joint(ELBOW) - joint(SHOULDER)).cross(Vec3::Z).normalize();
        let arm = chest * about(joint(SHOULDER), swing(stance.arms_forward[side], stance.arms_raised[side]));
        let forearm = arm * about(joint(ELBOW), Quat::from_axis_angle(hinge, stance.elbows[side]));
        let thigh = about(joint(HIP), swing(stance.legs_forward[side], stance.legs_apart[side]));
        let shin = thigh * about(joint(KNEE), Quat::from_rotation_x(stance.knees[side]));
        let level = Quat::from_rotation_x(stance.legs_forward[side] - stance.knees[side]);
        let foot = shin * about(joint(ANKLE), level);
        bones.0[UPPER_ARM + side * RIGHT..][..RIGHT].copy_from_slice(&[arm, forearm, thigh, shin, foot]);
        shin.transform_point3(joint(ANKLE)) - joint(ANKLE)
    });
    bones.move_by(Affine3A::from_translation(-standing.with_x(0.0)));
    bones
}

/// The signed distance from a place to each bone's flesh.
fn distances(place: Vec3A) -> [f32; BONES] {
    let mut nearest = [f32::INFINITY; BONES];
    for (mirror, shift) in [(1.0, 0), (-1.0, RIGHT)] {
        let place = place * Vec3A::new(mirror, 1.0, 1.0);
        for (bone, from, to, [first, last]) in LIMBS {
            let (from, axis) = (Vec3A::from(from), Vec3A::from(to) - Vec3A::from(from));
            let along = ((place - from).dot(axis) / axis.length_squared()).clamp(0.0, 1.0);
            let slot = &mut nearest[if bone >= UPPER_ARM { bone + shift } else { bone }];
            *slot = slot.min(place.distance(from + axis * along) - first - (last - first) * along);
        }
    }
    nearest
}

fn skin(vertex: Vec3A) -> Skin {
    let distances = distances(vertex);
    let mut bones: [u32; BONES] = std::array::from_fn(|bone| bone as u32);
    bones.sort_by_key(|&bone| OrderedFloat(distances[bone as usize]));
    let nodes: [u32; 4] = std::array::from_fn(|rank| bones[rank]);
    let weights = nodes.map(|bone| (-distances[bone as usize] / BLEND).exp());
    Skin { nodes, weights: weights.map(|weight| weight / weights.iter().sum::<f32>()) }
}
