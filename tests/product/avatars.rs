//! A person's avatar: its rig, its motion, its measurements, and later takes that drive it.

use glam::{DAffine3, DMat4, DQuat, DVec3};
use warpfuse::{Avatar, Frame, Mesh, Reading, Scan, Scanner, Scenario, Simulation, SkeletonPose, Source};

use crate::measure::{Trial, at_most, fine, is_closed, mean, nearest, vertices};
use crate::support::{Desk, feed, frames, project_file};

const STORED: &str = "tests/fixtures/avatar-v1.glb";

/// Each joint's place and turn, from the rotations alone.
fn played(avatar: &Avatar, pose: &SkeletonPose) -> Vec<DAffine3> {
    let (joints, mut placed) = (avatar.joints(), Vec::<DAffine3>::new());
    for (joint, &turn) in joints.iter().zip(&pose.rotations) {
        let local = |offset: DVec3| DAffine3::from_rotation_translation(DQuat::from_array(turn), offset);
        placed.push(match joint.parent {
            Some(parent) => placed[parent] * local(DVec3::from(joint.position) - DVec3::from(joints[parent].position)),
            None => local(pose.positions[0].into()),
        });
    }
    placed
}

/// The avatar's mesh in a pose, in the camera's coordinates.
fn skinned(scan: &Scan, pose: &SkeletonPose) -> Mesh {
    let (avatar, back) = (scan.avatar().unwrap(), DMat4::from_cols_array_2d(&scan.upright()).transpose().inverse());
    let (joints, placed) = (avatar.joints(), played(avatar, pose));
    let vertex = |(vertex, (bones, weights)): (DVec3, ([u8; 4], [f32; 4]))| {
        let by = |bone: usize| placed[bone].transform_point3(vertex - DVec3::from(joints[bone].position));
        back.transform_point3((0..4).map(|at| by(bones[at].into()) * f64::from(weights[at])).sum()).to_array()
    };
    let places: Vec<[f64; 3]> = vertices(avatar.mesh()).into_iter().zip(avatar.weights()).map(vertex).collect();
    Mesh::new(&places, avatar.mesh().faces().to_vec()).unwrap()
}

/// The mean error of the played avatar over every fifth frame, in millimetres.
fn played_mm(Trial { scan, truth, .. }: &Trial) -> f64 {
    let partners = nearest(&skinned(scan, &scan.motion()[0]), &truth.truth(0));
    let errors = |pose: &SkeletonPose| {
        let (found, truth) = (vertices(&skinned(scan, pose)), vertices(&truth.truth(pose.frame)));
        mean(partners.iter().filter(|partner| partner.2 < 0.02).map(|&(a, b, _)| 1000.0 * found[a].distance(truth[b])))
    };
    mean(scan.motion().iter().step_by(5).map(errors))
}

/// The length of a taut tape round the mesh near a place, by Cauchy's formula: pi times the mean width.
fn girth(mesh: &Mesh, [centre, normal]: [DVec3; 2], reach: f64) -> f64 {
    let (corners, (u, v)) = (vertices(mesh), normal.any_orthonormal_pair());
    let crossing = |ends: [u32; 2]| {
        let [a, b] = ends.map(|end| corners[end as usize] - centre);
        (a.dot(normal) * b.dot(normal) < 0.0).then(|| a.lerp(b, a.dot(normal) / (a - b).dot(normal)))
    };
    let edges = mesh.faces().iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
    let section: Vec<DVec3> = edges.filter_map(crossing).filter(|point| point.length() < reach).collect();
    let extent =
        |angle: f64| section.iter().map(|point| point.dot(u * angle.cos() + v * angle.sin())).fold(0.0, f64::max);
    std::f64::consts::TAU * mean((0..360).map(|degrees| extent(f64::from(degrees).to_radians())))
}

