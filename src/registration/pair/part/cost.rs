//! The cost by which hypotheses are ranked. A source that is wholly unmatched costs 1.

use glam::Affine3A;

use super::super::anchor::Anchor;
use super::level::{Hypothesis, SceneLevel};
use super::surfels::{self, Surfel};
use super::transport::{Flow, TransportTarget};
use crate::geometry::mean;
use crate::registration::nearest_rotation;

/// The cost of unmatched surface in observed free space, and where the camera could not have seen it.
const FREE_SPACE: f32 = 1.5;
const OCCLUDED: f32 = 0.7;
/// The cost of surface that has come to lie on other surface of the source, as an arm does that sinks into the flank.
const SELF_OVERLAP: f32 = 1.5;
/// The cost of a mean strain of one node spacing.
const STRAIN: f32 = 1.0;
/// The cost of moving by a diagonal. Beyond the second distance the shapes were not given in the same coordinates.
const TRAVEL: f32 = 0.3;
const FURTHEST: f32 = 0.5;
/// The cost of a unit of change in the normals, and of a half turn. They settle ties between symmetric places.
const TURN: f32 = 0.05;

impl SceneLevel<'_> {
    pub fn cost(&self, hypothesis: &Hypothesis) -> f32 {
        let moved = self.moved(hypothesis);
        let strain = |edge| self.graph.strain(&hypothesis.pose, edge).length() / self.graph.spacing;
        let miss = |anchor: &Anchor| hypothesis.pose.apply(&self.skins[anchor.point], anchor.rest).distance(anchor.to);
        self.misfit(&moved)
            + SELF_OVERLAP * self.self_overlap(&moved)
            + STRAIN * mean(self.graph.directed_edges().map(strain)).unwrap_or(0.0)
            + self.motion(hypothesis, &moved)
            + mean(self.task.anchors.iter().map(miss)).unwrap_or(0.0)
    }

    fn misfit(&self, moved: &[Surfel]) -> f32 {
        let (viewpoint, margin) = (self.task.scene.viewpoint.as_ref(), self.kernel.width);
        let cost_of = |surfel: &Surfel| match viewpoint.and_then(|view| view.clearance(surfel.position)) {
            Some(clearance) if clearance > margin => FREE_SPACE,
            Some(clearance) if clearance < -margin || surfel.area == 0.0 => OCCLUDED,
            _ => 1.0,
        };
        let costs = moved.iter().zip(self.support(moved)).map(|(surfel, support)| (1.0 - support) * cost_of(surfel));
        costs.zip(&self.samples).map(|(cost_of, sample)| cost_of * sample.area).sum::<f32>()
            / surfels::area(&self.samples)
    }

    fn self_overlap(&self, moved: &[Surfel]) -> f32 {
        let now = TransportTarget::new(moved.to_vec()).flows(moved, self.kernel, |_| 0.0);
        let gain = |(now, own): (&Flow, &Flow)| (now.mass / own.mass.max(f32::MIN_POSITIVE) - 1.0).clamp(0.0, 1.0);
        mean(now.iter().zip(&self.own).map(gain)).unwrap_or(0.0)
    }

    fn motion(&self, hypothesis: &Hypothesis, moved: &[Surfel]) -> f32 {
        let travel = |(surfel, sample): (&Surfel, &Surfel)| {
            let distance = surfel.position.distance(self.task.scene.given.transform_point3a(sample.position));
            TRAVEL * distance.min(FURTHEST) + TURN * surfel.normal.distance(sample.normal)
        };
        let turn = |transform: &Affine3A| TURN * nearest_rotation(transform.matrix3).xyz().length();
        mean(moved.iter().zip(&self.samples).map(travel)).unwrap_or(0.0)
            + mean(hypothesis.pose.0.iter().map(turn)).unwrap_or(0.0)
    }
}
