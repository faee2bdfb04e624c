//! What a depth camera saw along each ray, for a cloud that is still in the camera's coordinates.

use glam::{DAffine3, Vec3A};

use super::super::frame::into_frame;
use crate::geometry::{Mesh, PointIndex, centroid, evenly, mean, median, some_of};

/// The most rays that are kept, and those on which the cloud is tested for being one view.
const RAYS: usize = 100_000;
const TESTED: usize = 500;
/// A view lies within this cosine of its middle.
const FIELD: f32 = 0.3;
/// In one view, this share of neighbouring rays end on one surface. Where two layers show, half of them do.
const ONE_LAYER: f32 = 0.85;
/// They end on one surface if their lengths differ by less than this many times their gap, and this share for noise.
const STEEPEST: f32 = 4.0;
const NOISE: f32 = 0.01;
/// A point is tested against this many rays, within this many ray spacings, so that one near a silhouette is not taken
/// to be in free space.
const NEAREST_RAYS: usize = 4;
const REACH: f32 = 4.0;

pub struct Viewpoint {
    pub eye: Vec3A,
    directions: PointIndex,
    lengths: Vec<f32>,
    /// The usual angle between neighbouring rays.
    gap: f32,
}

impl Viewpoint {
    /// `None` unless the shape is one layer, seen from the origin of its coordinates.
    pub fn new(mesh: &Mesh, frame: DAffine3) -> Option<Self> {
        let eye = into_frame(frame, glam::DVec3::ZERO);
        let all: Vec<usize> = (0..mesh.vertices.len()).collect();
        let rays = evenly(&all, RAYS).map(|&at| (into_frame(frame, mesh.position(at)) - eye).normalize_and_length());
        let rays: Vec<(Vec3A, f32)> = rays.filter(|ray| ray.1 > 0.0).collect();
        let middle = centroid(rays.iter().map(|ray| ray.0)).try_normalize()?;
        rays.iter().all(|ray| ray.0.dot(middle) > FIELD).then_some(())?;
        let directions = PointIndex::new(rays.iter().map(|ray| ray.0));
        let neighbour = |&(direction, length): &(Vec3A, f32)| {
            let (other, gap) = directions.nearest_few(direction, NEAREST_RAYS).find(|found| found.1 > 0.0)?;
            Some((gap, (rays[other].1 - length).abs() < length * (STEEPEST * gap + NOISE)))
        };
        let tested: Vec<(f32, bool)> = some_of(&rays, TESTED, 0).filter_map(neighbour).collect();
        let gap = median(tested.iter().map(|test| test.0))?;
        (mean(tested.iter().map(|test| f32::from(test.1)))? > ONE_LAYER).then(|| Self {
            eye,
            directions,
            lengths: rays.iter().map(|ray| ray.1).collect(),
            gap,
        })
    }

    /// How far beyond a place the camera saw: negative where something hid it, and `None` where it saw nothing.
    pub fn clearance(&self, place: Vec3A) -> Option<f32> {
        let (direction, length) = (place - self.eye).normalize_and_length();
        let near = self.directions.nearest_few(direction, NEAREST_RAYS).filter(|found| found.1 < REACH * self.gap);
        near.map(|(ray, _)| self.lengths[ray] - length).min_by(f32::total_cmp)
    }
}
