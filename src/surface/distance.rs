//! The signed distance to oriented points, in a band around them.

use glam::{Affine3A, USizeVec3, Vec3A};
use ordered_float::OrderedFloat;
use rayon::prelude::*;

use super::Grid;

/// A point of a surface, with its outward normal and the weight of its evidence.
#[derive(Debug, Clone, Copy)]
pub struct OrientedPoint {
    pub position: Vec3A,
    pub normal: Vec3A,
    pub weight: f32,
}

impl OrientedPoint {
    /// By a rigid motion.
    pub fn moved(&self, motion: Affine3A) -> Self {
        Self { position: motion.transform_point3a(self.position), normal: motion.matrix3 * self.normal, ..*self }
    }
}

/// Weighted sums over the points near a place.
#[derive(Clone, Copy, Default)]
pub struct Sums {
    /// Of the distances to their tangent planes.
    pub distance: f32,
    pub normal: Vec3A,
    pub weight: f32,
}

/// What a point counts at an offset from it.
#[inline]
pub fn kernel(offset: Vec3A, radius: f32) -> f32 {
    (1.0 - offset.length_squared() / (radius * radius)).max(0.0).powi(2)
}

/// The summed weight on a flat surface whose points are `spacing` apart and weigh 1.
pub fn whole_weight(radius: f32, spacing: f32) -> f32 {
    std::f32::consts::FRAC_PI_3 * (radius / spacing).powi(2)
}

/// Sets `values`, one for each corner of the grid, to `value(corner, place, sums)` of the points within `radius`.
pub fn splat<T: Send>(
    points: &[OrientedPoint],
    radius: f32,
    &Grid { origin, voxel, size, .. }: &Grid,
    values: &mut [T],
    value: impl Fn(USizeVec3, Vec3A, Sums) -> T + Sync,
) {
    let mut by_depth = points.to_vec();
    by_depth.par_sort_by_key(|point| OrderedFloat(point.position.z));
    let place =
        |x: usize, y: usize, z: usize| origin + Vec3A::new(x as i32 as f32, y as i32 as f32, z as i32 as f32) * voxel;
    values.par_chunks_mut(size.x * size.y).enumerate().with_max_len(1).for_each(|(z, slice)| {
        let depth = place(0, 0, z).z;
        let [first, last] =
            [-radius, radius].map(|side| by_depth.partition_point(|point| point.position.z < depth + side));
        let mut sums = vec![Sums::default(); slice.len()];
        for point in &by_depth[first..last] {
            let at = (point.position - origin) / voxel;
            let min = (at - radius / voxel + 1.0).as_usizevec3();
            let max = (at + radius / voxel).as_usizevec3().min(size - 1);
            for y in min.y..max.y + 1 {
                for (x, sum) in sums[y * size.x..].iter_mut().enumerate().take(max.x + 1).skip(min.x) {
                    let offset = place(x, y, z) - point.position;
                    let weight = point.weight * kernel(offset, radius);
                    sum.distance += weight * point.normal.dot(offset);
                    sum.normal += weight * point.normal;
                    sum.weight += weight;
                }
            }
        }
        for (y, (row, sums)) in slice.chunks_mut(size.x).zip(sums.chunks(size.x)).enumerate() {
            for (x, (out, &sum)) in row.iter_mut().zip(sums).enumerate() {
                *out = value(USizeVec3::new(x, y, z), place(x, y, z), sum);
            }
        }
    });
}
