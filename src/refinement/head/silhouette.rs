//! Finds the outline of a head in a frame, where its hair may have given no depth.

use std::f32::consts::TAU;

use glam::{Affine3A, FloatExt, Vec2, Vec3A};

use crate::figure::Head;
use crate::geometry::{Frame, mean};

/// The outline is looked for along this many rays from the head's centre, between these half-heights from it.
pub const RAYS: usize = 120;
const SPAN: [f32; 2] = [0.3, 2.0];
/// Depth within this many half-heights of the centre's is the head's.
const DEPTH: f32 = 1.8;
/// A colour this many levels from the background's is not the background.
const CONTRAST: f32 = 40.0;
/// Before a wall without depth, colour further than this many half-heights beyond the head is something on the wall.
const THICKEST: f32 = 0.35;
/// A sensor's shadow beside an outline has no depth either, and is up to this many metres wide.
const WIDEST_SHADOW: f32 = 0.03;
/// Any surface loses this many pixels along its outline.
const FRINGE: usize = 2;
/// Depth along fewer metres of a ray than this is not surface.
const SHORTEST_RUN: f32 = 0.012;
/// Hair is black if this share of the pixels within its outlines have no depth.
const BLACK: f32 = 0.02;
/// A place is outside the head if it lies this many metres beyond this share of the silhouettes, and two at least.
const OUTSIDE: f32 = 0.004;
const OUTSIDE_SHARE: f32 = 0.2;

/// A head's outline in one view, as radii in the plane through its centre that faces the camera.
pub struct Silhouette {
    /// In the figure: the head's centre, the camera's, and the axes of that plane.
    centre: Vec3A,
    eye: Vec3A,
    axes: [Vec3A; 2],
    /// For each ray.
    limits: Vec<Option<Limit>>,
}

/// A point of the outline.
#[derive(Clone, Copy)]
pub struct Limit {
    /// In the figure.
    pub place: Vec3A,
    /// Its distance from the centre, and that of the end of the measured surface.
    radius: f32,
    measured: f32,
    /// The distance from the camera to that end.
    range: f32,
    /// If not, the depth merely ends there, and hair may go on.
    pub is_sure: bool,
    is_scalp: bool,
    /// The share of the pixels within it that have no depth.
    blank: f32,
}

/// How far within a silhouette a place lies.
#[derive(Clone, Copy)]
pub struct Gap {
    pub ray: usize,
    /// That ray's direction, along the silhouette's axes.
    pub outward: Vec2,
    /// In metres: to the end of the measured surface, and to the outline.
    pub inner: f32,
    pub outer: f32,
    /// How much further from the camera it is than that end.
    pub behind: f32,
    pub is_sure: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Pixel {
    Head,
    Blank,
    Room,
}

impl Silhouette {
    /// `camera` takes the figure's head into the frame.
    pub fn new(head: &Head, frame: &Frame, camera: Affine3A) -> Self {
        let (seen, figure) = (head.moved(camera), camera.inverse());
        let (u, v) = seen.centre.normalize_or(Vec3A::Z).any_orthonormal_pair();
        let limit = |ray: usize| {
            let (sin, cos) = (TAU * ray as f32 / RAYS as f32).sin_cos();
            let limit = limit_along(&seen, frame, u * cos + v * sin)?;
            Some(Limit { place: figure.transform_point3a(limit.place), ..limit })
        };
        let (axes, limits) = ([u, v].map(|axis| figure.matrix3 * axis), (0..RAYS).map(limit).collect());
        Self { centre: head.centre, eye: figure.translation, axes, limits }
    }

    /// The outline of the scalp.
    pub fn of_scalp(&self) -> impl Iterator<Item = Limit> {
        self.limits.iter().flatten().filter(|limit| limit.is_scalp).copied()
    }

