//! Where the other views would have one sample of a view.

use glam::{Mat3A, Vec3A};

use super::placement::Label;
use super::sheet::{Measured, Overlap, Sheet, Sighting};
use crate::geometry::Sight;
use crate::registration::{Match, Sample};

/// The least cosine between matched normals, and between a normal and the way to a camera that sees it.
const ALIKE: f32 = 0.7;
const FACING: f32 = 0.15;
/// The weight along the surface of a match that colour does not mark, and of one that draws a sample out of empty space.
const SLIDING: f32 = 0.01;
const RETREAT: f32 = 0.15;
/// The change of colour across a pixel, in levels, that fixes a place half as well as depth does.
const MARKING: f32 = 12.0;
/// Even the worst sample's own place has this vote, from 0 to 1.
const LEAST_QUALITY: f32 = 0.05;
/// In point spacings: the room given to outlines, and the longest step that colour may ask for.
const OUTLINE_ROOM: f32 = 1.5;
const LONGEST_SLIDE: f32 = 1.5;
/// Votes of this summed weight make half a match.
const HALF_MATCH: f32 = 0.5;
/// A vote from this share of the reach away counts a quarter, so that one at its end counts next to nothing.
const QUARTER_TRUST: f32 = 0.5;

pub struct Ballot {
    node: usize,
    label: Label,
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
pub fn poll(ballots: &mut [Ballot], overlap: &Overlap, reach: f32) {
    let cloud = &overlap.sheet.cloud;
    let mut rays = Vec::with_capacity(ballots.len());
    for ballot in ballots {
        if let Some(local) = ballot.facing(overlap) {
            rays.push((ballot, local, cloud.index_at(cloud.camera.pixel(local))));
        }
    }
    let measured = |ray: &(_, _, Option<usize>)| overlap.sheet.measured(ray.2?);
    let points: Vec<Option<Measured>> = rays.iter().map(measured).collect();
    for ((ballot, local, _), point) in rays.into_iter().zip(points) {
        ballot.consult(overlap, local, point.map(|point| overlap.sheet.sighting(point)), reach);
    }
}

impl Ballot {
    pub fn new(sheet: &Sheet, sample: usize) -> Self {
        let (Sample { position, normal, skin }, source) = (sheet.samples[sample], sheet.sources[sample]);
        let (point, pattern, transform) =
            (&sheet.cloud.points[source], &sheet.cloud.patterns[source], sheet.warp().blend(&skin));
        let normal = (transform.matrix3 * normal).normalize_or(Vec3A::Z);
        let tangent = (transform.matrix3 * pattern.tangents[0]).reject_from_normalized(normal).normalize_or(Vec3A::X);
        Self {
            node: skin.home(),
            label: sheet.labels[sample],
            position: transform.transform_point3a(position),
            axes: Mat3A::from_cols(normal, tangent, normal.cross(tangent)),
            colour: point.colour,
            gradient: pattern.gradients[0],
            quality: point.quality.max(LEAST_QUALITY),
            weights: Vec3A::ZERO,
            offsets: Vec3A::ZERO,
        }
    }

    fn vote(&mut self, offsets: Vec3A, weights: Vec3A) {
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
    fn consult(&mut self, overlap: &Overlap, local: Vec3A, seen: Option<Sighting>, reach: f32) {
        let (camera, normal, cloud) = (&overlap.cameras[self.node], self.axes.x_axis, &overlap.sheet.cloud);
        let trust = |distance: f32| 1.0 / (1.0 + (distance / (QUARTER_TRUST * reach)).powi(2)).powi(2);
        let is_near = |seen: &Sighting| {
            seen.normal.dot(normal) > ALIKE && seen.position.distance(self.position) < reach + cloud.scale.resolution
        };
        if let Some(seen) = seen.filter(is_near) {
            // Along the mean of two normals, the curvature between them cancels.
            let gap = (seen.position - self.position).dot((seen.normal + normal).normalize());
            let weight = trust(gap) * seen.quality;
            let place = cloud.points[seen.index].position + camera.matrix3 * (self.position - seen.position);
            let (slide, marked) = self.slide(overlap, &seen, place);
            self.vote(Vec3A::new(gap, slide, 0.0), weight * Vec3A::new(1.0, marked, 0.0));
        } else if cloud.frame.sight(local, OUTLINE_ROOM * cloud.scale.resolution) != Sight::Unknown
            && let Some((sample, distance)) =
                overlap.sheet.nearest(self.position, self.label).filter(|found| found.1 < reach)
        {
            let offsets =
                self.axes.transpose() * (overlap.sheet.warp().apply(&sample.skin, sample.position) - self.position);
            self.vote(offsets, Vec3A::splat(RETREAT * trust(distance)));
        }
    }

    /// The step along the first tangent to where another view has this sample's colour, and how sure that is.
    #[inline]
    fn slide(&self, overlap: &Overlap, seen: &Sighting, place: Vec3A) -> (f32, f32) {
        let cloud = &overlap.sheet.cloud;
        let Some(colour) = cloud.colour_near(seen.index, place) else { return (0.0, 0.0) };
        let (step, trust) = slide(self.gradient, self.colour - colour);
        // Both views must show the mark.
        let [own, other] = [self.gradient, cloud.patterns[seen.index].gradients[0]].map(distinctness);
        (step * cloud.scale.resolution, if other < own { trust * other / own } else { trust })
    }

    /// The sample's own place is one of the votes, or two views would only change places.
    pub fn outcome(&self) -> Match {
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
pub fn slide(gradient: Vec3A, difference: Vec3A) -> (f32, f32) {
    let step = gradient.dot(difference) / gradient.length_squared().max(f32::EPSILON);
    let step = step.clamp(-LONGEST_SLIDE, LONGEST_SLIDE);
    let surprise = (difference - gradient * step).length_squared() / (MARKING * MARKING);
    (step, distinctness(gradient) / (1.0 + surprise))
}

/// How well a colour gradient fixes a place, from 0 to 1.
#[inline]
fn distinctness(gradient: Vec3A) -> f32 {
    gradient.length_squared() / (gradient.length_squared() + MARKING * MARKING)
}
