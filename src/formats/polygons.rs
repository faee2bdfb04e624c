//! Splits polygons into triangles that lie inside them.

use glam::DVec3;

use crate::geometry::extras::{Polygons, span};

pub fn triangulate(polygons: &mut Polygons, vertices: &[[f64; 3]]) {
    for face in 0..polygons.ends.len() {
        let corners = span(&polygons.ends, face);
        let position = |corner: usize| DVec3::from(vertices[polygons.corners[corner] as usize]);
        let outline: Vec<DVec3> = corners.clone().map(|corner| position(corner) - position(corners.start)).collect();
        let triangles = split(&outline).into_iter().map(|face| face.map(|at| (corners.start + at) as u32));
        polygons.triangles.extend(triangles);
    }
}

/// A fan from the first corner, unless that would fold.
fn split(outline: &[DVec3]) -> Vec<[usize; 3]> {
    let area = |&[a, b, c]: &[usize; 3]| (outline[b] - outline[a]).cross(outline[c] - outline[a]);
    let fan: Vec<[usize; 3]> = (2..outline.len()).map(|last| [0, last - 1, last]).collect();
    let normal = fan.iter().map(area).sum::<DVec3>().normalize_or_zero();
    if fan.iter().all(|face| area(face).dot(normal) >= 0.0) {
        return fan;
    }
    let (across, up) = normal.any_orthonormal_pair();
    let mut ears = Vec::<usize>::new();
    earcut::Earcut::new().earcut(outline.iter().map(|at| [at.dot(across), at.dot(up)]), &[], &mut ears);
    // Corners in the outline's own order face the way that it does.
    let mut ears = ears.as_chunks::<3>().0.to_vec();
    ears.iter_mut().for_each(|ear| ear.sort_unstable());
    if ears.is_empty() { fan } else { ears }
}
