//! One frame's points, and the ways to look them up.

use std::sync::Arc;

use glam::{IVec2, Vec3A};

use super::filter::Depth;
use super::scale::STRIDE;
use super::{ColourGradient, Plane, Point, Scale, Sparse, SubjectState};
use crate::geometry::{Camera, Frame, Image, centroid, quantile};

/// Marks a pixel without a point.
const EMPTY: u32 = u32::MAX;
/// Two pixels to either side of a crease, the surface rises by at least this many point spacings: on each side, and in
/// sum.
const LEAST_RISE: f32 = 0.3;
const LEAST_TOTAL_RISE: f32 = 2.0;
/// Light and exposure are taken to be even within this many pixels.
const EVEN_LIGHT: i32 = 4;
const MID_GREY: f32 = 128.0;
/// The shares of the pixels that stray by less than the noise, and of the changes in depth that are less than a step.
const NOISE_QUANTILE: f32 = 0.75;
const STEP_QUANTILE: f32 = 0.1;

/// The subject in one frame. It has no points if the subject is not there.
pub struct Cloud {
    pub frame: Arc<Frame>,
    pub scale: Scale,
    /// The part of the view that holds the subject, at the working resolution.
    pub camera: Camera,
    pub points: Vec<Point>,
    /// One for each point.
    pub colour_gradients: Vec<ColourGradient>,
    pub(super) lookup: Image<u32>,
    pub sparse: Sparse,
    /// The floor, table and walls that were taken away.
    pub planes: Vec<Plane>,
    /// Whether the subject was found in this frame. Any earlier subject was a false start.
    pub is_first: bool,
    pub state: SubjectState,
    /// In the first frame, the centre of something else that could as well have been the subject.
    pub rival: Option<Vec3A>,
    pub(super) depth: Depth,
}

impl Cloud {
    /// The index of the point at a pixel of [`Cloud::camera`].
    #[inline]
    pub fn index_at(&self, pixel: IVec2) -> Option<usize> {
        self.lookup.get(pixel).filter(|&index| index != EMPTY).map(|index| index as usize)
    }

    /// The point at a pixel of [`Cloud::camera`].
    #[inline]
    pub fn at(&self, pixel: IVec2) -> Option<&Point> {
        self.index_at(pixel).map(|index| &self.points[index])
    }

    /// Whether the way between two sparse points crosses a sharp valley, as between a hand and a hip.
    pub fn has_crease(&self, edge: [u32; 2]) -> bool {
        let [from, to] = edge.map(|at| self.points[self.sparse.members[at as usize] as usize].pixel);
        let direction = (to - from).signum();
        let width = self.scale.resolution;
        (0..=STRIDE).map(|step| from + direction * step).any(|pixel| {
            let Some(floor) = self.at(pixel) else { return true };
            let rises = [-2, 2].map(|side| {
                self.at(pixel + side * direction).map_or(0.0, |beside| floor.position.z - beside.position.z)
            });
            rises[0].min(rises[1]) > LEAST_RISE * width && rises[0] + rises[1] > LEAST_TOTAL_RISE * width
        })
    }

    /// The colour at a place beside a point, unless that has none or lies on an outline.
    #[inline]
    pub fn colour_near(&self, index: usize, place: Vec3A) -> Option<Vec3A> {
        let point = &self.points[index];
        let colour_gradient = &self.colour_gradients[index];
        let change = || colour_gradient.change(colour_gradient.place((place - point.position) / self.scale.resolution));
        (point.interior && point.colour != Vec3A::ZERO).then(|| point.colour + change())
    }

    /// The nearest sparse point, if it is within `reach`.
    #[inline]
    pub fn nearest(&self, to: Vec3A, reach: f32) -> Option<&Point> {
        let (nearest, _) = self.sparse.index.nearest(to).filter(|&(_, distance)| distance < reach)?;
        Some(&self.points[self.sparse.members[nearest] as usize])
    }

    pub fn centre(&self) -> Vec3A {
        centroid(self.sparse.positions.iter().copied())
    }

    /// The sensor's noise on the subject in metres: how far its depths stray from those above and below them or, where
    /// depth comes in coarse steps, half of one.
    pub fn noise(&self) -> f32 {
        let (camera, depth) = (&self.frame.camera, &self.frame.depth);
        let column = |&place: &Vec3A| {
            let at = |step: i32| depth.get(camera.pixel(place) + IVec2::Y * step).filter(|&z| z > 0.0);
            let (above, own, below) = (at(-1)?, at(0)?, at(1)?);
            Some(((above.midpoint(below) - own).abs(), (below - own).abs()))
        };
        let (mut strays, mut steps): (Vec<f32>, Vec<f32>) = self.sparse.positions.iter().filter_map(column).unzip();
        steps.retain(|&step| step > 0.0);
        let step = quantile(&mut steps, STEP_QUANTILE).unwrap_or(0.0);
        quantile(&mut strays, NOISE_QUANTILE).unwrap_or(0.0).max(step / 2.0)
    }

    /// The cloud with each colour as its difference from those around it, about mid-grey. That stays
    /// much the same while the subject turns under a lamp.
    pub fn with_local_contrast(mut self) -> Self {
        let known = |pixel| self.at(pixel).map(|point| point.colour).filter(|&colour| colour != Vec3A::ZERO);
        let sums = Image::from_fn(self.camera.width, self.camera.height, |pixel| {
            known(pixel).map_or(glam::Vec4::ZERO, |colour| colour.extend(1.0))
        })
        .summed(EVEN_LIGHT);
        for point in self.points.iter_mut().filter(|point| point.colour != Vec3A::ZERO) {
            point.colour += MID_GREY - Vec3A::from_vec4(sums[point.pixel]) / sums[point.pixel].w;
        }
        self.with_colour_gradients()
    }

    fn with_colour_gradients(self) -> Self {
        let colour_gradient =
            |point| ColourGradient::of(point, |pixel| self.at(pixel), &self.depth, self.scale.resolution);
        Self { colour_gradients: self.points.iter().map(colour_gradient).collect(), ..self }
    }

    pub(super) fn new(frame: Arc<Frame>, depth: Depth, scale: Scale, neighbours: usize) -> Self {
        let mut points = depth.oriented_points();
        let mut lookup = Image::filled(depth.camera.width, depth.camera.height, EMPTY);
        for (index, point) in (0..).zip(&mut points) {
            lookup[point.pixel] = index;
            point.colour = frame.colour_at(point.position).unwrap_or_default();
        }
        let sparse = Sparse::new(&points, &lookup, &depth.camera, neighbours);
        let cloud = Self {
            frame,
            scale,
            camera: depth.camera,
            points,
            colour_gradients: Vec::new(),
            lookup,
            sparse,
            planes: Vec::new(),
            is_first: false,
            state: SubjectState::default(),
            rival: None,
            depth,
        };
        cloud.with_colour_gradients()
    }
}
