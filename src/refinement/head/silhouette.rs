//! Finds the outline of a head in a frame, where its hair may have given no depth.

use std::f32::consts::TAU;

use glam::{Affine3A, Vec3A};

use crate::figure::Head;
use crate::geometry::{Frame, mean};

/// The outline is looked for along this many rays from the head's centre, between these half-heights from it.
const RAYS: usize = 90;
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

/// A point of the outline.
pub struct Limit {
    pub place: Vec3A,
    /// If not, the depth merely ends there, and hair may go on.
    pub is_sure: bool,
    /// The share of the pixels within it that have no depth.
    pub blank: f32,
}

#[derive(Clone, Copy, PartialEq)]
enum Pixel {
    Head,
    Blank,
    Room,
}

/// The outline of the scalp, in the figure. `camera` takes the figure's head into the frame.
pub fn silhouette(head: &Head, frame: &Frame, camera: Affine3A) -> Vec<Limit> {
    let seen = head.moved(camera);
    let (u, v) = seen.centre.normalize_or(Vec3A::Z).any_orthonormal_pair();
    let limit = |ray: usize| {
        let (sin, cos) = (TAU * ray as f32 / RAYS as f32).sin_cos();
        let direction = u * cos + v * sin;
        seen.is_scalp(seen.centre + direction * seen.half_height).then_some(())?;
        let limit = limit_along(&seen, frame, direction)?;
        Some(Limit { place: head.place(seen.local(limit.place)), ..limit })
    };
    (0..RAYS).filter_map(limit).collect()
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
    Some(Limit { place: place(end) - direction * step / 2.0, is_sure, blank })
}
