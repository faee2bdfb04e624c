//! Data association: projective, nearest-point, silhouette and reverse correspondences between samples and a cloud.

use std::cell::LazyCell;

use glam::{IVec2, Mat3A, Vec2, Vec3A, Vec4};

use super::surfels::LiveSurfel;
use crate::cloud::{Cloud, ColourGradient, Point};
use crate::geometry::{FreeSpace, Image, median};
use crate::registration::Match;

/// The least cosine between the normals of a sample and a match on its ray, by default, and one elsewhere.
const AGREEMENT: f32 = 0.6;
const LOOSE_AGREEMENT: f32 = 0.35;
/// The point-to-point weight beside the point-to-plane one: of a projective match without a colour gradient, of a
/// nearest point, and of a reverse match.
const SLIDING_ON_RAY: f32 = 0.02;
const SLIDING_NEAREST: f32 = 0.2;
const SLIDING_REVERSE: f32 = 0.5;
/// The weight of silhouette and reverse matches, which are few and must move whole limbs.
const LIMB_WEIGHT: f32 = 2.0;
/// How far those two reach, relative to other matches.
const LONG_REACH: f32 = 3.0;
/// The longest step that colour may ask for, in point spacings.
const LONGEST_SLIDE: f32 = 2.0;
/// A sample beyond the room given to outlines is drawn back to this share of that room.
const SILHOUETTE_SLACK: f32 = 2.0 / 3.0;
/// A sample is on the model's outline within this cosine of edge-on. The subject's is sought so many point spacings out.
const EDGE_ON: f32 = 0.35;
const WIDEST_FILL: usize = 4;
/// Colours further apart than this, in levels, are different things.
const UNLIKE: f32 = 60.0;
/// About this many measured points look for a reverse match.
const REVERSE_POINTS: usize = 800;
/// A point needs no reverse match if a matched sample is this near. The grid that finds most of those has cells this
/// wide. Both are relative to `close`.
const TAKEN: f32 = 1.2;
const CELL: f32 = 0.8;
/// Damps the step towards a colour, in squared levels for each point spacing, so that a plain surface asks for none.
const SLIDE_DAMPING: f32 = 4.0;
/// A colour that is still this many times the usual noise off after that step counts half.
const COLOUR_OUTLIER: f32 = 3.0;
/// Darker colours, in levels, say nothing about the exposure.
const DARKEST: f32 = 4.0;
/// One sample in so many is enough for the medians that give it.
const EXPOSURE_STRIDE: usize = 4;
/// The default room around outlines, in point spacings, and the colour noise between two views, in levels.
pub const OUTLINE_ROOM: f32 = 1.5;
const COLOUR_NOISE: f32 = 8.0;

/// Matches samples to one cloud, in its camera's coordinates.
pub struct Matcher<'a> {
    pub cloud: &'a Cloud,
    /// A point on the sample's own ray and this near is its match.
    pub close: f32,
    /// The least cosine between the normals of the two.
    pub least_cosine: f32,
    /// The furthest that a nearest point may be.
    pub reach: f32,
    /// The room given to outlines, in point spacings.
    pub outline_room: f32,
    /// The usual difference in colour between the model and a frame, in levels. A gradient counts only where it exceeds
    /// that, so that moving shadows do not drag the surface along.
    pub colour_noise: f32,
}

impl<'a> Matcher<'a> {
    /// A matcher whose matches all reach `close` metres.
    pub fn new(cloud: &'a Cloud, close: f32) -> Self {
        let (outline_room, colour_noise) = (OUTLINE_ROOM, COLOUR_NOISE);
        Self { cloud, close, least_cosine: AGREEMENT, reach: close, outline_room, colour_noise }
    }

    /// The index of the measured point on a sample's ray, if that may be the same surface.
    #[inline(always)]
    pub fn index_on_ray(&self, sample: &LiveSurfel) -> Option<usize> {
        let index = self.cloud.index_at(self.cloud.camera.pixel(sample.position))?;
        let point = &self.cloud.points[index];
        let near = point.position.distance_squared(sample.position) < self.close * self.close;
        (near && point.normal.dot(sample.normal) > self.least_cosine).then_some(index)
    }

