//! The mesh formats, and the choice among them.

use std::io::{self, Write};
use std::path::Path;

use super::losses::{self, Feature, Feature::*};
use super::output::{Kind, Outputs, check_replaceable, write_file};
use super::parts::{LARGEST_FILE, Parts, REPAIR};
use super::{glb, obj, off, pcd, ply, stl, text, xyz};
use crate::error::{Error, Result};
use crate::geometry::Mesh;

type Writer = fn(&mut dyn Write, &Mesh, &Path) -> io::Result<()>;

struct Format {
    name: &'static str,
    extensions: &'static [&'static str],
    /// The paths are for finding and placing side files.
    read: fn(Vec<u8>, &Path) -> Result<Parts>,
    write: Option<Writer>,
    holds: &'static [Feature],
}

const IN_PLY: &[Feature] =
    &[Faces, Polygons, Colours, Normals, Textures, Seams, VertexNumbers, VertexLists, FaceProperties];
const IN_OBJ: &[Feature] = &[Faces, Polygons, Colours, Normals, Textures, Seams, Materials];
const IN_GLTF: &[Feature] = &[Faces, Colours, Normals, Textures, Materials, VertexNumbers];

/// These have no place for the name of the program that wrote them.
const UNSIGNED: [&str; 2] = ["OFF", "XYZ"];

#[rustfmt::skip]
const FORMATS: [Format; 9] = [
    Format { name: "PLY", extensions: &["ply"], read: ply::read, write: Some(ply::write), holds: IN_PLY },
    Format { name: obj::NAME, extensions: &["obj"], read: obj::read, write: Some(obj::write), holds: IN_OBJ },
    Format { name: "OFF", extensions: &["off"], read: off::read, write: Some(off::write), holds: &[Faces, Polygons, Colours] },
    Format { name: "STL", extensions: &["stl"], read: stl::read, write: Some(stl::write), holds: &[Faces] },
    Format { name: glb::NAME, extensions: &["glb"], read: glb::read, write: Some(glb::write), holds: IN_GLTF },
    Format { name: glb::NAME, extensions: &["gltf"], read: glb::read, write: Some(glb::write_text), holds: IN_GLTF },
    Format { name: "PCD", extensions: &["pcd"], read: pcd::read, write: Some(pcd::write), holds: &[Colours, Normals, VertexNumbers] },
    Format { name: "XYZ", extensions: &["xyz"], read: xyz::read, write: Some(xyz::write), holds: &[Colours, Normals] },
    Format { name: "XYZ", extensions: &["pts", "xyzrgb", "xyzn", "asc"], read: xyz::read, write: None, holds: &[] },
];

impl Format {
    fn of(path: &Path) -> Result<&'static Self> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        FORMATS
            .iter()
            .find(|format| format.extensions.contains(&extension.as_str()))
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

/// Finds out, before any work is done, whether a mesh could be written to `path` without harm to what is there.
pub fn check_mesh_output(path: &Path, needs_colour: bool) -> Result<()> {
    let (format, _) = Format::for_writing(path)?;
    if needs_colour && !format.holds.contains(&Colours) {
        return Err(Error::new(format!("{} cannot hold colour", format.name), "Write .ply, .obj or .glb").in_file(path));
    }
    check_replaceable(path, &format!("a mesh in {}", format.name), || Mesh::read(path).is_ok())
}

impl Outputs {
    /// Claims a file for [`Mesh::write`]. Only a mesh in the same format may be there.
    pub fn claim_mesh(&mut self, path: &Path, needs_colour: bool) -> Result<()> {
        self.reserve(path).and_then(|()| check_mesh_output(path, needs_colour))
    }

    /// The same for a name that the user may not have typed, which must not have a mesh from another program either.
    pub fn claim_own_mesh(&mut self, path: &Path, needs_colour: bool) -> Result<()> {
        self.claim_mesh(path, needs_colour)?;
        let is_unsigned = UNSIGNED.contains(&Format::of(path)?.name);
        check_replaceable(path, "a mesh that warpfuse wrote", || is_unsigned || Kind::Holding("warpfuse").matches(path))
    }
}

impl Mesh {
    /// Reads PLY, OBJ, OFF, STL, glTF, PCD, or points as text, keeping the order of the vertices.
    /// A camera's empty points are left out.
    ///
    /// # Errors
    /// If the file is unreadable or damaged. The message names the line or element.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let bytes = text::read_bytes(path, LARGEST_FILE)?;
        let read = Format::of(path)?.read;
        let parts = if bytes.is_empty() { Err(Error::new("it is empty", REPAIR)) } else { read(bytes, path) };
        parts.and_then(Parts::finish).map_err(|error| error.in_file(path))
    }

    /// Writes the format that the extension names. An old file is replaced only by a whole new one.
    ///
    /// Texture coordinates, materials and other properties that were read are kept where the format holds
    /// them. Material and texture files are put beside the mesh, under names that replace nothing.
    ///
    /// # Errors
    /// If the extension is unknown, the format cannot hold a point cloud, or the file cannot be written.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        self.check_format(path)?;
        let (_, write) = Format::for_writing(path)?;
        write_file(path, |out| write(out, self, path))
    }

    /// Finds out whether the format that the extension names can hold this kind of shape at all.
    pub(crate) fn check_format(&self, path: &Path) -> Result<()> {
        let (format, _) = Format::for_writing(path)?;
        if format.holds == [Faces] && self.faces.is_empty() {
            let cause = format!("{} cannot hold a point cloud", format.name);
            return Err(Error::new(cause, "Write .ply or .xyz").in_file(path));
        }
        Ok(())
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
