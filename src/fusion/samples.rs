//! The surfels that stand for the model while it is registered to a frame.

use glam::Vec3A;

use super::model::Model;
use super::surfels::{Live, Surfel};
use crate::geometry::Image;
use crate::registration::{Pose, Sample};

/// About this many are taken from the side that faces the camera, and at most this many from the rest.
const VISIBLE: f64 = 1500.0;
const HIDDEN: f64 = 600.0;
/// The least cosine between a visible surfel's normal and the way to the camera.
const FACING: f32 = 0.2;
/// A surfel this many tolerances behind the nearest on its ray is hidden.
const THICKNESS: f32 = 4.0;

pub struct Samples {
    /// The visible ones come first.
    pub rest: Vec<Sample>,
    pub colours: Vec<Vec3A>,
    visible: usize,
    /// The surface that a visible sample stands for, in squared node spacings.
    pub area: f32,
}

impl Samples {
    /// An even share of the stable surfels, which are at `live`, and a different one in each frame.
    pub fn choose(model: &Model, live: &[Live]) -> Self {
        let [visible, hidden] = sides(model, live);
        let share = (VISIBLE / visible.len().max(1) as f64).min(1.0);
        // Multiples of the golden ratio spread evenly, whatever the order of the surfels.
        let draw = |index: u32| index.wrapping_add(model.fused.wrapping_mul(7919)).wrapping_mul(0x9E37_79B9);
        let pick = |among: &[u32], share: f64| -> Vec<&Surfel> {
            let limit = (share * f64::from(u32::MAX)) as u32;
            among.iter().filter(|&&index| draw(index) <= limit).map(|&index| &model.surfels[index as usize]).collect()
        };
        let front = pick(&visible, share);
        let back = pick(&hidden, (HIDDEN / hidden.len().max(1) as f64).min(share / 2.0));
        let sample = |surfel: &&Surfel| Sample { position: surfel.position, normal: surfel.normal, skin: surfel.skin };
        Self {
            rest: front.iter().chain(&back).map(sample).collect(),
            colours: front.iter().chain(&back).map(|surfel| surfel.colour).collect(),
            visible: front.len(),
            area: (model.scale.resolution / model.graph().spacing).powi(2) / share as f32,
        }
    }

    /// The samples for a pose other than the present one.
    pub fn in_pose(model: &Model, pose: &Pose) -> Self {
        Self::choose(model, &model.surfels.posed(pose))
    }

    pub fn posed(&self, pose: &Pose) -> Vec<Live> {
        (0..self.rest.len()).map(|at| self.one_posed(at, pose)).collect()
    }

    #[inline]
    pub fn one_posed(&self, at: usize, pose: &Pose) -> Live {
        let sample = &self.rest[at];
        pose.apply_oriented(&sample.skin, sample.position, sample.normal).into()
    }

    pub fn is_visible(&self, at: usize) -> bool {
        at < self.visible
    }

    /// Splits a list of all samples into the visible and the hidden.
    pub fn split<'a, T>(&self, all: &'a [T]) -> (&'a [T], &'a [T]) {
        all.split_at(self.visible)
    }
}

/// The stable surfels in view: those that face the camera with no other in front, and the rest.
fn sides(model: &Model, live: &[Live]) -> [Vec<u32>; 2] {
    let camera = &model.coarse_camera;
    let mut nearest = Image::filled(camera.width, camera.height, f32::INFINITY);
    let mut in_view = Vec::with_capacity(live.len());
    for (index, (Live { position, normal }, surfel)) in (0..).zip(live.iter().zip(model.surfels.iter())) {
        let pixel = camera.pixel(*position);
        if surfel.is_stable() && nearest.contains(pixel) {
            nearest[pixel] = nearest[pixel].min(position.z);
            let faces = normal.dot(*position) < -FACING * position.z;
            in_view.push((index, pixel, if faces { position.z } else { f32::INFINITY }));
        }
    }
    let mut sides = [Vec::new(), Vec::new()];
    let thickness = THICKNESS * model.tolerance();
    in_view.into_iter().for_each(|(index, pixel, z)| sides[usize::from(z > nearest[pixel] + thickness)].push(index));
    sides
}
