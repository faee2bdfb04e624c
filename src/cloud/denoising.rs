//! Smooths depth much further where it is rough all around, as on black cloth and hair.

use glam::{IVec2, Vec2, Vec3};

use super::filter::Depth;
use super::scale::largest_step;
use crate::geometry::{Image, median};

/// The roughness, in pixel widths, from which smoothing begins and is in full.
const ROUGH: [f32; 2] = [0.23, 0.37];
/// One pixel counts for no more than this, so that an edge does not make its surroundings rough.
const ROUGHEST: f32 = 2.0 * ROUGH[1];
/// The pixels over which roughness is taken. A nose is rough too, but only by itself.
const SURROUNDINGS: i32 = 6;
/// The metres over which rough depth is averaged, twice, and the steps in depth that this reaches across.
const BLUR: f32 = 0.009;
const BLUR_STEPS: f32 = 2.0;
/// The most pixels to each side that are averaged, which bounds the cost.
const WIDEST_BLUR: f32 = 3.0;
/// A dropout is filled from a square of this many pixels a side, so only small ones are.
const FILLING: i32 = 5;

impl Depth {
    pub fn denoised(&self) -> Self {
        let roughness = Image::from_fn(self.image.width, self.image.height, |pixel| {
            self.roughness(pixel).map_or(Vec2::ZERO, |roughness| Vec2::new(roughness.min(ROUGHEST), 1.0))
        })
        .summed(SURROUNDINGS);
        let share =
            |pixel: IVec2| (roughness[pixel].x / roughness[pixel].y.max(1.0) - ROUGH[0]) / (ROUGH[1] - ROUGH[0]);
        let smooth = |depth: &Self| {
            let blend = |pixel: IVec2| match (depth.image[pixel], share(pixel)) {
                (z, ..=0.0) => z,
                (0.0, 1.0..) => depth.filled(pixel),
                (0.0, _) => 0.0,
                (z, share) => z + (depth.mean_around(pixel, z).0 - z) * share.min(1.0),
            };
            Self { camera: self.camera, image: Image::from_fn(self.image.width, self.image.height, blend) }
        };
        smooth(&smooth(self))
    }

    /// The lesser bend along a pixel's row and column. A crease or an edge bends only one of them.
    fn roughness(&self, pixel: IVec2) -> Option<f32> {
        let z = self.image[pixel];
        let bend = |axis: IVec2| {
            let (ahead, behind) = (self.z(pixel + axis), self.z(pixel - axis));
            (z.min(ahead).min(behind) > 0.0).then(|| (ahead + behind - 2.0 * z).abs())
        };
        Some(bend(IVec2::X)?.min(bend(IVec2::Y)?) / self.camera.footprint(z))
    }

    /// The depths within [`BLUR`] of a pixel at depth `z`.
    fn around(&self, pixel: IVec2, z: f32) -> impl Iterator<Item = f32> {
        let radius = (BLUR / self.camera.footprint(z)).round().clamp(1.0, WIDEST_BLUR) as i32;
        (-radius..=radius).flat_map(move |y| (-radius..=radius).map(move |x| self.z(pixel + IVec2::new(x, y))))
    }

    /// The mean of the depths around a pixel that are near `z`, and the share that are.
    fn mean_around(&self, pixel: IVec2, z: f32) -> (f32, f32) {
        let reach = BLUR_STEPS * largest_step(&self.camera, z);
        let tally = |other: f32| if (other - z).abs() < reach { Vec3::new(other, 1.0, 1.0) } else { Vec3::Z };
        let [sum, near, all] = self.around(pixel, z).map(tally).sum::<Vec3>().to_array();
        (sum / near, near / all)
    }

    /// A depth for a dropout that one surface mostly surrounds, or else 0.
    fn filled(&self, pixel: IVec2) -> f32 {
        let square = (0..FILLING * FILLING).map(|n| pixel + IVec2::new(n % FILLING, n / FILLING) - FILLING / 2);
        let typical = median(square.map(|at| self.z(at)).filter(|&z| z > 0.0));
        typical.map(|z| self.mean_around(pixel, z)).filter(|&(_, share)| share > 0.5).map_or(0.0, |(z, _)| z)
    }
}
