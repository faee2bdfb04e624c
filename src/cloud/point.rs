//! The unit of a cloud.

use glam::{IVec2, Vec3A};

/// A measured point of the subject, in the camera's coordinates.
#[derive(Debug, Clone, Copy)]
pub struct Point {
    pub position: Vec3A,
    pub normal: Vec3A,
    /// Levels from 0 to 255; zero without colour.
    pub colour: Vec3A,
    pub pixel: IVec2,
    /// From 0 to 1: low at grazing angles and along outlines.
    pub quality: f32,
    /// Whether the surface goes on in every direction.
    pub interior: bool,
}
