//! The pinhole camera, with OpenCV's lens model.

use glam::{IVec2, Vec2, Vec3, Vec3A};

use super::{Image, lesser};
use crate::error::{Error, Result};

/// The range of a plausible focal length, in image sides.
const FOCAL_RANGE: [f32; 2] = [0.1, 50.0];
/// No image reaches this many pixels from its corner.
const FAR_OUTSIDE: f32 = 1e6;

/// A calibrated camera: x right, y down, z forward, and pixel centres at whole numbers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Camera {
    pub(crate) width: usize,
    pub(crate) height: usize,
    pub(crate) focal: Vec2,
    pub(crate) centre: Vec2,
    pub(crate) distortion: Option<[f32; 8]>,
}

impl Camera {
    /// The longest side of an image that is accepted, in pixels.
    pub const MAX_SIDE: usize = 8192;

    /// A camera without distortion, from its image size and `[fx, fy, cx, cy]` in pixels.
    ///
    /// # Errors
    /// If the size is out of range or the numbers cannot be those of such an image.
    pub fn new(width: usize, height: usize, intrinsics: [f32; 4]) -> Result<Self> {
        Self::check_size(width, height)?;
        let [fx, fy, cx, cy] = intrinsics;
        let size = Vec2::new(width as f32, height as f32);
        let (focal, centre) = (Vec2::new(fx, fy), Vec2::new(cx, cy));
        let plausible = focal.cmpge(size * FOCAL_RANGE[0])
            & focal.cmple(size * FOCAL_RANGE[1])
            & centre.cmpgt(Vec2::ZERO)
            & centre.cmplt(size);
        if !plausible.all() {
            return Err(Error::new(
                format!("the calibration fx {fx}, fy {fy}, cx {cx}, cy {cy} does not fit a {width}x{height} image"),
                "Give this camera's values in pixels, with --intrinsics FX,FY,CX,CY",
            ));
        }
        Ok(Self::pinhole(width, height, focal, centre))
    }

    pub(crate) fn check_size(width: usize, height: usize) -> Result<()> {
        if width.min(height) >= 2 && width.max(height) <= Self::MAX_SIDE {
            return Ok(());
        }
        Err(Error::new(
            format!("the image is {width}x{height}"),
            format!("The limit is 2 to {} pixels a side", Self::MAX_SIDE),
        ))
    }

    pub(crate) fn pinhole(width: usize, height: usize, focal: Vec2, centre: Vec2) -> Self {
        Self { width, height, focal, centre, distortion: None }
    }

    /// The same camera behind a lens with OpenCV's `[k1, k2, p1, p2, k3, k4, k5, k6]`.
    #[must_use]
    pub fn with_distortion(self, coefficients: [f32; 8]) -> Self {
        Self { distortion: (coefficients != [0.0; 8]).then_some(coefficients), ..self }
    }

    /// `[width, height]` in pixels.
    pub fn size(&self) -> [usize; 2] {
        [self.width, self.height]
    }

    /// `[fx, fy, cx, cy]` in pixels.
    pub fn intrinsics(&self) -> [f32; 4] {
        [self.focal.x, self.focal.y, self.centre.x, self.centre.y]
    }

    /// Where a point appears. Points behind the camera land far outside the image.
    #[inline(always)]
    pub(crate) fn project(&self, point: Vec3A) -> Vec2 {
        if point.z <= 0.0 {
            return Vec2::splat(-FAR_OUTSIDE);
        }
        let ideal = point.truncate() * point.z.recip();
        self.distortion.as_ref().map_or(ideal, |lens| distort(ideal, lens)) * self.focal + self.centre
    }

    /// The pixel that shows a point. It may be outside the image.
    #[inline(always)]
    pub(crate) fn pixel(&self, point: Vec3A) -> IVec2 {
        // Adding 1.5 x 2²³ leaves the nearest whole number in the low bits, with no costly conversion.
        const SHIFT: f32 = 12_582_912.0;
        let limited = |x: f32| lesser(if x > -FAR_OUTSIDE { x } else { -FAR_OUTSIDE }, FAR_OUTSIDE);
        let round = |x: f32| (limited(x) + SHIFT).to_bits() as i32 - SHIFT.to_bits() as i32;
        let at = self.project(point);
        IVec2::new(round(at.x), round(at.y))
    }

    /// The point at depth `z` behind a pixel of the undistorted image.
    #[inline(always)]
    pub(crate) fn unproject(&self, pixel: IVec2, z: f32) -> Vec3A {
        Vec3A::from(self.ray(pixel.as_vec2())) * z
    }

    /// The point at depth 1 behind a place in the undistorted image.
    #[inline(always)]
    pub(crate) fn ray(&self, at: Vec2) -> Vec3 {
        ((at - self.centre) * self.focal.recip()).extend(1.0)
    }

    /// The width of a pixel at depth `z`.
    #[inline(always)]
    pub(crate) fn footprint(&self, z: f32) -> f32 {
        z * self.focal.x.recip()
    }

    /// This camera's image without its distortion. Pixels are not blended, which would invent surface
    /// across the edges in a depth image.
    pub(crate) fn undistort<T: Copy>(&self, image: Image<T>, outside: T) -> Image<T> {
        let source = |at| image.get(self.pixel(self.unproject(at, 1.0))).unwrap_or(outside);
        if self.distortion.is_some() { Image::from_fn(self.width, self.height, source) } else { image }
    }

    /// The camera of the image flipped left to right.
    pub(crate) fn mirrored(&self) -> Self {
        let distortion = self.distortion.map(|[k1, k2, p1, p2, k3, k4, k5, k6]| [k1, k2, p1, -p2, k3, k4, k5, k6]);
        Self { centre: self.centre.with_x((self.width - 1) as f32 - self.centre.x), distortion, ..*self }
    }

    /// The camera whose pixels are blocks of `step` by `step` of these.
    pub(crate) fn binned(&self, step: usize) -> Self {
        let scale = step as f32;
        Self {
            width: self.width / step,
            height: self.height / step,
            focal: self.focal / scale,
            centre: (self.centre + 0.5) / scale - 0.5,
            ..*self
        }
    }

    /// The first and last pixel of the part of the image that shows some points, with `margin` metres around them.
    pub(crate) fn window(&self, points: impl Iterator<Item = Vec3A>, margin: f32) -> (IVec2, IVec2) {
        let (min, max) = points.fold((Vec2::INFINITY, Vec2::NEG_INFINITY), |(min, max), point| {
            let (at, room) = (self.project(point), margin / self.footprint(point.z));
            (min.min(at - room), max.max(at + room))
        });
        let last = IVec2::new(self.width as i32, self.height as i32) - 1;
        let min = min.as_ivec2().clamp(IVec2::ZERO, last);
        (min, max.ceil().as_ivec2().clamp(min, last))
    }

    /// The camera that sees the pixels from `min` to `max`, inclusive.
    pub(crate) fn cropped(&self, min: IVec2, max: IVec2) -> Self {
        let size = max - min + 1;
        Self { width: size.x as usize, height: size.y as usize, centre: self.centre - min.as_vec2(), ..*self }
    }
}

fn distort(p: Vec2, &[k1, k2, p1, p2, k3, k4, k5, k6]: &[f32; 8]) -> Vec2 {
    let r2 = p.length_squared();
    let radial = (1.0 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1.0 + r2 * (k4 + r2 * (k5 + r2 * k6)));
    let cross = 2.0 * p.x * p.y;
    p * radial + Vec2::new(p1 * cross + p2 * (r2 + 2.0 * p.x * p.x), p2 * cross + p1 * (r2 + 2.0 * p.y * p.y))
}
