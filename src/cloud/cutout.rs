//! The subject in one frame, in the little memory from which its cloud can be built again.

use std::sync::Arc;

use glam::{IVec2, Vec3A};

use super::filter::Depth;
use super::{Cloud, Scale};
use crate::geometry::{Frame, mean};

/// One pixel in so many, along both axes, is enough to measure the subject.
const STEP: usize = 4;
/// Beyond this difference in depth, and off the outline, one change is as great as another. It is in metres for a
/// subject of one metre, and grows with the root of the size.
const GREATEST_CHANGE: f32 = 0.05;

/// The room that is kept around the subject, to tell empty space by, in subject sizes.
pub(super) const SURROUNDINGS: f32 = 0.12;

#[derive(Clone)]
pub struct Cutout {
    /// Only the part around the subject.
    pub frame: Arc<Frame>,
    pub scale: Scale,
    depth: Depth,
    pub centre: Vec3A,
}

impl Cloud {
    pub fn cutout(&self) -> Cutout {
        let margin = SURROUNDINGS * self.scale.size;
        let frame = Arc::new(self.frame.around(&self.sparse.positions, margin));
        Cutout { frame, scale: self.scale, depth: self.depth.clone(), centre: self.centre() }
    }
}

impl Cutout {
    pub fn cloud(&self, neighbours: usize) -> Cloud {
        Cloud::new(self.frame.clone(), self.depth.clone(), self.scale, neighbours)
    }

    /// Its cloud with rough depth smoothed. Pixels without depth that may hide dark surface do not count as free space.
    pub fn denoised_cloud(&self, neighbours: usize, up: Vec3A) -> Cloud {
        Cloud::new(Arc::new(self.frame.with_blanks_doubted(up)), self.depth.denoised(), self.scale, neighbours)
    }

    /// The surface that it shows, as it lies across the view, in square metres.
    pub fn area(&self) -> f32 {
        self.depth
            .measured(STEP)
            .map(|pixel| (STEP as f32 * self.depth.camera.footprint(self.depth.image[pixel])).powi(2))
            .sum()
    }

    /// How far a later frame's depth is from its own, from 0 to 1. A shift of the whole does not count.
    pub fn change_to(&self, later: &Self) -> f32 {
        let most = GREATEST_CHANGE * self.scale.size.sqrt();
        let change = |shift: Vec3A| {
            let difference = |pixel: IVec2| {
                let place = self.depth.point(pixel) + shift;
                ((later.depth.z(later.depth.camera.pixel(place)) - place.z).abs() / most).min(1.0)
            };
            mean(self.depth.measured(STEP).map(difference)).unwrap_or(1.0)
        };
        // The centre also moves when something else comes into view.
        change(later.centre - self.centre).min(change(Vec3A::ZERO))
    }
}
