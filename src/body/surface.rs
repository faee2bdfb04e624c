//! A coarse record of the trunk's and the head's own surface, in the first pose.
//!
//! Cones fit a stout trunk equally well when turned by twenty degrees. The measured surface fixes that rotation.

use glam::Vec3A;

use super::rig::Rig;
use super::skeleton::{Limb, Pose, part_of};
use super::template::BodyTemplate;
use crate::cloud::{Cloud, Point};
use crate::geometry::{PointIndex, one_per_cell};
use crate::registration::Sample;

/// Measurements worse than this are not learnt from.
const LEAST_QUALITY: f32 = 0.4;
/// In heights: a point must be this much nearer to its part than to a limb, and at most this far from the cones.
const SURE: f32 = 0.006;
const FURTHEST: f32 = 0.05;
/// A measurement refines the known point within this many spacings and this cosine, by this share.
const KNOWN: f32 = 1.2;
const ALIKE: f32 = 0.5;
const LEARNING_RATE: f32 = 0.02;
/// A known point takes the place of the cones' samples within this many spacings.
const COVERING: f32 = 1.5;

/// Points with their normals.
#[derive(Clone, Default)]
pub struct Surface(Vec<(Vec3A, Vec3A)>);

impl Surface {
    /// Integrates a frame that the `cones` fit in `pose`.
    pub fn learn(&mut self, cones: &BodyTemplate, first: &Pose, cloud: &Cloud, pose: &Pose) {
        let (posed, back) = (cones.body.posed(pose), Rig::new(cones.body.clone(), pose).bones(first));
        let unpose = |&Point { position, normal, .. }: &Point| {
            let (bone, margin) = posed.bone_of(position, normal, None);
            let is_sure = margin > SURE * posed.height && posed.distance(position) < FURTHEST * posed.height;
            (is_sure && Limb::of(bone).is_none())
                .then(|| back.apply_oriented(&posed.skin(position, bone), position, normal))
        };
        let points = cloud.sparse.members.iter().map(|&member| &cloud.points[member as usize]);
        let (index, mut new) = (PointIndex::new(self.0.iter().map(|point| point.0)), Vec::new());
        for (position, normal) in points.filter(|point| point.quality > LEAST_QUALITY).filter_map(unpose) {
            match index.nearest(position).filter(|found| found.1 < KNOWN * cones.spacing).map(|(at, _)| &mut self.0[at])
            {
                Some((place, own)) if own.dot(normal) > ALIKE => {
                    *place += LEARNING_RATE * (position - *place).project_onto_normalized(*own);
                    *own = own.lerp(normal, LEARNING_RATE).normalize();
                }
                Some(_) => {}
                None => new.push((position, normal)),
            }
        }
        self.0.extend(one_per_cell(new.into_iter(), cones.spacing, |&point| point));
    }

    /// The `cones`, with this surface in their place wherever it is known.
    pub fn template(&self, cones: &BodyTemplate, first: &Pose) -> BodyTemplate {
        let (rig, bones) = (Rig::new(cones.body.clone(), first), cones.bones(first));
        let known = |&(position, normal): &(Vec3A, Vec3A)| {
            let (bone, _) = rig.at_rest.bone_of(position, normal, None);
            Limb::of(bone).is_none().then(|| Sample { position, normal, skin: rig.at_rest.skin(position, bone) })
        };
        let known: Vec<Sample> = self.0.iter().filter_map(known).collect();
        let index = PointIndex::new(known.iter().map(|sample| sample.position));
        let uncovered = |&Sample { position, normal, skin }: &Sample| {
            let (position, normal) = bones.apply_oriented(&skin, position, normal);
            let covers = |(at, distance): (usize, f32)| {
                distance < COVERING * cones.spacing && part_of(known[at].skin.home()) == part_of(skin.home())
            };
            let is_covered = Limb::of(skin.home()).is_none() && index.nearest(position).is_some_and(covers);
            (!is_covered).then_some(Sample { position, normal, skin })
        };
        BodyTemplate::new(
            &rig,
            cones.samples.iter().filter_map(uncovered).chain(known.iter().copied()).collect(),
            cones.spacing,
        )
    }
}
