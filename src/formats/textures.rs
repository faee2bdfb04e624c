//! What the formats that hold textures share.

use glam::Vec2;
use rustc_hash::FxHashMap;

use crate::geometry::Mesh;
use crate::geometry::extras::Property;

/// The names that a vertex's texture coordinates go by.
pub const UV_NAMES: [&[&str]; 2] = [&["s", "u", "texture_u", "texture_s"], &["t", "v", "texture_v", "texture_t"]];
/// The names of a face's texture coordinates and of its texture's number, as MeshLab writes them.
pub const FACE_UVS: &str = "texcoord";
pub const FACE_TEXTURE: &str = "texnumber";

pub fn is_texturing(property: &Property) -> bool {
    UV_NAMES.iter().any(|names| property.is_named(names)) || property.is_named(&[FACE_UVS, FACE_TEXTURE])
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
