//! Aligns views rigidly, two at a time or all at once, and scores how well they then agree.

use glam::{Affine3A, Vec3A};
use nalgebra::DMatrix;
use ordered_float::OrderedFloat;
use rayon::prelude::*;

use crate::cloud::{Cloud, Point};
use crate::fusion::Matcher;
use crate::geometry::{FreeSpace, OrientedIndex, centroid, dense, evenly};
use crate::registration::{Match, RigidEquations, rigid_step};

/// How far matches reach in turn, in metres for a person.
const REACHES: [f32; 4] = [0.1, 0.05, 0.025, 0.015];
const STEPS_AT_EACH: usize = 4;
/// Below this reach, the point on the same ray is match enough.
const ON_RAY: f32 = 0.03;
/// A unit of difference between normals counts as this many metres, and matched normals have this cosine at least.
const NORMAL_WEIGHT: f32 = 0.03;
const ALIKE: f32 = 0.75;
/// The samples of a view when two are aligned, and the matches tried in one step for all.
const PAIR_SAMPLES: usize = 250;
const ALL_SAMPLES: usize = 24_000;
/// Two views with fewer matches than this hardly overlap, and are left where they are.
const FEWEST_MATCHES: usize = 20;
/// A view is paired with up to this many that face within this cosine of it.
const PARTNERS: usize = 8;
const FACING_ALIKE: f32 = -0.17;
/// Surface agrees within this many metres, and in another view's empty space costs this many agreeing points.
const AGREEING: f32 = 0.008;
const FREE_SPACE_COST: f32 = 2.0;
/// It is in empty space from this many times that distance on, and should have been seen within this cosine.
const FREE_SPACE_MARGIN: f32 = 3.0;
const FACING: f32 = 0.3;
/// A residual of this share of the reach counts half.
pub const HALF_TRUST: f32 = 0.25;
/// A match's weight along the surface.
const SLIDING: f32 = 0.01;
/// The room given to an outline, in point spacings, and how much further than a surface it reaches.
const OUTLINE_ROOM: f32 = 2.0;
const OUTLINE_REACH: f32 = 2.0;
/// This much resistance holds a view that nothing matches.
const DAMPING: f64 = 0.02;

/// A view's main surface.
pub struct RigidView<'a> {
    cloud: &'a Cloud,
    points: Vec<&'a Point>,
    index: OrientedIndex,
    pub centre: Vec3A,
    /// 1 for a person, and less for small things.
    pub unit: f32,
}

impl<'a> RigidView<'a> {
    pub fn new(cloud: &'a Cloud) -> Self {
        let belongs = cloud.main_surface(|_| true).map(|(_, belongs)| belongs).unwrap_or_default();
        let members = cloud.sparse.members.iter().zip(belongs).filter(|(_, belongs)| *belongs);
        let points: Vec<&Point> = members.map(|(&member, _)| &cloud.points[member as usize]).collect();
        let unit = cloud.scale.unit();
        let index = OrientedIndex::new(points.iter().map(|point| (point.position, point.normal)), NORMAL_WEIGHT * unit);
        Self { cloud, centre: centroid(points.iter().map(|point| point.position)), points, index, unit }
    }

    /// About `count` of its points, moved.
    fn samples(&self, count: usize, motion: Affine3A) -> impl Iterator<Item = (Vec3A, Vec3A)> {
        evenly(&self.points, count)
            .map(move |point| (motion.transform_point3a(point.position), motion.matrix3 * point.normal))
    }

    fn counterpart(&self, position: Vec3A, normal: Vec3A, reach: f32) -> Option<&Point> {
        if normal.dot(position) > 0.0 {
            return None;
        }
        // Sparse points lie three pixels apart.
        let close = reach * self.unit + self.cloud.scale.resolution;
        if reach < ON_RAY {
            return Matcher { least_cosine: ALIKE, ..Matcher::new(self.cloud, close) }
                .on_ray(&(position, normal).into());
        }
        let point = self.points[self.index.nearest(position, normal)?];
        (point.position.distance(position) < close && point.normal.dot(normal) > ALIKE).then_some(point)
    }

    /// For a place that this view saw past, the nearest on its outline, and the way there. Only that
    /// keeps a flat back from sliding.
    fn outline(&self, position: Vec3A, reach: f32) -> Option<(Vec3A, Vec3A)> {
        let room = OUTLINE_ROOM * self.cloud.scale.resolution;
        let is_exposed = self.cloud.frame.free_space(position, room) != FreeSpace::Unknown;
        let rim = is_exposed.then(|| self.cloud.nearest(position, OUTLINE_REACH * reach * self.unit))??;
        let direction = (rim.position - position).reject_from(rim.position).try_normalize()?;
        Some((rim.position - room * direction, direction))
    }

    /// The motion that brings another view onto this one, from a guess at it.
    pub fn align(&self, other: &Self, mut motion: Affine3A) -> Affine3A {
        for reach in REACHES.into_iter().flat_map(|reach| [reach; STEPS_AT_EACH]) {
            let find = |(position, normal): (Vec3A, Vec3A)| {
                let found = self.counterpart(position, normal, reach)?;
                Some((position, Match::plane(found.position, (found.normal + normal).normalize(), SLIDING)))
            };
            let (points, matches): (Vec<Vec3A>, Vec<Match>) =
                other.samples(PAIR_SAMPLES, motion).filter_map(find).unzip();
            if points.len() < FEWEST_MATCHES {
                break;
            }
            motion = rigid_step(&points, &matches, HALF_TRUST * reach * self.unit) * motion;
        }
        motion
    }

