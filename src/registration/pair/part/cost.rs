//! What rival guesses are ranked by. The unit is the whole source without a counterpart.

use glam::Affine3A;

use super::super::anchor::Anchor;
use super::surfels::{self, Surfel};
use super::tier::{Guess, Tier};
use super::transport::{Destinations, Flow};
use crate::geometry::mean;
use crate::registration::nearest_rotation;

/// What unmatched surface costs where the camera saw past it, and where it could not have seen it.
const SEEN_THROUGH: f32 = 1.5;
const HIDDEN: f32 = 0.7;
/// The cost of surface that has come to lie on other surface of the source, as an arm does that sinks into the flank.
const CROWDING: f32 = 1.5;
/// The cost of a mean strain of one node spacing.
const STRAIN: f32 = 1.0;
/// The cost of moving by a diagonal. Beyond the second distance the shapes were not given in the same coordinates.
const TRAVEL: f32 = 0.3;
const FURTHEST: f32 = 0.5;
/// The cost of a unit of change in the normals, and of a half turn. They settle ties between symmetric places.
const TURN: f32 = 0.05;

impl Tier<'_> {
    pub fn cost(&self, guess: &Guess) -> f32 {
        let moved = self.moved(guess);
        let strain = |edge| self.graph.strain(&guess.pose, edge).length() / self.graph.spacing;
        let miss = |anchor: &Anchor| guess.pose.apply(&self.skins[anchor.point], anchor.rest).distance(anchor.to);
        self.misfit(&moved)
            + CROWDING * self.crowding(&moved)
            + STRAIN * mean(self.graph.directed_edges().map(strain)).unwrap_or(0.0)
            + self.motion(guess, &moved)
            + mean(self.task.anchors.iter().map(miss)).unwrap_or(0.0)
    }

    fn misfit(&self, moved: &[Surfel]) -> f32 {
        let (viewpoint, margin) = (self.task.scene.viewpoint.as_ref(), self.kernel.width);
        let charge = |surfel: &Surfel| match viewpoint.and_then(|view| view.clearance(surfel.position)) {
            Some(clearance) if clearance > margin => SEEN_THROUGH,
            Some(clearance) if clearance < -margin || surfel.area == 0.0 => HIDDEN,
            _ => 1.0,
        };
        let charges = moved.iter().zip(self.support(moved)).map(|(surfel, support)| (1.0 - support) * charge(surfel));
        charges.zip(&self.samples).map(|(charge, sample)| charge * sample.area).sum::<f32>()
            / surfels::area(&self.samples)
    }

    fn crowding(&self, moved: &[Surfel]) -> f32 {
        let now = Destinations::new(moved.to_vec()).flows(moved, self.kernel, |_| 0.0);
        let gain = |(now, own): (&Flow, &Flow)| (now.mass / own.mass.max(f32::MIN_POSITIVE) - 1.0).clamp(0.0, 1.0);
        mean(now.iter().zip(&self.own).map(gain)).unwrap_or(0.0)
    }

    fn motion(&self, guess: &Guess, moved: &[Surfel]) -> f32 {
        let travel = |(surfel, sample): (&Surfel, &Surfel)| {
            let distance = surfel.position.distance(self.task.scene.given.transform_point3a(sample.position));
            TRAVEL * distance.min(FURTHEST) + TURN * surfel.normal.distance(sample.normal)
        };
        let turn = |transform: &Affine3A| TURN * nearest_rotation(transform.matrix3).xyz().length();
        mean(moved.iter().zip(&self.samples).map(travel)).unwrap_or(0.0)
            + mean(guess.pose.0.iter().map(turn)).unwrap_or(0.0)
    }
}
