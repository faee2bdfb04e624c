use glam::Vec3A;

use super::*;
use crate::geometry::PointIndex;
use crate::{Config, Reading, Simulation, Source};

fn first_cloud(config: &Config) -> (Cloud, crate::Mesh) {
    let mut simulation = Simulation::new(1);
    let Reading::Frame(frame) = simulation.read().unwrap() else { panic!("no frame") };
    (CloudBuilder::new(config).build(Arc::new(frame)), simulation.truth(0))
}

#[test]
fn the_cloud_is_the_subject_without_floor_or_flying_pixels() {
    let (cloud, truth) = first_cloud(&Config::default());
    let index = PointIndex::new(truth.vertices.iter().copied());
    let normals = truth.normals();
    let nearest: Vec<_> = cloud.points.iter().map(|point| (point, index.nearest(point.position).unwrap())).collect();
    let seen = crate::geometry::raster::render(&cloud.frame.camera, &truth.vertices, &truth.faces)
        .pixels
        .iter()
        .flatten()
        .count();
    assert!(cloud.points.len() as f32 > 0.88 * seen as f32, "{} of {seen}", cloud.points.len());
    assert!(nearest.iter().filter(|(_, (_, distance))| *distance > 0.02).count() * 500 < nearest.len());
    let off_plane = nearest.iter().map(|(point, (at, _))| normals[*at].dot(point.position - truth.vertices[*at]).abs());
    assert!(crate::geometry::median(off_plane).unwrap() < 0.001);
    assert!(
        crate::geometry::median(nearest.iter().map(|(point, (at, _))| point.normal.dot(normals[*at]))).unwrap() > 0.99
    );
}

#[test]
fn the_graph_does_not_join_separate_surfaces() {
    // A patch 8 cm before a larger one.
    let camera = Camera::new(120, 120, [200.0, 200.0, 59.5, 59.5]).unwrap();
    let depth = Image::from_fn(120, 120, |pixel| if (pixel - 60).abs().max_element() < 4 { 0.92 } else { 1.0 });
    let config = Config { scene: true, neighbours: 16, ..Config::default() };
    let Sparse { graph, positions, .. } =
        CloudBuilder::new(&config).build(Arc::new(Frame::new(0.0, camera, depth.pixels).unwrap())).sparse;
    assert!(graph.edges().all(|[a, b]| (positions[a as usize].z - positions[b as usize].z).abs() < 0.001));
    assert_eq!(graph.components().1, 2);
}

#[test]
fn the_graph_joins_the_nearest_neighbours_that_a_search_of_all_points_finds() {
    let (cloud, _) = first_cloud(&Config::default());
    let Sparse { graph, positions, members, .. } = &cloud.sparse;
    let pixel = |at: usize| cloud.points[members[at] as usize].pixel;
    let mut checked = 0;
    for (a, position) in positions.iter().enumerate().step_by(5) {
        let mut order: Vec<usize> = (0..positions.len()).collect();
        order.sort_by_key(|&b| position.distance(positions[b]).to_bits());
        let is_beside = |b: usize| (pixel(a) - pixel(b)).abs().max_element() == STRIDE;
        for &b in order[1..=6].iter().filter(|&&b| is_beside(b) && (position.z - positions[b].z).abs() < 0.03) {
            assert!(graph.of(a).contains(&(b as u32)));
            checked += 1;
        }
        assert!(graph.of(a).iter().all(|&b| is_beside(b as usize)));
    }
    assert!(checked > 1000 && graph.edges().count() < 7 * positions.len() / 2);
}

#[test]
fn binning_and_smoothing_keep_a_slope_and_blend_nothing_across_an_edge() {
    let camera = Camera::new(36, 24, [300.0, 300.0, 17.5, 11.5]).unwrap();
    let slope = |at: glam::Vec2| 1.0 + 0.002 * at.x + 0.001 * at.y + if at.x > 18.5 { 0.5 } else { 0.0 };
    let depth = Image::from_fn(36, 24, |at| if at.y < 2 { 0.0 } else { slope(at.as_vec2()) });
    let smoothed = rows::smooth(&depth, &camera);
    assert!(depth.positions(1).all(|at| (smoothed[at] - depth[at]).abs() < 1e-5));
    for step in [2, 3] {
        let binned = rows::bin(&depth, &camera.binned(step as usize), step as usize);
        for at in binned.positions(1) {
            let middle = (at * step).as_vec2() + (step - 1) as f32 / 2.0;
            let expected = if at.y == 0 || at.x * step == 18 { 0.0 } else { slope(middle) };
            assert!((binned[at] - expected).abs() < 1e-5, "{at} in blocks of {step}");
        }
    }
}

#[test]
fn a_box_limits_the_cloud_and_a_scene_keeps_the_floor() {
    let (cloud, _) = first_cloud(&Config { bounds: Some([-1.0, -1.0, 1.0, 1.0, 0.0, 3.0]), ..Config::default() });
    assert!(cloud.points.len() > 3000 && cloud.points.iter().all(|point| point.position.y < 0.003));
    let (cloud, _) = first_cloud(&Config { scene: true, ..Config::default() });
    assert!(
        cloud.points.iter().filter(|point| point.position.y > 0.89 && point.normal.dot(-Vec3A::Y) > 0.9).count()
            > 10_000
    );
}