    /// Of another view's moved samples: those that lie on this one, less those in its empty space, and
    /// those that it should have seen.
    pub fn agreement(&self, other: &Self, motion: Affine3A) -> [f32; 2] {
        let (mut balance, mut expected) = (0.0, 0.0);
        for (position, normal) in other.samples(PAIR_SAMPLES, motion) {
            let faces = normal.dot(position.normalize()) < -FACING;
            let lies_on =
                self.cloud.at(self.cloud.camera.pixel(position)).filter(|point| point.normal.dot(normal) > ALIKE);
            let gap = lies_on.map_or(f32::INFINITY, |point| point.normal.dot(point.position - position));
            if self.cloud.frame.free_space(position, FREE_SPACE_MARGIN * AGREEING * self.unit) != FreeSpace::Unknown {
                balance -= FREE_SPACE_COST;
                expected += 1.0;
            } else if faces {
                balance += (-(gap / (AGREEING * self.unit)).powi(2)).exp();
                expected += 1.0;
            }
        }
        [balance, expected]
    }
}

/// How well all views agree in these places: 1 at best.
pub fn agreement(views: &[RigidView], places: &[Affine3A]) -> f32 {
    let pairs = (0..views.len()).flat_map(|a| (0..views.len()).map(move |b| (a, b))).filter(|(a, b)| a != b);
    let tallies = pairs.map(|(a, b)| views[a].agreement(&views[b], places[a].inverse() * places[b]));
    let [balance, expected] = tallies.fold([0.0, 1.0], |sum, tally| [sum[0] + tally[0], sum[1] + tally[1]]);
    balance / expected
}

/// Moves all views but the first until they lie on each other. Views that face alike are
/// paired wherever they are in the take, which closes the loop.
pub fn align_all(views: &[RigidView], mut places: Vec<Affine3A>) -> Vec<Affine3A> {
    let centre = views[0].centre;
    for reach in REACHES.into_iter().flat_map(|reach| [reach; STEPS_AT_EACH]) {
        let pairs: Vec<[usize; 2]> = (0..views.len()).flat_map(|view| partners(views, &places, view)).collect();
        let count = ALL_SAMPLES / pairs.len().max(1);
        let equations: Vec<RigidEquations> =
            pairs.par_iter().with_max_len(1).map(|&pair| equations(views, &places, pair, count, reach)).collect();
        let Some(steps) = solve(&pairs, &equations, views.len(), DAMPING) else { break };
        for (place, step) in places[1..].iter_mut().zip(steps.chunks(6)) {
            *place = RigidEquations::motion(step, centre) * *place;
        }
    }
    places
}

/// Its neighbours in the take, and a spread of the views that face as it does.
fn partners(views: &[RigidView], places: &[Affine3A], view: usize) -> Vec<[usize; 2]> {
    let view_direction = |view: usize| places[view].matrix3 * views[view].centre.normalize_or_zero();
    let mut others: Vec<usize> = (0..views.len())
        .filter(|&other| other.abs_diff(view) > 1 && view_direction(other).dot(view_direction(view)) > FACING_ALIKE)
        .collect();
    others.sort_by_key(|&other| OrderedFloat(-view_direction(other).dot(view_direction(view))));
    let spread = others.iter().step_by(others.len().div_ceil(PARTNERS - 2).max(1)).copied();
    let beside = [view.wrapping_sub(1), view + 1].into_iter().filter(|&other| other < views.len());
    beside.chain(spread).map(|other| [view, other]).collect()
}

/// The equations for moving one view onto another.
fn equations(
    views: &[RigidView],
    places: &[Affine3A],
    [view, other]: [usize; 2],
    count: usize,
    reach: f32,
) -> RigidEquations {
    let mut sums = RigidEquations::default();
    for (position, normal) in views[view].samples(count, places[other].inverse() * places[view]) {
        let target = &views[other];
        let on_surface = target
            .counterpart(position, normal, reach)
            .map(|found| (found.position, (found.normal + normal).normalize()));
        let Some((place, normal)) = on_surface.or_else(|| target.outline(position, reach)) else { continue };
        let gap = normal.dot(place - position);
        let weight = 1.0 / (1.0 + (gap / (HALF_TRUST * reach * views[view].unit)).powi(2));
        let arm = places[other].transform_point3a(position) - views[0].centre;
        sums.add(arm, places[other].matrix3 * normal, gap, weight);
    }
    sums
}

/// The turn and shift of each view after the first.
pub fn solve(pairs: &[[usize; 2]], equations: &[RigidEquations], views: usize, damping: f64) -> Option<Vec<f64>> {
    let size = 6 * views;
    let (mut matrix, mut rhs) = (DMatrix::<f64>::zeros(size, size), vec![0.0; size]);
    for (&[a, b], equation) in pairs.iter().zip(equations) {
        for (this, that, sign) in [(a, b, 1.0), (b, a, -1.0)] {
            for i in 0..6 {
                rhs[6 * this + i] += sign * f64::from(equation.rhs[i]);
                for j in 0..6 {
                    matrix[(6 * this + i, 6 * this + j)] += f64::from(equation.matrix[i][j]);
                    matrix[(6 * this + i, 6 * that + j)] -= f64::from(equation.matrix[i][j]);
                }
            }
        }
    }
    dense::solve(|i, j| matrix[(6 + i, 6 + j)] + if i == j { damping } else { 0.0 }, &rhs[6..])
}
