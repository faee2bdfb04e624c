//! Shapes hair that gives no depth, or only stray depth, as black hair does.
//!
//! The scalp is a radius for each direction from the head's centre. A Gaussian process takes that from the surface that
//! was measured in full, from the head's outlines, and else from a usual skull.

use std::f32::consts::PI;

use glam::Vec3A;
use ordered_float::OrderedFloat;
use rayon::prelude::*;

use super::may_be_head;
use super::silhouette::{Silhouette, is_hair_black};
use crate::figure::Head;
use crate::geometry::{PointIndex, dense, mean, median};
use crate::refinement::placement::BoneLabel;
use crate::surface::OrientedPoint;

/// The directions in which the evidence is gathered. Each has about 3 cm² of a head.
const PATCHES: usize = 450;
/// Lengths are in the head's half-heights. A usual skull's radii along its axes.
const SKULL: Vec3A = Vec3A::new(0.67, 0.97, 0.83);
/// How a scalp differs from the usual: by so much over so many radians, as a whole and in waves.
const VARIATIONS: [[f32; 2]; 2] = [[0.25, 0.9], [0.02, 0.35]];
/// The errors of a measured radius and of an outline.
const MEASURED_ERROR: f32 = 0.02;
const OUTLINE_ERROR: f32 = 0.07;
/// A patch was measured if its points have this share of a whole surface's weight, and lie no further beyond the outline.
const COVERED: f32 = 0.45;
const BEYOND_OUTLINE: f32 = 0.08;
/// The scalp is left as it was measured if this share of the patches within this cosine are.
const MOSTLY: f32 = 0.55;
const AROUND: f32 = 0.9;
/// Elsewhere, points this far from the scalp are strays.
const STRAY: f32 = 0.04;
/// An ear stands out from it by up to this much.
const EAR: f32 = 0.1;
/// The scalp is given within this cosine of an outline. Further off, the body's likely shape is as good.
const NEAR_OUTLINE: f32 = 0.8;
/// The step of the differences that give normals, in radians.
const NORMAL_STEP: f32 = 0.02;

pub struct Hair {
    /// Points of the scalp that was not measured.
    pub points: Vec<OrientedPoint>,
    /// For each of the measured points, whether it stays.
    pub is_kept: Vec<bool>,
}

/// What is known of the scalp in one direction, as radii.
#[derive(Clone, Default)]
struct ScalpPatch {
    measured: Vec<f32>,
    weight: f32,
    outlines: Vec<f32>,
}

/// `points` lie `spacing` apart. Hair that gives depth is left as it was measured.
pub fn complete_hair(
    head: &Head,
    (points, labels, spacing): (&[OrientedPoint], &[BoneLabel], f32),
    silhouettes: &[Silhouette],
) -> Option<Hair> {
    is_hair_black(silhouettes).then_some(())?;
    let directions: Vec<Vec3A> = spread_directions(PATCHES).collect();
    let index = PointIndex::new(directions.iter().copied());
    let patch_of = |local: Vec3A| index.nearest(local.normalize_or_zero()).map_or(0, |found| found.0);
    let is_scalp = |direction: Vec3A| head.is_scalp(head.place(direction));
    let own = |at: usize| may_be_head(labels[at]) && head.share(points[at].position) > 0.0;
    let locals: Vec<Option<Vec3A>> =
        (0..points.len()).map(|at| own(at).then(|| head.local(points[at].position))).collect();

    let mut patches = vec![ScalpPatch::default(); PATCHES];
    for (local, point) in locals.iter().zip(points).filter_map(|(&local, point)| Some((local?, point))) {
        let patch = &mut patches[patch_of(local)];
        patch.measured.push(local.length());
        patch.weight += point.weight;
    }
    for limit in silhouettes.iter().flat_map(Silhouette::of_scalp) {
        let local = head.local(limit.place);
        // Hair may go on unseen where only the depth ends.
        let least = if limit.is_sure { 0.0 } else { skull(local.normalize()) };
        patches[patch_of(local)].outlines.push(local.length().max(least));
    }
    let pitch = spacing / head.half_height;
    let radii: Vec<Option<f32>> = patches.iter().map(|patch| patch.firm_radius(pitch)).collect();
    let on_scalp: Vec<usize> = (0..PATCHES).filter(|&at| is_scalp(directions[at])).collect();
    // A lone measured patch would stand out as a lump, and a lone gap closes by itself.
    let is_measured = |at: usize| {
        let around = on_scalp.iter().filter(|&&other| directions[other].dot(directions[at]) > AROUND);
        mean(around.map(|&other| f32::from(radii[other].is_some()))).is_none_or(|share| share > MOSTLY)
    };
    let outlined: Vec<Vec3A> =
        (0..PATCHES).filter(|&at| !patches[at].outlines.is_empty()).map(|at| directions[at]).collect();
    let is_open = |at: usize| {
        let is_near = |outline: &Vec3A| outline.dot(directions[at]) > NEAR_OUTLINE;
        is_scalp(directions[at]) && !is_measured(at) && outlined.iter().any(is_near)
    };
    let open: Vec<bool> = (0..PATCHES).map(is_open).collect();
    let evidence = on_scalp.iter().filter_map(|&at| {
        let outline = || Some((median(patches[at].outlines.iter().copied())?, OUTLINE_ERROR));
        let (radius, error) =
            radii[at].filter(|_| !open[at]).map(|radius| (radius, MEASURED_ERROR)).or_else(outline)?;
        Some((directions[at], radius, error))
    });
    let scalp = Scalp::fit(&evidence.collect::<Vec<_>>());

    // Black hair's depth comes out too near, which would leave a brim below it.
    let is_below_open = |direction: &Vec3A| {
        on_scalp.iter().max_by_key(|&&at| OrderedFloat(directions[at].dot(*direction))).is_some_and(|&at| open[at])
    };
    let below_open: Vec<bool> = directions.iter().map(is_below_open).collect();
    let is_stray = |local: Vec3A| {
        let (patch, gap) = (patch_of(local), || local.length() - scalp.radius(local.normalize()));
        let place = head.place(local);
        let is_beside_face = head.face(place) < 1.0 && head.share(place) == 1.0;
        open[patch] && gap().abs() > STRAY
            || below_open[patch] && (head.is_nape(place) && gap() > STRAY || is_beside_face && gap() > EAR)
    };
    let point = |direction: Vec3A| scalp.point(head, direction);
    let fine: Vec<Vec3A> = spread_directions((4.0 * PI / (pitch * pitch)) as usize).collect();
    Some(Hair {
        points: fine.into_par_iter().filter(|&direction| open[patch_of(direction)]).map(point).collect(),
        is_kept: locals.into_iter().map(|local| !local.is_some_and(is_stray)).collect(),
    })
}

