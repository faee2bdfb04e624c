//! A colour image, and what its camera can see of the depth.

use std::panic::UnwindSafe;
use std::sync::{Arc, LazyLock, OnceLock};

use glam::{Affine3A, Vec2, Vec3A};

use super::{Camera, Image, from_rgb};

/// Surface this far behind the nearest on a colour ray is hidden, as a share of its depth.
const HIDDEN: f32 = 0.04;
/// Every second depth pixel leaves no gaps in blocks that are this many depth pixels wide.
const BLOCK: f32 = 2.3;

type Develop = Box<dyn FnOnce() -> Image<[u8; 3]> + Send + UnwindSafe>;

/// A colour image, with the camera that took it.
#[derive(Debug)]
pub struct Colour {
    pub camera: Camera,
    pub colour_from_depth: Affine3A,
    /// Whether that is any motion at all.
    is_offset: bool,
    pub image: LazyLock<Image<[u8; 3]>, Develop>,
    /// The JPEG that a Kinect sent, which shows the image mirrored.
    pub mirrored_jpeg: Option<Arc<[u8]>>,
    /// The nearest depth behind each block of colour pixels, and the side of a block.
    nearest: OnceLock<(Image<f32>, f32)>,
}

impl Colour {
    pub fn new(camera: Camera, colour_from_depth: Affine3A, image: Image<[u8; 3]>) -> Self {
        Self::deferred(camera, colour_from_depth, move || image)
    }

    /// A colour whose image is made when it is first looked at.
    pub fn deferred(
        camera: Camera,
        colour_from_depth: Affine3A,
        develop: impl FnOnce() -> Image<[u8; 3]> + Send + UnwindSafe + 'static,
    ) -> Self {
        let is_offset = colour_from_depth != Affine3A::IDENTITY;
        let image: LazyLock<_, Develop> = LazyLock::new(Box::new(develop));
        Self { camera, colour_from_depth, is_offset, image, mirrored_jpeg: None, nearest: OnceLock::new() }
    }

    /// The colour at a point in the coordinates of the camera that measured `depth`.
    #[inline]
    pub fn at(&self, point: Vec3A, camera: &Camera, depth: &Image<f32>) -> Option<Vec3A> {
        self.image.interpolate(self.place_of(point, camera, depth)?, from_rgb)
    }

    /// Where the image shows such a point, unless this camera, from its own place, sees something else there.
    #[inline]
    pub fn place_of(&self, point: Vec3A, camera: &Camera, depth: &Image<f32>) -> Option<Vec2> {
        let point = if self.is_offset { self.colour_from_depth.transform_point3a(point) } else { point };
        let at = self.camera.project(point);
        if self.is_offset {
            let (nearest, block) = self.nearest.get_or_init(|| self.nearest_depths(camera, depth));
            nearest.get((at / *block).as_ivec2()).filter(|&z| point.z < z * (1.0 + HIDDEN))?;
        }
        Some(at)
    }

    fn nearest_depths(&self, camera: &Camera, depth: &Image<f32>) -> (Image<f32>, f32) {
        let block = (BLOCK * self.camera.focal.x / camera.focal.x).max(1.0);
        let [width, height] = self.camera.size().map(|side| (side as f32 / block) as usize + 1);
        let mut nearest = Image::filled(width, height, f32::INFINITY);
        for pixel in depth.positions(2).filter(|&pixel| depth[pixel] > 0.0) {
            let point = self.colour_from_depth.transform_point3a(camera.unproject(pixel, depth[pixel]));
            let cell = (self.camera.project(point) / block).as_ivec2();
            if nearest.contains(cell) {
                nearest[cell] = nearest[cell].min(point.z);
            }
        }
        (nearest, block)
    }
}
