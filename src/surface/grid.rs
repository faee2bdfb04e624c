//! Values on a regular lattice.

use glam::{USizeVec3, Vec3A};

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
