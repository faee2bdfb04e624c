//! The subject in one frame, in the little memory from which its cloud can be built again.

use std::sync::Arc;

use glam::{Affine3A, IVec2, Vec3A};

use super::filter::Depth;
use super::{Cloud, Scale};
use crate::geometry::{Camera, Frame, Image, mean, to_rgb};

/// The room that is kept around the subject, to tell empty space by, in subject sizes.
const SURROUNDINGS: f32 = 0.12;
/// In a packed depth, the bit that marks the subject, and the bits that its surroundings keep.
const OWN: u16 = 0x8000;
const ROUGH: u16 = 0x7F80;

#[derive(Clone)]
pub struct Cutout {
    /// Only the part around the subject.
    pub frame: Arc<Frame>,
    pub scale: Scale,
    depth: Depth,
    pub centre: Vec3A,
}

/// What it takes, besides its bytes, to unpack a cutout.
#[derive(Clone, Copy)]
pub struct Label {
    time: f64,
    camera: Camera,
    scale: Scale,
    /// The metres in a unit of depth.
    unit: f32,
}

impl Cloud {
    pub fn cutout(&self) -> Cutout {
        let margin = SURROUNDINGS * self.scale.size;
        let frame = Arc::new(self.frame.around(&self.sparse.positions, margin));
        Cutout { frame, scale: self.scale, depth: self.depth.clone(), centre: self.centre() }
    }

    /// Depth and colour at the working resolution: enough to follow a finished model by.
    pub fn pack(&self) -> (Label, Vec<u8>) {
        let margin = IVec2::splat((SURROUNDINGS * self.scale.size / self.scale.resolution) as i32);
        let size = IVec2::new(self.camera.width as i32, self.camera.height as i32);
        let camera = self.camera.cropped(-margin, size - 1 + margin);
        let furthest = self.points.iter().map(|point| point.position.z).fold(0.0, f32::max) + self.scale.size;
        let unit = furthest / f32::from(ROUGH);
        let depths = Image::from_fn(camera.width, camera.height, |pixel| match self.depth.z(pixel - margin) {
            0.0 => {
                let z = self.frame.depth.get(self.frame.camera.pixel(camera.unproject(pixel, 1.0))).unwrap_or(0.0);
                (z.min(furthest) / unit) as u16 & ROUGH
            }
            z => (z / unit + 0.5) as u16 | OWN,
        });
        let mut bytes: Vec<u8> = depths.pixels.iter().flat_map(|depth| depth.to_le_bytes()).collect();
        if self.frame.colour.is_some() {
            let colour = |pixel| self.at(pixel).map_or([0; 3], |point| to_rgb(point.colour));
            bytes.extend(self.depth.measured(1).flat_map(colour));
        }
        (Label { time: self.frame.time, camera, scale: self.scale, unit }, bytes)
    }

    /// The cloud that [`Self::pack`] packed.
    pub fn unpack(&Label { time, camera, scale, unit }: &Label, bytes: &[u8], neighbours: usize) -> Self {
        let (depths, colours) = bytes.split_at(2 * camera.width * camera.height);
        let depths: Vec<u16> = depths.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair)).collect();
        let image = |keep: fn(u16) -> bool| Image {
            width: camera.width,
            height: camera.height,
            pixels: depths
                .iter()
                .map(|&depth| if keep(depth) { f32::from(depth & !OWN) * unit } else { 0.0 })
                .collect(),
        };
        let own = Depth { camera, image: image(|depth| depth & OWN != 0) };
        let mut frame = Frame { time, camera, depth: image(|_| true), colour: None, mask: None };
        if !colours.is_empty() {
            let mut painted = Image::filled(camera.width, camera.height, [0; 3]);
            own.measured(1).zip(colours.as_chunks().0).for_each(|(pixel, &colour)| painted[pixel] = colour);
            frame.set_colour(camera, Affine3A::IDENTITY, painted);
        }
        Self::new(Arc::new(frame), own, scale, neighbours)
    }
}

impl Cutout {
    pub fn cloud(&self, neighbours: usize) -> Cloud {
        Cloud::new(self.frame.clone(), self.depth.clone(), self.scale, neighbours)
    }

    /// Its cloud with rough depth calmed, in a frame whose doubtful blanks say nothing.
    pub fn cautious_cloud(&self, neighbours: usize, up: Vec3A) -> Cloud {
        Cloud::new(Arc::new(self.frame.with_blanks_doubted(up)), self.depth.calmed(), self.scale, neighbours)
    }

    /// The surface that it shows, as it lies across the view, in square metres.
    pub fn area(&self) -> f32 {
        self.depth.measured(4).map(|pixel| (4.0 * self.depth.camera.footprint(self.depth.image[pixel])).powi(2)).sum()
    }

    /// How far a later frame's depth is from its own, from 0 to 1. A shift of the whole does not count.
    pub fn change_to(&self, later: &Self) -> f32 {
        // Beyond this many metres, and off the outline, one difference is as good as another.
        let most = 0.05 * self.scale.size.sqrt();
        let change = |shift: Vec3A| {
            let difference = |pixel: IVec2| {
                let place = self.depth.point(pixel) + shift;
                ((later.depth.z(later.depth.camera.pixel(place)) - place.z).abs() / most).min(1.0)
            };
            mean(self.depth.measured(4).map(difference)).unwrap_or(1.0)
        };
        // The centre also moves when something else comes into view.
        change(later.centre - self.centre).min(change(Vec3A::ZERO))
    }
}