    #[inline]
    pub fn on_ray(&self, sample: &LiveSurfel) -> Option<&'a Point> {
        self.index_on_ray(sample).map(|index| &self.cloud.points[index])
    }

    /// Whether the camera sees past a sample, which is then certainly misplaced.
    #[inline]
    pub fn is_exposed(&self, sample: &LiveSurfel) -> bool {
        self.cloud.frame.free_space(sample.position, self.outline_room * self.cloud.scale.resolution)
            != FreeSpace::Unknown
    }

    /// Whether the frame has nothing to say about a sample that is not on its surface: it is out of
    /// view, behind something that it cannot be, or where the sensor drops readings.
    pub fn is_unobserved(&self, sample: &LiveSurfel) -> bool {
        let measured = self.cloud.at(self.cloud.camera.pixel(sample.position));
        match measured.map(|point| (point, sample.position.z - point.position.z)) {
            Some((point, behind)) if behind > self.close => {
                behind > self.reach || point.normal.dot(sample.normal) < self.least_cosine
            }
            Some((_, behind)) if behind > -self.close => false,
            _ => !self.is_exposed(sample),
        }
    }

    /// A visible sample's match. `colour` is what it should look like in this frame, if that is known.
    #[inline]
    pub fn find(&self, sample: &LiveSurfel, colour: Option<Vec3A>) -> Match {
        if let Some(index) = self.index_on_ray(sample) {
            return self.on_surface(sample.position, index, colour);
        }
        if sample.normal.dot(sample.position) > 0.0 || self.is_unobserved(sample) {
            return Match::NONE;
        }
        let nearest = self
            .cloud
            .nearest(sample.position, self.reach)
            .filter(|point| point.normal.dot(sample.normal) > LOOSE_AGREEMENT);
        nearest.map_or(Match::NONE, |point| Match::plane(point.position, point.normal, SLIDING_NEAREST))
    }

    /// A sample's match on the tangent plane of a point. The photometric term is one Gauss-Newton step along that plane,
    /// towards the sample's colour.
    #[inline]
    pub fn on_surface(&self, position: Vec3A, index: usize, colour: Option<Vec3A>) -> Match {
        let point = &self.cloud.points[index];
        let colour_gradient = &self.cloud.colour_gradients[index];
        let ColourGradient { tangents: [u, v], gradients } = *colour_gradient;
        let unit = self.cloud.scale.resolution;
        let mut place = colour_gradient.place((position - point.position) * unit.recip());
        let mut weights = Vec2::splat(SLIDING_ON_RAY);
        if let Some(colour) = colour {
            let error = colour - point.colour - colour_gradient.change(place);
            let noise = self.colour_noise.powi(2);
            let strength = Vec2::new(gradients[0].length_squared(), gradients[1].length_squared());
            let step = Vec2::new(gradients[0].dot(error), gradients[1].dot(error)) / (strength + SLIDE_DAMPING);
            let step = step.clamp(Vec2::splat(-LONGEST_SLIDE), Vec2::splat(LONGEST_SLIDE));
            let surprise =
                (error - colour_gradient.change(step)).length_squared() / (COLOUR_OUTLIER * COLOUR_OUTLIER * noise);
            weights = weights.max(strength / ((strength + noise) * (1.0 + surprise)));
            place += step;
        }
        let target = point.position + (u * place.x + v * place.y) * unit;
        Match { target, axes: Mat3A::from_cols(point.normal, u, v), weights: Vec3A::new(1.0, weights.x, weights.y) }
    }

    /// The silhouette term: pulls a hidden sample that lies in free space back within the subject's outline.
    pub fn silhouette_match(&self, sample: &LiveSurfel) -> Match {
        let rim =
            self.is_exposed(sample).then(|| self.cloud.nearest(sample.position, LONG_REACH * self.reach)).flatten();
        let Some(rim) = rim else { return Match::NONE };
        let mut offset = rim.position - sample.position;
        if self.cloud.at(self.cloud.camera.pixel(sample.position)).is_none() {
            // An outline says nothing about depth.
            offset = offset.reject_from(rim.position);
        }
        let slack = SILHOUETTE_SLACK * self.outline_room * self.cloud.scale.resolution;
        offset.try_normalize().map_or(Match::NONE, |direction| {
            Match::plane(sample.position + offset - direction * slack, direction, 0.0).weighted(LIMB_WEIGHT)
        })
    }

    /// Pulls a sample on the model's contour out to the subject's outline, if that lies just beyond it.
    pub fn contour_match(&self, sample: &LiveSurfel) -> Option<Match> {
        let (ray, spacing) = (sample.position.normalize(), self.cloud.scale.resolution);
        let outward =
            (sample.normal.dot(ray).abs() < EDGE_ON).then(|| sample.normal.reject_from_normalized(ray).normalize())?;
        let is_surface = |steps: &usize| {
            let place = sample.position + outward * (*steps as f32 * spacing);
            self.cloud
                .at(self.cloud.camera.pixel(place))
                .is_some_and(|point| (point.position.z - place.z).abs() < self.close)
        };
        let steps = (0..=WIDEST_FILL).take_while(is_surface).last().filter(|&steps| steps < WIDEST_FILL)?;
        Some(Match::plane(sample.position + outward * (steps as f32 * spacing), outward, 0.0).weighted(LIMB_WEIGHT))
    }

    /// Reverse correspondences: a measured point that no sample lies on takes the nearest similar sample, which brings
    /// back a limb that is fast or was hidden. Gives the share of the cloud that does so.
    pub fn add_reverse_matches(&self, samples: &[LiveSurfel], colours: &[Option<Vec3A>], matches: &mut [Match]) -> f32 {
        let placed: Vec<bool> = samples.iter().map(|sample| self.index_on_ray(sample).is_some()).collect();
        // Most points have a placed sample at a corner of their cell in this grid, and need no search.
        let cell = (CELL * self.close / self.cloud.scale.resolution).ceil() as i32;
        let mut depths = Image::filled(
            self.cloud.camera.width / cell as usize + 2,
            self.cloud.camera.height / cell as usize + 2,
            0.0,
        );
        for (sample, _) in samples.iter().zip(&placed).filter(|(_, placed)| **placed) {
            depths[(self.cloud.camera.pixel(sample.position) + cell / 2) / cell] = sample.position.z;
        }
        let is_covered = |point: &Point| {
            let corners =
                [IVec2::ZERO, IVec2::X, IVec2::Y, IVec2::ONE].map(|corner| depths[point.pixel / cell + corner]);
            corners.iter().any(|z| (z - point.position.z).abs() < self.close)
        };
        let members = &self.cloud.sparse.members;
        let points = members
            .iter()
            .step_by(members.len() / REVERSE_POINTS + 1)
            .map(|&member| &self.cloud.points[member as usize]);
        let (total, mut count, quads) = (points.len().max(1), 0, LazyCell::new(|| Quad::all(samples, &placed)));
        for point in points.filter(|point| !is_covered(point)) {
            if let Some(matched) = self.reverse_match(point, &quads, samples, &placed, colours) {
                matches[matched] = Match::plane(point.position, point.normal, SLIDING_REVERSE).weighted(LIMB_WEIGHT);
                count += 1;
            }
        }
        count as f32 / total as f32
    }

    /// The nearest sample that resembles a point, by preference one that has no place yet.
    fn reverse_match(
        &self,
        point: &Point,
        quads: &[Quad],
        samples: &[LiveSurfel],
        placed: &[bool],
        colours: &[Option<Vec3A>],
    ) -> Option<usize> {
        let (mut best, mut matched) = ((LONG_REACH * self.reach).powi(2), None);
        let taken = (LONG_REACH * TAKEN * self.close).powi(2);
        for (first, quad) in (0..).step_by(4).zip(quads) {
            let costs = quad.costs(point.position);
            if !costs.cmplt(Vec4::splat(best.max(taken))).any() {
                continue;
            }
            for (lane, sample) in samples[first..].iter().take(4).enumerate() {
                if costs[lane] < taken && placed[first + lane] {
                    return None;
                }
                if costs[lane] < best
                    && sample.normal.dot(point.normal) > LOOSE_AGREEMENT
                    && sample.normal.dot(sample.position) < 0.0
                    && colours[first + lane].is_none_or(|colour| colour.distance(point.colour) < UNLIKE)
                {
                    (best, matched) = (costs[lane], Some(first + lane));
                }
            }
        }
        matched
    }

    /// The frame's exposure relative to the model's for each channel, and the usual difference in
    /// colour that remains. `colours` are the model's.
    pub fn exposure(&self, samples: &[LiveSurfel], colours: &[Vec3A]) -> Option<(Vec3A, f32)> {
        let seen = |(sample, &colour): (&LiveSurfel, &Vec3A)| {
            let seen = self.cloud.colour_near(self.index_on_ray(sample)?, sample.position)?;
            (seen.min(colour).min_element() > DARKEST).then_some((seen, colour))
        };
        let pairs: Vec<(Vec3A, Vec3A)> =
            samples.iter().zip(colours).step_by(EXPOSURE_STRIDE).filter_map(seen).collect();
        let channel = |c: usize| median(pairs.iter().map(|(seen, colour)| seen[c] / colour[c]));
        let gain = Vec3A::new(channel(0)?, channel(1)?, channel(2)?);
        Some((gain, median(pairs.iter().map(|&(seen, colour)| seen.distance(colour * gain)))?))
    }
}

/// Four samples in vector lanes, since a reverse match tests them all.
struct Quad {
    coordinates: [Vec4; 3],
    /// The factor on each one's squared distance: more than 1 if it has a place already.
    cost_factors: Vec4,
}

impl Quad {
    fn all(samples: &[LiveSurfel], placed: &[bool]) -> Vec<Self> {
        let quad = |(samples, placed): (&[LiveSurfel], &[bool])| {
            let lanes = |of: &dyn Fn(usize) -> f32| Vec4::from_array([0, 1, 2, 3].map(|at| of(at % samples.len())));
            Self {
                coordinates: [0, 1, 2].map(|axis| lanes(&|at| samples[at].position[axis])),
                cost_factors: lanes(&|at| if placed[at] { LONG_REACH * LONG_REACH } else { 1.0 }),
            }
        };
        samples.chunks(4).zip(placed.chunks(4)).map(quad).collect()
    }

    #[inline]
    fn costs(&self, to: Vec3A) -> Vec4 {
        let [x, y, z] = [0, 1, 2].map(|axis| self.coordinates[axis] - to[axis]);
        (x * x + y * y + z * z) * self.cost_factors
    }
}
