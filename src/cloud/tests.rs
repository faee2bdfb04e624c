use std::collections::BTreeSet;
use std::sync::Arc;

use glam::{IVec2, Vec3A};
use rand::RngExt;

use super::filter::Depth;
use super::scale::STRIDE;
use super::*;
use crate::geometry::{Adjacency, Camera, Frame, Image, PointIndex};
use crate::testing::seeded;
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

/// The `whole` frame with only the subject and the floor around their feet, which is `raised` by some metres.
fn on_patch_of_floor(whole: &Cloud, raised: f32, time: f64) -> Arc<Frame> {
    let (camera, floor) = (whole.frame.camera, whole.planes[0]);
    let feet = whole.centre() - floor.normal * floor.height(whole.centre());
    let depth = Image::from_fn(camera.width, camera.height, |pixel| {
        let point = camera.unproject(pixel, whole.frame.depth[pixel]);
        let (radius, rise) = if floor.holds(point) { (0.27, raised) } else { (0.7, 0.0) };
        let is_kept = (point - feet).reject_from(floor.normal).length() < radius;
        point.z * (1.0 - rise / floor.height(Vec3A::ZERO)) * f32::from(is_kept)
    });
    Arc::new(Frame::new(time, camera, depth.pixels).unwrap())
}

#[test]
fn a_small_patch_of_floor_in_a_blank_room_is_not_part_of_the_subject_although_stray_light_lifts_it() {
    let (whole, _) = first_cloud(&Config::default());
    let (floor, mut builder) = (whole.planes[0], CloudBuilder::new(&Config::default()));
    for (number, raised) in [0.0, 0.012, 0.02, 0.005].into_iter().enumerate() {
        let cloud = builder.build(on_patch_of_floor(&whole, raised, number as f64 / 30.0));
        assert!(cloud.planes.first().is_some_and(|own| own.normal.dot(floor.normal) > 0.99), "{:?}", cloud.planes);
        assert!(cloud.points.len().abs_diff(whole.points.len()) * 50 < whole.points.len(), "{raised}");
    }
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

/// A slanted plane with random holes, and a step at the 20th column. Its rows fill no whole number of vectors.
fn holed_steps(seed: u64) -> Depth {
    let (camera, mut random) = (Camera::new(43, 31, [300.0, 300.0, 21.0, 15.0]).unwrap(), seeded(seed));
    let z = |at: IVec2| if at.x < 20 { -1.0 } else { -1.5 } / camera.unproject(at, 1.0).dot(SLANT);
    Depth { camera, image: Image::from_fn(43, 31, |at| if random.random_bool(0.25) { 0.0 } else { z(at) }) }
}

const SLANT: Vec3A = Vec3A::new(0.36, 0.48, -0.8);

#[test]
fn normals_are_the_planes_own_beside_holes_and_steps_too() {
    let depth = holed_steps(1);
    let goes_on = |at: IVec2, step: IVec2| depth.z(at + step) > 0.0 && (at.x < 20) == (at.x + step.x < 20);
    let has_normal = |at: &IVec2| IVec2::AXES.iter().all(|&axis| goes_on(*at, axis) || goes_on(*at, -axis));
    let points = depth.oriented_points();
    assert!(points.iter().map(|point| point.pixel).eq(depth.measured(1).filter(has_normal)));
    for point in &points {
        assert!(point.normal.distance(SLANT) < 1e-3, "{point:?}");
        let is_interior = IVec2::AXES.iter().all(|&axis| goes_on(point.pixel, axis) && goes_on(point.pixel, -axis));
        assert_eq!(point.interior, is_interior);
        let alone = depth.oriented_point(point.pixel).unwrap();
        assert_eq!((alone.normal, alone.quality), (point.normal, point.quality));
    }
}

#[test]
fn regions_are_the_components_of_the_pixels_that_lie_on_one_plane() {
    for depth in (0..5).map(holed_steps) {
        let number = |at: IVec2| (43 * at.y + at.x) as u32;
        let joins = |a: IVec2, b: IVec2| depth.z(a) > 0.0 && depth.z(b) > 0.0 && (a.x < 20) == (b.x < 20);
        let is_held = |at: IVec2| IVec2::AXES.iter().all(|&axis| joins(at, at + axis) || joins(at, at - axis));
        let pairs = depth.measured(1).flat_map(|at| IVec2::AXES.map(|axis| [at, at + axis]));
        let edges: Vec<[u32; 2]> =
            pairs.filter(|&[a, b]| joins(a, b) && is_held(a) && is_held(b)).map(|pair| pair.map(number)).collect();
        let (labels, count) = Adjacency::from_edges(43 * 31, edges.into_iter()).components();
        let members = |label| (0..43 * 31).filter(|&at| labels[at as usize] == label).collect::<Vec<u32>>();
        let expected: Vec<Vec<u32>> = (0..count as u32).map(members).filter(|all| all.len() >= 20).collect();
        let numbers = |region: Vec<IVec2>| Vec::from_iter(BTreeSet::from_iter(region.into_iter().map(number)));
        assert!(expected.len() >= 2);
        assert_eq!(Vec::from_iter(regions::grow(&depth, depth.measured(1)).into_iter().map(numbers)), expected);
    }
}

#[test]
fn a_packed_cloud_comes_back_with_its_colours_and_surroundings() {
    let (cloud, _) = first_cloud(&Config::default());
    let Packed { header, bytes } = cloud.pack().unwrap();
    let back = Cloud::unpack(&header, &bytes, 8);
    assert!(back.points.len().abs_diff(cloud.points.len()) < cloud.points.len() / 1000);
    for point in &cloud.points {
        let Some(same) = back.at(back.camera.pixel(point.position)) else { continue };
        assert!(same.position.distance(point.position) < 2e-4 && same.colour.abs_diff_eq(point.colour, 0.6));
    }
    let furthest = cloud.points.iter().map(|point| point.position.z).fold(0.0, f32::max) + cloud.scale.size;
    for pixel in back.frame.depth.positions(1).filter(|&pixel| back.depth.z(pixel) == 0.0) {
        let measured = cloud.frame.depth.get(cloud.frame.camera.pixel(back.camera.unproject(pixel, 1.0)));
        assert!((back.frame.depth[pixel] - measured.unwrap_or(0.0).min(furthest)).abs() < 0.05, "{pixel}");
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

#[test]
fn a_hand_that_comes_out_from_behind_is_kept_unless_a_second_person_is_near() {
    let camera = Camera::new(200, 200, [200.0, 200.0, 99.5, 99.5]).unwrap();
    let parts = [(80..120, 20..180, 2.0), (122..130, 60..70, 2.55), (20..60, 30..170, 2.55)];
    let (own, hand, other) = (40 * 160, 8 * 10, 40 * 140);
    for (parts, expected) in [(&parts[..2], [own, hand, 0]), (&parts[..], [own, 0, hand + other])] {
        let z =
            |at: IVec2| parts.iter().find(|part| part.0.contains(&at.x) && part.1.contains(&at.y)).map(|part| part.2);
        let depth = Depth { camera, image: Image::from_fn(200, 200, |at| z(at).unwrap_or(0.0)) };
        let (mut regions, mut bystanders) =
            (regions::grow(&depth, depth.measured(1)), bystanders::Bystanders::default());
        bystanders.remember(&depth, &Vec::from_iter(depth.measured(1).filter(|&at| depth.z(at) == 2.0)), &[]);
        let [foreign, undecided] = bystanders.extract_others(&depth, &mut regions, 1.65);
        assert_eq!([regions.concat().len(), undecided.len(), foreign.len()], expected);
    }
}
