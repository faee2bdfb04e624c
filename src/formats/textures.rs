//! What the formats that hold textures share.

use std::borrow::Cow;
use std::io;
use std::path::{Path, PathBuf};

use glam::Vec2;
use rustc_hash::FxHashMap;

use super::output::{folder_of, place_beside};
use super::pictures::Format;
use super::text;
use crate::geometry::Mesh;
use crate::geometry::extras::{Picture, Property};

const LARGEST_PICTURE: u64 = 600 << 20;
/// The names that a vertex's texture coordinates go by.
pub const UV_NAMES: [&[&str]; 2] = [&["s", "u", "texture_u", "texture_s"], &["t", "v", "texture_v", "texture_t"]];
/// The names of a face's texture coordinates and of its texture's number, as MeshLab writes them.
pub const FACE_UVS: &str = "texcoord";
pub const FACE_TEXTURE: &str = "texnumber";

pub fn is_texturing(property: &Property) -> bool {
    UV_NAMES.iter().any(|names| property.is_named(names)) || property.is_named(&[FACE_UVS, FACE_TEXTURE])
}

/// The file that a link in the file `from` leads to. A path from another machine goes by its last name.
pub fn linked_file(from: &Path, link: &str) -> Option<PathBuf> {
    let link = PathBuf::from(link.trim_matches('"').replace('\\', "/"));
    [link.as_os_str(), link.file_name()?].into_iter().map(|link| folder_of(from).join(link)).find(|path| path.is_file())
}

pub fn missing(link: &str) -> String {
    format!("Its material or texture file `{link}` is missing or unreadable, and so is not kept.")
}

impl Picture {
    pub(super) fn bytes(&self) -> io::Result<Cow<'_, [u8]>> {
        match self {
            Self::File(path) => text::read_bytes(path, LARGEST_PICTURE).map(Cow::Owned).map_err(io::Error::other),
            Self::Embedded(bytes) => Ok(Cow::Borrowed(bytes)),
        }
    }

    /// Whether its format is one that can be converted to another.
    pub(super) fn is_decodable(&self) -> bool {
        self.bytes().is_ok_and(|bytes| Format::of(&bytes).is_some_and(Format::is_readable))
    }

    /// Puts the picture beside a mesh file, and gives its name there.
    pub(super) fn place_beside(&self, mesh: &Path) -> io::Result<String> {
        let bytes = self.bytes()?;
        let name = match self {
            Self::File(path) => path.clone(),
            Self::Embedded(_) => mesh.with_extension(Format::of(&bytes).map_or("bin", |format| format.extension)),
        };
        place_beside(mesh, &name, &bytes)
    }
}

/// A mesh cut along the seams of its texture, so that each point has one place in that.
pub struct Unwrapped {
    /// The vertex at each point: all in order, and then those on seams again.
    pub vertices: Vec<u32>,
    pub uvs: Vec<Vec2>,
    /// The point at each corner.
    pub corners: Vec<u32>,
}

impl Unwrapped {
    pub fn new(mesh: &Mesh) -> Self {
        let mut vertices: Vec<u32> = (0..mesh.vertices.len() as u32).collect();
        let mut corners = mesh.corner_vertices().to_vec();
        let mut uvs = vec![None; if mesh.extras.uvs.is_empty() { 0 } else { vertices.len() }];
        let mut repeats = FxHashMap::default();
        for (corner, &uv) in corners.iter_mut().zip(&mesh.extras.uvs) {
            if *uvs[*corner as usize].get_or_insert(uv) != uv {
                *corner = *repeats.entry((*corner, uv.to_array().map(f32::to_bits))).or_insert_with(|| {
                    vertices.push(*corner);
                    uvs.push(Some(uv));
                    vertices.len() as u32 - 1
                });
            }
        }
        Self { vertices, uvs: uvs.into_iter().map(Option::unwrap_or_default).collect(), corners }
    }
}
