//! Picks a mesh file's format, and gathers what its reader finds.

use std::path::Path;

use glam::Vec3A;

use super::output::{partial_file, write_file};
use super::{glb, obj, off, ply, stl, text, xyz};
use crate::error::{Error, Result};
use crate::geometry::{Mesh, to_rgb};

const LARGEST_FILE: u64 = 2 << 30;
pub(super) const MOST_FACES: usize = 3 * Mesh::MAX_VERTICES;
pub(super) const REPAIR: &str = "Repair the file, or export it again";

#[derive(Clone, Copy)]
enum Format {
    Ply,
    Obj,
    Off,
    Stl,
    Xyz,
    Glb,
}

impl Format {
    fn of(path: &Path) -> Result<Self> {
        match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "ply" => Ok(Self::Ply),
            "obj" => Ok(Self::Obj),
            "off" => Ok(Self::Off),
            "stl" => Ok(Self::Stl),
            "xyz" => Ok(Self::Xyz),
            "glb" => Ok(Self::Glb),
            _ => Err(Error::new("its extension names no mesh format", "Use .ply, .obj, .off, .stl, .xyz or .glb")
                .in_file(path)),
        }
    }
}

pub fn is_mesh_file(path: &Path) -> bool {
    !path.is_dir() && Format::of(path).is_ok()
}

/// Finds out, before any work is done, whether a mesh could be written to `path`.
pub fn check_mesh_output(path: &Path, needs_colour: bool) -> Result<()> {
    if matches!(Format::of(path)?, Format::Stl) && needs_colour {
        return Err(Error::new("STL cannot hold colour", "Write .ply, .obj or .glb").in_file(path));
    }
    partial_file(path).map(drop)
}

impl Mesh {
    /// Reads PLY, OBJ, OFF, STL, XYZ or GLB, keeping the order of the vertices.
    ///
    /// # Errors
    /// If the file is unreadable or damaged. The message names the line or element.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let bytes = text::read_bytes(path, LARGEST_FILE)?;
        let format = Format::of(path)?;
        match format {
            _ if bytes.is_empty() => Err(Error::new("it is empty", REPAIR)),
            Format::Ply => ply::read(bytes),
            Format::Obj => text::decode(bytes).and_then(obj::read),
            Format::Off => text::decode(bytes).and_then(|text| off::read(&text)),
            Format::Stl => stl::read(bytes),
            Format::Xyz => text::decode(bytes).and_then(|text| xyz::read(&text)),
            Format::Glb => glb::read(&bytes),
        }
        .map_err(|error| error.in_file(path))
    }

    /// Writes the format that the extension names. An old file is replaced only by a whole new one.
    ///
    /// # Errors
    /// If the extension is unknown, the format cannot hold a point cloud, or the file cannot be written.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let format = Format::of(path)?;
        if matches!(format, Format::Stl) && self.faces.is_empty() {
            return Err(Error::new("STL cannot hold a point cloud", "Write .ply or .xyz").in_file(path));
        }
        write_file(path, |out| match format {
            Format::Ply => ply::write(out, self, None),
            Format::Obj => obj::write(out, self),
            Format::Off => off::write(out, self),
            Format::Stl => stl::write(out, self),
            Format::Xyz => xyz::write(out, self),
            Format::Glb => glb::write(out, self, None, &[]),
        })
    }
}

/// A mesh as a reader finds it, piece by piece.
#[derive(Default)]
pub(super) struct Parts {
    pub vertices: Vec<[f64; 3]>,
    /// From 0 to 255, or all from 0 to 1.
    pub colours: Vec<Vec3A>,
    pub normals: Vec<Vec3A>,
    faces: Vec<[u32; 3]>,
    polygons: Vec<u32>,
}

impl Parts {
    /// Adds a face of a mesh with `count` vertices. `place` says where in the file it stands.
    pub fn add_polygon(&mut self, corners: &[f64], count: usize, place: impl Fn() -> String) -> Result<()> {
        if let Some(corner) =
            corners.iter().find(|&&corner| corner.fract() != 0.0 || !(0.0..count as f64).contains(&corner))
        {
            return Err(Error::new(
                format!("{} names vertex {corner} (counted from 0), but there are {count}", place()),
                REPAIR,
            ));
        }
        if self.faces.len() + corners.len() > MOST_FACES {
            return Err(Error::new(format!("it has more than {MOST_FACES} triangles"), "Simplify the mesh"));
        }
        if let [first, rest @ ..] = corners
            && rest.len() >= 2
        {
            self.faces.extend(rest.windows(2).map(|pair| [*first as u32, pair[0] as u32, pair[1] as u32]));
            self.polygons.push(corners.len() as u32);
        }
        Ok(())
    }

    /// `full` is the value of the brightest colour, if the format says.
    pub fn finish(self, full: Option<f32>) -> Result<Mesh> {
        let count = self.vertices.len();
        let full =
            full.unwrap_or(if self.colours.iter().all(|colour| colour.max_element() <= 1.0) { 1.0 } else { 255.0 });
        let is_cloud = self.faces.is_empty();
        Ok(Mesh {
            colours: (self.colours.len() == count)
                .then(|| self.colours.iter().map(|&colour| to_rgb(colour * (255.0 / full))).collect()),
            cloud_normals: (is_cloud && self.normals.len() == count)
                .then(|| self.normals.iter().map(|normal| normal.normalize_or_zero()).collect()),
            polygons: (self.polygons.len() != self.faces.len()).then_some(self.polygons),
            ..Mesh::new(&self.vertices, self.faces)?
        })
    }
}

pub(super) fn vector(numbers: &[f64]) -> Vec3A {
    Vec3A::new(numbers[0] as f32, numbers[1] as f32, numbers[2] as f32)
}

/// A vertex's coordinates, with as many digits as it has.
pub(super) fn coordinates(mesh: &Mesh, vertex: usize) -> String {
    let short = mesh.vertices[vertex];
    let long = mesh.position(vertex);
    if mesh.origin == glam::DVec3::ZERO {
        format!("{} {} {}", short.x, short.y, short.z)
    } else {
        format!("{} {} {}", long.x, long.y, long.z)
    }
}
