//! Correspondences from local shape descriptors.

use glam::Vec3A;
use ordered_float::OrderedFloat;
use rayon::prelude::*;

use super::Shape;
use super::agreement::consistent;
use super::anchor::Anchor;
use super::shot::{self, Descriptor};
use crate::geometry::PointIndex;

/// Points that stand for each shape, and those of the source and the target that are described.
const SUPPORT: usize = 4000;
const SOURCE_KEYPOINTS: usize = 800;
const TARGET_KEYPOINTS: usize = 3000;
/// The descriptors' radius, in source diagonals: more than a limb's width, and less than its length.
const RADIUS: f32 = 0.07;
/// How far from where a fit has put a keypoint its match is sought, in diagonals: all round a limb.
const NEARBY: f32 = 0.1;
/// The share of such matches that is kept, by descriptor similarity.
const MOST_ALIKE: f32 = 0.6;
/// A set of matches with less than this share of the strongest agrees only by chance.
const LEAST_SET_SHARE: f32 = 0.2;

/// SHOT descriptors at keypoints of a source and a target.
pub struct Descriptions<'a> {
    shapes: [&'a Shape; 2],
    keypoints: [Vec<usize>; 2],
    descriptors: [Vec<Descriptor>; 2],
}

impl<'a> Descriptions<'a> {
    pub fn new(source: &'a Shape, target: &'a Shape) -> Self {
        let shapes = [source, target];
        let keypoints = [source.spread(SOURCE_KEYPOINTS), target.spread(TARGET_KEYPOINTS)];
        let descriptors = [0, 1].map(|side| {
            let support = shapes[side].oriented(&shapes[side].spread(SUPPORT));
            shot::describe(&shapes[side].oriented(&keypoints[side]), &support, RADIUS)
        });
        Self { shapes, keypoints, descriptors }
    }

    /// For keypoints of the source, the target's point with the nearest descriptor; best first.
    pub fn matches(&self) -> Vec<[usize; 2]> {
        let [from, to] = &self.keypoints;
        shot::pair_up(&self.descriptors[0], &self.descriptors[1]).into_iter().map(|[a, b]| [from[a], to[b]]).collect()
    }

    /// Up to `count` sets of those matches that each agree among themselves, the strongest first.
    pub fn consistent_sets(&self, count: usize) -> Vec<Vec<Anchor>> {
        let ([source, target], mut candidates) = (self.shapes, self.matches());
        let mut sets: Vec<Vec<Anchor>> = Vec::new();
        while sets.len() < count && !candidates.is_empty() {
            let mut kept = consistent(source, target, &candidates);
            if sets.first().is_some_and(|first| (kept.len() as f32) < LEAST_SET_SHARE * first.len() as f32) {
                break;
            }
            sets.push(kept.iter().map(|&at| Anchor::between(source, target, candidates[at])).collect());
            kept.sort_unstable();
            for &at in kept.iter().rev() {
                candidates.remove(at);
            }
        }
        sets
    }

    /// Matches that agree among themselves, each near where a fit has `moved` its point. With the other limbs excluded,
    /// far more are right, and they undo a twist or a slide.
    pub fn nearby(&self, moved: impl Fn(usize) -> Vec3A + Sync) -> Vec<Anchor> {
        let ([source, target], [from, to]) = (self.shapes, &self.keypoints);
        let index = PointIndex::new(to.iter().map(|&point| target.points[point]));
        let best = |keypoint: usize| {
            let (point, own) = (from[keypoint], &self.descriptors[0][keypoint]);
            let near = index.within(moved(point), NEARBY);
            let alike = near.map(|at| (shot::similarity(own, &self.descriptors[1][at]), [point, to[at]]));
            alike.max_by(|a, b| a.0.total_cmp(&b.0))
        };
        let mut found: Vec<_> = (0..from.len()).into_par_iter().filter_map(best).collect();
        found.sort_by_key(|found| OrderedFloat(-found.0));
        let count = (MOST_ALIKE * found.len() as f32) as usize;
        let candidates: Vec<[usize; 2]> = found[..count].iter().map(|found| found.1).collect();
        consistent(source, target, &candidates)
            .iter()
            .map(|&at| Anchor::between(source, target, candidates[at]))
            .collect()
    }
}
