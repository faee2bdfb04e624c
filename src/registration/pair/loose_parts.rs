//! Loose parts with no counterpart, such as eyeballs. Each keeps its shape and goes where its neighbours go.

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
const CARRIERS: usize = 64;

/// The loose parts of a source that the target lacks.
pub struct LooseParts<'a> {
    source: &'a Shape,
    parts: Vec<&'a [usize]>,
    /// Whether each of the source's points is in one.
    pub is_carried: Vec<bool>,
}

impl<'a> LooseParts<'a> {
    /// Judges by a fit in which every part has had its chance.
    pub fn new(level: &'a Level, pose: &NodeTransforms, target: &Target, anchors: &[Anchor]) -> Self {
        let source = &*level.source;
        let lacks_counterpart = |part: &&[usize]| {
            let is_held = |anchor: &Anchor| anchor.trust == Trust::Obeyed && part.binary_search(&anchor.point).is_ok();
            let on_target = part.iter().filter(|&&point| target.bears(&level.probe(pose, point))).count();
            (on_target as f32) < ON_TARGET * part.len() as f32 && !anchors.iter().any(is_held)
        };
        let parts: Vec<&[usize]> = source.loose.iter().map(Vec::as_slice).filter(lacks_counterpart).collect();
        let mut is_carried = vec![false; source.points.len()];
        parts.iter().copied().flatten().for_each(|&point| is_carried[point] = true);
        Self { source, parts, is_carried }
    }

    /// Gives the parts their rigid motions, and then adds one for each point of the source's debris.
    pub fn attach(&self, transforms: &mut Vec<Affine3A>) {
        let Shape { points, debris, edge, .. } = self.source;
        if self.parts.is_empty() && debris.is_empty() {
            return;
        }
        let carriers: Vec<usize> = (0..points.len()).filter(|&point| !self.is_carried[point]).collect();
        let index = PointIndex::new(carriers.iter().map(|&carrier| points[carrier]));
        let motion = |part: &[Vec3A]| {
            let nearest = some_of(part, CARRIERS, 0).filter_map(|&point| Some(carriers[index.nearest(point)?.0]));
            follow(&nearest.map(|carrier| (points[carrier], transforms[carrier])).collect::<Vec<_>>(), *edge)
        };
        let of_part = |part: &&[usize]| motion(&part.iter().map(|&point| points[point]).collect::<Vec<_>>());
        let motions: Vec<Affine3A> = self.parts.par_iter().map(of_part).collect();
        let scraps = debris.par_iter().map(|scrap| vec![motion(scrap); scrap.len()]).collect::<Vec<_>>().concat();
        for (part, attach) in self.parts.iter().zip(motions) {
            part.iter().for_each(|&point| transforms[point] = attach);
        }
        transforms.extend(scraps);
    }
}

/// The rigid motion nearest to that of some points. Their own turns, `lever` long, settle what their places do not.
fn follow(carriers: &[(Vec3A, Affine3A)], lever: f32) -> Affine3A {
    let places = || carriers.iter().map(|(point, transform)| (*point, transform.transform_point3a(*point)));
    let (from, to) = (centroid(places().map(|pair| pair.0)), centroid(places().map(|pair| pair.1)));
    let turns = carriers.iter().flat_map(|(_, transform)| {
        let turn = Mat3A::from_quat(nearest_rotation(transform.matrix3));
        let arms = Vec3A::AXES.into_iter().flat_map(move |axis| [axis * lever, -axis * lever]);
        arms.map(move |arm| (from + arm, to + turn * arm))
    });
    fit_rigid(&places().chain(turns).collect::<Vec<_>>())
}
