//! The surfels that stand for the model while it is registered to a frame.

use glam::Vec3A;

use super::model::Model;
use super::surfels::LiveSurfel;
use crate::geometry::{Image, lesser};
use crate::registration::{NodeTransforms, Sample};

/// About this many are taken from the side that faces the camera, and at most this many from the rest.
const VISIBLE: f64 = 1500.0;
const HIDDEN: f64 = 600.0;
/// The rest seldom find a match, so they are at most this share as dense.
const HIDDEN_DENSITY: f64 = 0.5;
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
    pub fn choose(model: &Model, live: &[LiveSurfel]) -> Self {
        let in_view = in_view(model, live);
        let visible = in_view.iter().filter(|surfel| surfel.is_visible).count();
        let share = (VISIBLE / visible.max(1) as f64).min(1.0);
        let hidden_share = (HIDDEN / (in_view.len() - visible).max(1) as f64).min(share * HIDDEN_DENSITY);
        let [limit, hidden_limit] = [share, hidden_share].map(|share| (share * f64::from(u32::MAX)) as u32);
        // Multiples of the golden ratio spread evenly, whatever the order of the surfels.
        let draw = |index: u32| index.wrapping_add(model.fused.wrapping_mul(7919)).wrapping_mul(0x9E37_79B9);
        let (mut front, mut back) = (Vec::new(), Vec::new());
        for &InView { index, is_visible } in in_view.iter().filter(|surfel| draw(surfel.index) <= limit) {
            if is_visible {
                front.push(&model.surfels[index as usize]);
            } else if draw(index) <= hidden_limit {
                back.push(&model.surfels[index as usize]);
            }
        }
        Self {
            rest: front.iter().chain(&back).map(|surfel| surfel.sample()).collect(),
            colours: front.iter().chain(&back).map(|surfel| surfel.colour).collect(),
            visible: front.len(),
            area: (model.scale.resolution / model.graph().spacing).powi(2) / share as f32,
        }
    }

    /// The samples for a pose other than the present one.
    pub fn in_warp(model: &Model, warp: &NodeTransforms) -> Self {
        Self::choose(model, &model.surfels.posed(warp))
    }

    pub fn posed(&self, warp: &NodeTransforms) -> Vec<LiveSurfel> {
        (0..self.rest.len()).map(|at| self.one_posed(at, warp)).collect()
    }

    #[inline]
    pub fn one_posed(&self, at: usize, warp: &NodeTransforms) -> LiveSurfel {
        let sample = &self.rest[at];
        warp.apply_oriented(&sample.skin, sample.position, sample.normal).into()
    }

    pub fn is_visible(&self, at: usize) -> bool {
        at < self.visible
    }

    /// Splits a list of all samples into the visible and the hidden.
    pub fn split<'a, T>(&self, all: &'a [T]) -> (&'a [T], &'a [T]) {
        all.split_at(self.visible)
    }
}

/// A stable surfel within the camera's view.
struct InView {
    index: u32,
    /// Whether it faces the camera, with no other in front.
    is_visible: bool,
}

fn in_view(model: &Model, live: &[LiveSurfel]) -> Vec<InView> {
    let camera = model.coarse_camera;
    let mut nearest = Image::filled(camera.width, camera.height, f32::INFINITY);
    let mut depths = Vec::with_capacity(live.len());
    for (index, (&LiveSurfel { position, normal }, surfel)) in (0..).zip(live.iter().zip(model.surfels.iter())) {
        if let Some(cell) = nearest.offset(camera.pixel(position)).filter(|_| surfel.is_stable()) {
            nearest.pixels[cell] = lesser(position.z, nearest.pixels[cell]);
            depths.push((index, cell as u32, position.z, normal.dot(position) < -FACING * position.z));
        }
    }
    let thickness = THICKNESS * model.tolerance();
    let judged = |&(index, cell, z, faces): &(u32, u32, f32, bool)| InView {
        index,
        is_visible: faces & (z <= nearest.pixels[cell as usize] + thickness),
    };
    depths.iter().map(judged).collect()
}
