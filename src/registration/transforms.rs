//! The transforms of a graph's nodes.

use glam::{Affine3A, Mat3A, Vec3A};

use super::Skin;

/// An affine transform for each node of a graph, from the rest shape to a deformed one.
#[derive(Debug, Clone, Default)]
pub struct NodeTransforms(pub Vec<Affine3A>);

impl NodeTransforms {
    /// Every node where it rests.
    pub fn rest(nodes: usize) -> Self {
        Self(vec![Affine3A::IDENTITY; nodes])
    }

    /// The transform at a point with this skin.
    #[inline(always)]
    pub fn blend(&self, skin: &Skin) -> Affine3A {
        let mut sum = Affine3A { matrix3: Mat3A::ZERO, translation: Vec3A::ZERO };
        for (&node, &weight) in skin.nodes.iter().zip(&skin.weights) {
            let transform = &self.0[node as usize];
            sum.matrix3 += transform.matrix3 * weight;
            sum.translation += transform.translation * weight;
        }
        sum
    }

    /// Where a point with this skin goes.
    #[inline]
    pub fn apply(&self, skin: &Skin, point: Vec3A) -> Vec3A {
        self.blend(skin).transform_point3a(point)
    }

    /// Where a point goes, and its unit normal. Transforms are too near rotations to need inverting.
    #[inline(always)]
    pub fn apply_oriented(&self, skin: &Skin, point: Vec3A, normal: Vec3A) -> (Vec3A, Vec3A) {
        let transform = self.blend(skin);
        (transform.transform_point3a(point), (transform.matrix3 * normal).normalize_or_zero())
    }

    /// Each transform undone.
    pub fn inverse(&self) -> Self {
        Self(self.0.iter().map(Affine3A::inverse).collect())
    }

    /// At each node, the transform of `earlier` and then this one.
    pub fn after(&self, earlier: &Self) -> Self {
        Self(self.0.iter().zip(&earlier.0).map(|(&later, &earlier)| later * earlier).collect())
    }

    /// At each node, only this share of what the transform does.
    pub fn weakened(&self, share: f32) -> Self {
        Self(self.0.iter().map(|transform| lerp(&Affine3A::IDENTITY, transform, share)).collect())
    }

    /// At each node, this share of the way to the `other`'s transform.
    pub fn towards(&self, other: &Self, share: f32) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(own, other)| lerp(own, other, share)).collect())
    }

    /// Takes each transform back towards the `other`'s, until the two put its node within `reach`.
    pub fn keep_near(&mut self, other: &Self, nodes: &[Vec3A], reach: f32) {
        for ((own, other), &node) in self.0.iter_mut().zip(&other.0).zip(nodes) {
            let share = reach / own.transform_point3a(node).distance(other.transform_point3a(node));
            if share < 1.0 {
                *own = lerp(other, own, share);
            }
        }
    }

    /// Follows every transform by `motion`.
    pub fn move_by(&mut self, motion: Affine3A) {
        self.0.iter_mut().for_each(|transform| *transform = motion * *transform);
    }
}

fn lerp(from: &Affine3A, to: &Affine3A, share: f32) -> Affine3A {
    Affine3A {
        matrix3: from.matrix3 + (to.matrix3 - from.matrix3) * share,
        translation: from.translation + (to.translation - from.translation) * share,
    }
}
