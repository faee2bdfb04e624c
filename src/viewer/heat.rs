//! A colour scale for distances.

use glam::Vec3A;

use crate::geometry::to_rgb;

/// Blue for 0, through green and yellow, to red for 1 and above.
pub fn heat(share: f32) -> [u8; 3] {
    const STOPS: [[f32; 3]; 4] = [[40.0, 80.0, 200.0], [50.0, 190.0, 130.0], [245.0, 215.0, 60.0], [215.0, 45.0, 40.0]];
    let at = share.clamp(0.0, 0.9999) * 3.0;
    to_rgb(Vec3A::from(STOPS[at as usize]).lerp(STOPS[at as usize + 1].into(), at.fract()))
}
