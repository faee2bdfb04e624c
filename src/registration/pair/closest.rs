//! Closest points between the deformed source and the target, in both directions.

use glam::{Affine3A, DAffine3, Vec3A, Vec4};
use rayon::prelude::*;

use super::Shape;
use crate::geometry::{OrientedIndex, PointIndex};
use crate::registration::Match;

/// What a unit of difference between normals counts as, in diagonals. It keeps a limb from matching
/// the near side of another.
const NORMAL_WEIGHT: f32 = 0.05;
/// The least cosine between matched normals, and the least that needs no second search.
const AGREEMENT: f32 = 0.3;
const CLEAR_AGREEMENT: f32 = 0.6;
/// The furthest that a nearest point may be, in diagonals.
const REACH: f32 = 0.05;
/// A point this near the target lies on it, in diagonals.
const TOLERANCE: f32 = 0.006;
/// Or this near, in its edges, which is how far a coarse mesh may be from the surface that it stands for.
const FACETING: f32 = 0.4;
/// A match is rejected if another probe is nearer to its target by this much, in diagonals, and by half.
const DUPLICATE_MARGIN: f32 = 0.03;
/// The counts of evenly spread target points: for distances, and for reverse correspondences.
const SPREAD: usize = 3000;
const REVERSE_SAMPLES: usize = 1000;
/// Each reverse correspondence adds half a match to its probe's weight, up to this many.
const MOST_REVERSE_WEIGHT: f32 = 6.0;
/// The radius within which a probe's tangent plane approximates the source, in mean probe spacings.
const PROBE_REACH: f32 = 1.5;
/// The steps along the target after which a search is quicker.
const STEPS: usize = 3;
/// The fewest searches that are worth handing to another thread.
const BATCH: usize = 256;

/// A point of the deformed source.
#[derive(Clone, Copy)]
pub struct Probe {
    pub position: Vec3A,
    pub normal: Vec3A,
    pub on_border: bool,
}

impl Probe {
    /// A transform is too near a rotation to need inverting for the normal.
    pub fn new(source: &Shape, point: usize, transform: &Affine3A) -> Self {
        Self {
            position: transform.transform_point3a(source.points[point]),
            normal: (transform.matrix3 * source.normals[point]).normalize_or_zero(),
            on_border: source.border[point],
        }
    }
}

/// The target's point that each probe was nearest to last time. A few steps from there cost less than a search.
#[derive(Default)]
pub struct NearestCache(Vec<usize>);

/// A shape to be matched to. No match lies on an open border: that would drag whatever the shape
/// lacks to its edge.
pub struct Target<'a> {
    pub shape: &'a Shape,
    /// Leads from the target's own coordinates to the shape's.
    pub frame: DAffine3,
    /// The distance that its noise and sampling explain.
    pub tolerance: f32,
    pub is_open: bool,
    near: PointIndex,
    spread: Vec<usize>,
    /// A search among `spread` that minds normals.
    alike: OrientedIndex,
}

impl<'a> Target<'a> {
    pub fn new(shape: &'a Shape, frame: DAffine3) -> Self {
        let spread_out = || {
            let spread = shape.spread(SPREAD);
            (OrientedIndex::new(shape.oriented(&spread).into_iter(), NORMAL_WEIGHT), spread)
        };
        let ((alike, spread), near) = rayon::join(spread_out, || PointIndex::new(shape.points.iter().copied()));
        let tolerance = TOLERANCE.max(FACETING * shape.edge) + shape.removed_noise;
        Self { shape, frame, tolerance, is_open: shape.border.contains(&true), near, spread, alike }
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
        probes.par_iter().with_min_len(BATCH).map(find).collect()
    }

    /// The point nearest to `position`, and its distance: by steps from `start` if they end at it, or else by a search.
    fn nearest_from(&self, start: usize, position: Vec3A) -> Option<(usize, f32)> {
        let Shape { points, graph, edge, .. } = self.shape;
        let mut best = (start, points[start].distance_squared(position));
        for _ in 0..STEPS {
            let from = best.0;
            for next in graph.of(from).iter().map(|&next| next as usize) {
                let squared = points[next].distance_squared(position);
                best = if squared < best.1 { (next, squared) } else { best };
            }
            if best.0 == from {
                return if best.1 < edge * edge { Some((from, best.1.sqrt())) } else { self.near.nearest(position) };
            }
        }
        self.near.nearest(position)
    }

    /// The surface nearest to each probe.
    pub fn nearest(&self, probes: &[Probe], sliding: f32, NearestCache(cache): &mut NearestCache) -> Vec<Match> {
        cache.resize(probes.len(), 0);
        let find = |probe: &Probe, last: &mut usize| {
            let (nearest, distance) = self.nearest_from(*last, probe.position)?;
            *last = nearest;
            if distance >= REACH + self.shape.edge {
                return None;
            }
            let point = Some(nearest)
                .filter(|&point| self.shape.normals[point].dot(probe.normal) > CLEAR_AGREEMENT)
                .or_else(|| self.most_like(probe))?;
            // The chord between two points of a smooth surface is square to the mean of their normals.
            let normal = (self.shape.normals[point] + probe.normal).try_normalize()?;
            self.accepts(point, probe).then(|| Match::plane(self.shape.points[point], normal, sliding))
        };
        probes
            .par_iter()
            .zip(cache)
            .with_min_len(BATCH)
            .map(|(probe, last)| find(probe, last).unwrap_or(Match::NONE))
            .collect()
    }

