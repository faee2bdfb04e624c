//! Soft correspondences by partial optimal transport (Sinkhorn's iteration).
//!
//! Each surfel of the source spreads its area over those of the target that are near it and like it. None of them takes
//! more than its own area, so the source does not bunch up. Clutter need receive nothing, and excess source area stays
//! unmatched.

use glam::Vec3A;

use super::surfels::{self, Surfel};
use crate::geometry::PointIndex;

/// The kernel is cut off at this many widths.
const CUT_OFF: f32 = 2.7;
/// Sinkhorn's iterations.
const SCALINGS: usize = 4;
/// Similarity falls by this power of e for normals at right angles.
const NORMAL_SHARPNESS: f32 = 4.0;
/// It falls to a quarter for colours that differ by this much, in logarithms: well above a camera's noise.
const COLOUR_TOLERANCE: f32 = 0.12;

/// How two surfels are compared.
#[derive(Clone, Copy)]
pub struct Kernel {
    /// The Gaussian's, in source diagonals.
    pub width: f32,
    pub is_oriented: bool,
    pub is_coloured: bool,
}

impl Kernel {
    /// From 0 to 1, by normal and colour.
    pub fn similarity(&self, a: &Surfel, b: &Surfel) -> f32 {
        let cosine = a.normal.dot(b.normal);
        let by_normal = (NORMAL_SHARPNESS * (if self.is_oriented { cosine } else { cosine.abs() } - 1.0)).exp();
        if !self.is_coloured {
            return by_normal;
        }
        by_normal / (1.0 + a.colour.distance_squared(b.colour) / COLOUR_TOLERANCE.powi(2)).powi(2)
    }
}

/// Where one surfel's area goes.
#[derive(Clone, Copy, Default)]
pub struct Flow {
    /// The target area available to it, weighted by the kernel.
    pub mass: f32,
    /// The means over that: of the offset, of the distance along the normal, and of the gain in brightness.
    pub offset: Vec3A,
    pub gap: f32,
    pub brightening: f32,
}

pub struct TransportTarget {
    pub surfels: Vec<Surfel>,
    pub index: PointIndex,
}

impl TransportTarget {
    pub fn new(surfels: Vec<Surfel>) -> Self {
        Self { index: surfels::index(&surfels), surfels }
    }

    /// The flow of each of `sources`. One whose mass is below its `least` stays mostly unmatched.
    pub fn flows(&self, sources: &[Surfel], kernel: Kernel, least: impl Fn(usize) -> f32) -> Vec<Flow> {
        let (mut links, mut ends) = (Vec::new(), vec![0]);
        for source in sources {
            let link = |to: usize| {
                let other = &self.surfels[to];
                let nearness = (-0.5 * other.position.distance_squared(source.position) / kernel.width.powi(2)).exp();
                (to, nearness * kernel.similarity(source, other))
            };
            if source.area > 0.0 {
                links.extend(self.index.within(source.position, CUT_OFF * kernel.width).map(link));
            }
            ends.push(links.len());
        }
        let row = |from: usize| &links[ends[from]..ends[from + 1]];
        let mut open: Vec<f32> = self.surfels.iter().map(|surfel| surfel.area).collect();
        for _ in 0..SCALINGS {
            let mut demand = vec![0.0; open.len()];
            for (from, source) in sources.iter().enumerate() {
                let mass: f32 = row(from).iter().map(|&(to, weight)| weight * open[to]).sum();
                let share = source.area / (mass + least(from)).max(f32::MIN_POSITIVE);
                row(from).iter().for_each(|&(to, weight)| demand[to] += share * weight);
            }
            for ((open, surfel), demand) in open.iter_mut().zip(&self.surfels).zip(demand) {
                *open = surfel.area / f32::max(demand, 1.0);
            }
        }
        let flow = |(from, source): (usize, &Surfel)| {
            let mut sum = Flow::default();
            for &(to, weight) in row(from) {
                let (other, weight) = (&self.surfels[to], weight * open[to]);
                let offset = other.position - source.position;
                // Along the mean of two normals, the curvature between them cancels.
                let normal = source.normal.midpoint(other.normal * other.normal.dot(source.normal).signum());
                sum.mass += weight;
                sum.offset += weight * offset;
                sum.gap += weight * offset.dot(normal);
                sum.brightening += weight * (other.colour.x - source.colour.x);
            }
            let share = sum.mass.max(f32::MIN_POSITIVE).recip();
            Flow { offset: sum.offset * share, gap: sum.gap * share, brightening: sum.brightening * share, ..sum }
        };
        sources.iter().enumerate().map(flow).collect()
    }
}
