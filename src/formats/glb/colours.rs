//! Vertex colours, which in glTF are linear and are tinted by the material.

use crate::geometry::Mesh;

/// A mesh that has been painted anew goes without its materials, so that the new colours show as they are.
pub fn hides_materials(mesh: &Mesh) -> bool {
    is_repainted(mesh) && !mesh.extras.materials.is_empty()
}

pub fn is_repainted(mesh: &Mesh) -> bool {
    mesh.colours.is_some() && mesh.colours != mesh.extras.colours
}

/// An 8-bit sRGB level as the linear one that glTF's vertex colours hold.
pub fn to_linear(level: u8) -> f32 {
    let level = f32::from(level) / 255.0;
    if level <= 0.04045 { level / 12.92 } else { ((level + 0.055) / 1.055).powf(2.4).min(1.0) }
}

pub fn to_srgb(level: f32) -> f32 {
    if level <= 0.003_130_8 { level * 12.92 } else { 1.055 * level.powf(1.0 / 2.4) - 0.055 }
}
