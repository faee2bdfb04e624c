//! Data association: matches each measured point to a sample of a posed template.

use glam::{IVec2, Vec2, Vec3A};
use multiversion::multiversion;

use super::observation::Observation;
use super::skeleton::Pose;
use super::template::BodyTemplate;
use crate::cloud::Point;
use crate::geometry::Image;

/// A sample may be seen up to this cosine between its normal and its ray.
const FACING: f32 = 0.15;
/// A sample this many metres behind the nearest around its ray is hidden by the body itself. It counts as so many
/// metres further from every point.
const BEHIND: f32 = 0.1;
const HIDDEN: f32 = 0.05;
/// The cells in which that is judged, in sample spacings.
const CELL: f32 = 1.3;
const CELLS: usize = 96;
/// A unit of difference between normals counts as this many metres.
const NORMAL_WEIGHT: f32 = 0.02;
/// Normals within this cosine are of one surface.
const ALIKE: f32 = 0.6;
/// A point of the surface is at most this many spacings from a sample.
const COVERED: f32 = 0.7;
/// A candidate's index replaces the lowest bits of its cost, so that one comparison finds both.
const INDEX_MASK: u32 = (1 << 13) - 1;

/// A template in a pose.
pub struct Posed {
    pub positions: Vec<Vec3A>,
    pub normals: Vec<Vec3A>,
    spacing: f32,
    /// The samples that face the camera.
    candidates: Vec<u32>,
    /// For each of those its position, its weighted normal and the cost of being hidden.
    columns: [Vec<f32>; 7],
}

/// A point's sample.
#[derive(Clone, Copy)]
pub struct Pairing {
    pub sample: usize,
    /// From the sample to the point.
    pub offset: Vec3A,
    /// The normal of the point-to-plane residual.
    pub normal: Vec3A,
    /// The point's distance from the surface around the sample.
    pub gap: f32,
}

impl Posed {
    pub fn new(template: &BodyTemplate, pose: &Pose) -> Self {
        Self::of_some(template, pose, |_| true)
    }

    /// With only the samples of the bones that `is_candidate` accepts to be paired.
    pub fn of_some(template: &BodyTemplate, pose: &Pose, is_candidate: impl Fn(usize) -> bool) -> Self {
        let (bones, samples) = (template.bones(pose), &template.samples);
        let (positions, normals): (Vec<Vec3A>, Vec<Vec3A>) =
            samples.iter().map(|sample| bones.apply_oriented(&sample.skin, sample.position, sample.normal)).unzip();
        let faces = |at: usize| normals[at].dot(positions[at]) < FACING * positions[at].z;
        let chosen = (0..samples.len()).filter(|&at| faces(at) && is_candidate(samples[at].skin.home()));
        let candidates: Vec<u32> = chosen.take(INDEX_MASK as usize).map(|at| at as u32).collect();

        let (middle, scale) = (pose.position.truncate() / pose.position.z, pose.position.z / (CELL * template.spacing));
        let cell = |place: Vec3A| {
            let at = (place.truncate() / place.z - middle) * scale + Vec2::splat(CELLS as f32 / 2.0);
            at.as_ivec2().clamp(IVec2::ZERO, IVec2::splat(CELLS as i32 - 1))
        };
        let mut nearest = Image::filled(CELLS, CELLS, f32::INFINITY);
        for place in candidates.iter().map(|&at| positions[at as usize]) {
            nearest[cell(place)] = nearest[cell(place)].min(place.z);
        }
        let mut columns = [(); 7].map(|()| Vec::with_capacity(candidates.len()));
        for &at in &candidates {
            let (place, normal) = (positions[at as usize], NORMAL_WEIGHT * normals[at as usize]);
            let hidden = if place.z > nearest[cell(place)] + BEHIND { HIDDEN * HIDDEN } else { 0.0 };
            let row = [place.x, place.y, place.z, normal.x, normal.y, normal.z, hidden];
            columns.iter_mut().zip(row).for_each(|(column, value)| column.push(value));
        }
        Self { positions, normals, spacing: template.spacing, candidates, columns }
    }

    pub fn pair(&self, point: &Point) -> Option<Pairing> {
        let (place, weighted) = (point.position, NORMAL_WEIGHT * point.normal);
        let best = cheapest(&self.columns, [place.x, place.y, place.z, weighted.x, weighted.y, weighted.z]);
        let sample = *self.candidates.get((best & INDEX_MASK) as usize)? as usize;
        let (offset, own) = (place - self.positions[sample], self.normals[sample]);
        // Along the mean of two normals, the curvature between them cancels.
        let normal = if own.dot(point.normal) > ALIKE { (own + point.normal).normalize() } else { own };
        let beside = (offset.reject_from_normalized(normal).length() - COVERED * self.spacing).max(0.0);
        Some(Pairing { sample, offset, normal, gap: Vec2::new(offset.dot(normal), beside).length() })
    }

    /// The samples in space that the frame saw to be empty.
    pub fn exposed(&self, frame: &Observation) -> impl Iterator<Item = usize> {
        (0..self.positions.len()).filter(|&at| frame.is_empty(self.positions[at]))
    }
}

/// Brute-force nearest neighbour. For a thousand candidates that is quicker than building a tree.
#[multiversion(targets("x86_64+avx2+fma"))]
fn cheapest(columns: &[Vec<f32>; 7], key: [f32; 6]) -> u32 {
    let count = columns[0].len();
    let [x, y, z, u, v, w, hidden] = columns.each_ref().map(|column| &column[..count]);
    let mut best = u32::MAX;
    for at in 0..count {
        let square = |value: f32, axis: usize| (value - key[axis]) * (value - key[axis]);
        let apart = square(x[at], 0) + square(y[at], 1) + square(z[at], 2);
        let cost = apart + (square(u[at], 3) + square(v[at], 4) + square(w[at], 5)) + hidden[at];
        best = best.min(cost.to_bits() & !INDEX_MASK | at as u32);
    }
    best
}
