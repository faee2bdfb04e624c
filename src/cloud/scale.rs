//! The lengths that follow from the subject's size and the sensor's resolution.

use crate::config::Config;
use crate::geometry::Camera;

/// The pixels from one sparse point to the next.
pub const STRIDE: i32 = 3;
/// A measurement is this many point spacings off at most, but no sensor is surer than so many metres.
const TOLERANCE: f32 = 2.0;
const LEAST_TOLERANCE: f32 = 0.006;
/// In metres, for a subject of one metre. It grows with the root of the size.
const NODE_SPACING: f32 = 0.042;
/// Parts of one subject may be this share of its size apart, and at most this many metres.
const GAP: f32 = 0.25;
const WIDEST_GAP: f32 = 0.06;
/// The steepest surface, in pixel widths of depth for each pixel, and a sensor's noise, in metres at one metre.
const STEEPEST: f32 = 4.0;
const NOISE: f32 = 0.002;

/// The lengths that the subject and the sensor set, in metres.
#[derive(Debug, Clone, Copy, Default)]
pub struct Scale {
    /// The diagonal of the subject's bounding box when it was found.
    pub size: f32,
    /// The distance between neighbouring points.
    pub resolution: f32,
    /// The subject's depth when it was found.
    pub distance: f32,
}

impl Scale {
    /// The distance within which a measurement and a model are the same surface.
    pub fn tolerance(&self) -> f32 {
        (TOLERANCE * self.resolution).max(LEAST_TOLERANCE)
    }

    /// What scales lengths that suit a person: 1, and less for small things.
    pub fn unit(&self) -> f32 {
        self.size.min(1.0)
    }

    /// The distance between the nodes of a graph that bends such a subject: 6 cm for a person.
    pub fn node_spacing(&self, config: &Config) -> f32 {
        let wanted = config.node_spacing.map_or(NODE_SPACING * self.size.sqrt(), |metres| metres as f32);
        wanted.max(self.sparse_spacing())
    }

    /// The distance between neighbouring sparse points.
    pub fn sparse_spacing(&self) -> f32 {
        STRIDE as f32 * self.resolution
    }
}

/// The change in depth between neighbouring pixels beyond which they show separate surfaces.
#[inline(always)]
pub fn largest_step(camera: &Camera, z: f32) -> f32 {
    STEEPEST * camera.footprint(z) + NOISE * z * z
}

/// The difference within which two readings at a depth are the same surface.
#[inline(always)]
pub fn depth_tolerance(z: f32) -> f32 {
    LEAST_TOLERANCE + NOISE * z * z
}

/// The widest gap across which two surfaces are taken for parts of one subject of this size.
pub fn largest_gap(size: f32) -> f32 {
    (GAP * size).min(WIDEST_GAP)
}
