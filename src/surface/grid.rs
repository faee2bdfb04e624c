//! Values on a regular lattice.

use glam::{USizeVec3, Vec3A};
use rayon::prelude::*;

use crate::geometry::Bounds;

/// A number at each corner of a box of voxels; x varies fastest.
pub struct Grid {
    pub origin: Vec3A,
    pub voxel: f32,
    pub size: USizeVec3,
    pub values: Vec<f32>,
}

impl Grid {
    /// Zeros over at least `bounds`.
    pub fn covering(bounds: Bounds, voxel: f32) -> Self {
        let size = (bounds.size() / voxel).as_usizevec3() + 2;
        Self { origin: bounds.min, voxel, size, values: vec![0.0; size.element_product()] }
    }

    /// The steps in `values` along x, y and z.
    #[inline]
    pub fn strides(&self) -> [usize; 3] {
        [1, self.size.x, self.size.x * self.size.y]
    }

    #[inline]
    pub fn corner(&self, index: usize) -> USizeVec3 {
        USizeVec3::new(index % self.size.x, index / self.size.x % self.size.y, index / (self.size.x * self.size.y))
    }

    #[inline]
    pub fn place(&self, index: usize) -> Vec3A {
        self.origin + self.corner(index).as_vec3a() * self.voxel
    }

    /// Raises the outermost values to `least`, so that a surface cannot leave the grid.
    pub fn fill_border(&mut self, least: f32) {
        let size = self.size;
        for (number, row) in self.values.chunks_mut(size.x).enumerate() {
            let (y, z) = (number % size.y, number / size.y);
            let whole = y == 0 || z == 0 || y + 1 == size.y || z + 1 == size.z;
            row.iter_mut().step_by(if whole { 1 } else { size.x - 1 }).for_each(|value| *value = value.max(least));
        }
    }

    /// What `pick(index, blurred)` makes of a Gaussian blur of the values, each first limited to `±limit`. The blur's
    /// standard deviation is `width`. It is made a layer at a time, and never held whole.
    pub fn pick_blurred<T: Send>(
        &self,
        width: f32,
        limit: f32,
        pick: impl Fn(usize, f32) -> Option<T> + Sync,
    ) -> Vec<T> {
        let (kernel, area) = (gaussian(width / self.voxel), self.size.x * self.size.y);
        let layer = |z: usize| (z * area..).zip(self.blurred_layer(z, &kernel, limit));
        (0..self.size.z).into_par_iter().flat_map_iter(|z| layer(z).filter_map(|(at, value)| pick(at, value))).collect()
    }

    fn blurred_layer(&self, z: usize, kernel: &[f32], limit: f32) -> Vec<f32> {
        let (USizeVec3 { x: width, y: height, z: depth }, radius) = (self.size, kernel.len() / 2);
        let taps = |at: usize, count: usize| {
            (at..).zip(kernel).map(move |(tap, &weight)| (tap.saturating_sub(radius).min(count - 1), weight))
        };
        let add = |sums: &mut [f32], values: &[f32], weight: f32| {
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
        };
        let mut across = vec![0.0; width * height];
        for (z, weight) in taps(z, depth) {
            let values = &self.values[z * width * height..];
            across.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value.clamp(-limit, limit));
        }
        let (mut layer, mut row) = (vec![0.0; width * height], vec![0.0; width + 2 * radius]);
        for (y, sums) in layer.chunks_mut(width).enumerate() {
            row.fill(0.0);
            taps(y, height).for_each(|(y, weight)| add(&mut row[radius..radius + width], &across[y * width..], weight));
            let (first, last) = (row[radius], row[radius + width - 1]);
            row[..radius].fill(first);
            row[radius + width..].fill(last);
            kernel.iter().enumerate().for_each(|(x, &weight)| add(sums, &row[x..], weight));
        }
        layer
    }

    /// Trilinear interpolation; outside the grid, the nearest value.
    #[inline]
    pub fn interpolate(&self, place: Vec3A) -> f32 {
        let at = ((place - self.origin) / self.voxel).clamp(Vec3A::ZERO, self.size.as_vec3a() - 1.001);
        let (low, [_, dy, dz]) = (at.as_ivec3(), self.strides());
        let share = at - low.as_vec3a();
        let index = low.x as usize + low.y as usize * dy + low.z as usize * dz;
        let lerp = |a: f32, b: f32, share: f32| a + (b - a) * share;
        let row = |index: usize| lerp(self.values[index], self.values[index + 1], share.x);
        let slice = |index: usize| lerp(row(index), row(index + dy), share.y);
        lerp(slice(index), slice(index + dz), share.z)
    }
}

/// Weights that sum to 1, out to two standard deviations of `width` steps.
fn gaussian(width: f32) -> Vec<f32> {
    let radius = (2.0 * width).round() as i32;
    let weights = (-radius..=radius).map(|step| (-0.5 * (step as f32 / width).powi(2)).exp());
    let total: f32 = weights.clone().sum();
    weights.map(|weight| weight / total).collect()
}
