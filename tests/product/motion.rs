//! A person who really moves, and things that part.

use glam::DVec3;
use warpfuse::{Camera, Frame, Mesh, Reading, Scanner, Scenario, Simulation, Verdict};

use crate::measure::{Trial, at_most, fine, is_closed, longest_growth, mean, nearest, vertices};
use crate::support::{Feed, altered, feed, frames, scan};

/// The simulator's floor, in the camera's y.
const FLOOR: f64 = 0.9;

fn animated(simulation: impl Fn() -> Simulation) -> Trial {
    Trial::with(Scanner::new(fine()).animate(2), simulation(), simulation())
}

/// For each animated frame, the errors of points all over the body, in millimetres.
fn body_errors(Trial { scan, truth, .. }: &Trial) -> Vec<Vec<f64>> {
    let mut partners = nearest(&truth.truth(0), scan.mesh());
    partners.retain(|partner| partner.2 < 0.01);
    let errors = |(frame, mesh): (usize, Mesh)| {
        let (truth, found) = (vertices(&truth.truth(frame)), vertices(&mesh));
        partners.iter().map(|&(a, b, _)| 1000.0 * truth[a].distance(found[b])).collect()
    };
    scan.animation().map(errors).collect()
}

fn worst_share_astray(errors: &[Vec<f64>]) -> f64 {
    errors.iter().map(|frame| mean(frame.iter().map(|&error| f64::from(error > 100.0)))).fold(0.0, f64::max)
}

#[test]
fn exercise_after_a_turn_is_followed_and_leaves_the_shape_alone() {
    let trial = animated(|| Simulation::new(130).turn(360.0).scenario(Scenario::Exercise));
    let turn_alone = Trial::run(fine(), || Simulation::new(65).turn(355.0).scenario(Scenario::Still));
    trial.assert_whole(turn_alone.surface_mm() + 0.3);
    assert_eq!(trial.scan.quality().verdict, Verdict::Good);
    let errors = body_errors(&trial);
    at_most("body", mean(errors.concat()), 12.0);
    at_most("astray", worst_share_astray(&errors), 0.02);
    let lowest =
        trial.scan.animation().flat_map(|(_, mesh)| vertices(&mesh)).map(|vertex| vertex.y).fold(0.0, f64::max);
    at_most("sunk", lowest - FLOOR, 0.005);
}

#[test]
fn a_boxer_who_never_turns_has_free_arms_and_a_likely_back() {
    let trial = animated(|| Simulation::new(60).turn(0.0).scenario(Scenario::Boxing));
    assert!(is_closed(trial.scan.mesh()) && trial.scan.quality().observed < 0.6);
    // The figure is flatter than people are.
    at_most("volume", trial.volume_off(), 0.2);
    let (places, truth) = (vertices(trial.scan.mesh()), vertices(&trial.true_mesh()));
    let back = |places: &[DVec3]| places.iter().map(|place| place.z).fold(0.0, f64::max);
    at_most("back", back(&places) - back(&truth), 0.03);
    assert!(places.iter().all(|place| !(0.3..0.7).contains(&place.y) || place.x.abs() > 0.02), "the legs are one");
    at_most("growth of an edge", longest_growth(&trial.scan), 0.05);
    let errors = body_errors(&trial);
    at_most("body", mean(errors.concat()), 24.0);
    at_most("astray", worst_share_astray(&errors), 0.05);
}

#[test]
fn a_turn_and_a_turn_back_is_as_good_as_one_turn() {
    let simulation = || Simulation::new(60).turn(360.0).scenario(Scenario::Still);
    let there = frames(simulation());
    let retimed =
        |(at, frame): (usize, &Frame)| Frame::new(at as f64 / 30.0, *frame.camera(), frame.depth().to_vec()).unwrap();
    let both = there.iter().chain(there.iter().rev().skip(1)).enumerate().map(retimed).collect();
    let once = Trial::run(fine(), || simulation().colour(false));
    Trial::with(Scanner::new(fine()), feed(both), simulation()).assert_whole(once.surface_mm() + 0.3);
}