    /// Adds target-to-source correspondences, so that all of the target is covered. Also rejects a match whose target
    /// another probe already covers, so that a part with no counterpart is not pulled.
    pub fn add_reverse_matches(&self, probes: &[Probe], sliding: f32, matches: &mut [Match]) {
        let index = OrientedIndex::new(probes.iter().map(|probe| (probe.position, probe.normal)), NORMAL_WEIGHT);
        let reject_duplicate = |(found, probe): (&mut Match, &Probe)| {
            let distance = found.target.distance(probe.position);
            let is_nearer = |other: usize| {
                probes[other].position.distance(found.target) < (distance - DUPLICATE_MARGIN).min(distance / 2.0)
            };
            if found.is_some()
                && distance > DUPLICATE_MARGIN
                && index.nearest(found.target, found.axes.x_axis).is_some_and(is_nearer)
            {
                *found = Match::NONE;
            }
        };
        matches.par_iter_mut().zip(probes).with_min_len(BATCH).for_each(reject_duplicate);
        let stride = self.spread.len() / REVERSE_SAMPLES + 1;
        let reverse_match = |sample: usize| {
            let point = self.spread[sample * stride];
            let at = index.nearest(self.shape.points[point], self.shape.normals[point])?;
            (!probes[at].on_border && self.shape.normals[point].dot(probes[at].normal) > AGREEMENT)
                .then_some((at, point))
        };
        let reverse_matches: Vec<_> = (0..self.spread.len().div_ceil(stride))
            .into_par_iter()
            .with_min_len(BATCH)
            .filter_map(reverse_match)
            .collect();
        let mut sums = vec![Vec4::ZERO; probes.len()];
        reverse_matches.into_iter().for_each(|(probe, point)| sums[probe] += self.shape.points[point].extend(1.0));
        for ((found, sum), probe) in matches.iter_mut().zip(sums).zip(probes).filter(|((_, sum), _)| sum.w > 0.0) {
            let (normal, total) =
                if found.is_some() { (found.axes.x_axis, sum + found.target.extend(1.0)) } else { (probe.normal, sum) };
            *found = Match::plane(Vec3A::from_vec4(total / total.w), normal, sliding)
                .weighted(total.w.min(MOST_REVERSE_WEIGHT) / 2.0);
        }
    }

    /// The area of the target that is most like each probe.
    pub fn shares(&self, probes: &[Probe]) -> Vec<f32> {
        let index = OrientedIndex::new(probes.iter().map(|probe| (probe.position, probe.normal)), NORMAL_WEIGHT);
        let nearest = |&point: &usize| index.nearest(self.shape.points[point], self.shape.normals[point]);
        let reverse_matches: Vec<usize> = self.spread.par_iter().with_min_len(BATCH).filter_map(nearest).collect();
        let (each, mut shares) = (self.shape.area() / self.spread.len() as f32, vec![0.0; probes.len()]);
        reverse_matches.into_iter().for_each(|probe| shares[probe] += each);
        shares
    }

    /// The distance from a point to the surface, unless it lies beyond an open border.
    pub fn distance(&self, position: Vec3A) -> Option<f32> {
        self.foot(position).map(|(_, distance)| distance)
    }

    /// The same, with the nearest point.
    fn foot(&self, position: Vec3A) -> Option<(usize, f32)> {
        let Shape { points, normals, graph, border, .. } = self.shape;
        let (point, distance) = self.near.nearest(position).filter(|&(point, _)| !border[point])?;
        let spacing =
            graph.of(point).iter().map(|&next| points[next as usize].distance(points[point])).fold(0.0, f32::max);
        Some((point, normals[point].dot(position - points[point]).abs().max(distance - spacing)))
    }

    /// Whether a probe lies on the surface, and faces its way.
    pub fn is_inlier(&self, probe: &Probe) -> bool {
        self.foot(probe.position)
            .is_some_and(|(point, distance)| distance < self.tolerance && self.accepts(point, probe))
    }

    /// The squared distance over the squared tolerance, truncated at 1.
    fn truncated_cost(&self, distance: f32) -> f32 {
        (distance / self.tolerance).powi(2).min(1.0)
    }

    /// Each probe's position and its cost for lying off the surface. Probes beyond or behind an open surface are
    /// skipped.
    pub fn off_target_costs(&self, probes: &[Probe]) -> Vec<(Vec3A, f32)> {
        let cost_of = |probe: &Probe| {
            let (_, distance) =
                self.foot(probe.position).filter(|&(point, _)| !self.is_open || self.accepts(point, probe))?;
            Some((probe.position, self.truncated_cost(distance)))
        };
        probes.iter().filter_map(cost_of).collect()
    }

    /// Points all over the target, each with its cost for lying off the probes of `source`. Points beyond a partial
    /// source are skipped, and so are border points, to which nothing is matched.
    pub fn uncovered_costs(&self, probes: &[Probe], source: &Shape) -> Vec<(Vec3A, f32)> {
        let index = PointIndex::new(probes.iter().map(|probe| probe.position));
        let (gap, is_whole) = (PROBE_REACH * (source.area() / probes.len() as f32).sqrt(), source.is_whole());
        let cost_of = |&point: &usize| {
            let place = self.shape.points[point];
            let (at, distance) = index.nearest(place).filter(|&(_, distance)| is_whole || distance < gap)?;
            let height = probes[at].normal.dot(place - probes[at].position);
            Some((place, self.truncated_cost(height.abs().max(distance - gap))))
        };
        self.spread.iter().filter(|&&point| !self.shape.border[point]).filter_map(cost_of).collect()
    }
}
