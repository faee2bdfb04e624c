//! Loose parts with no counterpart, such as eyeballs. Each moves rigidly with the nearest fitted surface.

use glam::{Affine3A, Mat3A, Vec3A};
use rayon::prelude::*;

use super::Shape;
use super::anchor::{Anchor, Trust};
use super::closest::Target;
use super::level::Level;
use crate::geometry::{PointIndex, centroid, some_of};
use crate::registration::{NodeTransforms, fit_rigid, nearest_rotation};

/// A loose part with less than this share of it on the target has no counterpart there.
const ON_TARGET: f32 = 0.75;
/// A loose part moves with the nearest fitted points to this many of its own.
const SAMPLES: usize = 64;

/// The loose parts of a source that the target lacks.
pub struct LooseParts<'a> {
    source: &'a Shape,
    parts: Vec<&'a [usize]>,
    /// Whether each of the source's points is in one.
    pub is_passive: Vec<bool>,
}

impl<'a> LooseParts<'a> {
    /// `pose` is a fit in which every part was matched.
    pub fn new(level: &'a Level, pose: &NodeTransforms, target: &Target, anchors: &[Anchor]) -> Self {
        let source = &*level.source;
        let lacks_counterpart = |part: &&[usize]| {
            let is_held = |anchor: &Anchor| anchor.trust == Trust::Certain && part.binary_search(&anchor.point).is_ok();
            let on_target = part.iter().filter(|&&point| target.is_inlier(&level.probe(pose, point))).count();
            (on_target as f32) < ON_TARGET * part.len() as f32 && !anchors.iter().any(is_held)
        };
        let parts: Vec<&[usize]> = source.loose.iter().map(Vec::as_slice).filter(lacks_counterpart).collect();
        let mut is_passive = vec![false; source.points.len()];
        parts.iter().copied().flatten().for_each(|&point| is_passive[point] = true);
        Self { source, parts, is_passive }
    }

    /// Gives the parts their rigid motions, and then adds one for each point of the source's debris.
    pub fn attach(&self, transforms: &mut Vec<Affine3A>) {
        let Shape { points, debris, edge, .. } = self.source;
        if self.parts.is_empty() && debris.is_empty() {
            return;
        }
        let fitted: Vec<usize> = (0..points.len()).filter(|&point| !self.is_passive[point]).collect();
        let index = PointIndex::new(fitted.iter().map(|&at| points[at]));
        let motion = |part: &[Vec3A]| {
            let nearest = some_of(part, SAMPLES, 0).filter_map(|&point| Some(fitted[index.nearest(point)?.0]));
            follow(&nearest.map(|at| (points[at], transforms[at])).collect::<Vec<_>>(), *edge)
        };
        let of_part = |part: &&[usize]| motion(&part.iter().map(|&point| points[point]).collect::<Vec<_>>());
        let motions: Vec<Affine3A> = self.parts.par_iter().map(of_part).collect();
        let debris_motions =
            debris.par_iter().map(|piece| vec![motion(piece); piece.len()]).collect::<Vec<_>>().concat();
        for (part, attach) in self.parts.iter().zip(motions) {
            part.iter().for_each(|&point| transforms[point] = attach);
        }
        transforms.extend(debris_motions);
    }
}

/// The rigid motion that best fits some points' transforms. Their rotations, as axes `lever` long, fix what their
/// positions leave free.
fn follow(fitted: &[(Vec3A, Affine3A)], lever: f32) -> Affine3A {
    let places = || fitted.iter().map(|(point, transform)| (*point, transform.transform_point3a(*point)));
    let (from, to) = (centroid(places().map(|pair| pair.0)), centroid(places().map(|pair| pair.1)));
    let turns = fitted.iter().flat_map(|(_, transform)| {
        let turn = Mat3A::from_quat(nearest_rotation(transform.matrix3));
        let arms = Vec3A::AXES.into_iter().flat_map(move |axis| [axis * lever, -axis * lever]);
        arms.map(move |arm| (from + arm, to + turn * arm))
    });
    fit_rigid(&places().chain(turns).collect::<Vec<_>>())
}
