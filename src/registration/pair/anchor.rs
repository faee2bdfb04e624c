//! Sparse correspondences: source points whose destination is known or guessed.

use glam::Vec3A;

use super::Shape;
use crate::registration::Match;

/// How reliable an anchor is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Trust {
    /// Roughly right. Used only for initialisation.
    Hint,
    /// A match of descriptors: probably right, but no more exact than their keypoints are dense.
    Found,
    /// A match that was given: probably right, and weighed against the surface.
    Likely,
    /// Taken as correct: a pin, or a landmark placed by hand.
    Certain,
}

#[derive(Debug, Clone, Copy)]
pub struct Anchor {
    /// The source's point that it moves with.
    pub point: usize,
    pub rest: Vec3A,
    pub to: Vec3A,
    pub trust: Trust,
}

/// A `Certain` anchor weighs this many times as much as another, which outweighs the surface around it.
const CERTAIN_WEIGHT: f32 = 20.0;

impl Anchor {
    /// A match that was found between a point of each shape.
    pub fn between(source: &Shape, target: &Shape, [from, to]: [usize; 2]) -> Self {
        Self { point: from, rest: source.points[from], to: target.points[to], trust: Trust::Found }
    }

    /// A copy for each point that moves it: its own and, if it lies between points, the neighbours too.
    pub fn nearest(self, source: &Shape) -> impl Iterator<Item = Self> {
        let neighbours = if self.rest == source.points[self.point] { &[] } else { source.graph.of(self.point) };
        neighbours.iter().map(|&point| point as usize).chain([self.point]).map(move |point| Self { point, ..self })
    }

    pub fn penalty_scale(&self) -> f32 {
        if self.trust == Trust::Certain { CERTAIN_WEIGHT } else { 1.0 }
    }

    pub fn pull(&self, weight: f32) -> Match {
        Match::point(self.to).weighted(weight * self.penalty_scale())
    }
}

pub fn pulls(anchors: &[Anchor], weight: f32) -> impl Iterator<Item = Match> {
    anchors.iter().map(move |anchor| anchor.pull(weight))
}
