//! A finished scan.

use std::fmt;
use std::sync::Arc;

use glam::{Affine3A, Vec3A};

use super::Export;
use super::report::{FrameCounts, Report};
use crate::config::Config;
use crate::error::Error;
use crate::fusion::{Model, Stance};
use crate::geometry::Mesh;
use crate::registration::Skin;
use crate::texture::Atlas;

/// Where the camera and the tracked points were in one frame.
pub struct Moment {
    pub frame: usize,
    pub time: f64,
    pub model_from_camera: Affine3A,
    pub points: Vec<Vec3A>,
}

/// The result of a scan: metres, in the first frame's camera coordinates and pose.
pub struct Scan {
    pub(super) config: Config,
    pub(super) mesh: Arc<Mesh>,
    pub(super) skins: Vec<Skin>,
    pub(super) atlas: Option<Atlas>,
    pub(super) exports: Vec<Export>,
    pub(super) model: Model,
    pub(super) moments: Vec<Moment>,
    pub(crate) report: Report,
    pub(super) interruption: Option<Error>,
}

impl fmt::Debug for Scan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scan")
            .field("frames", &self.frames())
            .field("interruption", &self.interruption)
            .finish_non_exhaustive()
    }
}

impl Scan {
    /// The closed, manifold, outward-facing surface, coloured if the frames were.
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// What became of the frames.
    pub fn frames(&self) -> FrameCounts {
        self.report.frames
    }

    /// For each frame that was followed, its number and the tracked points in its camera coordinates.
    pub fn tracks(&self) -> impl Iterator<Item = (usize, Vec<[f64; 3]>)> {
        self.moments
            .iter()
            .map(|moment| (moment.frame, moment.points.iter().map(|point| point.as_dvec3().to_array()).collect()))
    }

    /// The failure that ended the stream before its time, if one did.
    pub fn interruption(&self) -> Option<&Error> {
        self.interruption.as_ref()
    }

    /// With [`Scanner::animate`](super::Scanner::animate), each chosen frame's number and the mesh in
    /// its pose and camera coordinates.
    pub fn animation(&self) -> impl Iterator<Item = (usize, Mesh)> {
        self.model
            .history
            .iter()
            .map(|stance| (stance.frame, Mesh { vertices: self.posed(stance), ..Mesh::clone(&self.mesh) }))
    }

    pub(super) fn posed(&self, stance: &Stance) -> Vec<Vec3A> {
        self.mesh.vertices.iter().zip(&self.skins).map(|(&vertex, skin)| stance.past.pose.apply(skin, vertex)).collect()
    }
}
