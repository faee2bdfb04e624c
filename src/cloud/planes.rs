//! Finds floor, table and walls.

use glam::Vec3A;
use rayon::prelude::*;

use super::Point;
use super::filter::Depth;
use crate::geometry::{centroid, dense, median};

/// A floor, a table and three walls; and the random starts for each.
const MOST_PLANES: usize = 5;
const TRIALS: usize = 150;
/// A trial starts from one point's noisy normal, and spreads over its plane in this many fits.
const REFITS: usize = 3;
/// A flat area above this, in square metres, is not part of a body.
const LARGE_AREA: f32 = 0.25;
/// Nor is one above this that bounds the whole view from the side: a patch of floor, where the rest gave no depth.
const SMALL_AREA: f32 = 0.06;
/// A plane whose normal has a z below this faces the camera, and is a wall.
const WALL: f32 = -0.85;
/// In metres.
const THINNEST: f32 = 0.008;
/// The points among which planes are searched for, and the fewest that fix one.
const SEARCH_POINTS: usize = 12_000;
const FEWEST_POINTS: usize = 30;
/// Trial planes are compared on at most this many of them.
const SCORING_POINTS: usize = 3000;
/// A trial plane's thickness in metres: this much, and so much more for each square metre of depth.
const TRIAL_THICKNESS: [f32; 2] = [0.004, 0.003];
/// A plane is this many times as thick as its points' median scatter: over the room, and closely fitted.
const SCATTERS: f32 = 7.0;
const CLOSE_SCATTERS: f32 = 5.0;
/// From frame to frame it may move by this many thicknesses, and turn within this cosine.
const DRIFT: f32 = 3.0;
const TURN: f32 = 0.99;
/// The least cosine between its normal and one of its points'.
const ALIKE: f32 = 0.85;
/// A pixel's area grows with the slant down to this cosine.
const GRAZING: f32 = 0.1;
/// A plane fills the view if it has these shares of the width and of the pixels.
const FILLING: [f32; 2] = [0.7, 0.2];
/// A chest is nearly flat too, but it curves away: one point lies within these thicknesses behind any plane for
/// every so many on it.
const JUST_BEHIND: std::ops::Range<f32> = -4.0..-1.0;
const CURVED: usize = 3;
/// The share of a subject's points that may stray beyond a wall.
const STRAYS: f32 = 0.02;

/// A large flat surface. Its normal points to the camera's side.
#[derive(Debug, Clone, Copy)]
pub struct Plane {
    pub normal: Vec3A,
    offset: f32,
    /// How far its own points scatter above it.
    pub thickness: f32,
}

impl Plane {
    /// The plane of no thickness at this height along its normal.
    pub fn new(normal: Vec3A, offset: f32) -> Self {
        Self { normal, offset, thickness: 0.0 }
    }

    /// Whether a point is part of the plane.
    #[inline]
    pub fn holds(&self, point: Vec3A) -> bool {
        self.height(point).abs() < self.thickness
    }

    /// Whether a point is part of the plane or beyond it.
    #[inline]
    pub fn holds_or_covers(&self, point: Vec3A) -> bool {
        self.height(point) < self.thickness
    }

    /// Whether a subject's points lie before the plane, as they do before a wall and not before the side of their bed.
    pub fn lies_behind(&self, points: &[Vec3A]) -> bool {
        let beyond = points.iter().filter(|&&point| self.height(point) < -self.thickness).count();
        beyond as f32 <= STRAYS * points.len() as f32
    }

    pub(super) fn is_wall(&self) -> bool {
        self.normal.z <= WALL
    }

    /// The parallel plane through a point, with another thickness.
    pub fn moved_to(&self, point: Vec3A, thickness: f32) -> Self {
        Self { normal: self.normal, offset: self.normal.dot(point), thickness }
    }

    /// The plane through those of some points that are its own, no thicker than they scatter.
    pub fn closely_fitted(&self, points: &[Point]) -> Option<Self> {
        let tightened = |plane: Self, _| {
            let plane = plane.refit(points)?;
            let own = points.iter().filter(|point| self.fits(point));
            let scatter = median(own.map(|point| plane.height(point.position).abs()))?;
            Some(Self { thickness: (CLOSE_SCATTERS * scatter).clamp(THINNEST, self.thickness), ..plane })
        };
        (0..2).try_fold(*self, tightened)
    }

