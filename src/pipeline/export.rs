//! The files of a scan.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use glam::{Quat, Vec2, Vec3A};

use super::report::Report;
use super::scan::Scan;
use super::scanner::Export;
use crate::error::{Error, Result};
use crate::formats::numbers::FLOAT;
use crate::formats::output::write_file;
use crate::formats::output_folder::{Contents, OutputFolder};
use crate::formats::pictures::jpeg;
use crate::formats::{glb, ply, write_tracks};
use crate::geometry::Mesh;
use crate::geometry::extras::{Extras, Material, Picture, Property};
use crate::parallel;
use crate::registration::nearest_rotation;
use crate::surface::union;
use crate::viewer::portrait;

/// What a scan's output folder consists of.
pub const SCAN_FOLDER: Contents = Contents {
    names: &[
        "mesh.ply",
        "mesh.glb",
        "mesh.obj",
        "mesh.mtl",
        "mesh.jpg",
        "mesh.stl",
        "cloud.ply",
        "preview.png",
        "trajectory.txt",
        "tracks.csv",
        "animation",
        "config.toml",
        "report.json",
    ],
    inner: &["animation/#.ply"],
    marker: "report.json",
    signature: "\"warpfuse\"",
};

/// A GLB's animation is thinned to this many poses, and this many posed vertices in all.
const MOST_POSES: usize = 200;
const MOST_POSED_VERTICES: usize = 6_000_000;

impl Scan {
    /// Writes the scan's files into a folder, in place of an earlier scan's.
    ///
    /// # Errors
    /// If the folder cannot be written, or holds files of the same names that are not a scan's.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        self.save_to(OutputFolder::claim(folder.as_ref(), &SCAN_FOLDER)?)
    }

    pub(crate) fn save_to(&self, folder: OutputFolder) -> Result<()> {
        folder.replace(|folder| {
            let pictures = || self.write_upright(folder).and_then(|()| self.write_preview(folder));
            let (pictures, plain) = parallel::join(pictures, || self.write_plain(folder));
            pictures.and(plain)?;
            let report = Report { files: SCAN_FOLDER.written(folder), ..self.report.clone() };
            write_file(&folder.join("report.json"), |out| Ok(serde_json::to_writer_pretty(out, &report)?))
        })
    }

    /// What is in the reference frame's camera coordinates.
    fn write_plain(&self, folder: &Path) -> Result<()> {
        self.mesh().write(folder.join("mesh.ply"))?;
        self.surfel_cloud().write(folder.join("cloud.ply"))?;
        write_file(&folder.join("trajectory.txt"), |out| self.write_trajectory(out))?;
        if self.moments.iter().any(|moment| !moment.points.is_empty()) {
            let tracks = self.moments.iter().map(|moment| (moment.frame, moment.points.iter().copied()));
            write_file(&folder.join("tracks.csv"), |out| write_tracks(out, tracks))?;
        }
        self.write_animation(&folder.join("animation"))?;
        write_file(&folder.join("config.toml"), |out| out.write_all(self.config.to_toml().as_bytes()))
    }

    fn write_animation(&self, folder: &Path) -> Result<()> {
        let stances = self.model.record.animation();
        if stances.is_empty() {
            return Ok(());
        }
        let mut poses = ply::Poses::of(self.mesh().clone()).map_err(|error| Error::writing(folder, error))?;
        stances.iter().try_for_each(|stance| {
            write_file(&folder.join(format!("{:06}.ply", stance.frame)), |out| poses.write(out, self.posed(stance)))
        })
    }

    /// What is turned to face z with y up.
    #[inline(never)]
    fn write_upright(&self, folder: &Path) -> Result<()> {
        let turn = Quat::from_rotation_x(std::f32::consts::PI) * self.levelling;
        let turned = |vertices: &[Vec3A]| vertices.iter().map(|&vertex| turn * vertex).collect::<Vec<_>>();
        let mesh = self.textured().map_err(|error| Error::writing(&folder.join("mesh.glb"), error))?.turned(turn);
        let stances = self.model.record.animation();
        let stride = stances.len().div_ceil((MOST_POSED_VERTICES / mesh.vertices.len()).clamp(2, MOST_POSES)).max(1);
        let poses: Vec<_> =
            stances.iter().step_by(stride).map(|stance| (stance.time, turned(&self.posed(stance)))).collect();
        write_file(&folder.join("mesh.glb"), |out| glb::write_animated(out, &mesh, &poses))?;

        if self.exports.contains(&Export::Obj) {
            mesh.write(folder.join("mesh.obj"))?;
        }
        if self.exports.contains(&Export::Stl) {
            let foot = mesh.bounds().centre().with_y(mesh.bounds().min.y).as_dvec3();
            let standing = mesh.mapped(|position| {
                glam::DQuat::from_rotation_x(std::f64::consts::FRAC_PI_2) * (position - foot) * 1000.0
            });
            // A person's limbs may pass through each other where they touch.
            union(standing).write(folder.join("mesh.stl"))?;
        }
        Ok(())
    }

    fn write_preview(&self, folder: &Path) -> Result<()> {
        write_file(&folder.join("preview.png"), |out| portrait::write(out, &self.levelled(), &self.figure.made_up))
    }

    /// The mesh with its texture, if it has one, in place of its vertex colours.
    fn textured(&self) -> io::Result<Mesh> {
        let Some(atlas) = &self.figure.atlas else { return Ok(self.mesh().clone()) };
        let places = atlas.faces.iter().flatten().map(|&corner| atlas.corners[corner as usize].1);
        let extras = Extras {
            uvs: places.map(|at| Vec2::new(at.x, 1.0 - at.y)).collect(),
            materials: vec![Material::plain("scan", Some(Picture::Embedded(jpeg::encode(&atlas.image)?.into())))],
            ..Extras::default()
        };
        Ok(Mesh { colours: None, extras: Arc::new(extras), ..self.mesh().clone() })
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

    fn write_trajectory(&self, out: &mut dyn Write) -> io::Result<()> {
        self.moments.iter().try_for_each(|moment| {
            let [x, y, z] = moment.model_from_camera.translation.to_array();
            let [qx, qy, qz, qw] = nearest_rotation(moment.model_from_camera.matrix3).to_array();
            writeln!(out, "{:.6} {x:.6} {y:.6} {z:.6} {qx:.7} {qy:.7} {qz:.7} {qw:.7}", moment.time)
        })
    }
}