    /// `None` where the outline is not known. The place lies `shift` metres further along the silhouette's axes.
    pub fn gap(&self, place: Vec3A, shift: Vec2) -> Option<Gap> {
        let (sight, ray) = (self.centre - self.eye, place - self.eye);
        let across = Vec2::from(self.axes.map(|axis| axis.dot(ray))) * sight.length_squared() / ray.dot(sight) + shift;
        let (turn, radius) = ((across.to_angle() / TAU + 1.0) * RAYS as f32, across.length());
        let (ray, part) = (turn as usize % RAYS, turn.fract());
        let (before, after) = self.limits[ray].zip(self.limits[(ray + 1) % RAYS])?;
        Some(Gap {
            ray,
            outward: across.try_normalize()?,
            inner: before.measured.lerp(after.measured, part) - radius,
            outer: before.radius.lerp(after.radius, part) - radius,
            behind: place.distance(self.eye) - before.range,
            is_sure: before.is_sure && after.is_sure,
        })
    }
}

/// Whether a place about the ears lies outside the silhouettes, as the mixed pixels between hair and neck do.
pub fn is_outside(head: &Head, place: Vec3A, silhouettes: &[Silhouette]) -> bool {
    let needed = ((OUTSIDE_SHARE * silhouettes.len() as f32).ceil() as usize).max(2);
    let gaps = silhouettes.iter().filter_map(|silhouette| silhouette.gap(place, Vec2::ZERO));
    head.is_by_ear(place) && gaps.filter(|gap| gap.outer < -OUTSIDE).count() >= needed
}

/// Whether much of the hair gives no depth, as black hair does.
pub fn is_hair_black(silhouettes: &[Silhouette]) -> bool {
    mean(silhouettes.iter().flat_map(Silhouette::of_scalp).map(|limit| limit.blank)).is_some_and(|blank| blank > BLACK)
}

/// Where the head ends in a direction, unless the picture ends there or something nearer hides it.
fn limit_along(head: &Head, frame: &Frame, direction: Vec3A) -> Option<Limit> {
    let step = Some(frame.camera.footprint(head.centre.z)).filter(|&step| step > 0.0)?;
    let radius = |at: usize| SPAN[0] * head.half_height + at as f32 * step;
    let place = |at: usize| head.centre + direction * radius(at);
    let mut pixels = Vec::new();
    // One pixel of the room may be a flying one, or a gap between curls.
    while !pixels.ends_with(&[Pixel::Room; 2]) && radius(pixels.len()) < SPAN[1] * head.half_height {
        let place = place(pixels.len());
        let z = frame.depth.get(frame.camera.pixel(place))?;
        pixels.push(match (z - place.z) / (DEPTH * head.half_height) {
            _ if z == 0.0 => Pixel::Blank,
            ..-1.0 => return None,
            1.0.. => Pixel::Room,
            _ => Pixel::Head,
        });
    }
    let measured = pixels.iter().rposition(|&pixel| pixel == Pixel::Head).map_or(0, |at| at + 1);
    let last = pixels.len().checked_sub(1).filter(|&last| measured < last)?;
    let colours: Vec<Vec3A> = (measured..=last).map_while(|at| frame.colour_at(place(at))).collect();
    let coloured = colours.last().map(|&background| {
        measured + colours.iter().take_while(|colour| colour.distance(background) > CONTRAST).count()
    });
    let (end, is_sure) = match (pixels.ends_with(&[Pixel::Room; 2]), coloured) {
        (true, Some(end)) => (end.max(last.saturating_sub((WIDEST_SHADOW / step) as usize)).min(last - 1), true),
        (true, None) => (last - 1, true),
        (false, Some(end)) if radius(end) < radius(measured).max(head.half_height) + THICKEST * head.half_height => {
            (end, end > measured + 1)
        }
        (false, _) => (measured, false),
    };
    let within = &pixels[..end.saturating_sub(FRINGE)];
    let blank = mean(within.iter().map(|&pixel| f32::from(pixel == Pixel::Blank))).unwrap_or(0.0);
    // What stands off beyond a gap, as the rim of glasses does, is not the head's surface.
    let run = ((SHORTEST_RUN / step).ceil() as usize).max(1);
    let solid =
        pixels.windows(run).rposition(|run| run.iter().all(|&pixel| pixel == Pixel::Head)).map_or(0, |at| at + run);
    let within = place(solid.saturating_sub(1));
    let range = frame.depth.get(frame.camera.pixel(within))? * within.length() / within.z;
    let [radius, measured] = [end, solid].map(|at| radius(at) - step / 2.0);
    let is_scalp = head.is_scalp(head.centre + direction * head.half_height);
    Some(Limit { place: head.centre + direction * radius, radius, measured, range, is_sure, is_scalp, blank })
}