#[test]
fn the_avatar_plays_the_take_with_feet_that_stand_and_is_measured() {
    let trial = Trial::run(fine(), || Simulation::new(130).turn(360.0).scenario(Scenario::Exercise));
    let (scan, avatar) = (&trial.scan, trial.scan.avatar().unwrap());
    assert!(is_closed(avatar.mesh()) && scan.motion().iter().map(|pose| pose.frame).eq(0..130));
    at_most("played", played_mm(&trial), 14.0);
    for pose in scan.motion() {
        let mut joints = played(avatar, pose).into_iter().zip(&pose.positions);
        assert!(joints.all(|(joint, &position)| joint.translation.distance(position.into()) < 1e-4));
    }
    // The right foot stands all through the exercise.
    let foot = avatar.joints().iter().position(|joint| joint.name == "rightFoot").unwrap();
    let path: Vec<DVec3> = scan.motion()[72..].iter().map(|pose| pose.positions[foot].into()).collect();
    at_most("slide", path.iter().map(|place| (place - path[0]).with_y(0.0).length()).fold(0.0, f64::max), 0.006);

    let (truth, named) =
        (trial.true_mesh(), |name: &str| scan.measurements().iter().find(|it| it.name == name).unwrap());
    let crown = vertices(&truth).iter().map(|vertex| vertex.y).fold(0.0, f64::min);
    at_most("height", (named("height").millimetres - 1000.0 * (0.9 - crown)).abs(), 12.0);
    let error = |(name, reach): (&str, f64)| {
        assert!(named(name).observed > 0.8, "{name}");
        (named(name).millimetres - 1000.0 * girth(&truth, named(name).plane.unwrap().map(DVec3::from), reach)).abs()
    };
    let girths = [("waist", 0.2), ("hips", 0.25), ("left_forearm", 0.08), ("right_calf", 0.1), ("neck", 0.09)];
    at_most("girths", mean(girths.map(error)), 10.0);
    assert_eq!(scan.measurements().len(), 18);
}

#[test]
fn a_waist_is_measured_without_the_arms_beside_it_and_one_side_is_said_to_be_one_side() {
    let trial = Trial::run(fine(), || Simulation::new(2).turn(0.0).scenario(Scenario::Parting));
    let waist = trial.scan.measurements().iter().find(|it| it.name == "waist").unwrap();
    let with_arms_out = Simulation::new(1).scenario(Scenario::Still).truth(0);
    let truth = 1000.0 * girth(&with_arms_out, waist.plane.unwrap().map(DVec3::from), 0.2);
    // A tape round the arms too would be 400 mm longer.
    at_most("waist", (waist.millimetres - truth).abs(), 120.0);
    at_most("observed", waist.observed, 0.55);
}

/// The share of a mesh's surface between two `y` that lies inside the mesh, by the winding number just outside it.
fn buried(mesh: &Mesh, y: std::ops::Range<f64>) -> f64 {
    let places = vertices(mesh);
    let triangles: Vec<[DVec3; 3]> = mesh.faces().iter().map(|face| face.map(|at| places[at as usize])).collect();
    let is_buried = |&[a, b, c]: &[DVec3; 3]| {
        let outside = (a + b + c) / 3.0 + 0.012 * (b - a).cross(c - a).normalize_or_zero();
        let half_solid_angle = |corners: &[DVec3; 3]| {
            let [a, b, c] = corners.map(|corner| (corner - outside).normalize());
            a.dot(b.cross(c)).atan2(1.0 + a.dot(b) + b.dot(c) + c.dot(a))
        };
        f64::from(triangles.iter().map(half_solid_angle).sum::<f64>() > std::f64::consts::PI)
    };
    let chosen: Vec<&[DVec3; 3]> = triangles.iter().filter(|corners| y.contains(&corners[0].y)).collect();
    mean(chosen.iter().step_by(chosen.len() / 300).copied().map(is_buried))
}

