//! Finds the source among the clutter of a scene, such as a whole depth frame, and fits it there.

mod cost;
mod level;
mod limbs;
mod planes;
mod rigid_alignment;
mod scene;
mod search;
mod surfels;
mod transport;
mod viewpoint;

use std::sync::atomic::AtomicUsize;

use glam::{Affine3A, DAffine3, Vec3A};

use super::Fit;
use super::anchor::Anchor;
use crate::geometry::PointIndex;
use level::Task;
pub use scene::{Scene, lies_in_view};
use search::search;
use surfels::Surfel;

/// The source, fitted into a scene.
pub struct Part {
    index: PointIndex,
    /// One for each surfel.
    transforms: Vec<Affine3A>,
    stretches: Vec<(Vec3A, f32)>,
    /// If not, it stays where it was given.
    pub is_found: bool,
}

impl Part {
    /// `stiffness` is a factor on the weight of smoothness.
    pub fn find(scene: &Scene, anchors: &[Anchor], stiffness: f32, matchings: &AtomicUsize) -> Self {
        let index = surfels::index(&scene.source);
        let at_surfel = |anchor: &Anchor| Some(Anchor { point: index.nearest(anchor.rest)?.0, ..*anchor });
        let anchors: Vec<Anchor> = anchors.iter().filter_map(at_surfel).collect();
        let (uses_colour, uses_sides) = (scene.is_coloured, scene.is_oriented);
        let task = Task { scene, anchors: &anchors, uses_colour, uses_sides, stiffness, matchings };
        // The source may be painted otherwise than the target.
        let colourless = || uses_colour.then(|| search(Task { uses_colour: false, ..task })).flatten();
        // Its origin may lie behind it, and not be a camera.
        let two_sided = || uses_sides.then(|| search(Task { uses_sides: false, ..task })).flatten();
        let Some((level, hypothesis)) = search(task).or_else(colourless).or_else(two_sided) else {
            return Self {
                index,
                transforms: vec![scene.given; scene.source.len()],
                stretches: Vec::new(),
                is_found: false,
            };
        };
        let transforms = (0..scene.source.len()).map(|at| level.transform(&hypothesis, at)).collect();
        Self { index, transforms, stretches: level.graph.stretches(&hypothesis.pose), is_found: true }
    }

    /// The transform at a point of the source.
    pub fn transform(&self, point: Vec3A) -> Affine3A {
        self.index.nearest(point).map_or(Affine3A::IDENTITY, |(surfel, _)| self.transforms[surfel])
    }

    /// Its fit statistics. Neither what the camera could not see nor the clutter counts.
    pub fn evaluate(&self, scene: &Scene, unit_from_target: DAffine3) -> Fit {
        let cost_of = |distance: f32| (distance / scene.tolerance()).powi(2).min(1.0);
        let moved: Vec<Vec3A> =
            scene.points.iter().zip(&self.transforms).map(|(&at, own)| own.transform_point3a(at)).collect();
        let is_seen = |place: Vec3A| {
            scene
                .viewpoint
                .as_ref()
                .is_none_or(|view| view.clearance(place).is_some_and(|room| room > -scene.tolerance()))
        };
        let off_target_cost =
            |&place: &Vec3A| is_seen(place).then(|| (place, scene.distance(place).map_or(1.0, cost_of)));
        let covering = PointIndex::new(moved.iter().copied());
        let uncovered = |surfel: &Surfel| {
            let (at, _) = covering.nearest(surfel.position).filter(|found| found.1 < scene.cell)?;
            Some((surfel.position, cost_of(surfel.normal.dot(moved[at] - surfel.position))))
        };
        let (off_target_costs, uncovered): (Vec<_>, Vec<_>) = (
            moved.iter().filter_map(off_target_cost).collect(),
            scene.target.surfels.iter().filter_map(uncovered).collect(),
        );
        Fit::of([&off_target_costs, &uncovered, &self.stretches], unit_from_target)
    }
}
