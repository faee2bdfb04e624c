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
    let mesh = reconstruct(&sphere_points(|point| point.y > -0.93), RESOLUTION, None, Unseen::new(&|_| false)).mesh;
    assert!(mesh.is_closed());
    assert!((mesh.volume() / (4.0 / 3.0 * std::f64::consts::PI) - 1.0).abs() < 0.02);
    // A flat cap would be 0.07 off.
    for vertex in mesh.vertices {
        assert!((vertex.length() - 1.0).abs() < if vertex.y > -0.8 { 0.01 } else { 0.055 }, "{vertex}");
    }
}

#[test]
fn a_one_sided_scan_stays_out_of_space_seen_to_be_empty() {
    let is_empty = |place: Vec3A| place.truncate().length() > 1.05 || (place.z < 0.0 && place.length() > 1.05);
    let mesh = reconstruct(&sphere_points(|point| point.z < -0.15), RESOLUTION, None, Unseen::new(&is_empty)).mesh;
    assert!(mesh.is_closed() && mesh.adjacency().components().1 == 1);
    assert!(mesh.vertices.iter().all(|&vertex| !is_empty(vertex * 0.97)));
    assert!((0.4..1.1).contains(&(mesh.volume() / (4.0 / 3.0 * std::f64::consts::PI))));
}

#[test]
fn a_scene_keeps_a_small_thing_beside_a_large_one() {
    let centre = Vec3A::new(1.8, 0.0, 0.0);
    let small = sphere(0.2).vertices.into_iter().map(|at| OrientedPoint {
        position: centre + 0.2 * at,
        normal: at.normalize(),
        weight: 1.0,
    });
    let points: Vec<OrientedPoint> = sphere_points(|_| true).into_iter().chain(small).collect();
    let mesh = reconstruct(&points, RESOLUTION, None, Unseen::new(&|_| false)).mesh;
    assert_eq!(mesh.adjacency().components().1, 2);
    assert!(mesh.vertices.iter().all(|&at| (at.length() - 1.0).abs().min((at.distance(centre) - 0.2).abs()) < 0.02));
}

#[test]
fn a_lighter_mesh_stays_closed_and_keeps_its_shape() {
    let whole = sphere(0.05);
    let (light, kept) = decimate(&whole, 600);
    assert!(light.is_closed() && light.faces.len() == 600);
    assert!(kept.iter().zip(&light.vertices).all(|(&old, &vertex)| whole.vertices[old] == vertex));
    assert!((light.volume() / whole.volume() - 1.0).abs() < 0.04);
}

#[test]
fn a_dome_ends_flat_on_a_tilted_floor() {
    let up = Vec3A::new(0.6, -0.8, 0.0);
    let ground = Ground { up, floor: Some([0.0, 0.05]) };
    // A few points have strayed far below it.
    let points = sphere_points(|point| !(-0.98..=0.05).contains(&point.dot(up)));
    let solid = reconstruct(&points, RESOLUTION, Some(ground), Unseen::new(&|_| false));
    assert!((solid.mesh.volume() / (2.0 / 3.0 * std::f64::consts::PI) - 1.0).abs() < 0.02);
    for (vertex, &is_made_up) in solid.mesh.vertices.iter().zip(&solid.made_up) {
        assert!(vertex.length() > 0.9 || is_made_up && vertex.dot(up).abs() < 1e-3, "{vertex}");
    }
    // Of what was measured, only the foot of the dome takes no colour, however thick the floor.
    for ((vertex, &is_obscure), &is_made_up) in solid.mesh.vertices.iter().zip(&solid.obscure).zip(&solid.made_up) {
        let highest = if is_made_up { 0.06 } else { 0.04 };
        assert!(if is_obscure { vertex.dot(up) < highest } else { vertex.dot(up) > 0.02 }, "{vertex}");
    }
}