#[test]
fn a_lost_limb_is_named_with_its_seconds() {
    // From 0.5 s to 1 s the camera sees through the arm on the right of the picture.
    let whole = frames(Simulation::new(45).turn(0.0).scenario(Scenario::Still));
    let is_gone = |at: usize, x: usize, y: usize| (15..=30).contains(&at) && x > 296 && y < 260;
    let frames =
        whole.iter().enumerate().map(|(at, frame)| altered(frame, |x, y, z| if is_gone(at, x, y) { 0.0 } else { z }));
    let (scan, warnings) = scan(&Scanner::new(fine()), feed(frames.collect()));
    assert_ne!(scan.quality().verdict, Verdict::Good);
    assert!(
        warnings.contains("the left arm was lost from 0.5 to 1.0 s") && !warnings.contains("leg was"),
        "{warnings}"
    );
}

#[test]
fn depth_in_coarse_steps_can_be_good() {
    let whole = frames(Simulation::new(20).turn(0.0).scenario(Scenario::Still));
    // A Kinect V1's steps at 3 m.
    let stepped = whole.iter().map(|frame| altered(frame, |_, _, z| (z / 0.026).round() * 0.026));
    let (scan, warnings) = scan(&Scanner::new(fine()), feed(stepped.collect()));
    assert_eq!(scan.quality().verdict, Verdict::Good, "{warnings}");
    let toes = |mesh: &Mesh| mesh.vertices().filter(|at| at[1] > 0.8).map(|at| at[2]).fold(f64::MAX, f64::min);
    at_most("toes missed", toes(scan.mesh()) - toes(&Simulation::pair(0.0, 0.0)[0]), 0.026);
}

#[test]
fn a_scan_of_few_of_the_frames_is_not_good() {
    let frames = frames(Simulation::new(4).turn(0.0)).into_iter().map(Reading::Frame);
    let mut readings = frames.chain((0..7).map(|_| Reading::Skipped("it is damaged".into())));
    let (scan, warnings) = scan(&Scanner::new(fine()), Feed(|| Ok(readings.next().unwrap_or(Reading::End))));
    assert_eq!(scan.quality().verdict, Verdict::Doubtful);
    assert!(warnings.contains("only 4 of 11 frames"), "{warnings}");
}

/// The hinge of two rods 40 cm long and 8 cm thick, which lie side by side at first and then open.
const HINGE: DVec3 = DVec3::new(0.0, -0.2, 1.0);

/// The distance to their surface in a frame.
fn to_rods(place: DVec3, frame: usize) -> f64 {
    let (angle, offset) = (0.02 * frame.saturating_sub(3) as f64, (place - HINGE).abs().with_y(place.y - HINGE.y));
    let (root, axis) = (DVec3::X * 0.033, DVec3::new(angle.sin(), angle.cos(), 0.0));
    let rod = (offset - root).distance(axis * (offset - root).dot(axis).clamp(0.0, 0.4)) - 0.04;
    rod.min(offset.length() - 0.08)
}

fn rods(frame: usize) -> Frame {
    let depth = |pixel: usize| {
        let ray = DVec3::new((pixel % 320) as f64 - 160.0, (pixel / 320) as f64 - 120.0, 300.0) / 300.0;
        let z = (0..40).fold(0.9, |z, _| z + to_rods(ray * z, frame).min(0.1) / ray.length());
        if to_rods(ray * z, frame) < 1e-3 { z as f32 } else { 0.0 }
    };
    let camera = Camera::new(320, 240, [300.0, 300.0, 160.0, 120.0]).unwrap();
    Frame::new(frame as f64 / 30.0, camera, (0..320 * 240).map(depth).collect()).unwrap()
}

#[test]
fn a_thing_that_parts_is_cut_and_closed_and_draws_no_strands() {
    let scan = Scanner::new(Default::default()).animate(5).run(feed((0..31).map(rods).collect()), |_| {}).unwrap();
    assert!(scan.avatar().is_none() && is_closed(scan.mesh()));
    let (frame, mesh) = scan.animation().last().unwrap();
    let corners = vertices(&mesh);
    let middles =
        mesh.faces().iter().map(|face| face.iter().map(|&corner| corners[corner as usize]).sum::<DVec3>() / 3.0);
    at_most("furthest from the rods", middles.map(|middle| to_rods(middle, frame)).fold(0.0, f64::max), 0.06);
    at_most("growth of an edge", longest_growth(&scan), 0.08);
}
