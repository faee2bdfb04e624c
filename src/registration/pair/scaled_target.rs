//! A target, brought to the source's size and place.

use std::borrow::Cow;

use glam::{DAffine3, DVec3, Vec3A};

use super::frame::{into_frame, target_frame, unit_frame, unit_length};
use super::template::no_extent;
use super::{Shape, denoise};
use crate::error::{Error, Input, Result};
use crate::geometry::Mesh;

/// Sizes within this factor of each other are the same to the fit.
const SAME_SIZE: f32 = 1.05;
/// Two subjects in the same units differ by no more than this factor.
const MOST_GROWTH: f32 = 3.0;
/// Shapes whose sizes differ by more than this factor are probably in different units.
const SUSPICIOUS_RATIO: f32 = 8.0;
/// So are whole ones that do not fit and differ by this factor, as inches and centimetres do.
const SUSPICIOUS_WHOLE_RATIO: f32 = 2.0;

#[derive(Clone)]
pub struct ScaledTarget<'a> {
    pub mesh: &'a Mesh,
    pub shape: Shape,
    /// Leads from the target's own coordinates to the shape's.
    pub frame: DAffine3,
    unit_from_source: DAffine3,
    middle: DVec3,
    /// Its diagonal over the source's.
    pub span: f32,
}

impl<'a> ScaledTarget<'a> {
    /// The target at its own size. One that `stays` is not brought to the source.
    pub fn new(mesh: &'a Mesh, unit_from_source: DAffine3, stays: bool) -> Result<Self> {
        let own = unit_frame(mesh).ok_or_else(|| no_extent(Input::Target))?;
        let middle = own.inverse().translation;
        let frame = if stays { unit_from_source } else { target_frame(unit_from_source, middle, 1.0) };
        let shape = Shape::new(mesh, frame).ok_or_else(|| no_extent(Input::Target))?;
        let span = (unit_length(own) / unit_length(unit_from_source)) as f32;
        Ok(Self { mesh, shape, frame, unit_from_source, middle, span })
    }

    /// The same target, taken to be `size` times as large as the source.
    pub fn resized(&self, size: f32) -> Result<Cow<'_, Self>> {
        if size == 1.0 {
            return Ok(Cow::Borrowed(self));
        }
        let frame = target_frame(self.unit_from_source, self.middle, size);
        let shape = Shape::new(self.mesh, frame).ok_or_else(|| no_extent(Input::Target))?;
        Ok(Cow::Owned(Self { shape, frame, ..*self }))
    }

    /// Where the source's middle lies in the shape's coordinates, if the two were given in the same ones.
    pub fn source_as_given(&self) -> Vec3A {
        into_frame(self.frame, self.unit_from_source.inverse().translation)
    }

    /// Its size by area, which no pose changes, and by its diagonal, which noise and a missing side do not.
    pub fn measures(&self, source: &Shape) -> [f32; 2] {
        [(self.shape.area() / source.area()).sqrt(), self.span]
    }

    /// The sizes worth trying where no landmarks say, the likeliest first. Unless the size `is_unknown`,
    /// only a whole subject may be another size than the source.
    pub fn likely_sizes(&self, source: &Shape, is_unknown: bool) -> Vec<f32> {
        let [by_area, by_span] = self.measures(source);
        let has_area = || source.is_whole() && self.shape.is_whole() && !denoise::is_noisier(&self.shape, source);
        let is_mesh = !source.faces.is_empty() && !self.shape.faces.is_empty();
        let mut sizes = match is_unknown {
            true if has_area() => vec![by_area, by_span],
            true => vec![by_span, by_area],
            false if is_same_size(by_area, 1.0) || factor(by_area) > MOST_GROWTH => vec![1.0],
            // A smaller one may as well be a part, with its cuts closed.
            false if is_mesh && has_area() => vec![by_area.max(1.0), by_area.min(1.0)],
            false => vec![1.0],
        };
        sizes.dedup_by(|a, b| is_same_size(*a, *b));
        sizes
    }

    /// Refuses a target that seems to be in other units. Whole shapes need differ less, once a fit `has_failed`.
    pub fn check_units(&self, source: &Shape, has_failed: bool) -> Result<()> {
        let is_whole_misfit = has_failed && source.is_whole() && self.shape.is_whole();
        let most = if is_whole_misfit { SUSPICIOUS_WHOLE_RATIO } else { SUSPICIOUS_RATIO };
        if factor(self.span) > most { Err(Error::other_units(self.span.into())) } else { Ok(()) }
    }
}

fn factor(ratio: f32) -> f32 {
    ratio.max(ratio.recip())
}

pub fn is_same_size(a: f32, b: f32) -> bool {
    factor(a / b) < SAME_SIZE
}
