//! The subject's visual hull from the first frame, widened as it turns.
//!
//! It keeps the model from spreading onto whatever touches the subject, such as a hand on a toy.

use std::sync::Arc;

use glam::{IVec2, Vec3A};

use super::surfels::Surfel;
use crate::cloud::Cloud;
use crate::geometry::{Bounds, Camera, Image, PointIndex};

/// How far new surface may lie from the first, in subject sizes: before any turn, and for each radian.
const NEAR: f32 = 0.08;
const REVEALED: f32 = 0.3;
/// The room around the first outline: this share of the subject's size, and at most this many metres.
const SLACK: f32 = 0.06;
const MOST_SLACK: f32 = 0.06;
/// The outline is kept in cells of which so many span that room.
const SLACK_CELLS: i32 = 3;
/// One surfel in so many stands for the first surface.
const STRIDE: usize = 16;

#[derive(Clone)]
pub struct VisualHull {
    camera: Camera,
    /// Pixels that show the subject, or are near it, or show something that stands in front of it. Each has a point
    /// of the first surface that is near its ray.
    possible: Arc<Image<Option<Vec3A>>>,
    first_surface: Arc<PointIndex>,
    size: f32,
    reach: f32,
}

impl VisualHull {
    pub fn new(cloud: &Cloud, surfels: &[Surfel]) -> Self {
        let (frame, scale) = (&cloud.frame, cloud.scale);
        let bounds = Bounds::around(surfels.iter().map(|surfel| surfel.position));
        let slack = (SLACK * scale.size).min(MOST_SLACK) / frame.camera.footprint(bounds.centre().z);
        let step = ((slack / SLACK_CELLS as f32) as usize).clamp(1, frame.camera.width.min(frame.camera.height));
        let camera = frame.camera.binned(step);
        let mut outline = Image::filled(camera.width, camera.height, false);
        for pixel in surfels.iter().map(|surfel| camera.pixel(surfel.position)) {
            if outline.contains(pixel) {
                outline[pixel] = true;
            }
        }
        let points: Vec<Vec3A> = surfels.iter().step_by(STRIDE).map(|surfel| surfel.position).collect();
        let first_surface = PointIndex::new(points.iter().copied());
        let possible = Image::from_fn(camera.width, camera.height, |pixel| {
            let mut around =
                (-SLACK_CELLS..=SLACK_CELLS).flat_map(|y| (-SLACK_CELLS..=SLACK_CELLS).map(move |x| IVec2::new(x, y)));
            let z = frame.depth[pixel * step as i32 + step as i32 / 2];
            let is_possible =
                (z > 0.0 && z < bounds.min.z) || around.any(|offset| outline.get(pixel + offset) == Some(true));
            let near = is_possible.then(|| first_surface.nearest(camera.unproject(pixel, bounds.centre().z)));
            near.flatten().map(|(at, _)| points[at])
        });
        Self {
            camera,
            possible: Arc::new(possible),
            first_surface: Arc::new(first_surface),
            size: scale.size,
            reach: NEAR * scale.size,
        }
    }

    /// Notes that the subject has been seen from this angle to the first view, in radians.
    pub fn widen(&mut self, angle: f32) {
        self.reach = self.reach.max(self.size * (NEAR + REVEALED * angle));
    }

    /// Whether a place at rest can be part of the subject. What was out of view can.
    pub fn admits(&self, place: Vec3A) -> bool {
        let is_revealed = |near: Vec3A| {
            place.distance(near) < self.reach
                || self.first_surface.nearest(place).is_some_and(|(_, distance)| distance < self.reach)
        };
        self.possible.get(self.camera.pixel(place)).is_none_or(|near| near.is_some_and(is_revealed))
    }
}
