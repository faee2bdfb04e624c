//! Where each raw pixel looks.

use glam::Vec2;

use super::row::{Row, WIDTH};
use crate::geometry::Camera;

/// The steps that undo the lens's distortion. Each gains a digit or so.
const STEPS: usize = 12;

/// The rays of one row, each scaled to a z of 1.
pub struct Rays {
    pub x: Row,
    pub length: Row,
}

impl Rays {
    pub fn new(lens: &Camera, y: usize) -> Self {
        let rays: [Vec2; WIDTH] = std::array::from_fn(|x| {
            // The factory's tables, unlike its images, have their pixel centres at halves.
            let pixel = Vec2::new(x as f32, y as f32) + 0.5;
            let closer = |ray: Vec2, _| ray + (pixel - lens.project(ray.extend(1.0).into())) / lens.focal;
            (0..STEPS).fold((pixel - lens.centre) / lens.focal, closer)
        });
        Self { x: rays.map(|ray| ray.x), length: rays.map(|ray| ray.extend(1.0).length()) }
    }
}