#[test]
fn a_base_reaches_the_floor_over_a_small_gap_unless_that_is_known_to_be_empty() {
    let ring = contour(&field(|at| (at.x.hypot(at.z) - 8.0).hypot(at.y) - 7.0));
    let points = ring.vertices.iter().zip(ring.normals()).filter(|(at, _)| at.y > 0.0);
    let points: Vec<_> =
        points.map(|(&at, normal)| OrientedPoint { position: at * 0.04, normal, weight: 1.0 }).collect();
    // Clear of the floor, a solid ends one point spacing under its last points.
    let last = points.iter().map(|point| point.position.y).fold(f32::MAX, f32::min);
    let (floor, hovering) = (-0.16, last - RESOLUTION.spacing);
    for (gap, is_seen_under, sole) in
        [(0.0, true, floor), (2.5, false, floor), (2.5, true, hovering), (4.0, false, hovering)]
    {
        let ground = Ground { up: Vec3A::Y, floor: Some([floor, last - gap * RESOLUTION.spacing]) };
        let is_empty = |place: Vec3A| is_seen_under && place.y < hovering && place.x > 0.4;
        let lowest = reconstruct(&points, RESOLUTION, Some(ground), Unseen::new(&is_empty)).mesh.bounds().min.y;
        assert!((lowest - sole).abs() < 0.012, "{gap} spacings above the floor's scatter: {lowest}");
    }
}

#[test]
fn a_lump_without_points_is_a_crumb_and_a_measured_corner_is_not() {
    let (lump, cube) = (Vec3A::X * 12.0, |at: Vec3A| at.abs().max_element() - 10.0);
    let mesh = contour(&field(|at| cube(at).min(at.distance(lump) - 1.4).min(at.distance(Vec3A::X * 10.5) - 1.0)));
    let measured = mesh.vertices.iter().zip(mesh.normals()).filter(|(at, _)| cube(**at) < 0.2);
    let points: Vec<_> = measured.map(|(&position, normal)| OrientedPoint { position, normal, weight: 1.0 }).collect();
    let (index, graph) = (PointIndex::new(points.iter().map(|point| point.position)), mesh.adjacency());
    let solid = Solid { mesh, graph, ..Solid::default() };
    let mut crumbs = solid.mesh.vertices.clone();
    crate::geometry::retain_marked(&mut crumbs, &crumbs::find(&solid, (&points, &index), 1.0, false));
    assert!(crumbs.len() > 3 && crumbs.iter().all(|at| at.distance(lump) < 3.0), "{crumbs:?}");
}

#[test]
fn faint_ripples_are_crumbs_only_in_the_gap_between_two_limbs() {
    // Two rippled slabs, with a gap of 5 between them.
    let ripples = |at: Vec3A| 0.4 * (1.5 * at.y).sin();
    let mesh = contour(&field(|at| {
        ((at.x.abs() - 8.5).abs() - 6.0 + ripples(at)).max(at.with_x(0.0).abs().max_element() - 17.0)
    }));
    let point = |(&position, normal): (&Vec3A, Vec3A)| OrientedPoint { position, normal, weight: 0.3 };
    let points: Vec<_> = mesh.vertices.iter().zip(mesh.normals()).map(point).collect();
    let (index, graph) = (PointIndex::new(points.iter().map(|point| point.position)), mesh.adjacency());
    let solid = Solid { mesh, graph, ..Solid::default() };
    let share = |has_limbs: bool, is_in_gap: bool| {
        let crumbs = crumbs::find(&solid, (&points, &index), 1.0, has_limbs);
        let is_chosen = |at: Vec3A| (at.x.abs() < 8.0) == is_in_gap && at.with_x(0.0).length() < 12.0;
        crate::geometry::mean(points.iter().zip(crumbs).filter(|it| is_chosen(it.0.position)).map(|it| f32::from(it.1)))
            .unwrap()
    };
    let shares = [share(true, true), share(true, false), share(false, true)];
    assert!(shares[0] > 0.4 && shares[1] < 0.05 && shares[2] < 0.05, "{shares:?}");
}

/// By Euler's formula.
fn handles(mesh: &Mesh) -> usize {
    mesh.adjacency().components().1 + mesh.faces.len() / 4 - mesh.vertices.len() / 2
}

