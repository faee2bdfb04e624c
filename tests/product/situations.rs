//! What a real person does during a scan.

use warpfuse::{Scanner, Scenario, Simulation};

use crate::measure::{Trial, at_most, fine, longest_growth, mean, nearest, vertices};

fn trial(scenario: Scenario, frames: usize, turn: f32) -> Trial {
    println!("{scenario:?}");
    Trial::run(fine(), || Simulation::new(frames).turn(turn).scenario(scenario))
}

#[test]
fn a_limb_that_moves_while_hidden_returns_as_the_same_limb() {
    let trial = trial(Scenario::HiddenLimb, 110, 380.0);
    trial.assert_whole(4.5);
    at_most("track after the turn", trial.track_mm(100), 5.0);
}

#[test]
fn a_slim_body_is_followed_edge_on() {
    trial(Scenario::Slim, 110, 380.0).assert_whole(4.5);
}

#[test]
fn plain_dark_clothes_are_followed() {
    trial(Scenario::Dark, 110, 380.0).assert_whole(5.0);
}

#[test]
fn a_turn_without_colour_closes_its_loop() {
    let trial = Trial::run(fine(), || Simulation::new(110).turn(380.0).colour(false));
    trial.assert_whole(5.0);
    assert!(trial.scan.mesh().colours().is_none());
    at_most("track after the turn", trial.track_mm(100), 12.0);
}

#[test]
fn fast_motion_is_followed() {
    let trial = trial(Scenario::Fast, 45, 0.0);
    assert_eq!(trial.scan.frames().lost, 0);
    at_most("track", trial.track_mm(0), 4.0);
}

#[test]
fn parts_that_touch_are_not_welded() {
    at_most("track after touching", trial(Scenario::Touching, 60, 0.0).track_mm(54), 3.0);
    let simulation = || Simulation::new(60).turn(0.0).scenario(Scenario::Parting);
    let parting = Trial::with(Scanner::new(fine()).animate(10), simulation(), simulation());
    at_most("growth of an edge", longest_growth(&parting.scan), 0.03);
    // Points in the seam itself cannot be told apart, and each that takes the wrong side is 30 cm off.
    let errors = parting.track_errors_mm(45);
    at_most("share left behind", mean(errors.iter().map(|&error| f64::from(error > 30.0))), 0.08);
    at_most("track of the rest", mean(errors.into_iter().filter(|&error| error <= 30.0)), 4.0);
}

#[test]
fn something_that_touches_the_subject_does_not_become_part_of_it() {
    let trial = trial(Scenario::Prodded, 50, 0.0);
    at_most("track", trial.track_mm(0), 2.0);
    let truth = trial.truth.truth(0);
    let found = vertices(trial.scan.mesh());
    // The mesh's soles are flat, and the figure's are round.
    let front =
        nearest(trial.scan.mesh(), &truth).into_iter().filter(|&(at, ..)| found[at].z < 1.95 && found[at].y < 0.85);
    at_most("furthest on the front", front.map(|found| found.2).fold(0.0, f64::max), 0.02);
}

#[test]
fn a_subject_that_is_lost_is_found_again_and_its_model_is_unharmed() {
    for scenario in [Scenario::Absent, Scenario::PasserBy, Scenario::Gap] {
        let trial = trial(scenario, 130, 420.0);
        at_most("lost", trial.scan.frames().lost as f64, if scenario == Scenario::Absent { 28.0 } else { 10.0 });
        assert!(scenario != Scenario::Absent || trial.scan.frames().lost >= 19);
        trial.assert_whole(5.0);
        at_most("track after the turn", trial.track_mm(115), 10.0);
    }
}

#[test]
fn the_animated_mesh_follows_the_figure_with_surface_found_later() {
    let simulation = || Simulation::new(61).turn(180.0).colour_camera(true);
    let trial = Trial::with(Scanner::new(fine()).animate(20), simulation(), simulation());
    let poses: Vec<_> = trial.scan.animation().collect();
    assert_eq!(poses.iter().map(|pose| pose.0).collect::<Vec<_>>(), [0, 20, 40, 60]);
    let partners = nearest(&trial.truth.truth(0), &poses[0].1);
    for (frame, mesh) in &poses {
        assert_eq!(mesh.faces(), trial.scan.mesh().faces());
        let (truth, found) = (vertices(&trial.truth.truth(*frame)), vertices(mesh));
        let close = partners.iter().filter(|partner| partner.2 < 0.01);
        at_most("animation", 1000.0 * mean(close.map(|&(a, b, _)| truth[a].distance(found[b]))), 12.0);
    }
    at_most("colour from a camera of its own", trial.colour(), 12.0);
}
