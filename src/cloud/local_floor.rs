//! The floor around the subject's feet.
//!
//! Stray light bends a time-of-flight camera's floor by centimetres over a room. A slab thick enough to
//! take all of it away would take the toes too, so the part underfoot gets a plane of its own.

use glam::{IVec2, Vec3A};

use super::filter::Depth;
use super::{Plane, Point};
use crate::geometry::{Bounds, centroid, quantile};

/// The radius of the floor underfoot, in subject sizes.
const RADIUS: f32 = 0.22;
/// The lowest points, this share, are the feet. They stand on a plane that is within this share of that radius.
const FEET: f32 = 0.03;
const STANDING: f32 = 0.8;
/// It is followed on a grid of pixels with this many steps to its radius.
const FOLLOWING_STEPS: i32 = 16;

#[derive(Clone, Copy)]
pub struct LocalFloor {
    plane: Plane,
    centre: Vec3A,
    radius: f32,
}

impl LocalFloor {
    /// The local floor on a plane that the subject reaches, from a `survey` of the whole view.
    pub fn find(floor: &Plane, subject: &[Vec3A], survey: &[Point]) -> Option<Self> {
        let radius = RADIUS * Bounds::around(subject.iter().copied()).diagonal();
        let low = quantile(&mut subject.iter().map(|&point| floor.height(point)).collect::<Vec<_>>(), FEET)?;
        let feet = centroid(subject.iter().copied().filter(|&point| floor.height(point) <= low));
        let centre = feet - floor.normal * floor.height(feet);
        let local_floor = Self { plane: *floor, centre, radius };
        let plane = floor.closely_fitted(&local_floor.near(survey)).filter(|_| low.abs() < STANDING * radius)?;
        Some(Self { plane, centre: centre - plane.normal * plane.height(centre), radius })
    }

    /// Whether a point is part of the floor; `None` if it is not underfoot.
    #[inline]
    pub fn holds(&self, point: Vec3A) -> Option<bool> {
        (point.distance_squared(self.centre) < self.radius * self.radius).then(|| self.plane.holds_or_covers(point))
    }

    /// Fits it again, in case the camera has moved. A survey of the whole view has too few points on it.
    pub fn follow(&mut self, depth: &Depth) {
        let step = (self.radius / depth.camera.footprint(self.centre.z) / FOLLOWING_STEPS as f32).max(1.0);
        let (middle, steps) = (depth.camera.pixel(self.centre).as_vec2(), || -FOLLOWING_STEPS..=FOLLOWING_STEPS);
        let pixels = steps().flat_map(|y| steps().map(move |x| middle + step * IVec2::new(x, y).as_vec2()));
        let survey: Vec<Point> = pixels.filter_map(|pixel| depth.oriented_point(pixel.as_ivec2())).collect();
        self.plane.follow(&self.near(&survey));
    }

    /// The floor as level as the whole of it, but as high and as thin as it is between the feet.
    pub fn ground(&self, floor: &Plane) -> Plane {
        floor.moved_to(self.centre, self.plane.thickness)
    }

    fn near(&self, survey: &[Point]) -> Vec<Point> {
        survey.iter().filter(|point| point.position.distance(self.centre) < self.radius).copied().collect()
    }
}
