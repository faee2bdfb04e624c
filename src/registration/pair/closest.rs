//! Closest points between the deformed source and the target, in both directions.

use glam::{Vec3A, Vec4};
use rayon::prelude::*;

use super::Shape;
use crate::geometry::{OrientedIndex, PointIndex, mean};
use crate::registration::Match;

/// What a unit of difference between normals counts as, in diagonals. It keeps a limb from matching
/// the near side of another.
const NORMAL_WEIGHT: f32 = 0.05;
/// The least cosine between matched normals, and the least that needs no second search.
const AGREEMENT: f32 = 0.3;
const CLEAR_AGREEMENT: f32 = 0.6;
/// The furthest that a nearest point may be, in diagonals.
const REACH: f32 = 0.05;
/// Evenly spread points that stand for the target, and those that may claim a probe.
const SPREAD: usize = 3000;
const CLAIMANTS: usize = 1000;

/// A point of the deformed source.
#[derive(Clone, Copy)]
pub struct Probe {
    pub position: Vec3A,
    pub normal: Vec3A,
    pub on_border: bool,
}

/// A shape to be matched to. No match lies on an open border: that would drag whatever the shape
/// lacks to its edge.
pub struct Target<'a> {
    pub shape: &'a Shape,
    near: PointIndex,
    spread: Vec<usize>,
    /// A search among `spread` that minds normals.
    alike: OrientedIndex,
}

impl<'a> Target<'a> {
    pub fn new(shape: &'a Shape) -> Self {
        let spread = shape.spread(SPREAD);
        let alike = OrientedIndex::new(spread.iter().map(|&at| (shape.points[at], shape.normals[at])), NORMAL_WEIGHT);
        Self { shape, near: PointIndex::new(shape.points.iter().copied()), spread, alike }
    }

    pub fn nearest_point(&self, position: Vec3A) -> usize {
        self.near.nearest(position).map_or(0, |(point, _)| point)
    }

    fn accepts(&self, point: usize, probe: &Probe) -> bool {
        !self.shape.border[point] && self.shape.normals[point].dot(probe.normal) > AGREEMENT
    }

    fn most_like(&self, probe: &Probe) -> Option<usize> {
        self.alike.nearest(probe.position, probe.normal).map(|at| self.spread[at])
    }

    /// The point most like each probe in position and normal: for shapes that are still apart.
    pub fn most_alike(&self, probes: &[Probe], sliding: f32) -> Vec<Match> {
        let find = |probe: &Probe| {
            let found = self.most_like(probe).filter(|&point| self.accepts(point, probe));
            found
                .map_or(Match::NONE, |point| Match::plane(self.shape.points[point], self.shape.normals[point], sliding))
        };
        probes.par_iter().with_min_len(256).map(find).collect()
    }

    /// The surface nearest to each probe.
    pub fn nearest(&self, probes: &[Probe], sliding: f32) -> Vec<Match> {
        let find = |probe: &Probe| {
            let (nearest, _) =
                self.near.nearest(probe.position).filter(|&(_, distance)| distance < REACH + self.shape.edge)?;
            let point = Some(nearest)
                .filter(|&point| self.shape.normals[point].dot(probe.normal) > CLEAR_AGREEMENT)
                .or_else(|| self.most_like(probe))?;
            // The chord between two points of a smooth surface is square to the mean of their normals.
            let normal = (self.shape.normals[point] + probe.normal).try_normalize()?;
            self.accepts(point, probe).then(|| Match::plane(self.shape.points[point], normal, sliding))
        };
        probes.par_iter().with_min_len(512).map(|probe| find(probe).unwrap_or(Match::NONE)).collect()
    }

    /// Lets the target's points each draw the probe most like them, so that no part of it stays bare.
    pub fn claim(&self, probes: &[Probe], sliding: f32, matches: &mut [Match]) {
        let index = OrientedIndex::new(probes.iter().map(|probe| (probe.position, probe.normal)), NORMAL_WEIGHT);
        let claim = |&point: &usize| {
            let at = index.nearest(self.shape.points[point], self.shape.normals[point])?;
            (!probes[at].on_border && self.shape.normals[point].dot(probes[at].normal) > AGREEMENT)
                .then_some((at, point))
        };
        let claims: Vec<_> = self
            .spread
            .par_iter()
            .step_by(self.spread.len() / CLAIMANTS + 1)
            .with_min_len(256)
            .filter_map(claim)
            .collect();
        let mut sums = vec![Vec4::ZERO; probes.len()];
        claims.into_iter().for_each(|(probe, point)| sums[probe] += self.shape.points[point].extend(1.0));
        for ((found, sum), probe) in matches.iter_mut().zip(sums).zip(probes).filter(|((_, sum), _)| sum.w > 0.0) {
            let (normal, total) =
                if found.is_some() { (found.axes.x_axis, sum + found.target.extend(1.0)) } else { (probe.normal, sum) };
            *found = Match::plane(Vec3A::from_vec4(total / total.w), normal, sliding).weighted(total.w.min(6.0) / 2.0);
        }
    }

    /// The distance from a point to the surface, unless it lies beyond an open border.
    pub fn distance(&self, position: Vec3A) -> Option<f32> {
        let Shape { points, normals, graph, border, .. } = self.shape;
        let (point, distance) = self.near.nearest(position).filter(|&(point, _)| !border[point])?;
        let spacing =
            graph.of(point).iter().map(|&next| points[next as usize].distance(points[point])).fold(0.0, f32::max);
        Some(normals[point].dot(position - points[point]).abs().max(distance - spacing))
    }

    /// How badly the probes lie on the target, and the target on the probes: each from 0 to 1, which
    /// it reaches at twice `tolerance`. What lies beyond a border of either does not count.
    pub fn misfit(&self, probes: &[Probe], area: f32, tolerance: f32) -> [f32; 2] {
        let index = PointIndex::new(probes.iter().map(|probe| probe.position));
        let gap = 1.5 * (area / probes.len() as f32).sqrt();
        let is_whole = 50 * probes.iter().filter(|probe| probe.on_border).count() < probes.len();
        let backward = |&point: &usize| {
            let (at, distance) =
                index.nearest(self.shape.points[point]).filter(|&(_, distance)| is_whole || distance < gap)?;
            let height = probes[at].normal.dot(self.shape.points[point] - probes[at].position);
            Some(height.abs().max(distance - gap))
        };
        let forward = probes.iter().filter_map(|probe| self.distance(probe.position));
        let charge = |distance: f32| (distance / (2.0 * tolerance)).powi(2).min(1.0);
        [mean(forward.map(charge)), mean(self.spread.iter().filter_map(backward).map(charge))]
            .map(|misfit| misfit.unwrap_or(1.0))
    }
}