fn field(distance: impl Fn(Vec3A) -> f32) -> Grid {
    let mut grid = Grid::covering(Bounds { min: Vec3A::splat(-20.3), max: Vec3A::splat(20.0) }, 1.0);
    grid.values = (0..grid.values.len()).map(|index| distance(grid.place(index))).collect();
    grid
}

#[test]
fn only_fine_tunnels_and_strands_go() {
    let ring = |radius: f32, thickness: f32| move |at: Vec3A| (at.truncate().length() - radius).hypot(at.z) - thickness;
    let mug = |thickness: f32| move |at: Vec3A| ring(7.0, thickness)(at - Vec3A::X * 9.0).min(at.length() - 8.0);
    let shapes = [(field(ring(6.0, 4.8)), 0), (field(ring(10.0, 4.0)), 1), (field(mug(1.1)), 0), (field(mug(2.8)), 1)];
    for (mut grid, left) in shapes {
        let before = contour(&grid);
        assert_eq!(handles(&before), 1);
        topology::tidy(&mut grid, 1.3, 2.0);
        let after = contour(&grid);
        assert!(after.is_closed() && (after.volume() / before.volume() - 1.0).abs() < 0.02);
        assert_eq!(handles(&after), left);
    }
}

#[test]
fn whiskers_go_and_a_measured_brim_stays() {
    let up = |position: Vec3A, weight: f32| OrientedPoint { position, normal: Vec3A::Y, weight };
    let whiskers = [Vec3A::X, -Vec3A::X].map(|side| (1..8).map(move |step| up(side * (1.0 + 0.03 * step as f32), 1.0)));
    let brim = (0..13 * 8).map(|at| up(Vec3A::new((at % 13 - 6) as f32, 0.0, (at / 13 + 25) as f32) * 0.04, 1.0));
    let points: Vec<_> =
        sphere_points(|_| true).into_iter().chain(whiskers.into_iter().flatten()).chain(brim).collect();
    let mesh = reconstruct(&points, RESOLUTION, None, Unseen::new(&|place| place.length() > 1.05)).mesh;
    let bounds = mesh.bounds();
    assert!(bounds.max.x < 1.06 && bounds.min.x > -1.06, "{bounds:?}");
    assert!(bounds.max.z > 1.24, "{bounds:?}");
}

#[test]
fn regularising_takes_a_rod_that_leads_nowhere_and_keeps_one_that_joins_two_balls() {
    let rod = |at: Vec3A, axis: Vec3A| (at.reject_from(axis).length() - 0.8).max(at.dot(axis).abs() - 12.0);
    let ball = |at: Vec3A, x: f32| at.distance(Vec3A::X * x) - 6.0;
    let spike = |at: Vec3A| rod(at - Vec3A::X * 11.0, Vec3A::Y);
    let mut grid = field(|at| ball(at, 11.0).min(ball(at, -11.0)).min(rod(at, Vec3A::X)).min(spike(at)));
    assert!(contour(&grid).bounds().max.y > 11.0);
    regularisation::regularise(&mut grid, &[], &PointIndex::new(std::iter::empty()), 1.3);
    let mesh = contour(&grid);
    assert_eq!(mesh.adjacency().components().1, 1);
    assert!(mesh.bounds().max.y < 7.5 && mesh.bounds().size().x > 33.0, "{:?}", mesh.bounds());
}

#[test]
fn a_blur_is_the_weighted_mean_around_each_corner() {
    let mut grid = Grid::covering(Bounds { min: Vec3A::ZERO, max: Vec3A::new(5.0, 3.0, 4.0) }, 1.0);
    let mut random = seeded(1);
    grid.values.iter_mut().for_each(|value| *value = random.random_range(-1.0..1.0));
    for (index, found) in grid.pick_blurred(1.0, 0.7, |index, blurred| Some((index, blurred))) {
        let (mut sum, mut total) = (0.0, 0.0);
        for step in (0..125).map(|n| glam::IVec3::new(n % 5, n / 5 % 5, n / 25) - 2) {
            let at = (grid.corner(index).as_ivec3() + step).max(glam::IVec3::ZERO).as_usizevec3().min(grid.size - 1);
            let weight = (-0.5 * step.length_squared() as f32).exp();
            sum += weight * grid.values[at.dot(grid.strides().into())].clamp(-0.7, 0.7);
            total += weight;
        }
        assert!((found - sum / total).abs() < 1e-5);
    }
}

