//! Where the other views would have one sample of a view.

use glam::{Mat3A, Vec3A};

use super::deformable_view::{DeformableView, Measured, Overlap, WarpedPoint};
use super::placement::BoneLabel;
use crate::geometry::FreeSpace;
use crate::registration::{Match, Sample};

/// The least cosine between matched normals, and between a normal and the way to a camera that sees it.
const ALIKE: f32 = 0.7;
const FACING: f32 = 0.15;
/// The weight along the surface of a match that colour does not mark, and of one that draws a sample out of empty space.
const SLIDING: f32 = 0.01;
const SILHOUETTE_WEIGHT: f32 = 0.15;
/// The change of colour across a pixel, in levels, that fixes a place half as well as depth does.
const DISTINCT_GRADIENT: f32 = 12.0;
/// Even the worst sample's own place has this vote, from 0 to 1.
const LEAST_QUALITY: f32 = 0.05;
/// In point spacings: the room given to outlines, and the longest step that colour may ask for.
const OUTLINE_ROOM: f32 = 1.5;
const LONGEST_PHOTOMETRIC_STEP: f32 = 1.5;
/// Votes of this summed weight make half a match.
const HALF_MATCH: f32 = 0.5;
/// A vote from this share of the reach away counts a quarter, so that one at its end counts next to nothing.
const QUARTER_TRUST: f32 = 0.5;

pub struct MeanMatch {
    node: usize,
    label: BoneLabel,
    pub position: Vec3A,
    /// Its normal, and the tangents along which its colour changes most and least.
    axes: Mat3A,
    colour: Vec3A,
    /// Levels for each pixel along the first tangent.
    gradient: Vec3A,
    quality: f32,
    /// Along each axis, the summed weights of the votes and their weighted offsets.
    weights: Vec3A,
    offsets: Vec3A,
}

/// Takes another view's vote on each ballot. Its points are fetched in a loop of their own, in which the processor
/// waits for many at once.
pub fn match_to_view(mean_matches: &mut [MeanMatch], overlap: &Overlap, reach: f32) {
    let cloud = &overlap.view.cloud;
    let mut rays = Vec::with_capacity(mean_matches.len());
    for mean_match in mean_matches {
        if let Some(local) = mean_match.facing(overlap) {
            rays.push((mean_match, local, cloud.index_at(cloud.camera.pixel(local))));
        }
    }
    let measured = |ray: &(_, _, Option<usize>)| overlap.view.measured(ray.2?);
    let points: Vec<Option<Measured>> = rays.iter().map(measured).collect();
    for ((mean_match, local, _), point) in rays.into_iter().zip(points) {
        mean_match.accumulate(overlap, local, point.map(|point| overlap.view.warped_point(point)), reach);
    }
}

impl MeanMatch {
    pub fn new(view: &DeformableView, sample: usize) -> Self {
        let (Sample { position, normal, skin }, source) = (view.samples[sample], view.sources[sample]);
        let (point, colour_gradient, transform) =
            (&view.cloud.points[source], &view.cloud.colour_gradients[source], view.warp().blend(&skin));
        let normal = (transform.matrix3 * normal).normalize_or(Vec3A::Z);
        let tangent =
            (transform.matrix3 * colour_gradient.tangents[0]).reject_from_normalized(normal).normalize_or(Vec3A::X);
        Self {
            node: skin.home(),
            label: view.labels[sample],
            position: transform.transform_point3a(position),
            axes: Mat3A::from_cols(normal, tangent, normal.cross(tangent)),
            colour: point.colour,
            gradient: colour_gradient.gradients[0],
            quality: point.quality.max(LEAST_QUALITY),
            weights: Vec3A::ZERO,
            offsets: Vec3A::ZERO,
        }
    }

    fn add(&mut self, offsets: Vec3A, weights: Vec3A) {
        self.weights += weights;
        self.offsets += weights * offsets;
    }

    /// Where the sample is for another view's camera, if it faces that.
    #[inline]
    fn facing(&self, overlap: &Overlap) -> Option<Vec3A> {
        let camera = &overlap.cameras[self.node];
        let local = camera.transform_point3a(self.position);
        let is_away = (camera.matrix3 * self.axes.x_axis).dot(local) > -FACING * local.z;
        (!is_away).then_some(local)
    }

