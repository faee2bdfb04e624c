//! The skinned samples by which a person is tracked: those of the cones, or of a measured surface.

use super::rig::Rig;
use super::shape::Body;
use super::skeleton::Pose;
use crate::registration::{NodeTransforms, Sample};

/// The distance between the cones' samples, in heights. That makes about 2,500.
pub const SPACING: f32 = 0.018;

#[derive(Clone)]
pub struct BodyTemplate {
    /// In the T pose.
    pub body: Body,
    /// Their skins index bones.
    pub samples: Vec<Sample>,
    /// The distance between them.
    pub spacing: f32,
    /// Takes each bone from where the samples have it to the T pose.
    unbind: NodeTransforms,
}

impl BodyTemplate {
    /// The cones' own surface, with samples `spacing` heights apart.
    pub fn of_cones(body: Body, spacing: f32) -> Self {
        let spacing = spacing * body.height;
        let samples = body.samples(spacing).map(|sample| sample.0).collect();
        Self { samples, spacing, unbind: NodeTransforms::rest(body.skeleton.joints.len()), body }
    }

    /// Samples that are given in a rig's rest pose.
    pub fn new(rig: &Rig, samples: Vec<Sample>, spacing: f32) -> Self {
        Self { unbind: rig.unbind.clone(), body: rig.body.clone(), samples, spacing }
    }

    /// The transform of each bone's samples into `pose`.
    pub fn bones(&self, pose: &Pose) -> NodeTransforms {
        self.body.skeleton.bones(pose).after(&self.unbind)
    }
}