fn two_balls(scale: f32, shift: f32) -> Mesh {
    let (outer, mut mesh) = (sphere(0.1), sphere(0.1));
    mesh.faces.extend(outer.faces.iter().map(|face| face.map(|corner| corner + outer.vertices.len() as u32)));
    mesh.vertices.extend(outer.vertices.iter().map(|&vertex| vertex * scale + Vec3A::X * shift));
    mesh
}

#[test]
fn crossings_are_found_where_two_balls_meet() {
    assert!(!crossings::crossed(&two_balls(1.0, 2.02)).contains(&true));
    let mesh = two_balls(1.0, 1.6);
    let crossed = crossings::crossed(&mesh);
    let on_circle = |vertex: &Vec3A| (vertex.x - 0.8).hypot(vertex.y.hypot(vertex.z) - 0.6);
    let distances: Vec<f32> =
        mesh.vertices.iter().zip(crossed).filter(|pair| pair.1).map(|pair| on_circle(pair.0)).collect();
    assert!(distances.len() > 100 && distances.iter().all(|&distance| distance < 0.18));
}

#[test]
fn lightening_a_thin_shell_does_not_make_its_walls_cross() {
    let mut shell = two_balls(0.98, 0.0);
    let inner = shell.faces.len() / 2;
    shell.faces[inner..].iter_mut().for_each(|face| face.swap(0, 1));
    let (light, _) = decimate(&shell, 900);
    assert!(light.faces.len() <= 900);
    // On its ray from the centre, each inner vertex must come before the outer wall.
    let (outside, inside): (Vec<[u32; 3]>, Vec<_>) =
        light.faces.iter().partition(|face| light.corners(**face)[0].length() > 0.99);
    for vertex in inside.iter().flat_map(|&face| light.corners(face)) {
        let through = |&face: &[u32; 3]| {
            let [a, b, c] = light.corners(face);
            let shares = glam::Mat3A::from_cols(a, b, c).inverse() * vertex;
            (shares.min_element() >= 0.0).then_some(shares.element_sum())
        };
        assert!(outside.iter().filter_map(through).all(|reach| reach < 1.0));
    }
}

#[test]
fn two_spheres_that_overlap_become_one_solid_of_their_joint_volume() {
    let mut pair = sphere(0.05);
    let (count, single) = (pair.vertices.len() as u32, pair.clone());
    assert!(union(single.clone()) == single);
    pair.vertices.extend(single.vertices.iter().map(|&vertex| vertex + Vec3A::new(0.6, 0.8, 0.0)));
    pair.faces.extend(single.faces.iter().map(|face| face.map(|corner| corner + count)));
    let solid = union(pair);
    assert!(solid.is_closed() && solid.adjacency().components().1 == 1 && !crossings::crossed(&solid).contains(&true));
    // Two unit spheres a radius apart share a lens of 5/12 pi.
    let share = solid.volume() / ((8.0 / 3.0 - 5.0 / 12.0) * std::f64::consts::PI);
    assert!((share - 1.0).abs() < 0.01, "{share}");
}

#[test]
fn a_sphere_that_is_cut_in_two_gets_a_flat_cap_on_each_half() {
    let mut mesh = sphere(0.1);
    let is_cut =
        |&face: &[u32; 3]| mesh.corners(face).map(|corner| corner.x > 0.02).windows(2).any(|two| two[0] != two[1]);
    let places = |vertex: u32| vec![mesh.vertices[vertex as usize]];
    let (kept, caps) = cut_and_cap(&mesh, mesh.faces.iter().map(is_cut).collect(), places).unwrap();
    crate::geometry::retain_marked(&mut mesh.faces, &kept);
    let area = crate::geometry::area(&mesh.vertices, &caps);
    mesh.faces.extend(caps);
    assert!(mesh.is_closed() && (area / std::f32::consts::TAU - 1.0).abs() < 0.03, "{area}");
}
