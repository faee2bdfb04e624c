//! Colours as bytes, and as levels to reckon with.

use glam::Vec3A;

/// An 8-bit colour as levels from 0 to 255.
#[inline]
pub fn from_rgb([red, green, blue]: [u8; 3]) -> Vec3A {
    Vec3A::new(red.into(), green.into(), blue.into())
}

/// Levels from 0 to 255 as the nearest 8-bit colour.
#[inline]
pub fn to_rgb(colour: Vec3A) -> [u8; 3] {
    let rounded = colour + 0.5;
    [rounded.x as u8, rounded.y as u8, rounded.z as u8]
}
