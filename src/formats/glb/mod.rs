//! Binary glTF.

mod read;
mod write;

pub(super) use read::read;
pub use write::write;

/// An sRGB level from 0 to 1 as the linear one that glTF's vertex colours hold.
fn to_linear(level: f32) -> f32 {
    if level <= 0.04045 { level / 12.92 } else { ((level + 0.055) / 1.055).powf(2.4) }
}

fn to_srgb(level: f32) -> f32 {
    if level <= 0.003_130_8 { level * 12.92 } else { 1.055 * level.powf(1.0 / 2.4) - 0.055 }
}
