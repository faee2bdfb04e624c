//! Takes that one greedy pass cannot solve, and what is said about the result.

use glam::DVec3;
use warpfuse::{Config, Event, Frame, Mesh, Scanner, Scenario, Simulation, Stop, Verdict};

use crate::measure::{Trial, at_most, is_closed, mean, nearest, vertices};
use crate::support::{Desk, altered, feed, finish, frames, scan};

fn config() -> Config {
    let mut config = Config::default();
    config.voxel = Some(0.008);
    config
}

fn stops(turn: f32) -> Simulation {
    Simulation::new(8).turn(turn).scenario(Scenario::Stops)
}

#[test]
fn eight_stops_give_the_whole_figure_either_way_round() {
    for turn in [315.0, -315.0] {
        let trial = Trial::run(config(), || stops(turn));
        trial.assert_whole(7.0);
        assert_eq!((trial.scan.frames().fused, trial.scan.quality().verdict), (8, Verdict::Good));
        assert!(trial.scan.quality().observed > 0.9);
        at_most("track", trial.track_mm(0), 10.0);
    }
}

#[test]
fn the_live_pass_alone_fails_on_stops_and_says_so() {
    let mut quick = config();
    quick.quick = true;
    let (scan, warnings) = scan(&Scanner::new(quick), stops(315.0));
    assert!(is_closed(scan.mesh()));
    assert_ne!(scan.quality().verdict, Verdict::Good);
    assert!(warnings.contains("Scan again"), "{warnings}");
}

#[test]
fn the_live_pass_has_the_whole_front_after_two_frames() {
    let mut quick = Config::default();
    quick.quick = true;
    let trial = Trial::run(quick, || Simulation::new(2).turn(0.0).scenario(Scenario::Still));
    let heights = |mesh: &Mesh| vertices(mesh).into_iter().map(|vertex| vertex.y);
    let height = |mesh: &Mesh| heights(mesh).fold(f64::MIN, f64::max) - heights(mesh).fold(f64::MAX, f64::min);
    at_most("height lost", height(&trial.true_mesh()) - height(trial.scan.mesh()), 0.08);
    assert!(is_closed(trial.scan.mesh()));
}

#[test]
fn someone_who_walks_in_is_scanned_and_the_furniture_is_not() {
    let trial = Trial::run(config(), || Simulation::new(130).turn(370.0).scenario(Scenario::WalkIn));
    // The figure arrives in frame 26, and starts to turn in frame 42.
    assert!((24..42).contains(&trial.scan.frames().reference), "{:?}", trial.scan.frames());
    trial.assert_whole(4.5);
    assert_eq!(trial.scan.quality().verdict, Verdict::Good);
}

#[test]
fn legs_under_a_skirt_reach_the_floor() {
    let trial = Trial::run(config(), || Simulation::new(50).turn(370.0).scenario(Scenario::Skirt));
    let (truth, mesh) = (trial.true_mesh(), trial.scan.mesh());
    let places = vertices(&truth);
    let shins = nearest(&truth, mesh).into_iter().filter(|&(at, ..)| places[at].y > 0.5);
    at_most("legs", 1000.0 * mean(shins.map(|found| found.2)), 5.0);
    at_most(
        "soles from the floor",
        (vertices(mesh).iter().map(|vertex| vertex.y).fold(0.0, f64::max) - 0.9).abs(),
        0.02,
    );
}

#[test]
fn a_camera_on_its_side_gives_an_upright_figure() {
    let desk = Desk::new();
    desk.write("coarse.toml", "voxel = 0.015");
    desk.run("simulate --out in --frames 12 --turn 88 --scenario rolled").succeeds();
    // The box leaves the floor out. A body says which end is up, and the turn of a rigid thing only its axis.
    // The figure waves, so its rigid scan need not be good.
    for (options, words) in [
        ("", "is good"),
        (" --box -0.8,-1,1,1,1,3", "is good"),
        (" --box -0.8,-1,1,1,1,3 --rigid", "--up"),
        (" --box -0.8,-1,1,1,1,3 --rigid --up x", "Saved in"),
    ] {
        let run =
            desk.run(&format!("replay in --out out --config coarse.toml --stl{options}")).succeeds().says(&[words]);
        assert_eq!(run.stderr.contains("upside down"), words == "--up");
        let points = vertices(&Mesh::read(desk.path("out/mesh.stl")).unwrap());
        let height = points.iter().map(|point| point.z).fold(0.0, f64::max);
        let width = |band: &dyn Fn(f64) -> bool| {
            points.iter().filter(|point| band(point.z)).map(|point| point.x.abs()).fold(0.0, f64::max)
        };
        assert!(
            height > 1500.0 && width(&|z| z > height - 150.0) < 120.0 && width(&|z| z < 150.0) > 150.0,
            "{options}"
        );
    }
}

