//! A finished scan, and the files that it makes.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use glam::{Affine3A, Vec3A};

use super::report::{FrameCounts, Report};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::formats::output::{Contents, OutputFolder, write_file};
use crate::formats::{ply, write_tracks};
use crate::fusion::Model;
use crate::geometry::{Mesh, to_rgb};
use crate::registration::nearest_rotation;
use crate::viewer::portrait;

/// What a scan's output folder consists of.
pub const SCAN_FOLDER: Contents = Contents {
    names: &["mesh.ply", "cloud.ply", "preview.png", "trajectory.txt", "tracks.csv", "config.toml", "report.json"],
    marker: "report.json",
    signature: "\"warpfuse\"",
};

/// Where the camera and the tracked points were in one frame.
pub struct Moment {
    frame: usize,
    time: f64,
    model_from_camera: Affine3A,
    points: Vec<Vec3A>,
}

impl Moment {
    pub fn new(frame: usize, time: f64, model: &Model, points: &[Vec3A]) -> Self {
        let points =
            points.iter().zip(model.bind(points)).map(|(&point, skin)| model.pose.apply(&skin, point)).collect();
        Self { frame, time, model_from_camera: model.model_from_camera(), points }
    }
}

/// The result of a scan: metres, in the first frame's camera coordinates and pose.
pub struct Scan {
    pub(super) config: Config,
    pub(super) mesh: Arc<Mesh>,
    pub(super) model: Model,
    pub(super) moments: Vec<Moment>,
    pub(crate) report: Report,
    pub(super) interruption: Option<Error>,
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

    /// Writes the scan's files into a folder, in place of an earlier scan's.
    ///
    /// # Errors
    /// If the folder cannot be written, or holds files of the same names that are not a scan's.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        self.save_to(OutputFolder::claim(folder.as_ref(), &SCAN_FOLDER)?)
    }

    pub(crate) fn save_to(&self, folder: OutputFolder) -> Result<()> {
        folder.replace(|folder| {
            write_file(&folder.join("mesh.ply"), |out| ply::write(out, &self.mesh, None))?;
            write_file(&folder.join("cloud.ply"), |out| self.write_cloud(out))?;
            write_file(&folder.join("preview.png"), |out| portrait::write(out, &self.mesh))?;
            write_file(&folder.join("trajectory.txt"), |out| self.write_trajectory(out))?;
            if self.moments.iter().any(|moment| !moment.points.is_empty()) {
                let tracks = self.moments.iter().map(|moment| (moment.frame, moment.points.iter().copied()));
                write_file(&folder.join("tracks.csv"), |out| write_tracks(out, tracks))?;
            }
            write_file(&folder.join("config.toml"), |out| out.write_all(self.config.to_toml().as_bytes()))?;
            write_file(&folder.join("report.json"), |out| Ok(serde_json::to_writer_pretty(out, &self.report)?))
        })
    }

    fn write_cloud(&self, out: &mut dyn Write) -> io::Result<()> {
        let surfels = || self.model.stable();
        let colours = self.mesh.colours.is_some().then(|| surfels().map(|surfel| to_rgb(surfel.colour)).collect());
        let cloud = Mesh { vertices: surfels().map(|surfel| surfel.position).collect(), colours, ..Mesh::default() };
        let (normals, confidence): (Vec<Vec3A>, Vec<f32>) =
            surfels().map(|surfel| (surfel.normal, surfel.weight)).unzip();
        ply::write(out, &Mesh { cloud_normals: Some(normals), ..cloud }, Some(&confidence))
    }

    fn write_trajectory(&self, out: &mut dyn Write) -> io::Result<()> {
        self.moments.iter().try_for_each(|Moment { time, model_from_camera, .. }| {
            let [x, y, z] = model_from_camera.translation.to_array();
            let [qx, qy, qz, qw] = nearest_rotation(model_from_camera.matrix3).to_array();
            writeln!(out, "{time:.6} {x:.6} {y:.6} {z:.6} {qx:.7} {qy:.7} {qz:.7} {qw:.7}")
        })
    }
}