#[test]
fn arms_that_stay_by_the_sides_leave_no_walls_inside_the_mesh_and_are_free_in_the_avatar() {
    // The figure lifts its arms only later.
    let simulation = || Simulation::new(320).turn(2400.0).scenario(Scenario::Parting);
    let mut source = simulation();
    let turn =
        (0..48).filter_map(|_| if let Reading::Frame(frame) = source.read().unwrap() { Some(frame) } else { None });
    let Trial { scan, .. } = Trial::with(Scanner::new(fine()), feed(turn.collect()), simulation());

    let upper_arms = || -0.42..-0.28;
    assert!(buried(&simulation().truth(0), upper_arms()) > 0.1);
    at_most("buried", buried(scan.mesh(), upper_arms()), 0.02);
    let avatar = scan.avatar().unwrap().mesh();
    at_most("buried in the avatar", buried(avatar, 0.9..1.3), 0.01);
    // Level with the waist, the trunk ends 15 cm from the middle, and arms at 50 degrees begin 30 cm from it.
    let is_between = |place: &&DVec3| (1.0..1.15).contains(&place.y) && (0.2..0.27).contains(&place.x.abs());
    assert_eq!(vertices(avatar).iter().filter(is_between).count(), 0);
}

#[test]
fn stills_give_an_avatar_too() {
    let trial = Trial::run(fine(), || Simulation::new(8).turn(315.0).scenario(Scenario::Stops));
    assert_eq!(trial.scan.motion().len(), 8);
    at_most("played", played_mm(&trial), 16.0);
}

#[test]
fn a_stored_avatar_follows_a_later_take_from_the_front_and_keeps_its_shape() {
    let (avatar, simulation) =
        (Avatar::read(project_file(STORED)).unwrap(), || Simulation::new(50).turn(0.0).scenario(Scenario::Boxing));
    assert!(is_closed(avatar.mesh()) && avatar.mesh().colours().is_some());
    for quick in [false, true] {
        let mut config = fine();
        config.quick = quick;
        let trial = Trial::with(Scanner::new(config).avatar(avatar.clone()), simulation(), simulation());
        assert!(
            trial.scan.avatar().unwrap().mesh() == avatar.mesh() && trial.scan.mesh().faces() == avatar.mesh().faces()
        );
        at_most("volume", trial.volume_off(), 0.08);
        at_most("played", played_mm(&trial), 24.0);
    }
}

#[test]
fn an_avatar_is_refused_for_someone_else_and_for_a_thing() {
    let scanner = Scanner::new(fine()).avatar(Avatar::read(project_file(STORED)).unwrap());
    let scaled = |scale: f32| {
        let scaled = |frame: &Frame| {
            Frame::new(frame.time(), *frame.camera(), frame.depth().iter().map(|z| z * scale).collect())
        };
        feed(frames(Simulation::new(3).turn(0.0)).iter().map(|frame| scaled(frame).unwrap()).collect())
    };
    for (scale, words) in [(0.8, "avatar-v1.glb: the avatar is of someone else"), (0.3, "no person was found")] {
        let error = scanner.run(scaled(scale), |_| {}).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn a_file_that_is_no_avatar_is_refused_with_the_reason() {
    let (desk, stored) = (Desk::new(), std::fs::read(project_file(STORED)).unwrap());
    let changed = |from: &str, to: &str| {
        let at = stored.windows(from.len()).rposition(|bytes| bytes == from.as_bytes()).unwrap();
        [&stored[..at], to.as_bytes(), &stored[at + from.len()..]].concat()
    };
    desk.run("simulate --out in --frames 2 --turn 0").succeeds();
    Simulation::new(1).truth(0).write(desk.path("plain.glb")).unwrap();
    for (bytes, words) in [
        (desk.read("plain.glb"), "lacks the fitted body"),
        (b"ply".to_vec(), "no GLB file"),
        (stored[..stored.len() / 2].to_vec(), "cut off"),
        (changed("\"version\":1", "\"version\":2"), "Upgrade"),
        (changed("\"cones\"", "\"cores\""), "body is damaged"),
        (changed("WEIGHTS_0", "WEIGHTS_1"), "lacks triangles, weights"),
    ] {
        desk.write("me.glb", bytes);
        desk.run("replay in --out out --avatar me.glb").fails_with(&["me.glb", words]);
    }
    desk.write("me.glb", &stored);
    desk.run("replay in --out out --avatar me.glb --rigid").fails_with(&["rigid"]);
    desk.run("replay in --out out --avatar me.glb").succeeds().says(&["height 1", "waist"]);
    desk.run("replay in --out out --avatar out/avatar.glb").fails_with(&["avatar.glb"]);
}
