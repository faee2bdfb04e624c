//! A four-legged animal with a head and a tail, in any pose.

use std::collections::BTreeMap;

use glam::{DQuat, DVec3, IVec3, dvec3, ivec3};
use warpfuse::Mesh;

use super::mesh;

const CELL: f64 = 0.018;
/// Each bone's root, end and radius, in metres: the trunk, four legs, the neck and the tail.
const BONES: [(DVec3, DVec3, f64); 7] = [
    (dvec3(-0.3, 0.0, 0.0), dvec3(0.3, 0.0, 0.0), 0.13),
    (dvec3(0.26, -0.08, 0.08), dvec3(0.3, -0.5, 0.15), 0.04),
    (dvec3(0.26, -0.08, -0.08), dvec3(0.3, -0.5, -0.15), 0.04),
    (dvec3(-0.26, -0.08, 0.08), dvec3(-0.3, -0.55, 0.15), 0.05),
    (dvec3(-0.26, -0.08, -0.08), dvec3(-0.3, -0.55, -0.15), 0.05),
    (dvec3(0.38, 0.06, 0.0), dvec3(0.56, 0.26, 0.0), 0.075),
    (dvec3(-0.4, 0.04, 0.0), dvec3(-0.85, 0.15, 0.0), 0.035),
];

/// The nearest bone, and the distance to its skin.
fn nearest_bone(point: DVec3) -> (usize, f64) {
    let distance = |&(root, end, radius): &(DVec3, DVec3, f64)| {
        point.distance(root.lerp(end, ((point - root).dot(end - root) / root.distance_squared(end)).clamp(0.0, 1.0)))
            - radius
    };
    BONES.iter().map(distance).enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
}

/// The faces between the cells inside and outside, smoothed.
fn at_rest() -> (Vec<DVec3>, Vec<[u32; 3]>) {
    let is_inside = |cell: IVec3| nearest_bone((cell.as_dvec3() + 0.5) * CELL).1 < 0.0;
    let (mut names, mut points, mut faces) = (BTreeMap::new(), Vec::new(), Vec::new());
    for cell in (-52..40).flat_map(|x| (-36..22).flat_map(move |y| (-14..14).map(move |z| ivec3(x, y, z)))) {
        for axis in (0..3).filter(|&axis| is_inside(cell) != is_inside(cell - IVec3::AXES[axis])) {
            let [u, v] = [1, 2].map(|next| IVec3::AXES[(axis + next) % 3]);
            let [a, b, c, d] = [cell, cell + u, cell + u + v, cell + v].map(|corner| {
                *names.entry(corner.to_array()).or_insert_with(|| {
                    points.push(corner.as_dvec3() * CELL);
                    points.len() as u32 - 1
                })
            });
            faces.extend(if is_inside(cell) { [[a, c, b], [a, d, c]] } else { [[a, b, c], [a, c, d]] });
        }
    }
    for _ in 0..5 {
        let mut sums = vec![glam::DVec4::ZERO; points.len()];
        for &[a, b, c] in &faces {
            [[a, b], [b, c], [c, a]]
                .iter()
                .for_each(|&[to, from]| sums[to as usize] += points[from as usize].extend(1.0));
        }
        points = sums.iter().map(|sum| sum.truncate() / sum.w).collect();
    }
    (points, faces)
}

/// The animal with its legs and neck swung forward, and its tail aside, by these angles in degrees.
pub fn animal(swings: [f64; 6]) -> Mesh {
    let (points, faces) = at_rest();
    let pose = |&point: &DVec3| match nearest_bone(point).0 {
        0 => point,
        bone => {
            let (root, end, _) = BONES[bone];
            let share = (((point - root).dot((end - root).normalize()) - 0.06) / 0.14).clamp(0.0, 1.0);
            let (axis, joint) = (if bone == 6 { DVec3::Y } else { DVec3::Z }, root.move_towards(end, 0.13));
            joint + DQuat::from_axis_angle(axis, share * swings[bone - 1].to_radians()) * (point - joint)
        }
    };
    mesh(&points.iter().map(pose).collect::<Vec<_>>(), &faces)
}
