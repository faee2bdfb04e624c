//! Keeps a sole within the outline of the foot above it.
//!
//! What is close to a floor cannot be told from it, and the sloping sides of a shoe would be continued down into a flare.

use glam::Vec3A;

use super::OrientedPoint;
use crate::geometry::PointIndex;

/// In the solid's heights: the sole lies below the first, and its outline is that of the points below the second.
const SOLE: f32 = 0.025;
const FOOT: f32 = 0.07;
/// In point spacings: the room around that outline, and how far from it the floor is kept clear.
const ROOM: f32 = 1.0;
const CLEARED: f32 = 14.0;
/// The points whose normals tell outside from inside.
const NEIGHBOURS: usize = 12;

/// A test for places on the floor that no part of the solid is above. y points down, and the floor is at `floor`.
pub fn beside_sole(points: &[OrientedPoint], floor: f32, spacing: f32) -> impl Fn(Vec3A) -> bool + Sync + use<> {
    let height = floor - points.iter().map(|point| point.position.y).fold(floor, f32::min);
    let feet: Vec<OrientedPoint> =
        points.iter().filter(|point| (0.0..FOOT * height).contains(&(floor - point.position.y))).copied().collect();
    let index = PointIndex::new(feet.iter().map(|point| point.position.with_y(0.0)));
    move |place| {
        let flat = place.with_y(0.0);
        let outward = |(at, _): (usize, f32)| feet[at].normal.dot((flat - feet[at].position).with_y(0.0));
        floor - place.y < SOLE * height
            && index.nearest(flat).is_some_and(|found| (ROOM..CLEARED).contains(&(found.1 / spacing)))
            && index.nearest_few(flat, NEIGHBOURS).map(outward).sum::<f32>() > 0.0
    }
}