    /// Fits the plane again to the points near it, in case the camera has moved.
    pub fn follow(&mut self, points: &[Point]) {
        // The loose fit only finds it: it takes in what stands on the plane, and is not kept by itself.
        let refit = |plane: Self, slack: f32| Self { thickness: slack * self.thickness, ..plane }.refit(points);
        if let Some(plane) =
            [DRIFT, 1.0].into_iter().try_fold(*self, refit).filter(|it| it.normal.dot(self.normal) > TURN)
        {
            *self = plane;
        }
    }

    /// The distance above the plane.
    #[inline]
    pub fn height(&self, point: Vec3A) -> f32 {
        self.normal.dot(point) - self.offset
    }

    fn fits(&self, point: &Point) -> bool {
        self.holds(point.position) && self.normal.dot(point.normal) > ALIKE
    }

    fn through(point: &Point) -> Self {
        let thickness = TRIAL_THICKNESS[0] + TRIAL_THICKNESS[1] * point.position.z.powi(2);
        Self { normal: point.normal, offset: point.normal.dot(point.position), thickness }
    }

    fn refit(&self, points: &[Point]) -> Option<Self> {
        let members: Vec<Vec3A> = points.iter().filter(|point| self.fits(point)).map(|point| point.position).collect();
        let centre = centroid(members.iter().copied());
        let [normal, ..] = dense::principal_axes(members.iter().map(|&member| member - centre));
        let normal = normal * normal.dot(self.normal).signum();
        (members.len() >= FEWEST_POINTS).then_some(Self { normal, offset: normal.dot(centre), ..*self })
    }
}

/// A few thousand oriented points from all over the image, and the pixels that each stands for.
pub fn survey(depth: &Depth, budget: usize) -> (Vec<Point>, f32) {
    let step = (depth.image.pixels.len() / budget).isqrt().max(1);
    (depth.measured(step).filter_map(|pixel| depth.oriented_point(pixel)).collect(), (step * step) as f32)
}

/// The flat surfaces that are large in metres, reach across most of the view, or bound it.
pub fn find(depth: &Depth) -> Vec<Plane> {
    let (mut points, pixels_each) = survey(&depth.smoothed(), SEARCH_POINTS);
    let (mut planes, all) = (Vec::new(), Vec::from_iter(points.iter().map(|point| point.position)));
    for _ in 0..MOST_PLANES {
        let scoring: Vec<Point> = points.iter().step_by(points.len() / SCORING_POINTS + 1).copied().collect();
        let support = |plane: &Plane| scoring.iter().filter(|point| plane.fits(point)).count();
        let trials = Vec::from_iter(points.iter().step_by(points.len() / TRIALS + 1).map(Plane::through));
        let refine = |plane: Plane, points: &[Point]| (0..REFITS).try_fold(plane, |plane, _| plane.refit(points));
        let judged = trials
            .par_iter()
            .filter_map(|&plane| refine(plane, &scoring).map(|plane| (support(&plane), plane)))
            .collect::<Vec<_>>();
        let best = judged.into_iter().max_by_key(|judged| judged.0);
        let Some(mut plane) = best.and_then(|(_, plane)| refine(plane, &points)) else { break };
        let (members, rest): (Vec<Point>, Vec<Point>) = points.iter().partition(|point| plane.fits(point));
        if is_backdrop(&plane, [&members, &rest], &all, depth, pixels_each) {
            let scatter = median(members.iter().map(|point| plane.height(point.position).abs())).unwrap_or(0.0);
            plane.thickness = (SCATTERS * scatter).max(THINNEST);
            planes.push(plane);
        }
        points = rest;
    }
    planes
}

fn is_backdrop(plane: &Plane, [members, rest]: [&[Point]; 2], all: &[Vec3A], depth: &Depth, pixels_each: f32) -> bool {
    let slant = |point: &Point| (plane.normal.dot(point.position).abs() / point.position.z).max(GRAZING);
    let area: f32 = members.iter().map(|p| pixels_each * depth.camera.footprint(p.position.z).powi(2) / slant(p)).sum();
    let columns = || members.iter().map(|point| point.pixel.x);
    let span = columns().max().unwrap_or(0) - columns().min().unwrap_or(0);
    let fills_view = span as f32 > FILLING[0] * depth.image.width as f32
        && members.len() as f32 * pixels_each > FILLING[1] * depth.image.pixels.len() as f32;
    let just_behind =
        rest.iter().filter(|p| JUST_BEHIND.contains(&(plane.height(p.position) / plane.thickness))).count();
    // Most of the view lies before it, which is not so for the side of a thing.
    let bounds_view = area > SMALL_AREA && !plane.is_wall() && rest.len() > members.len() && plane.lies_behind(all);
    (area > LARGE_AREA || fills_view || bounds_view) && CURVED * just_behind < members.len()
}
