//! Heads, soles and colour, against the simulator's truth.

use glam::DVec3;
use warpfuse::{Config, Mesh, Recording, Scanner, Scenario, Simulation, Verdict};

use crate::measure::{Trial, at_most, fine, mean, nearest, vertices};
use crate::support::{Desk, altered, feed, frames};

/// In the camera's coordinates, the head is above this y and its front nearer than this z.
const CHIN: f64 = -0.6;
const CHEEK: f64 = 1.95;
/// The simulator's hair.
const HAIR: [u8; 3] = [80, 52, 36];

fn colour_error(a: [u8; 3], b: [u8; 3]) -> f64 {
    mean((0..3).map(|channel| f64::from(a[channel].abs_diff(b[channel]))))
}

/// The mean distance in millimetres, and error in levels, from the chosen vertices of one mesh to another.
fn errors(from: &Mesh, to: &Mesh, is_chosen: impl Fn(DVec3, [u8; 3]) -> bool) -> [f64; 2] {
    let (places, own, other) = (vertices(from), from.colours().unwrap(), to.colours().unwrap());
    let mut pairs = nearest(from, to);
    pairs.retain(|&(at, ..)| is_chosen(places[at], own[at]));
    assert!(pairs.len() > 10);
    [
        1000.0 * mean(pairs.iter().map(|pair| pair.2)),
        mean(pairs.iter().map(|&(a, b, _)| colour_error(own[a], other[b]))),
    ]
}

#[test]
fn a_head_that_turns_between_stills_has_one_face() {
    let mut config = Config::default();
    config.pose = Some(0);
    let trial = Trial::run(config, || Simulation::new(10).turn(324.0).scenario(Scenario::Glancing));
    let (truth, mesh) = (trial.true_mesh(), trial.scan.mesh());
    let is_face = |place: DVec3, _| place.y < CHIN && place.z < CHEEK;
    let [millimetres, levels] = errors(&truth, mesh, is_face);
    at_most("face", millimetres, 3.5);
    at_most("its colour", levels, 12.0);
    at_most("a second nose", 1000.0 * furthest(mesh, &truth, |place| is_face(place, [0; 3])), 12.0);
}

/// The greatest distance from the chosen vertices of one mesh to another, in metres.
fn furthest(from: &Mesh, to: &Mesh, is_chosen: impl Fn(DVec3) -> bool) -> f64 {
    let places = vertices(from);
    nearest(from, to).into_iter().filter(|pair| is_chosen(places[pair.0])).map(|pair| pair.2).fold(0.0, f64::max)
}

#[test]
fn hair_without_depth_has_its_shape_and_its_colour_in_a_turn_and_in_stills() {
    for frames in [64, 48, 12] {
        let trial = Trial::run(fine(), || Simulation::new(frames).turn(370.0).scenario(Scenario::BlackHair));
        let [millimetres, levels] =
            errors(&trial.true_mesh(), trial.scan.mesh(), |place, colour| place.y < CHIN && colour == HAIR);
        at_most("hair", millimetres, 6.0);
        at_most("its colour", levels, 10.0);
        assert_eq!(trial.scan.quality().verdict, Verdict::Good);
    }
}

#[test]
fn what_one_still_shows_beside_the_outline_is_no_second_shoulder() {
    let stops = || Simulation::new(10).turn(324.0).scenario(Scenario::Stops).colour(false);
    let mut stills = frames(stops());
    // A pad of 5 cm on both shoulders, in the view from behind.
    let (behind, lift) = (stills[5].clone(), 9);
    let [width, _] = behind.camera().size();
    stills[5] = altered(&behind, |x, y, z| {
        let is_by_shoulder = z == 0.0 && (108..130).contains(&y) && x.abs_diff(256) > 20 && x.abs_diff(256) < 45;
        if is_by_shoulder { behind.depth()[(y + lift) * width + x] } else { z }
    });
    assert!(stills[5].depth().iter().zip(behind.depth()).filter(|(a, b)| a != b).count() > 200);
    let mut config = fine();
    config.pose = Some(0);
    let trial = Trial::with(Scanner::new(config), feed(stills), stops());
    let is_shoulder = |place: DVec3| (CHIN..-0.4).contains(&place.y);
    at_most("ghost", 1000.0 * furthest(trial.scan.mesh(), &trial.true_mesh(), is_shoulder), 18.0);
}

/// The error in colour of a simulated turn, after a change to its folder of colour images.
fn colour_after(change: impl Fn(&[std::path::PathBuf])) -> f64 {
    let desk = Desk::new();
    desk.run("simulate --out take --frames 60 --turn 360 --scenario still").succeeds();
    change(&desk.list("take/color").iter().map(|name| desk.path("take/color").join(name)).collect::<Vec<_>>());
    let source = Recording::open(desk.path("take"), &fine()).unwrap();
    Trial::with(Scanner::new(fine()), source, Simulation::new(60).turn(360.0).scenario(Scenario::Still)).colour()
}

#[test]
fn dark_first_frames_and_colour_that_is_a_frame_off_change_little() {
    let usual = colour_after(|_| {});
    let darkened = colour_after(|images| {
        for (number, path) in images.iter().take(6).enumerate() {
            let mut image = image::open(path).unwrap().into_rgb8();
            image.iter_mut().for_each(|level| *level = (f64::from(*level) * (0.04 + number as f64 / 6.0)) as u8);
            image.save(path).unwrap();
        }
    });
    let copy = |from, to| std::fs::copy(from, to).map(drop).unwrap();
    let late = colour_after(|images| images.windows(2).rev().for_each(|pair| copy(pair[0].clone(), pair[1].clone())));
    let early = colour_after(|images| images.windows(2).for_each(|pair| copy(pair[1].clone(), pair[0].clone())));
    for (name, error) in [("darkened", darkened), ("late", late), ("early", early)] {
        at_most(name, error, usual + 1.5);
    }
}
