//! Tells the subject's surfaces from those of someone who comes near, by where each was in the frame before.

use glam::{IVec2, Vec3A};

use super::filter::Depth;
use crate::geometry::{PointIndex, evenly, mean};

/// About this many points stand for the subject, for everyone else, and at most for one surface.
const POINTS: usize = 400;
const TESTED_PIXELS: usize = 60;
/// In subject sizes: what is this near to where the subject was is part of it, whoever else is nearer.
const OWN: f32 = 0.025;
/// A kick or a step covers less than this between frames.
const REACH: f32 = 0.25;
/// A hand that comes out from behind the body may be this far from all that showed before.
const HIDDEN_REACH: f32 = 0.55;
/// For this many frames after someone else was seen, such a hand is taken to be theirs.
const NEARBY_FRAMES: usize = 30;
/// A surface that holds this share of the subject's last points is kept whole. The share is larger than an arm's.
const SHARED: f32 = 0.1;
/// The subject is hidden if this share of its last surface has something this many subject sizes before it.
const HIDDEN: f32 = 0.1;
const IN_FRONT: f32 = 0.1;

#[derive(Default)]
pub struct Bystanders {
    own: Vec<Vec3A>,
    others: Vec<Vec3A>,
    /// What the subject has left behind. More of it may come into view.
    furniture: Vec<Vec3A>,
    own_pixels: usize,
    frames_until_alone: usize,
}

impl Bystanders {
    pub fn add_furniture(&mut self, furniture: &Depth) {
        self.furniture.extend(sampled(furniture, &Vec::from_iter(furniture.measured(1))));
    }

    /// Takes out of `regions` the pixels of others, and those that may be a limb's or another's. The latter are kept
    /// with the subject but not remembered, so that someone who steps out from behind it does not become part of it.
    pub fn extract_others(&mut self, depth: &Depth, regions: &mut Vec<Vec<IVec2>>, size: f32) -> [Vec<IVec2>; 2] {
        let own = PointIndex::new(self.own.iter().copied());
        let others = PointIndex::new(self.others.iter().chain(&self.furniture).copied());
        let own_share = |region: &[IVec2], reach: f32| {
            let is_own = |&pixel: &IVec2| {
                let distance = |index: &PointIndex| index.nearest(depth.point(pixel)).map_or(f32::MAX, |found| found.1);
                f32::from(distance(&own) < distance(&others).clamp(OWN * size, reach * size))
            };
            mean(evenly(region, TESTED_PIXELS).map(is_own)).unwrap_or(0.0)
        };
        let large = SHARED * self.own_pixels as f32;
        let is_apart = |region: &mut Vec<IVec2>| own_share(region, REACH) < (large / region.len() as f32).min(0.5);
        let apart: Vec<_> = regions.extract_if(.., is_apart).collect();
        let is_someone = apart.iter().map(Vec::len).sum::<usize>() as f32 >= large;
        self.frames_until_alone = if is_someone { NEARBY_FRAMES } else { self.frames_until_alone.saturating_sub(1) };
        let may_be_limb = |region: &Vec<IVec2>| self.frames_until_alone == 0 && own_share(region, HIDDEN_REACH) > 0.5;
        let (undecided, foreign): (Vec<_>, Vec<_>) = apart.into_iter().partition(may_be_limb);
        [foreign.concat(), undecided.concat()]
    }

    /// Whether something stands well before part of the subject's last surface, which has then not gone.
    pub fn hide_subject(&self, whole: &Depth, size: f32) -> bool {
        let is_hidden = |point: &&Vec3A| {
            (f32::MIN_POSITIVE..point.z - IN_FRONT * size).contains(&whole.z(whole.camera.pixel(**point)))
        };
        self.own.iter().filter(is_hidden).count() as f32 > HIDDEN * self.own.len() as f32
    }

    /// Notes where the others are, while the subject is hidden.
    pub fn remember_others(&mut self, depth: &Depth, others: &[IVec2]) {
        self.others = sampled(depth, others);
    }

    /// Notes who was where, for the next frame.
    pub fn remember(&mut self, depth: &Depth, own: &[IVec2], others: &[IVec2]) {
        (self.own, self.own_pixels) = (sampled(depth, own), own.len());
        self.remember_others(depth, others);
    }
}

fn sampled(depth: &Depth, pixels: &[IVec2]) -> Vec<Vec3A> {
    evenly(pixels, POINTS).map(|&pixel| depth.point(pixel)).collect()
}
