//! The signed distance to oriented points, in a band around them.

use glam::Vec3A;
use rayon::prelude::*;

use super::{Grid, OrientedPoint};

/// The distances from a place to the tangent planes of the points near it.
#[derive(Clone, Copy, Default)]
pub struct Distance {
    pub weighted_sum: f32,
    pub weight: f32,
}

/// Sets each value of the grid to `value(place, distance)`, from the points within `radius`.
pub fn splat(points: &[OrientedPoint], radius: f32, grid: &mut Grid, value: impl Fn(Vec3A, Distance) -> f32 + Sync) {
    let mut by_depth = points.to_vec();
    by_depth.sort_by(|a, b| a.position.z.total_cmp(&b.position.z));
    let origin = grid.origin;
    let voxel = grid.voxel;
    let size = grid.size;
    let place =
        |x: usize, y: usize, z: usize| origin + Vec3A::new(x as i32 as f32, y as i32 as f32, z as i32 as f32) * voxel;
    grid.values.par_chunks_mut(size.x * size.y).enumerate().for_each(|(z, slice)| {
        let depth = place(0, 0, z).z;
        let [first, last] =
            [-radius, radius].map(|side| by_depth.partition_point(|point| point.position.z < depth + side));
        let mut sums = vec![Distance::default(); slice.len()];
        for point in &by_depth[first..last] {
            let at = (point.position - origin) / voxel;
            let min = (at - radius / voxel + 1.0).as_usizevec3();
            let max = (at + radius / voxel).as_usizevec3().min(size - 1);
            for (x, y) in (min.y..=max.y).flat_map(|y| (min.x..=max.x).map(move |x| (x, y))) {
                let offset = place(x, y, z) - point.position;
                let weight = point.weight * (1.0 - offset.length_squared() / (radius * radius)).max(0.0).powi(2);
                let sum = &mut sums[y * size.x + x];
                sum.weighted_sum += weight * point.normal.dot(offset);
                sum.weight += weight;
            }
        }
        for (y, (row, sums)) in slice.chunks_mut(size.x).zip(sums.chunks(size.x)).enumerate() {
            row.iter_mut().zip(sums).enumerate().for_each(|(x, (out, &sum))| *out = value(place(x, y, z), sum));
        }
    });
}
