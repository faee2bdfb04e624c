//! What a registration gives.

use std::fmt;

use super::{Fit, LandmarkFit, Warp};
use crate::geometry::Mesh;

/// The deformed source, the warp that made it, and how well it fits. Lengths are in the target's units.
pub struct Registration {
    pub(super) mesh: Mesh,
    pub(super) warp: Warp,
    pub(super) distances: Vec<Option<f64>>,
    pub(super) matched: f64,
    pub(super) scale: f64,
    pub(super) fit: Fit,
    pub(super) landmarks: Vec<LandmarkFit>,
    pub(super) matchings: usize,
    pub(super) warnings: Vec<String>,
}

impl fmt::Debug for Registration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Registration")
            .field("residual", &self.residual())
            .field("matched", &self.matched)
            .field("warnings", &self.warnings)
            .finish_non_exhaustive()
    }
}

impl Registration {
    /// The source in the target's pose, with its vertex order, faces and all else that it came with.
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// The deformation, for other points.
    pub fn warp(&self) -> &Warp {
        &self.warp
    }

    /// Each vertex's distance from the target; `None` where the target has no counterpart.
    pub fn distances(&self) -> &[Option<f64>] {
        &self.distances
    }

    /// The root mean square of the distances.
    pub fn residual(&self) -> f64 {
        let squares = || self.distances.iter().flatten().map(|distance| distance * distance);
        (squares().fold(0.0, |sum, square| sum + square) / squares().count().max(1) as f64).sqrt()
    }

    /// The share of the source that lies on the target.
    pub fn matched(&self) -> f64 {
        self.matched
    }

    /// How many of the given landmarks were consistent with each other, and used.
    pub fn landmarks_kept(&self) -> usize {
        self.landmarks.iter().filter(|landmark| landmark.used).count()
    }

    /// What became of each landmark, in the order given.
    pub fn landmarks(&self) -> &[LandmarkFit] {
        &self.landmarks
    }

    /// The size of the result as a multiple of the source's.
    pub fn scale(&self) -> f64 {
        self.scale
    }

    /// The figures behind the warning of a poor fit.
    pub fn fit(&self) -> &Fit {
        &self.fit
    }

    /// How many times correspondences were sought.
    pub fn matchings(&self) -> usize {
        self.matchings
    }

    /// Reasons to doubt the result.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
