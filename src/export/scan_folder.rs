//! Reads the mesh of a finished scan, whichever version wrote it.

use std::f64::consts::PI;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use glam::DMat4;
use rustc_hash::FxHashMap;
use serde::Deserialize;

use crate::error::{Error, Result};
use crate::formats::{extension, text};
use crate::geometry::extras::Extras;
use crate::geometry::{Mesh, place_key};

/// The part of `report.json` that is needed. Early versions have no matrix.
#[derive(Deserialize)]
struct Report {
    upright: Option<[[f64; 4]; 4]>,
}

/// The meshes of a scan, the one to export first. A glTF file may stand for a scan: its units and axes are known.
pub fn mesh_files(scan: &Path) -> Result<Vec<PathBuf>> {
    scan.metadata().map_err(|error| Error::reading(scan, &error))?;
    if !scan.is_dir() && ["glb", "gltf"].contains(&extension(scan).as_str()) {
        return Ok(vec![scan.into()]);
    }
    let files =
        Vec::from_iter(["mesh.glb", "mesh.ply"].map(|name| scan.join(name)).into_iter().filter(|it| it.exists()));
    if files.is_empty() {
        let remedy = "Give the --out folder of `warpfuse replay` or `warpfuse scan`, or a GLB file";
        return Err(Error::new("it is not a folder with a mesh.glb or mesh.ply", remedy).in_file(scan));
    }
    Ok(files)
}

/// The first of the [`mesh_files`] in metres, standing on the origin with y up, and with its seams welded.
pub fn read_scan(files: &[PathBuf], warnings: &mut Vec<String>) -> Result<Mesh> {
    let (path, name) = (&files[0], files[0].display());
    let mesh = Mesh::read(path)?;
    let specialities = mesh.extras.original.iter().flat_map(|original| &original.specialities);
    warnings.extend(specialities.map(|what| format!("{name}: Not exported: {what}.")));
    warnings.extend(mesh.extras.caveats.iter().map(|caveat| format!("{name}: {caveat}")));
    if let Some(other) = files.get(1).filter(|it| Mesh::read(it).is_ok_and(|it| it.faces.len() != mesh.faces.len())) {
        warnings.push(format!("{} has other triangles than {name}, which is the one exported.", other.display()));
    }
    let mut mesh = welded(&mesh);
    if extension(path) == "ply" {
        let upright = upright(&path.with_file_name("report.json"))?;
        mesh = mesh.mapped(|position| upright.transform_point3(position));
    }
    let bounds = mesh.bounds();
    if !mesh.area().is_normal() || !bounds.size().y.is_normal() {
        return Err(Error::new("it has no surface with a height", "Replay the recording again").in_file(path));
    }
    let foot = mesh.origin + bounds.centre().with_y(bounds.min.y).as_dvec3();
    Ok(mesh.mapped(|position| position - foot))
}

/// The matrix from camera coordinates. Without one, the camera is taken to have been level.
fn upright(path: &Path) -> Result<DMat4> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::new(format!("it is damaged: {cause}"), "Remove it, to export as if the camera was level").in_file(path)
    };
    let parse = |json: String| serde_json::from_str::<Report>(&json).map_err(|error| damaged(&error));
    let report = path.exists().then(|| text::read(path).and_then(parse)).transpose()?;
    let Some(rows) = report.and_then(|report| report.upright) else { return Ok(DMat4::from_rotation_x(PI)) };
    let turn = glam::DMat3::from_mat4(DMat4::from_cols_array_2d(&rows).transpose());
    let is_rotation = (turn * turn.transpose()).abs_diff_eq(glam::DMat3::IDENTITY, 1e-3) && turn.determinant() > 0.0;
    is_rotation.then(|| DMat4::from_mat3(turn)).ok_or_else(|| damaged(&"`upright` is no rigid motion"))
}

/// The triangles and their colour, with one vertex at each position.
fn welded(mesh: &Mesh) -> Mesh {
    let (mut known, mut firsts) = (FxHashMap::default(), Vec::new());
    let mut name = |vertex: usize| {
        *known.entry(place_key(mesh.vertices[vertex])).or_insert_with(|| {
            firsts.push(vertex);
            firsts.len() as u32 - 1
        })
    };
    let names: Vec<u32> = (0..mesh.vertices.len()).map(&mut name).collect();
    let (mut faces, mut extras) =
        (Vec::new(), Extras { materials: mesh.extras.materials.clone(), ..Extras::default() });
    for (face, corners) in mesh.faces.iter().zip(mesh.triangle_corners()) {
        let face @ [a, b, c] = face.map(|vertex| names[vertex as usize]);
        if a != b && b != c && c != a {
            faces.push(face);
            extras.uvs.extend(corners.iter().filter_map(|&corner| mesh.extras.uvs.get(corner)));
            extras.corner_materials.extend(corners.iter().filter_map(|&at| mesh.extras.corner_materials.get(at)));
        }
    }
    let colours = mesh.colours.as_ref().filter(|_| !mesh.is_textured());
    Mesh {
        origin: mesh.origin,
        vertices: firsts.iter().map(|&vertex| mesh.vertices[vertex]).collect(),
        colours: colours.map(|colours| firsts.iter().map(|&vertex| colours[vertex]).collect()),
        faces,
        cloud_normals: None,
        extras: Arc::new(extras),
    }
}
