//! Finds which way is up, however the camera is held.

use glam::{Quat, Vec3, Vec3A};

use crate::cloud::Plane;
use crate::config::Up;
use crate::geometry::{Bounds, centroid, dense, mean, quantile};
use crate::surface::Ground;

/// A turn shows its axis from this many radians on.
const LEAST_TURN: f32 = 0.8;
/// The cosine within which two directions are the same one, and within which one is roughly the other.
const PARALLEL: f32 = 0.85;
const ROUGHLY: f32 = 0.6;
/// A subject stands on a plane that is this near, in subject sizes.
const STANDING: f32 = 0.08;
/// That outweighs any tilt, whose cosine is the rest of a plane's merit.
const STANDING_MERIT: f32 = 2.0;
/// The share of its points that may lie lower than its soles, and the share that makes one of its ends.
const STRAYS: f32 = 0.02;
const END: f32 = 0.08;

#[derive(Debug, Clone, Copy)]
pub struct Upright {
    pub ground: Ground,
    /// Whether the camera is on its side, and only the subject's shape says which end is the top.
    pub is_guessed: bool,
}

impl Upright {
    /// The floor, if one of the `planes` gave the way up.
    pub fn floor_among(&self, planes: &[Plane]) -> Option<Plane> {
        planes.iter().find(|plane| plane.normal == self.ground.up).copied()
    }

    /// The rotation after which up is -y, and the camera still looks along z.
    pub fn levelling(&self) -> Quat {
        let down = -Vec3::from(self.ground.up);
        let right = down.cross(Vec3::Z).try_normalize().unwrap_or(Vec3::X);
        Quat::from_mat3(&glam::Mat3::from_cols(right, down, right.cross(down))).inverse()
    }
}

/// Up by the floor among `planes`, or else by the axis of the subject's `turns`, or else as a person is
/// `standing`, or else as `told`.
pub fn upright(
    planes: &[Plane],
    points: &[Vec3A],
    turns: &[Quat],
    told: Option<Up>,
    standing: Option<Vec3A>,
) -> Upright {
    let usual = told.unwrap_or_default().direction();
    let axis = turn_axis(turns);
    if let Some(floor) = floor(planes, points, axis, usual) {
        return Upright {
            ground: Ground {
                up: floor.normal,
                floor: Some([0.0, floor.thickness].map(|above| above - floor.height(Vec3A::ZERO))),
            },
            is_guessed: false,
        };
    }
    if let Some(standing) = standing.filter(|standing| told.is_none() || standing.dot(usual) > ROUGHLY) {
        let up = axis.map(|axis| axis * axis.dot(standing).signum()).filter(|axis| axis.dot(standing) > PARALLEL);
        return Upright { ground: Ground { up: up.unwrap_or(standing), floor: None }, is_guessed: false };
    }
    let axis = axis.unwrap_or(usual);
    let is_guessed = told.is_none() && axis.dot(usual).abs() < 1.0 - ROUGHLY;
    let sign = if is_guessed { tapering(points, axis) } else { axis.dot(usual) };
    Upright { ground: Ground { up: axis * sign.signum(), floor: None }, is_guessed }
}

fn turn_axis(turns: &[Quat]) -> Option<Vec3A> {
    // Between every two, so that a lean in the first of them does not tilt the axis.
    let between =
        |(at, later): (usize, &Quat)| turns[..at].iter().map(|earlier| *later * earlier.inverse()).collect::<Vec<_>>();
    let halves: Vec<Vec3A> = turns.iter().enumerate().flat_map(between).map(|turn| turn.xyz().into()).collect();
    let [.., axis] = dense::principal_axes(halves.iter().copied());
    let along: f32 = halves.iter().map(|half| half.dot(axis).powi(2)).sum();
    let is_one_turn = along > PARALLEL * halves.iter().map(|half| half.length_squared()).sum::<f32>();
    (is_one_turn && halves.iter().any(|half| half.length() > (LEAST_TURN / 2.0).sin())).then_some(axis)
}

/// The plane that the subject stands on or, failing that, the lowest-looking one below it.
fn floor<'a>(planes: &'a [Plane], points: &[Vec3A], axis: Option<Vec3A>, usual: Vec3A) -> Option<&'a Plane> {
    let (centre, size) = (centroid(points.iter().copied()), Bounds::around(points.iter().copied()).diagonal());
    let [.., longest] = dense::principal_axes(points.iter().map(|&point| point - centre));
    let merit = |plane: &'a Plane| {
        let clearance = quantile(&mut points.iter().map(|&point| plane.height(point)).collect::<Vec<_>>(), STRAYS)?;
        let is_usual = plane.normal.dot(usual) > ROUGHLY;
        let is_level = axis.is_none_or(|axis| axis.dot(plane.normal).abs() > PARALLEL);
        let is_end_on = axis.unwrap_or(longest).dot(plane.normal).abs() > PARALLEL;
        let stands = clearance < STANDING * size && is_level && (is_usual || is_end_on);
        (clearance > -STANDING * size && (stands || is_usual && is_level))
            .then_some((plane, STANDING_MERIT * f32::from(stands) + plane.normal.dot(usual)))
    };
    planes.iter().filter_map(merit).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(plane, _)| plane)
}

/// Positive if the subject is narrower towards `axis` than away from it, as a head is than feet or hips.
fn tapering(points: &[Vec3A], axis: Vec3A) -> f32 {
    let width = |towards: Vec3A| {
        let from =
            quantile(&mut points.iter().map(|point| point.dot(towards)).collect::<Vec<_>>(), 1.0 - END).unwrap_or(0.0);
        let end = || points.iter().filter(|point| point.dot(towards) >= from).map(|point| point.reject_from(axis));
        let middle = centroid(end());
        mean(end().map(|point| point.distance(middle))).unwrap_or(0.0)
    };
    width(-axis) - width(axis)
}
