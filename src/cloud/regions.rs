//! Splits a depth image into connected surfaces.

use glam::IVec2;

use super::filter::Depth;
use super::scale::largest_step;
use crate::geometry::Image;

/// Specks with fewer pixels than this are noise.
const SMALLEST: usize = 20;

/// The pixels of each connected surface that holds one of `seeds`. Flying pixels belong to none.
pub fn grow(depth: &Depth, seeds: impl Iterator<Item = IVec2>) -> Vec<Vec<IVec2>> {
    let mut taken = Image::filled(depth.image.width, depth.image.height, false);
    let mut take = |pixel| !std::mem::replace(&mut taken[pixel], true) && depth.is_supported(pixel);
    let mut regions = Vec::new();
    for seed in seeds {
        if !take(seed) {
            continue;
        }
        let (mut region, mut next) = (vec![seed], 0);
        while let Some(&pixel) = region.get(next) {
            let z = depth.image[pixel];
            let step = largest_step(&depth.camera, z);
            for neighbour in [pixel + IVec2::X, pixel - IVec2::X, pixel + IVec2::Y, pixel - IVec2::Y] {
                if (depth.z(neighbour) - z).abs() < step.min(z) && take(neighbour) {
                    region.push(neighbour);
                }
            }
            next += 1;
        }
        if region.len() >= SMALLEST {
            regions.push(region);
        }
    }
    regions
}
