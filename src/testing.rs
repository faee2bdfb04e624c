//! Shapes and random numbers for the unit tests.

use glam::Vec3A;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::geometry::{Bounds, Mesh};
use crate::surface::{Grid, contour};

pub fn seeded(seed: u64) -> Pcg64Mcg {
    Pcg64Mcg::seed_from_u64(seed)
}

/// A point in the cube from -1 to 1.
pub fn random_point(random: &mut Pcg64Mcg) -> Vec3A {
    Vec3A::from_array(std::array::from_fn(|_| random.random_range(-1.0..1.0)))
}

/// The unit sphere.
pub fn sphere(voxel: f32) -> Mesh {
    let mut grid = Grid::covering(Bounds { min: Vec3A::splat(-1.23), max: Vec3A::splat(1.23) }, voxel);
    grid.values = (0..grid.values.len()).map(|index| grid.place(index).length() - 1.0).collect();
    contour(&grid)
}
