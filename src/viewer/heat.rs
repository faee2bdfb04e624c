//! A colour scale for distances.

use glam::Vec3A;

use crate::geometry::{Mesh, quantile, to_rgb};

const NO_COUNTERPART: [u8; 3] = [150; 3];
/// This share of the errors is less than red, so that a few outliers do not turn all the rest blue.
const BELOW_RED: f32 = 0.98;

/// The mesh in the colours of its errors, and the error that is red, which is no less than `least`.
pub fn heat_map(mesh: &Mesh, errors: &[Option<f64>], least: f32) -> (Mesh, f32) {
    let red = quantile(&mut errors.iter().flatten().map(|&error| error as f32).collect::<Vec<_>>(), BELOW_RED)
        .unwrap_or(0.0)
        .max(least.max(f32::MIN_POSITIVE));
    let colours = errors.iter().map(|error| error.map_or(NO_COUNTERPART, |error| heat(error as f32 / red))).collect();
    (Mesh { colours: Some(colours), ..mesh.clone() }, red)
}

/// Blue for 0, through green and yellow, to red for 1 and above.
pub fn heat(share: f32) -> [u8; 3] {
    const STOPS: [[f32; 3]; 4] = [[40.0, 80.0, 200.0], [50.0, 190.0, 130.0], [245.0, 215.0, 60.0], [215.0, 45.0, 40.0]];
    let at = share.clamp(0.0, 0.9999) * 3.0;
    to_rgb(Vec3A::from(STOPS[at as usize]).lerp(STOPS[at as usize + 1].into(), at.fract()))
}
