use std::f32::consts::{PI, TAU};

use glam::{Affine3A, Mat3A, Quat, Vec3, Vec3A};

use super::{Silhouette, complete_hair, fit_to_silhouettes, is_outside, up_to_crown};
use crate::figure::Head;
use crate::geometry::{Camera, Frame, Mesh, mean, raster};
use crate::surface::OrientedPoint;
use crate::testing::sphere;

const HEAD: Head = Head { centre: Vec3A::ZERO, axes: Mat3A::IDENTITY, half_height: 0.11 };
const NOSE: Vec3A = Vec3A::new(0.0, -0.28, 0.96);

/// A head with this radius in each direction.
fn shaped(radius: impl Fn(Vec3A) -> f32) -> Mesh {
    let mut mesh = sphere(0.04);
    mesh.vertices.iter_mut().for_each(|vertex| *vertex = vertex.normalize() * radius(vertex.normalize()));
    mesh
}

/// 1 in one direction, and falling to 0 over about `width` radians around it.
fn bump(direction: Vec3A, middle: Vec3A, width: f32) -> f32 {
    (-direction.distance_squared(middle) / (width * width)).exp()
}

/// The silhouettes of a mesh that turns before a wall, about the `head` that it is taken for.
fn silhouettes(mesh: &Mesh, head: &Head, gives_depth: impl Fn(Vec3A) -> bool) -> Vec<Silhouette> {
    let camera = Camera::new(200, 200, [400.0, 400.0, 99.5, 99.5]).unwrap();
    let view = |number: usize| {
        let turn = Quat::from_rotation_x(PI) * Quat::from_rotation_y(0.4 * number as f32);
        let seen = Affine3A::from_rotation_translation(turn, Vec3::Z * 1.5);
        let vertices: Vec<Vec3A> = mesh.vertices.iter().map(|&vertex| seen.transform_point3a(vertex)).collect();
        let depth = |hit: raster::Hit| hit.z * f32::from(gives_depth(hit.blend(&mesh.faces, |at| mesh.vertices[at])));
        let hits = raster::render(&camera, &vertices, &mesh.faces).pixels;
        let frame = Frame::new(0.0, camera, hits.into_iter().map(|hit| hit.map_or(2.5, depth)).collect()).unwrap();
        Silhouette::new(head, &frame, seen)
    };
    (0..16).map(view).collect()
}

fn radius_towards(vertices: &[Vec3A], direction: Vec3A) -> f32 {
    vertices.iter().min_by_key(|vertex| vertex.angle_between(direction).to_bits()).unwrap().length()
}

#[test]
fn silhouettes_give_a_flat_face_its_nose_and_shrink_swollen_hair() {
    let truth = shaped(|at| 0.1 + 0.02 * bump(at, NOSE, 0.2));
    let mut measured = shaped(|at| 0.1 + 0.01 * bump(at, NOSE, 0.2) + 0.029 * bump(at, -Vec3A::Z, 0.7)).vertices;
    let moved = fit_to_silhouettes(HEAD, &mut measured, Affine3A::IDENTITY, &silhouettes(&truth, &HEAD, |_| true));
    let [nose, back] = [NOSE, -Vec3A::Z].map(|direction| radius_towards(&measured, direction));
    // They were 1 cm short and 2.9 cm long. What a sensor may lose along an outline stays.
    assert!((0.113..0.122).contains(&nose) && (0.1..0.124).contains(&back), "{nose} {back}");
    assert!((moved(NOSE * 0.11).length() - nose).abs() < 0.001);
}

#[test]
fn a_true_head_stays_as_it_is_in_any_pose() {
    let truth = shaped(|at| 0.1 + 0.02 * bump(at, NOSE, 0.2));
    let pose = Affine3A::from_rotation_translation(Quat::from_rotation_z(0.7), Vec3::ONE);
    let posed: Vec<Vec3A> = truth.vertices.iter().map(|&vertex| pose.transform_point3a(vertex)).collect();
    let mut fitted = posed.clone();
    let _ = fit_to_silhouettes(HEAD, &mut fitted, pose, &silhouettes(&truth, &HEAD, |_| true));
    let furthest = fitted.iter().zip(&posed).map(|(a, &b)| a.distance(b)).fold(0.0, f32::max);
    assert!(furthest < 0.0015, "{furthest}");
}

#[test]
fn a_strand_beside_the_ear_is_outside_and_the_ear_is_not() {
    let ear = Vec3A::new(0.96, -0.28, 0.0);
    let silhouettes = silhouettes(&shaped(|at| 0.09 + 0.015 * bump(at, ear, 0.2)), &HEAD, |_| true);
    assert!(!is_outside(&HEAD, ear * 0.105, &silhouettes));
    assert!(is_outside(&HEAD, ear.with_x(-ear.x) * 0.105, &silhouettes));
}

#[test]
fn a_head_whose_points_end_at_black_hair_reaches_up_to_its_crown() {
    let short = Head { centre: Vec3A::Y * -0.025, half_height: 0.085, ..HEAD };
    let head = up_to_crown(short, &silhouettes(&shaped(|_| 0.11), &short, |place| place.y < 0.06));
    assert!(head.centre.length() < 0.005 && (head.half_height - 0.11).abs() < 0.005, "{head:?}");
}

#[test]
fn hair_without_depth_is_given_the_size_of_its_outline() {
    let (radius, ball) = (0.125, shaped(|_| 0.125));
    let bare = ball.vertices.iter().filter(|&&at| !HEAD.is_scalp(at));
    let points: Vec<_> = bare.map(|&at| OrientedPoint { position: at, normal: at / radius, weight: 1.0 }).collect();
    let silhouettes = silhouettes(&ball, &HEAD, |place| !HEAD.is_scalp(place));
    let hair = complete_hair(&HEAD, (&points, &vec![None; points.len()], 0.004), &silhouettes).unwrap();
    // The scalp is half of the ball, and a usual skull would be 2 to 5 cm within it.
    assert!(hair.points.len() as f32 * 0.004 * 0.004 > 0.7 * TAU * 0.11 * 0.11);
    let error = mean(hair.points.iter().map(|point| (point.position.length() - radius).abs())).unwrap();
    let kept = mean(hair.is_kept.iter().map(|&is_kept| f32::from(is_kept))).unwrap();
    assert!(error < 0.004 && kept > 0.98, "{error} {kept}");
}
