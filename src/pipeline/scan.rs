//! A finished scan.

use std::fmt;

use glam::{Affine3A, Mat4, Quat, Vec3A};

use super::report::{FrameCounts, Report};
use super::scanner::{Export, Scanner};
use super::stages::CaptureCounts;
use crate::avatar::{Avatar, Measurement};
use crate::config::Config;
use crate::error::Error;
use crate::figure::{Figure, Quality};
use crate::fusion::{AnimationFrame, Model, TrajectoryPoint};
use crate::geometry::armature::SkeletonPose;
use crate::geometry::{Bounds, Mesh};
use crate::refinement::Outcome;
use crate::registration::{NodeTransforms, Skin};

/// The result of a scan: metres, in the reference frame's camera coordinates and pose.
pub struct Scan {
    pub(super) config: Config,
    /// In the reference frame's pose.
    pub(crate) figure: Figure,
    /// Takes the reference frame's camera coordinates to those of a level camera.
    pub(super) levelling: Quat,
    /// Takes them to where the mesh stands on the origin with y up, and faces z.
    pub(super) upright: Affine3A,
    /// None of these unless the subject is a person.
    avatar: Option<Avatar>,
    motion: Vec<SkeletonPose>,
    measurements: Vec<Measurement>,
    /// Each vertex at rest, and its ties to the model's graph.
    rest: Vec<(Vec3A, Skin)>,
    pub(super) exports: Vec<Export>,
    pub(super) model: Model,
    /// The model's pose in the reference frame.
    pub(super) reference: NodeTransforms,
    pub(super) trajectory: Vec<TrajectoryPoint>,
    pub(crate) report: Report,
    interruption: Option<Error>,
    pub(super) is_live: bool,
    /// Whether it had all its frames, and the second pass if that was asked for.
    pub(super) is_whole: bool,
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
    pub(super) fn new(
        outcome: Outcome,
        reference: usize,
        scanner: &Scanner,
        counts: CaptureCounts,
        has_all_passes: bool,
    ) -> Self {
        let Outcome { mut figure, mut upright, model, log, avatar, is_jointed, .. } = outcome;
        let rest: Vec<(Vec3A, Skin)> = figure.mesh.vertices.iter().copied().zip(figure.skins.iter().copied()).collect();
        let mut trajectory = log.trajectory;
        let is_chosen = is_jointed || scanner.config.pose.is_some() && log.reference.is_some();
        let chosen = model.record.marked(reference).filter(|_| is_chosen);
        if let Some(warp) = chosen {
            figure.mesh.vertices = posed(&rest, warp);
            let motion = model.warp_field.rigid_part(warp);
            trajectory.iter_mut().for_each(|entry| entry.model_from_camera = motion * entry.model_from_camera);
            // Only round a scene is it the camera that moves.
            if scanner.config.scene {
                upright.ground.up = (motion.matrix3 * upright.ground.up).normalize();
            }
        }
        let turn = Quat::from_rotation_x(std::f32::consts::PI) * upright.levelling();
        let bounds = Bounds::around(figure.mesh.vertices.iter().map(|&vertex| turn * vertex));
        let soles = avatar
            .as_ref()
            .map(|(avatar, motion)| avatar.ground(&bounds, turn, &motion.key(reference).pose, upright.ground));
        let standing =
            Affine3A::from_rotation_translation(turn, (-bounds.centre().with_y(soles.unwrap_or(bounds.min.y))).into());
        let (motion, measurements) = avatar.as_ref().map_or_else(Default::default, |(avatar, motion)| {
            let measurements =
                if avatar.is_seated { Vec::new() } else { avatar.measurements(&motion.key(reference).pose) };
            (avatar.animation(motion, reference, standing), measurements)
        });
        Self {
            upright: standing,
            avatar: avatar.map(|(avatar, _)| avatar),
            motion,
            measurements,
            config: scanner.config.clone(),
            exports: scanner.exports.clone(),
            levelling: upright.levelling(),
            reference: chosen.cloned().unwrap_or_else(|| NodeTransforms::rest(model.graph().nodes.len())),
            report: Report::default(),
            figure,
            rest,
            model,
            trajectory,
            is_live: counts.is_live,
            is_whole: has_all_passes && counts.is_whole(),
            interruption: counts.failure,
        }
    }

    /// The closed, manifold, outward-facing surface, coloured if the frames were.
    pub fn mesh(&self) -> &Mesh {
        &self.figure.mesh
    }

    /// The rigged figure, if the subject is a person and the second pass ran, or if one was given.
    pub fn avatar(&self) -> Option<&Avatar> {
        self.avatar.as_ref()
    }

    /// The avatar's pose in every frame from the reference frame on, in [`Scan::upright`] coordinates.
    pub fn motion(&self) -> &[SkeletonPose] {
        &self.motion
    }

    /// The avatar's girths and lengths. One whose place is not on the mesh is left out. Someone seated has none.
    pub fn measurements(&self) -> &[Measurement] {
        &self.measurements
    }

    /// The matrix, by rows, that takes the mesh to where it is over the origin, with y up, the ground at y = 0 and its
    /// front towards z.
    pub fn upright(&self) -> [[f64; 4]; 4] {
        Mat4::from(self.upright).as_dmat4().transpose().to_cols_array_2d()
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
        self.trajectory
            .iter()
            .map(|entry| (entry.frame, entry.points.iter().map(|point| point.as_dvec3().to_array()).collect()))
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
            .map(|key| (key.frame, Mesh { vertices: self.posed(key), ..self.mesh().clone() }))
    }

    pub(super) fn posed(&self, key: &AnimationFrame) -> Vec<Vec3A> {
        posed(&self.rest, key.stored.warp())
    }

    /// The mesh as a level camera would see it: up is -y.
    pub(crate) fn levelled(&self) -> Mesh {
        self.mesh().clone().turned(self.levelling)
    }
}

fn posed(rest: &[(Vec3A, Skin)], warp: &NodeTransforms) -> Vec<Vec3A> {
    rest.iter().map(|(vertex, skin)| warp.apply(skin, *vertex)).collect()
}