    /// Takes the vote of another view, which has `seen` something on the ray through `local`, or nothing.
    #[inline]
    fn accumulate(&mut self, overlap: &Overlap, local: Vec3A, seen: Option<WarpedPoint>, reach: f32) {
        let (camera, normal, cloud) = (&overlap.cameras[self.node], self.axes.x_axis, &overlap.view.cloud);
        let trust = |distance: f32| 1.0 / (1.0 + (distance / (QUARTER_TRUST * reach)).powi(2)).powi(2);
        let is_near = |seen: &WarpedPoint| {
            seen.normal.dot(normal) > ALIKE && seen.position.distance(self.position) < reach + cloud.scale.resolution
        };
        if let Some(seen) = seen.filter(is_near) {
            // Along the mean of two normals, the curvature between them cancels.
            let gap = (seen.position - self.position).dot((seen.normal + normal).normalize());
            let weight = trust(gap) * seen.quality;
            let place = cloud.points[seen.index].position + camera.matrix3 * (self.position - seen.position);
            let (photometric_step, marked) = self.photometric_step(overlap, &seen, place);
            self.add(Vec3A::new(gap, photometric_step, 0.0), weight * Vec3A::new(1.0, marked, 0.0));
        } else if cloud.frame.free_space(local, OUTLINE_ROOM * cloud.scale.resolution) != FreeSpace::Unknown
            && let Some((sample, distance)) =
                overlap.view.nearest(self.position, self.label).filter(|found| found.1 < reach)
        {
            let offsets =
                self.axes.transpose() * (overlap.view.warp().apply(&sample.skin, sample.position) - self.position);
            self.add(offsets, Vec3A::splat(SILHOUETTE_WEIGHT * trust(distance)));
        }
    }

    /// The step along the first tangent to where another view has this sample's colour, and how sure that is.
    #[inline]
    fn photometric_step(&self, overlap: &Overlap, seen: &WarpedPoint, place: Vec3A) -> (f32, f32) {
        let cloud = &overlap.view.cloud;
        let Some(colour) = cloud.colour_near(seen.index, place) else { return (0.0, 0.0) };
        let (step, trust) = photometric_step(self.gradient, self.colour - colour);
        // Both views must show the mark.
        let [own, other] = [self.gradient, cloud.colour_gradients[seen.index].gradients[0]].map(distinctness);
        (step * cloud.scale.resolution, if other < own { trust * other / own } else { trust })
    }

    /// The sample's own place is one of the votes, or two views would only change places.
    pub fn mean(&self) -> Match {
        if self.weights.x == 0.0 {
            return Match::NONE;
        }
        let own = self.quality * (self.weights / self.weights.x).min(Vec3A::ONE) + 1e-6;
        let target = self.position + self.axes * (self.offsets / (self.weights + own));
        let weights = self.weights / (self.weights.x + HALF_MATCH);
        Match { target, axes: self.axes, weights: weights.max(Vec3A::splat(SLIDING * weights.x)).min(Vec3A::ONE) }
    }
}

/// The step along a colour gradient, in pixels, that makes up a difference in colour, and its weight from 0 to 1.
#[inline]
pub fn photometric_step(gradient: Vec3A, difference: Vec3A) -> (f32, f32) {
    let step = gradient.dot(difference) / gradient.length_squared().max(f32::EPSILON);
    let step = step.clamp(-LONGEST_PHOTOMETRIC_STEP, LONGEST_PHOTOMETRIC_STEP);
    let surprise = (difference - gradient * step).length_squared() / (DISTINCT_GRADIENT * DISTINCT_GRADIENT);
    (step, distinctness(gradient) / (1.0 + surprise))
}

/// How well a colour gradient fixes a place, from 0 to 1.
#[inline]
fn distinctness(gradient: Vec3A) -> f32 {
    gradient.length_squared() / (gradient.length_squared() + DISTINCT_GRADIENT * DISTINCT_GRADIENT)
}
