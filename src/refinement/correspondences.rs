//! The mean of one sample's matches in the other views.

use glam::{Mat3A, Vec3A};

use super::deformable_view::{DeformableView, Overlap, WarpedPoint};
use super::placement::BoneLabel;
use crate::fusion::{LiveSurfel, Matcher};
use crate::geometry::geman_mcclure;
use crate::registration::{Match, Sample};

/// The least cosine between matched normals, and between a normal and the way to a camera that sees it.
const ALIKE: f32 = 0.7;
const FACING: f32 = 0.15;
/// The least weight along the surface, and the weight of a silhouette match.
const SLIDING: f32 = 0.01;
const SILHOUETTE_WEIGHT: f32 = 0.15;
/// The least weight of a sample's own position in the mean.
const LEAST_QUALITY: f32 = 0.05;
/// Matches of this summed weight give their mean the weight 0.5.
const HALF_MATCH: f32 = 0.5;
/// A match at this share of the reach counts a quarter, so that one at the full reach counts next to nothing.
const QUARTER_TRUST: f32 = 0.5;

pub struct MeanMatch {
    node: usize,
    label: BoneLabel,
    pub position: Vec3A,
    /// Its normal, and the tangents along which its colour changes most and least.
    axes: Mat3A,
    colour: Option<Vec3A>,
    /// The squared change in colour for each pixel along the first tangent, in levels.
    contrast: f32,
    quality: f32,
    /// Along each axis, the summed weights of the matches and their weighted offsets.
    weights: Vec3A,
    offsets: Vec3A,
}

/// Adds each sample's match in another view. That view's points are fetched in a loop of their own, in which the
/// processor waits for many at once.
pub fn match_to_view(means: &mut [MeanMatch], overlap: &Overlap, reach: f32) {
    let view = overlap.view;
    let matcher = Matcher { least_cosine: ALIKE, reach, ..view.matcher(reach) };
    let mut facing = Vec::with_capacity(means.len());
    for mean in means {
        let local = LiveSurfel::from((mean.position, mean.axes.x_axis)).moved(&overlap.cameras[mean.node]);
        if local.normal.dot(local.position) < -FACING * local.position.z {
            facing.push((mean, local));
        }
    }
    let indices: Vec<Option<usize>> = facing.iter().map(|(_, local)| matcher.index_on_ray(local)).collect();
    for ((mean, local), index) in facing.into_iter().zip(indices) {
        if let Some(seen) = index.and_then(|index| view.warped_point(index)) {
            mean.add_on_surface(&matcher, &overlap.cameras[mean.node].matrix3, &seen);
        } else if matcher.is_exposed(&local)
            && let Some((sample, distance)) = view.nearest(mean.position, mean.label).filter(|found| found.1 < reach)
        {
            let offsets = mean.axes.transpose() * (view.warp().apply(&sample.skin, sample.position) - mean.position);
            mean.add(offsets, Vec3A::splat(SILHOUETTE_WEIGHT * geman_mcclure(distance, QUARTER_TRUST * reach)));
        }
    }
}

impl MeanMatch {
    pub fn new(view: &DeformableView, sample: usize) -> Self {
        let (Sample { position, normal, skin }, source) = (view.samples[sample], view.sources[sample]);
        let (point, gradient) = (&view.cloud.points[source], &view.cloud.colour_gradients[source]);
        let transform = view.warp().blend(&skin);
        let normal = (transform.matrix3 * normal).normalize_or(Vec3A::Z);
        let tangent = (transform.matrix3 * gradient.tangents[0]).reject_from_normalized(normal).normalize_or(Vec3A::X);
        let contrast = gradient.gradients[0].length_squared();
        Self {
            node: skin.home(),
            label: view.labels[sample],
            position: transform.transform_point3a(position),
            axes: Mat3A::from_cols(normal, tangent, normal.cross(tangent)),
            colour: (contrast > 0.0).then_some(point.colour),
            contrast,
            quality: point.quality.max(LEAST_QUALITY),
            weights: Vec3A::ZERO,
            offsets: Vec3A::ZERO,
        }
    }

    fn add(&mut self, offsets: Vec3A, weights: Vec3A) {
        self.weights += weights;
        self.offsets += weights * offsets;
    }

    /// Adds the match with a point that another view has `seen`. `rotation` leads into that view's camera.
    #[inline]
    fn add_on_surface(&mut self, matcher: &Matcher, rotation: &Mat3A, seen: &WarpedPoint) {
        let gap = seen.gap(self.position, self.axes.x_axis);
        let local = matcher.cloud.points[seen.index].position + *rotation * (self.position - seen.position);
        let (found, tangent) = (matcher.on_surface(local, seen.index, self.colour), *rotation * self.axes.y_axis);
        // Both views must show the edge, and across the same direction.
        let own = self.contrast / (self.contrast + matcher.colour_noise.powi(2));
        let along = own.min(found.weights.y) * tangent.dot(found.axes.y_axis).powi(2);
        let weight = geman_mcclure(gap, QUARTER_TRUST * matcher.reach) * seen.quality;
        self.add(Vec3A::new(gap, tangent.dot(found.target - local), 0.0), weight * Vec3A::new(1.0, along, 0.0));
    }

    /// The sample's own position is part of the mean, or two views would only swap places.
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
