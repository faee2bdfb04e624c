//! A body in the pose in which a surface is given, and what moves that surface into other poses.

use glam::{Affine3A, Mat3A, Quat, Vec3A};

use super::shape::{Body, Weights};
use super::skeleton::{BONES, HIPS, PARENTS, Pose, UPPER_ARM, on_the_left, rotation};
use crate::registration::{NodeTransforms, Skin, nearest_rotation, turn_about};

/// In heights: how far from the body parts can touch, and how far they may reach into each other.
const NEAR_BODY: f32 = 0.04;
const OVERLAP: f32 = 0.004;

#[derive(Clone)]
pub struct Rig {
    /// In the T pose.
    pub body: Body,
    /// In the rest pose, as the surface is.
    pub at_rest: Body,
    /// Takes each bone from there to the T pose.
    pub(super) unbind: NodeTransforms,
}

impl Rig {
    pub fn new(body: Body, rest: &Pose) -> Self {
        Self { at_rest: body.posed(rest), unbind: body.skeleton.bones(rest).inverse(), body }
    }

    /// The same cones in the same `rest` pose, with every joint but the hips shifted.
    pub fn with_joints_shifted(&self, rest: &Pose, shifts: &[Vec3A; BONES]) -> Self {
        let (mut skeleton, at_rest) = (self.body.skeleton, &self.at_rest.skeleton.joints);
        for (bone, parent) in PARENTS.into_iter().enumerate().skip(HIPS + 1) {
            let offset = at_rest[bone] + shifts[bone] - at_rest[parent] - shifts[parent];
            skeleton.joints[bone] = skeleton.joints[parent] + self.unbind.0[parent].matrix3 * offset;
        }
        Self::new(Body { skeleton, ..self.at_rest.moved(&skeleton.bones(rest).inverse()) }, rest)
    }

    /// The transform of each bone from the rest pose to `pose`.
    pub fn bones(&self, pose: &Pose) -> NodeTransforms {
        self.body.skeleton.bones(pose).after(&self.unbind)
    }

    /// The rigid motion by these `bones` around a place at rest. A blend of matrices would also shrink it. An upper arm
    /// twists along its length, since twisting only at the shoulder would collapse it (the candy-wrapper artefact).
    pub fn motion_at(&self, bones: &NodeTransforms, skin: &Skin, place: Vec3A) -> Affine3A {
        let mut blend = Affine3A::ZERO;
        for (bone, weight) in skin.influences() {
            let own = if on_the_left(bone) == UPPER_ARM { self.untwisted(bones, bone, place) } else { bones.0[bone] };
            blend.matrix3 += own.matrix3 * weight;
            blend.translation += own.translation * weight;
        }
        let matrix3 = Mat3A::from_quat(nearest_rotation(blend.matrix3));
        Affine3A { matrix3, translation: blend.transform_point3a(place) - matrix3 * place }
    }

    /// A bone's transform with as much of its twist as has built up by a place.
    fn untwisted(&self, bones: &NodeTransforms, bone: usize, place: Vec3A) -> Affine3A {
        let (cone, own) = (self.at_rest.cone_of(bone), bones.0[bone]);
        let (axis, turn) =
            (cone.direction(), Quat::from_mat3a(&(bones.0[PARENTS[bone]].matrix3.transpose() * own.matrix3)));
        let twist = 2.0 * (axis.dot(turn.xyz().into()) / turn.w.abs().max(f32::EPSILON).copysign(turn.w)).atan();
        own * turn_about(cone.ends[0], rotation(axis * twist * (cone.along(place) - 1.0)))
    }

    /// A test for rest-pose points that, in `pose`, lie past the contact between their part and another. Without it,
    /// hole filling would close unseen surface there and the two parts would interpenetrate.
    pub fn taken_by_other_part(&self, pose: &Pose) -> impl Fn(Vec3A) -> bool + Sync + use<'_> {
        let (posed, bones) = (self.body.posed(pose), self.bones(pose));
        move |place| {
            self.at_rest.distance(place) < NEAR_BODY * posed.height && {
                let (bone, _) = self.at_rest.bone_of(place, Vec3A::ZERO, None);
                let place = bones.0[bone].transform_point3a(place);
                let (_, margin) = posed.bone_of(place, Vec3A::ZERO, Some(bone));
                margin < -OVERLAP * posed.height && posed.distance(place) < OVERLAP * posed.height
            }
        }
    }

    /// The graph's warp in a pose, by the bones alone.
    pub fn warp(&self, binding: &Binding, pose: &Pose) -> NodeTransforms {
        let bones = self.bones(pose);
        NodeTransforms(binding.nodes.iter().map(|(node, skin)| self.motion_at(&bones, skin, *node)).collect())
    }

    /// Ties a graph's nodes to the bones. A node's normal may be zero if it is not known.
    pub fn bind(&self, nodes: impl Iterator<Item = (Vec3A, Vec3A)>) -> Binding {
        let skin = |node: Vec3A, normal: Vec3A| self.at_rest.skin(node, self.at_rest.bone_of(node, normal, None).0);
        Binding { nodes: nodes.map(|(node, normal)| (node, skin(node, normal))).collect() }
    }
}

/// Each node of a graph at rest, and the bones that move it.
#[derive(Clone)]
pub struct Binding {
    pub nodes: Vec<(Vec3A, Skin)>,
}

impl Binding {
    pub fn skin(&self, node: usize) -> &Skin {
        &self.nodes[node].1
    }

    /// The bones that move a point which is tied to the nodes.
    pub fn blend(&self, skin: &Skin) -> Skin {
        let mut weights = Weights::default();
        skin.influences().for_each(|(node, weight)| weights.add(self.skin(node), weight));
        weights.skin()
    }
}
