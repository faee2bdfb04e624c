//! One calibrated, timestamped frame of a depth camera.

use std::sync::Arc;

use glam::{Affine3A, IVec2, Mat3A, Vec3A};

use super::colour::Colour;
use super::{Camera, Image, from_rgb, to_rgb};
use crate::error::{Error, Result};

/// What lies this many metres behind a point is its background, and is looked for at this angle beside it, in radians.
const BACKGROUND: f32 = 0.3;
const BESIDE: f32 = 1.0 / 30.0;
/// Colour is kept with this share of the margin that depth is, which holds hair that gave no depth.
const COLOUR_MARGIN: f32 = 0.6;

/// Depth, and colour where there is some, at one moment.
#[derive(Debug, Clone)]
pub struct Frame {
    pub(crate) time: f64,
    /// Free of distortion.
    pub(crate) camera: Camera,
    /// Metres along z; 0 where nothing was measured.
    pub(crate) depth: Image<f32>,
    pub(crate) colour: Option<Arc<Colour>>,
    /// Where the subject is, if the recording says.
    pub(crate) mask: Option<Image<bool>>,
}

/// What a frame says about a point in space.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FreeSpace {
    /// The camera measured something well behind it, so it is empty.
    SeenThrough,
    /// Nothing came back from anywhere around it: empty, unless the surface is very dark.
    Blank,
    /// It is on, behind or beside a surface, or out of view.
    Unknown,
}

impl Frame {
    /// A frame from its time in seconds and its depth in metres along z, row by row.
    ///
    /// Zero, negative and non-finite depths mean no measurement. Lens distortion is removed here.
    ///
    /// # Errors
    /// If `depth` does not have the camera's size, or `time` is not finite.
    pub fn new(time: f64, camera: Camera, mut depth: Vec<f32>) -> Result<Self> {
        check_size("depth", depth.len(), &camera)?;
        if !time.is_finite() {
            return Err(Error::new(format!("a frame's time is {time}"), "Give times in seconds"));
        }
        for z in &mut depth {
            *z = if *z > 0.0 && *z < 1e9 { *z } else { 0.0 };
        }
        let depth = camera.undistort(Image { width: camera.width, height: camera.height, pixels: depth }, 0.0);
        Ok(Self { time, camera: Camera { distortion: None, ..camera }, depth, colour: None, mask: None })
    }

    /// Adds an RGB image from a camera of any size and position.
    ///
    /// `colour_from_depth` is the three rows of `[R | t]`, in metres, that take a point from the
    /// depth camera's coordinates to the colour camera's; `None` if the two coincide.
    ///
    /// # Errors
    /// If `pixels` does not have the camera's size, or the pose is not finite.
    pub fn with_colour(
        mut self,
        camera: Camera,
        colour_from_depth: Option<[[f32; 4]; 3]>,
        pixels: Vec<[u8; 3]>,
    ) -> Result<Self> {
        check_size("colour", pixels.len(), &camera)?;
        let colour_from_depth = colour_from_depth.map_or(Affine3A::IDENTITY, |rows| {
            let column = |c: usize| Vec3A::from_array(rows.map(|row| row[c]));
            Affine3A { matrix3: Mat3A::from_cols(column(0), column(1), column(2)), translation: column(3) }
        });
        if !colour_from_depth.is_finite() {
            return Err(Error::new("the colour camera's pose is not finite", "Give [R | t] in metres"));
        }
        self.set_colour(camera, colour_from_depth, Image { width: camera.width, height: camera.height, pixels });
        Ok(self)
    }

    pub(crate) fn set_colour(&mut self, camera: Camera, colour_from_depth: Affine3A, image: Image<[u8; 3]>) {
        self.colour = Some(Arc::new(Colour::new(camera, colour_from_depth, image)));
    }

    /// The frame as seen in a mirror, which undoes one.
    pub(crate) fn mirrored(self) -> Self {
        let flip = Affine3A::from_scale(glam::Vec3::new(-1.0, 1.0, 1.0));
        let colour = |old: Arc<Colour>| {
            Arc::new(Colour::new(old.camera.mirrored(), flip * old.colour_from_depth * flip, old.image.mirrored()))
        };
        let mask = self.mask.as_ref().map(Image::mirrored);
        Self {
            time: self.time,
            camera: self.camera.mirrored(),
            depth: self.depth.mirrored(),
            colour: self.colour.map(colour),
            mask,
        }
    }

    /// The part of the frame that shows some points, with `margin` metres around them.
    pub(crate) fn around(&self, points: &[Vec3A], margin: f32) -> Self {
        let (min, max) = self.camera.window(points.iter().copied(), margin);
        let colour = |colour: &Arc<Colour>| {
            let seen = points.iter().map(|&point| colour.colour_from_depth.transform_point3a(point));
            let (min, max) = colour.camera.window(seen, COLOUR_MARGIN * margin);
            let (camera, image) = (colour.camera.cropped(min, max), colour.image.cropped(min, max));
            Arc::new(Colour::new(camera, colour.colour_from_depth, image))
        };
        Self {
            time: self.time,
            camera: self.camera.cropped(min, max),
            depth: self.depth.cropped(min, max),
            colour: self.colour.as_ref().map(colour),
            mask: None,
        }
    }

