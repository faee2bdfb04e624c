//! The mesh formats, and the choice among them.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use super::losses::{self, Feature, Feature::*};
use super::output::write_file;
use super::parts::{Parts, REPAIR};
use super::{extension, glb, obj, off, pcd, ply, stl, xyz};
use crate::error::{Error, Result};
use crate::geometry::Mesh;

/// The path is for placing side files.
type Writer = fn(&mut dyn Write, &Mesh, &Path) -> io::Result<()>;

struct Format {
    name: &'static str,
    extensions: &'static [&'static str],
    read: fn(&Path) -> Result<Parts>,
    write: Option<Writer>,
    holds: &'static [Feature],
}

#[rustfmt::skip]
const IN_PLY: &[Feature] = &[
    Faces, Polygons, Colours, Normals, Textures, Seams, VertexNumbers, VertexArrays, VertexLists, FaceColours,
    FaceProperties, OtherElements,
];
const IN_OBJ: &[Feature] = &[Faces, Polygons, Colours, Normals, Textures, Seams, Materials];
const IN_OFF: &[Feature] = &[Faces, Polygons, Colours, Opacity, FaceColours];
const IN_PCD: &[Feature] = &[Colours, Normals, VertexNumbers, VertexArrays];
const IN_GLTF: &[Feature] = &[Faces, Colours, Normals, Textures, Materials, VertexNumbers];

#[rustfmt::skip]
const FORMATS: [Format; 9] = [
    Format { name: "PLY", extensions: &["ply"], read: ply::read, write: Some(ply::write), holds: IN_PLY },
    Format { name: obj::NAME, extensions: &["obj"], read: obj::read, write: Some(obj::write), holds: IN_OBJ },
    Format { name: "OFF", extensions: &["off"], read: off::read, write: Some(off::write), holds: IN_OFF },
    Format { name: "STL", extensions: &["stl"], read: stl::read, write: Some(stl::write), holds: &[Faces] },
    Format { name: glb::NAME, extensions: &["glb"], read: glb::read, write: Some(glb::write), holds: IN_GLTF },
    Format { name: glb::NAME, extensions: &["gltf"], read: glb::read, write: Some(glb::write_text), holds: IN_GLTF },
    Format { name: "PCD", extensions: &["pcd"], read: pcd::read, write: Some(pcd::write), holds: IN_PCD },
    Format { name: "XYZ", extensions: &["xyz"], read: xyz::read, write: Some(xyz::write), holds: &[Colours, Normals] },
    Format { name: "XYZ", extensions: &["pts", "xyzrgb", "xyzn", "asc"], read: xyz::read, write: None, holds: &[] },
];

impl Format {
    fn of(path: &Path) -> Result<&'static Self> {
        FORMATS
            .iter()
            .find(|format| format.extensions.contains(&extension(path).as_str()))
            .ok_or_else(|| Self::refusal("its extension names no mesh format", path))
    }

    fn for_writing(path: &Path) -> Result<(&'static Self, Writer)> {
        let format = Self::of(path)?;
        Ok((format, format.write.ok_or_else(|| Self::refusal("this format is only read", path))?))
    }

    fn refusal(cause: &str, path: &Path) -> Error {
        let written: Vec<&str> =
            FORMATS.iter().filter_map(|format| format.write.and(Some(format.extensions[0]))).collect();
        Error::new(cause, format!("Use one of .{}", written.join(", ."))).in_file(path)
    }
}

pub fn is_mesh_file(path: &Path) -> bool {
    Format::of(path).is_ok() && !path.is_dir()
}

pub fn holds_textures(path: &Path) -> bool {
    Format::of(path).is_ok_and(|format| format.holds.contains(&Textures))
}

/// Finds out, before any work is done, whether the extension names a format that will do.
pub fn check_mesh_output(path: &Path, needs_colour: bool) -> Result<()> {
    let (format, _) = Format::for_writing(path)?;
    if needs_colour && !format.holds.contains(&Colours) {
        return Err(Error::new(format!("{} cannot hold colour", format.name), "Write .ply, .obj or .glb").in_file(path));
    }
    Ok(())
}

impl Mesh {
    /// Reads PLY, OBJ, OFF, STL, glTF, PCD, or points as text, keeping the order of the vertices.
    /// A camera's empty points are left out: see [`Mesh::vertex_in_row`].
    ///
    /// # Errors
    /// If the file is unreadable or damaged. The message names the line or element.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let file = File::open(path).and_then(|file| file.metadata()).map_err(|error| Error::reading(path, &error))?;
        let read = Format::of(path)?.read;
        let parts = if file.len() == 0 { Err(Error::new("it is empty", REPAIR)) } else { read(path) };
        parts.and_then(Parts::finish).map_err(|error| error.in_file(path))
    }

    /// Writes the format that the extension names. Any file there that is not read-only is replaced, by a whole one
    /// with its permissions.
    ///
    /// Texture coordinates, materials and other properties that were read are kept where the format holds
    /// them. Material and texture files are put beside the mesh, under names that replace nothing.
    ///
    /// # Errors
    /// If the extension is unknown, the format cannot hold a point cloud, or the file cannot be written. For glTF,
    /// also if the mesh came with joints, morph targets or animations, which do not move with its vertices.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        self.check_format(path)?;
        let (_, write) = Format::for_writing(path)?;
        write_file(path, |out| write(out, self, path))
    }

    /// Finds out whether the format that the extension names can hold this shape, wherever its vertices are moved.
    pub(crate) fn check_format(&self, path: &Path) -> Result<()> {
        let (format, _) = Format::for_writing(path)?;
        if format.holds == [Faces] && self.faces.is_empty() {
            let cause = format!("{} cannot hold a point cloud", format.name);
            return Err(Error::new(cause, "Write .ply or .xyz").in_file(path));
        }
        if format.name == glb::NAME { glb::check(self).map_err(|error| error.in_file(path)) } else { Ok(()) }
    }

    /// Warnings that name what [`Mesh::write`] to `path` does not keep. A command gives them for each mesh
    /// that it writes, and [`Mesh::notes`] for each that it reads.
    pub(crate) fn losses(&self, path: &Path) -> Vec<String> {
        let Ok(format) = Format::of(path) else { return Vec::new() };
        let mut lost = match &self.extras.original {
            Some(original) if original.format == format.name => Vec::new(),
            original => {
                let specialities = original.iter().flat_map(|original| original.specialities.clone());
                losses::lost(self, format.holds).into_iter().chain(specialities).collect()
            }
        };
        lost.extend((format.name == glb::NAME).then(|| glb::loss(self)).flatten().map(String::from));
        let lost = (!lost.is_empty()).then(|| format!("Not kept in {}: {}.", format.name, lost.join("; ")));
        lost.iter().chain(&self.extras.caveats).map(|loss| format!("{}: {loss}", path.display())).collect()
    }

    /// Warnings about what had to be assumed to read this mesh from `path`.
    pub(crate) fn notes(&self, path: &Path) -> Vec<String> {
        self.extras.notes.iter().map(|note| format!("{}: {note}", path.display())).collect()
    }
}