#[test]
fn another_frame_gives_the_pose_and_the_coordinates() {
    let simulation = || Simulation::new(24).turn(60.0);
    let mut config = config();
    config.pose = Some(16);
    let truth = |frame: usize| vertices(&simulation().truth(frame));
    let (first, chosen) = (truth(0), truth(16));
    let followed: Vec<usize> =
        (0..first.len()).step_by(80).filter(|&at| first[at].z.max(chosen[at].z) < 1.96).collect();
    let scanner = Scanner::new(config).animate(8).track(followed.iter().map(|&at| chosen[at].into()).collect());
    let scan = scanner.run(simulation(), |_| {}).unwrap();
    assert_eq!(scan.frames().reference, 16);
    let front = nearest(&simulation().truth(16), scan.mesh()).into_iter().filter(|&(at, ..)| followed.contains(&at));
    at_most("front", 1000.0 * mean(front.map(|found| found.2)), 4.5);
    let (_, points) = scan.tracks().find(|(frame, _)| *frame == 0).unwrap();
    at_most(
        "track",
        1000.0 * mean(followed.iter().zip(points).map(|(&at, point)| first[at].distance(DVec3::from(point)))),
        5.0,
    );
    assert!(scan.animation().any(|(frame, mesh)| frame == 16 && mesh == *scan.mesh()));

    let desk = Desk::new();
    scan.save(desk.path("out")).unwrap();
    for (frame, mesh) in scan.animation() {
        mesh.write(desk.path("alone.ply")).unwrap();
        let [saved, alone] = [&format!("out/animation/{frame:06}.ply"), "alone.ply"].map(|name| desk.path(name));
        assert!(std::fs::read(saved).unwrap() == std::fs::read(alone).unwrap(), "frame {frame}");
    }
}

#[test]
fn a_limb_that_the_mesh_lacks_is_not_passed_off_as_good() {
    // The first frames lack the forearm on the right of the picture, so it is taken for someone else's.
    let whole = frames(Simulation::new(20).turn(0.0).scenario(Scenario::Fast));
    let blinded = |frame: &Frame| altered(frame, |x, y, z| if x > 305 && y < 260 && z > 0.0 { 2.5 } else { z });
    let frames =
        whole.iter().enumerate().map(|(at, frame)| if at < 8 { blinded(frame) } else { altered(frame, |_, _, z| z) });
    let (scan, warnings) = scan(&Scanner::new(config()), feed(frames.collect()));
    assert!(vertices(scan.mesh()).iter().all(|vertex| vertex.x < 0.45));
    assert_ne!(scan.quality().verdict, Verdict::Good);
    assert!(warnings.contains("on the right"), "{warnings}");
}

#[test]
fn a_patch_without_depth_is_closed_over() {
    let simulation = || Simulation::new(6).turn(0.0).scenario(Scenario::Still);
    let patched =
        |frame: &Frame| altered(frame, |x, y, z| if x.abs_diff(256).max(y.abs_diff(150)) < 10 { 0.0 } else { z });
    let trial =
        Trial::with(Scanner::new(config()), feed(frames(simulation()).iter().map(patched).collect()), simulation());
    let places = vertices(&trial.true_mesh());
    let is_on_patch = |place: DVec3| place.z < 1.95 && place.x.abs().max((place.y + 0.32).abs()) < 0.04;
    let gaps = nearest(&trial.true_mesh(), trial.scan.mesh()).into_iter().filter(|&(at, ..)| is_on_patch(places[at]));
    at_most("patch", 1000.0 * mean(gaps.map(|found| found.2)), 6.0);
    assert_eq!(trial.scan.quality().verdict, Verdict::Good);
    // The gap between the legs has no depth either, and stays open.
    assert!(vertices(trial.scan.mesh()).iter().all(|vertex| vertex.y < 0.3 || vertex.x.abs() > 0.02));
    assert!((0.25..0.5).contains(&trial.scan.quality().observed));
}

#[test]
fn a_second_person_draws_a_warning() {
    let pair = |frame: &Frame| {
        let shifted = |x: usize, y: usize| frame.depth()[512 * y + if x < 280 { x + 100 } else { x - 150 }];
        altered(frame, |x, y, z| if y < 360 { shifted(x, y) } else { z })
    };
    let frames = frames(Simulation::new(3).turn(0.0).scenario(Scenario::Still));
    let (scan, warnings) = scan(&Scanner::new(config()), feed(frames.iter().map(pair).collect()));
    assert!(vertices(scan.mesh()).iter().all(|vertex| vertex.x < 0.1));
    assert!(warnings.contains("Another person"), "{warnings}");
}

#[test]
fn a_stop_in_the_second_pass_gives_the_live_mesh() {
    let (stop, mut quick) = (Stop::default(), config());
    quick.quick = true;
    let mut warnings = String::new();
    let on_event = |event: &Event| match event {
        Event::Finishing => stop.request(),
        Event::Warning(warning) => warnings += warning,
        _ => {}
    };
    let stopped = Scanner::new(config()).stop_on(stop.clone()).run(Simulation::new(6), on_event).unwrap();
    assert!(*stopped.mesh() == *Scanner::new(quick).run(Simulation::new(6), |_| {}).unwrap().mesh());
    assert!(warnings.contains("live pass"), "{warnings}");
}

#[cfg(unix)]
#[test]
fn a_second_pass_that_cannot_run_is_refused_at_the_start() {
    let desk = Desk::new();
    desk.write("coarse.toml", "voxel = 0.02");
    desk.run("simulate --out in --frames 3 --turn 6").succeeds();
    let run = |line: &str| finish(desk.command(line).env("TMPDIR", desk.path("nowhere")));
    run("replay in --out out --config coarse.toml").fails_with(&["nowhere", "TMPDIR"]);
    run("replay in --out out --config coarse.toml --quick").succeeds();
    desk.run("replay in --out out --pose 3").fails_with(&["`pose` is 3", "only 3 frames"]);
}
