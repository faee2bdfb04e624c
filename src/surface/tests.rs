use rand::RngExt;

use super::*;
use crate::testing::{seeded, sphere};

const RESOLUTION: Resolution = Resolution { spacing: 0.04, voxel: 0.04, closure_voxels: 60e3 };

fn sphere_points(keep: impl Fn(Vec3A) -> bool) -> Vec<OrientedPoint> {
    let points = sphere(0.05).vertices.into_iter().filter(|&point| keep(point));
    points.map(|position| OrientedPoint { position, normal: position.normalize(), weight: 1.0 }).collect()
}

#[test]
fn any_field_gives_a_closed_outward_surface() {
    for seed in 0..5 {
        let mut grid = Grid::covering(Bounds { min: Vec3A::ZERO, max: Vec3A::splat(14.0) }, 1.0);
        let mut random = seeded(seed);
        grid.values.iter_mut().for_each(|value| *value = random.random_range(-2..3) as f32);
        grid.fill_border(1.0);
        let mesh = contour(&grid);
        assert!(mesh.is_closed() && mesh.volume() > 0.0);
    }
}

#[test]
fn a_sphere_with_an_unseen_crown_is_closed_near_it() {
    let (mesh, _) = reconstruct(&sphere_points(|point| point.y > -0.93), RESOLUTION, |_| false);
    assert!(mesh.is_closed());
    assert!((mesh.volume() / (4.0 / 3.0 * std::f64::consts::PI) - 1.0).abs() < 0.02);
    assert!(
        mesh.vertices.iter().all(|vertex| (vertex.length() - 1.0).abs() < if vertex.y > -0.8 { 0.01 } else { 0.12 })
    );
}

#[test]
fn a_one_sided_scan_stays_out_of_space_seen_to_be_empty() {
    let is_empty = |place: Vec3A| place.truncate().length() > 1.05 || (place.z < 0.0 && place.length() > 1.05);
    let (mesh, _) = reconstruct(&sphere_points(|point| point.z < -0.15), RESOLUTION, is_empty);
    assert!(mesh.is_closed() && mesh.adjacency().components().1 == 1);
    assert!(mesh.vertices.iter().all(|&vertex| !is_empty(vertex * 0.97)));
    assert!((0.4..1.1).contains(&(mesh.volume() / (4.0 / 3.0 * std::f64::consts::PI))));
}

#[test]
fn a_lighter_mesh_stays_closed_and_keeps_its_shape() {
    let whole = sphere(0.05);
    let (light, kept) = decimate(&whole, 600);
    assert!(light.is_closed() && light.faces.len() == 600);
    assert!(kept.iter().zip(&light.vertices).all(|(&old, &vertex)| whole.vertices[old] == vertex));
    assert!((light.volume() / whole.volume() - 1.0).abs() < 0.04);
}
