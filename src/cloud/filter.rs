//! Cleans a depth image.

use glam::{IVec2, Vec3A};

use super::rows;
use super::scale::largest_step;
use crate::config::Config;
use crate::geometry::{Bounds, Camera, Frame, Image};

/// Depth in metres, 0 where there is none, with its camera.
#[derive(Clone)]
pub struct Depth {
    pub camera: Camera,
    pub image: Image<f32>,
}

impl Depth {
    pub fn empty(camera: &Camera) -> Self {
        Self { camera: camera.cropped(IVec2::ZERO, IVec2::ZERO), image: Image::filled(1, 1, 0.0) }
    }

    /// The part of a frame in the working volume, in blocks of `step` by `step` pixels.
    pub fn working(frame: &Frame, config: &Config, step: usize) -> Self {
        let camera = frame.camera.binned(step);
        Self::limited(
            camera,
            if step == 1 { frame.depth.clone() } else { rows::bin(&frame.depth, &camera, step) },
            config,
        )
    }

    /// The same from one pixel of each block, which is quicker and rougher.
    pub fn sampled(frame: &Frame, config: &Config, step: usize) -> Self {
        let (camera, step) = (frame.camera.binned(step), step as i32);
        Self::limited(
            camera,
            Image::from_fn(camera.width, camera.height, |at| frame.depth[at * step + step / 2]),
            config,
        )
    }

    fn limited(camera: Camera, mut image: Image<f32>, config: &Config) -> Self {
        let (near, far) = (config.near as f32, config.far as f32);
        image.pixels.iter_mut().for_each(|z| *z = if *z >= near && *z <= far { *z } else { 0.0 });
        let mut depth = Self { camera, image };
        if let Some(corners) = config.bounds.map(|corners| corners.map(|x| x as f32)) {
            let bounds = Bounds { min: Vec3A::from_slice(&corners[..3]), max: Vec3A::from_slice(&corners[3..]) };
            depth.retain(|_, point| bounds.contains(point));
        }
        depth
    }

    /// Only what the frame's mask shows, if it has one.
    pub fn masked(mut self, frame: &Frame) -> Self {
        let step = (frame.camera.focal.x / self.camera.focal.x).round() as i32;
        if let Some(mask) = &frame.mask {
            self.retain(|pixel, _| mask[pixel * step + step / 2]);
        }
        self
    }

    #[inline]
    pub fn z(&self, pixel: IVec2) -> f32 {
        self.image.get(pixel).unwrap_or(0.0)
    }

    #[inline]
    pub fn point(&self, pixel: IVec2) -> Vec3A {
        self.camera.unproject(pixel, self.image[pixel])
    }

    /// Whether a point lies on the surface that it has on that ray.
    pub fn shows(&self, point: Vec3A) -> bool {
        let z = self.z(self.camera.pixel(point));
        z > 0.0 && (z - point.z).abs() < largest_step(&self.camera, z)
    }

    /// Every `step`th pixel along both axes, where it has depth.
    pub fn measured(&self, step: usize) -> impl Iterator<Item = IVec2> {
        self.image.positions(step).filter(|&pixel| self.image[pixel] > 0.0)
    }

    /// Clears the pixels that `keep` refuses.
    pub fn retain(&mut self, keep: impl Fn(IVec2, Vec3A) -> bool) {
        for (y, row) in (0..).zip(self.image.pixels.chunks_mut(self.image.width.max(1))) {
            for (x, z) in (0..).zip(row).filter(|(_, z)| **z > 0.0) {
                let pixel = IVec2::new(x, y);
                if !keep(pixel, self.camera.unproject(pixel, *z)) {
                    *z = 0.0;
                }
            }
        }
    }

    /// Only these pixels, in an image cropped to them.
    pub fn only(&self, pixels: &[IVec2]) -> Self {
        let Some((min, max)) = pixels.iter().map(|&p| (p, p)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))) else {
            return Self::empty(&self.camera);
        };
        let camera = self.camera.cropped(min, max);
        let mut image = Image::filled(camera.width, camera.height, 0.0);
        pixels.iter().for_each(|&pixel| image[pixel - min] = self.image[pixel]);
        Self { camera, image }
    }

    /// Clears the pixels that show the same as `background`.
    pub fn remove(&mut self, background: &Image<f32>) {
        for (y, row) in self.image.pixels.chunks_mut(self.image.width.max(1)).take(background.height).enumerate() {
            for (z, &old) in row.iter_mut().zip(background.row(y)) {
                *z = if (old - *z).abs() < largest_step(&self.camera, old) { 0.0 } else { *z };
            }
        }
    }

    pub fn smoothed(&self) -> Self {
        Self { camera: self.camera, image: rows::smooth(&self.image, &self.camera) }
    }
}
