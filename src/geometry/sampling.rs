//! Points spread evenly over a mesh's area.

use glam::{DVec2, Vec3A};

use super::{Mesh, some_of};

/// The steps of Roberts' low-discrepancy sequence in the unit square.
const STEP: DVec2 = DVec2::new(0.754_877_666_246_693, 0.569_840_290_998_053);

/// About `count` positions with their normals. Of a mesh without area, up to that many vertices and no normals.
pub fn samples(mesh: &Mesh, count: usize) -> Vec<(Vec3A, Vec3A)> {
    let area = f64::from(mesh.area());
    if !area.is_normal() {
        return some_of(&mesh.vertices, count, 0).map(|&vertex| (vertex, Vec3A::ZERO)).collect();
    }
    let (mut samples, mut covered) = (Vec::with_capacity(count), 0.0);
    for [a, b, c] in mesh.faces.iter().map(|&face| mesh.corners(face)) {
        let normal = (b - a).cross(c - a);
        covered += f64::from(normal.length()) / 2.0;
        for number in samples.len()..(covered / area * count as f64).round() as usize {
            let in_square = (STEP * number as f64 + 0.5).fract().as_vec2();
            let shares = if in_square.element_sum() > 1.0 { 1.0 - in_square } else { in_square };
            samples.push((a + (b - a) * shares.x + (c - a) * shares.y, normal.normalize_or_zero()));
        }
    }
    samples
}