impl ScalpPatch {
    /// The measured radius, if points `pitch` apart cover the patch and the outlines allow it.
    fn firm_radius(&self, pitch: f32) -> Option<f32> {
        let radius = median(self.measured.iter().copied())?;
        let whole = 4.0 * PI * (radius / pitch).powi(2) / PATCHES as f32;
        let is_within = median(self.outlines.iter().copied()).is_none_or(|outline| radius < outline + BEYOND_OUTLINE);
        (self.weight > COVERED * whole && is_within).then_some(radius)
    }
}

/// The usual skull, and a weight for the kernel at each direction that has evidence.
struct Scalp(Vec<(Vec3A, f32)>);

impl Scalp {
    /// Its point in a direction from the head's centre.
    fn point(&self, head: &Head, direction: Vec3A) -> OrientedPoint {
        let (u, v) = direction.any_orthonormal_pair();
        let [own, by_u, by_v] = [Vec3A::ZERO, u, v].map(|step| {
            let direction = (direction + step * NORMAL_STEP).normalize();
            head.axes * direction * self.radius(direction) * head.half_height
        });
        let normal = (by_u - own).cross(by_v - own).normalize_or_zero();
        OrientedPoint { position: head.centre + own, normal: normal * normal.dot(own).signum(), weight: 1.0 }
    }

    /// From directions, each with a radius and its error.
    fn fit(evidence: &[(Vec3A, f32, f32)]) -> Self {
        let covariance = |i: usize, j: usize| {
            f64::from(kernel(evidence[i].0, evidence[j].0) + if i == j { evidence[i].2.powi(2) } else { 0.0 })
        };
        let offsets: Vec<f64> = evidence.iter().map(|&(at, radius, _)| f64::from(radius - skull(at))).collect();
        let weights = dense::solve(covariance, &offsets).unwrap_or_default();
        Self(evidence.iter().zip(weights).map(|(known, weight)| (known.0, weight as f32)).collect())
    }

    fn radius(&self, direction: Vec3A) -> f32 {
        skull(direction) + self.0.iter().map(|&(known, weight)| weight * kernel(known, direction)).sum::<f32>()
    }
}

fn skull(direction: Vec3A) -> f32 {
    (direction / SKULL).length_recip()
}

fn kernel(a: Vec3A, b: Vec3A) -> f32 {
    VARIATIONS.iter().map(|[size, width]| size * size * ((a.dot(b) - 1.0) / (width * width)).exp()).sum()
}

/// A Fibonacci lattice on the unit sphere.
fn spread_directions(count: usize) -> impl Iterator<Item = Vec3A> {
    (0..count).map(move |number| {
        let y = 1.0 - (2 * number + 1) as f32 / count as f32;
        let (sin, cos) = (number as f64 * std::f64::consts::PI * (3.0 - 5.0_f64.sqrt())).sin_cos();
        (Vec3A::new(cos as f32, 0.0, sin as f32) * (1.0 - y * y).sqrt()).with_y(y)
    })
}
