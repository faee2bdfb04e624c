//! The files of a scan.

use std::f32::consts::PI;
use std::f64::consts::FRAC_PI_2;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use glam::{DQuat, Quat, Vec3A};

use super::report::Report;
use super::scan::Scan;
use super::scanner::Export;
use crate::avatar::write_measurements;
use crate::error::{Error, Result};
use crate::formats::numbers::FLOAT;
use crate::formats::output::{Origin, write_file};
use crate::formats::output_folder::{Contents, OutputFolder};
use crate::formats::{bvh, glb, ply, write_tracks};
use crate::fusion::AnimationFrame;
use crate::geometry::extras::{Extras, Property};
use crate::geometry::{Bounds, Mesh};
use crate::registration::nearest_rotation;
use crate::surface::union;
use crate::viewer::portrait;

/// What a scan's output folder consists of.
pub const SCAN_FOLDER: Contents = &[
    "mesh.ply",
    "mesh.glb",
    "mesh.obj",
    "mesh.mtl",
    "mesh.jpg",
    "mesh.stl",
    "avatar.glb",
    "motion.bvh",
    "measurements.csv",
    "measurements.png",
    "cloud.ply",
    "preview.png",
    "trajectory.txt",
    "tracks.csv",
    "animation",
    "config.toml",
    "report.json",
];

/// The shape keys of `mesh.glb` are thinned to this many poses, and this many posed vertices in all.
const MOST_POSES: usize = 200;
const MOST_POSED_VERTICES: usize = 6_000_000;