    /// Seconds, on the source's clock.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The depth camera, without distortion.
    pub fn camera(&self) -> &Camera {
        &self.camera
    }

    /// Metres along z, row by row; 0 where nothing was measured.
    pub fn depth(&self) -> &[f32] {
        &self.depth.pixels
    }

    /// The colour seen at a point in the depth camera's coordinates.
    #[inline]
    pub(crate) fn colour_at(&self, point: Vec3A) -> Option<Vec3A> {
        self.colour.as_ref()?.at(point, &self.camera, &self.depth)
    }

    /// The same, interpolated with less blur and at more cost.
    pub(crate) fn sharp_colour_at(&self, point: Vec3A) -> Option<Vec3A> {
        let colour = self.colour.as_ref()?;
        colour.image.interpolate_cubic(colour.place_of(point, &self.camera, &self.depth)?, from_rgb)
    }

    /// The colour on the depth's pixel grid; black where the colour camera does not see the depth.
    pub(crate) fn registered_colour(&self) -> Option<Image<[u8; 3]>> {
        let colour = self.colour.as_ref()?;
        if colour.camera == self.camera && colour.colour_from_depth == Affine3A::IDENTITY {
            return Some(colour.image.clone());
        }
        // Without an offset between the cameras, any depth will do.
        let least = if colour.colour_from_depth.translation == Vec3A::ZERO { 1e-3 } else { 0.0 };
        let seen = |pixel| {
            Some(self.depth[pixel].max(least))
                .filter(|&z| z > 0.0)
                .and_then(|z| colour.at(self.camera.unproject(pixel, z), &self.camera, &self.depth))
        };
        Some(Image::from_fn(self.depth.width, self.depth.height, |pixel| seen(pixel).map_or([0; 3], to_rgb)))
    }

    /// Whether the camera measured a surface that faces it at this point, within `tolerance` metres.
    pub(crate) fn shows(&self, point: Vec3A, normal: Vec3A, tolerance: f32) -> bool {
        normal.dot(point) < 0.0
            && self.depth.get(self.camera.pixel(point)).is_some_and(|z| (z - point.z).abs() < tolerance)
    }

    /// Whether the camera saw past a point, with `margin` metres to spare on every side.
    #[inline(always)]
    pub(crate) fn free_space(&self, point: Vec3A, margin: f32) -> FreeSpace {
        let pixel = self.camera.pixel(point);
        match self.depth.get(pixel) {
            Some(z) if z == 0.0 || z >= point.z + margin => self.free_space_around(pixel, point, margin),
            _ => FreeSpace::Unknown,
        }
    }

    /// The rare case of a point that nothing hides on its own pixel.
    #[inline(never)]
    fn free_space_around(&self, pixel: IVec2, point: Vec3A, margin: f32) -> FreeSpace {
        let blocks = |z: f32| (z > 0.0) & (z < point.z + margin);
        let radius = (margin / self.camera.footprint(point.z) + 0.5).clamp(1.0, 100.0) as i32;
        if self.any_around(pixel, radius, blocks) {
            return FreeSpace::Unknown;
        }
        if self.depth[pixel] > 0.0 {
            return FreeSpace::SeenThrough;
        }
        // Readings drop out along outlines. And where the background does show, a blank is hair or shadow.
        let background = |z: f32| z > point.z + BACKGROUND;
        let reach = (BESIDE * self.camera.focal.x) as i32;
        let doubtful = self.any_around(pixel, 2 * radius, blocks)
            || [reach, 2 * reach].into_iter().any(|radius| self.any_around(pixel, radius, background));
        if doubtful { FreeSpace::Unknown } else { FreeSpace::Blank }
    }

    /// Whether any of eight depths in a ring around a pixel passes a test.
    #[inline(always)]
    fn any_around(&self, pixel: IVec2, radius: i32, test: impl Fn(f32) -> bool) -> bool {
        let (r, d) = (radius, (2 * radius + 1) / 3);
        let ring = [[r, 0], [-r, 0], [0, r], [0, -r], [d, d], [-d, d], [d, -d], [-d, -d]];
        let is_within = self.depth.contains(pixel - r) && self.depth.contains(pixel + r);
        let mut any = false;
        for at in ring {
            let at = pixel + IVec2::from(at);
            any |= test(if is_within { self.depth[at] } else { self.depth.get(at).unwrap_or(0.0) });
        }
        any
    }
}

fn check_size(what: &str, pixels: usize, camera: &Camera) -> Result<()> {
    if pixels == camera.width * camera.height {
        return Ok(());
    }
    Err(Error::new(
        format!("the {what} image has {pixels} pixels, but its camera is {}x{}", camera.width, camera.height),
        "Give each image with the camera that took it",
    ))
}
