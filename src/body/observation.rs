//! What one frame shows of a person: some points, the outline, and the space that is empty.

use glam::{Vec2, Vec3A};

use crate::cloud::{Cloud, Plane, Point};
use crate::geometry::{FreeSpace, evenly};

/// The points of the outline that are kept.
const OUTLINE_POINTS: usize = 500;
/// A place this many metres before the subject's own surface is in empty space. Less is put down to shape error.
const IN_FRONT: f32 = 0.05;
/// The margin around the outline, in point spacings, since its outermost pixels are dropped as flying pixels.
const OUTLINE_MARGIN: f32 = 0.7;

pub struct Observation<'a> {
    pub cloud: &'a Cloud,
    pub points: Vec<&'a Point>,
    pub floor: Option<Plane>,
    /// Each point's ray at depth 1, and its depth.
    outline: Vec<(Vec2, f32)>,
}

impl<'a> Observation<'a> {
    /// With about `count` of the cloud's points.
    pub fn new(cloud: &'a Cloud, count: usize, floor: Option<Plane>) -> Self {
        let outer: Vec<&Point> = cloud.points.iter().filter(|point| !point.interior).collect();
        let on_ray = |point: &&Point| (point.position.truncate() / point.position.z, point.position.z);
        let outline = evenly(&outer, OUTLINE_POINTS).map(on_ray).collect();
        Self { cloud, points: evenly(&cloud.points, count).collect(), floor, outline }
    }

    /// Whether the camera saw that nothing is at a place.
    #[inline]
    pub fn is_empty(&self, place: Vec3A) -> bool {
        match self.cloud.at(self.cloud.camera.pixel(place)) {
            Some(point) => point.position.z > place.z + IN_FRONT,
            None => self.cloud.frame.free_space(place, self.margin()) != FreeSpace::Unknown,
        }
    }

    /// The offset from a point in empty space to the subject. It never points towards the camera, or a far limb would
    /// swing round to the front in every side view.
    pub fn offset_to_subject(&self, place: Vec3A) -> Vec3A {
        let ray = place.truncate() / place.z;
        if let Some(point) = self.cloud.at(self.cloud.camera.pixel(place)) {
            return place * (point.position.z / place.z - 1.0);
        }
        let nearest = self.outline.iter().min_by_key(|(other, _)| other.distance_squared(ray).to_bits());
        let way = nearest.map_or(Vec3A::ZERO, |&(ray, z)| Vec3A::from(ray.extend(1.0)) * z.max(place.z) - place);
        way - way.clamp_length_max(self.margin())
    }

    pub fn is_in_view(&self, place: Vec3A) -> bool {
        self.cloud.frame.depth.contains(self.cloud.frame.camera.pixel(place))
    }

    fn margin(&self) -> f32 {
        OUTLINE_MARGIN * self.cloud.scale.resolution
    }
}