impl Scan {
    /// Writes the scan's files into a folder, in place of an earlier scan's.
    ///
    /// # Errors
    /// If the folder cannot be written, or holds files of the same names that are not a scan's, have been changed,
    /// are read-only, or came from a camera. A scan that was cut short does not replace a whole one either: it is
    /// saved in a folder inside, which the error names.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        let origin = if self.is_live { Origin::Camera } else { Origin::default() };
        self.save_to(OutputFolder::claim(folder.as_ref(), SCAN_FOLDER, origin, &[])?)
    }

    pub(crate) fn save_to(&self, folder: OutputFolder) -> Result<()> {
        folder.replace(self.is_whole, |folder| {
            let pictures = || self.write_upright(folder).and_then(|()| self.write_preview(folder));
            let plain = || self.write_plain(folder).and_then(|()| self.write_avatar(folder));
            let (pictures, plain) = rayon::join(pictures, plain);
            pictures.and(plain)?;
            let files = SCAN_FOLDER.iter().copied().filter(|name| folder.join(name).exists()).collect();
            let report = Report { files, ..self.report.clone() };
            write_file(&folder.join("report.json"), |out| Ok(serde_json::to_writer_pretty(out, &report)?))
        })
    }

    /// What is in the reference frame's camera coordinates.
    fn write_plain(&self, folder: &Path) -> Result<()> {
        self.mesh().write(folder.join("mesh.ply"))?;
        self.surfel_cloud().write(folder.join("cloud.ply"))?;
        write_file(&folder.join("trajectory.txt"), |out| self.write_trajectory(out))?;
        if self.trajectory.iter().any(|entry| !entry.points.is_empty()) {
            let tracks = self.trajectory.iter().map(|entry| (entry.frame, entry.points.iter().copied()));
            write_file(&folder.join("tracks.csv"), |out| write_tracks(out, tracks))?;
        }
        self.write_animation(&folder.join("animation"))?;
        write_file(&folder.join("config.toml"), |out| out.write_all(self.config.to_toml().as_bytes()))
    }

    fn write_animation(&self, folder: &Path) -> Result<()> {
        let keys = self.model.record.animation();
        if keys.is_empty() {
            return Ok(());
        }
        let mut poses = ply::Poses::of(self.mesh().clone()).map_err(|error| Error::writing(folder, error))?;
        keys.iter().try_for_each(|key| {
            write_file(&folder.join(format!("{:06}.ply", key.frame)), |out| poses.write(out, self.posed(key)))
        })
    }

    /// The poses that become shape keys. A person's are in their avatar.
    fn shape_keys(&self) -> impl ExactSizeIterator<Item = &AnimationFrame> {
        let keys = if self.avatar().is_some() { &[] } else { self.model.record.animation() };
        let most = (MOST_POSED_VERTICES / self.mesh().vertices.len()).clamp(2, MOST_POSES);
        keys.iter().step_by(keys.len().div_ceil(most).max(1))
    }

    /// A warning if `mesh.glb` cannot hold all poses.
    pub(super) fn on_shape_keys(&self) -> Option<String> {
        let (kept, all) = (self.shape_keys().len(), self.model.record.animation().len());
        (1..all).contains(&kept).then(|| {
            format!("mesh.glb plays {kept} of the {all} poses, which are all in the folder animation. It holds up to {MOST_POSES} of a mesh that is lightened with --faces.")
        })
    }

    /// What stands on the origin with y up, and faces z.
    fn write_upright(&self, folder: &Path) -> Result<()> {
        let placed = |vertex: Vec3A| self.upright.transform_point3a(vertex);
        let lowest = Vec3A::Y * Bounds::around(self.mesh().vertices.iter().copied().map(placed)).min.y;
        let stand = |vertices: Vec<Vec3A>| vertices.into_iter().map(|vertex| placed(vertex) - lowest).collect();
        let mut mesh = self.figure.textured().map_err(|error| Error::writing(&folder.join("mesh.glb"), error))?;
        mesh.vertices = stand(mesh.vertices);
        let mut poses = self.shape_keys().map(|key| (key.time, stand(self.posed(key))));
        write_file(&folder.join("mesh.glb"), |out| glb::write_animated(out, &mesh, &mut poses))?;

        if self.exports.contains(&Export::Obj) {
            mesh.write(folder.join("mesh.obj"))?;
        }
        if self.exports.contains(&Export::Stl) {
            let standing = mesh.mapped(|position| DQuat::from_rotation_x(FRAC_PI_2) * position * 1000.0);
            // A person's limbs may pass through each other where they touch.
            union(standing).write(folder.join("mesh.stl"))?;
        }
        Ok(())
    }

    fn write_preview(&self, folder: &Path) -> Result<()> {
        write_file(&folder.join("preview.png"), |out| portrait::write(out, &self.levelled(), &self.figure.made_up))
    }

    fn write_avatar(&self, folder: &Path) -> Result<()> {
        let Some(avatar) = self.avatar() else { return Ok(()) };
        write_file(&folder.join("avatar.glb"), |out| avatar.write(out, self.motion()))?;
        write_file(&folder.join("motion.bvh"), |out| bvh::write(out, &avatar.joints(), self.motion()))?;
        if self.measurements().is_empty() {
            return Ok(());
        }
        write_file(&folder.join("measurements.csv"), |out| write_measurements(out, self.measurements()))?;
        let (taped, made_up) = avatar.with_tapes();
        let level = taped.turned(Quat::from_rotation_x(PI));
        write_file(&folder.join("measurements.png"), |out| portrait::write(out, &level, &made_up))
    }

    /// The surfels, with the mesh's blended colours.
    fn surfel_cloud(&self) -> Mesh {
        let posed = self
            .model
            .surfels
            .stable()
            .map(|surfel| self.reference.apply_oriented(&surfel.skin, surfel.position, surfel.normal));
        let (vertices, normals): (Vec<Vec3A>, Vec<Vec3A>) = posed.unzip();
        let colours = self.mesh().colours_near(&vertices);
        let confidence = self.model.surfels.stable().map(|surfel| surfel.weight.into()).collect();
        let extras =
            Extras { vertex_properties: vec![Property::new("confidence", FLOAT, confidence)], ..Extras::default() };
        Mesh { vertices, colours, cloud_normals: Some(normals), extras: Arc::new(extras), ..Mesh::default() }
    }

    /// For each frame that was followed, its time and the camera's pose as `tx ty tz qx qy qz qw`.
    pub(crate) fn trajectory(&self) -> impl Iterator<Item = [f64; 8]> {
        self.trajectory.iter().map(|entry| {
            let [x, y, z] = entry.model_from_camera.translation.as_dvec3().to_array();
            let [qx, qy, qz, qw] = nearest_rotation(entry.model_from_camera.matrix3).as_dquat().to_array();
            [entry.time, x, y, z, qx, qy, qz, qw]
        })
    }

    fn write_trajectory(&self, out: &mut dyn Write) -> io::Result<()> {
        self.trajectory().try_for_each(|[time, x, y, z, qx, qy, qz, qw]| {
            writeln!(out, "{time:.6} {x:.6} {y:.6} {z:.6} {qx:.7} {qy:.7} {qz:.7} {qw:.7}")
        })
    }
}
