//! A finished scan.

use std::fmt;

use glam::{Quat, Vec3A};

use super::report::{FrameCounts, Report};
use super::scanner::{Export, Scanner};
use crate::config::Config;
use crate::error::Error;
use crate::figure::{Figure, Quality};
use crate::fusion::{Model, Moment, Stance};
use crate::geometry::Mesh;
use crate::refinement::Outcome;
use crate::registration::{NodeTransforms, Skin};

/// The result of a scan: metres, in the reference frame's camera coordinates and pose.
pub struct Scan {
    pub(super) config: Config,
    /// In the reference frame's pose.
    pub(super) figure: Figure,
    /// Takes the reference frame's camera coordinates to those of a level camera.
    pub(super) levelling: Quat,
    /// Each vertex at rest, and its ties to the model's graph.
    rest: Vec<(Vec3A, Skin)>,
    pub(super) exports: Vec<Export>,
    pub(super) model: Model,
    /// The model's pose in the reference frame.
    pub(super) reference: NodeTransforms,
    pub(super) moments: Vec<Moment>,
    pub(crate) report: Report,
    interruption: Option<Error>,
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
    /// The scan without its report.
    pub(super) fn new(outcome: Outcome, scanner: &Scanner, interruption: Option<Error>) -> Self {
        let Outcome { mut figure, mut upright, model, log, motion } = outcome;
        let rest: Vec<(Vec3A, Skin)> = figure.mesh.vertices.iter().copied().zip(figure.skins.iter().copied()).collect();
        let mut moments = log.moments;
        let chosen = log
            .reference
            .filter(|_| scanner.config.pose.is_some() || motion.is_some())
            .and_then(|frame| model.record.marked(frame));
        if let Some(warp) = chosen {
            figure.mesh.vertices = posed(&rest, warp);
            let motion = model.warp_field.rigid_part(warp);
            moments.iter_mut().for_each(|moment| moment.model_from_camera = motion * moment.model_from_camera);
            // Only round a scene is it the camera that moves.
            if scanner.config.scene {
                upright.ground.up = (motion.matrix3 * upright.ground.up).normalize();
            }
        }
        Self {
            config: scanner.config.clone(),
            exports: scanner.exports.clone(),
            levelling: upright.levelling(),
            reference: chosen.cloned().unwrap_or_else(|| NodeTransforms::rest(model.graph().nodes.len())),
            report: Report::default(),
            figure,
            rest,
            model,
            moments,
            interruption,
        }
    }

    /// The closed, manifold, outward-facing surface, coloured if the frames were.
    pub fn mesh(&self) -> &Mesh {
        &self.figure.mesh
    }

    /// How well the mesh accounts for the frames.
    pub fn quality(&self) -> Quality {
        self.report.quality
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
            .record
            .animation()
            .iter()
            .map(|stance| (stance.frame, Mesh { vertices: self.posed(stance), ..self.mesh().clone() }))
    }

    pub(super) fn posed(&self, stance: &Stance) -> Vec<Vec3A> {
        posed(&self.rest, stance.past.warp())
    }

    /// The mesh as a level camera would see it: up is -y.
    pub(crate) fn levelled(&self) -> Mesh {
        self.mesh().clone().turned(self.levelling)
    }
}

fn posed(rest: &[(Vec3A, Skin)], warp: &NodeTransforms) -> Vec<Vec3A> {
    rest.iter().map(|(vertex, skin)| warp.apply(skin, *vertex)).collect()
}
