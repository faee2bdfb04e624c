//! Scans of the simulated figure, through the library.

use warpfuse::{Config, Error, Event, Reading, Scanner, Simulation, Source, Stop, Viewer};

use crate::measure::{Trial, at_most, is_closed};
use crate::support::{Feed, frames};

fn coarse() -> Config {
    let mut config = Config::default();
    config.voxel = Some(0.015);
    config
}

#[test]
fn a_full_turn_gives_the_figure() {
    let trial = Trial::run(Config::default(), || Simulation::new(120).turn(380.0));
    assert_eq!(trial.scan.frames().fused, 120);
    assert!(is_closed(trial.scan.mesh()));
    at_most("track", trial.track_mm(0), 5.0);
    at_most("surface", trial.surface_mm(), 3.0);
    at_most("stray", trial.stray(), 0.02);
    at_most("volume", trial.volume_off(), 0.05);
    at_most("colour", trial.colour(), 5.5);
}

#[test]
fn bending_is_followed_where_a_rigid_scan_is_not() {
    let simulation = || Simulation::new(25).turn(0.0);
    let mut rigid = coarse();
    rigid.rigid = true;
    let (bending, rigid) = (Trial::run(coarse(), simulation), Trial::run(rigid, simulation));
    at_most("track", bending.track_mm(0), 2.5);
    assert!(rigid.track_mm(0) > 5.0 * bending.track_mm(0));
    assert!(is_closed(bending.scan.mesh()));
    at_most("one-sided volume", bending.volume_off(), 0.35);
}

#[test]
fn a_stop_finishes_what_has_been_fused() {
    let stop = Stop::default();
    let at_third_frame = |event: &Event| {
        if matches!(event, Event::Frame(progress) if progress.frame == 2) {
            stop.request();
        }
    };
    let scan = Scanner::new(coarse()).stop_on(stop.clone()).run(Simulation::new(10_000), at_third_frame).unwrap();
    assert!((3..20).contains(&scan.frames().fused) && is_closed(scan.mesh()));
}

#[test]
fn a_failing_source_still_gives_its_scan() {
    let mut frames = frames(Simulation::new(3)).into_iter();
    let source =
        Feed(|| frames.next().map(Reading::Frame).ok_or_else(|| Error::new("the cable fell out", "Plug it in")));
    let scan = Scanner::new(coarse()).run(source, |_| {}).unwrap();
    assert_eq!(scan.frames().fused, 3);
    assert_eq!(scan.interruption().unwrap().to_string(), "the cable fell out. Plug it in.");
}

#[test]
fn a_crashing_stage_stops_the_others() {
    let mut simulation = Simulation::new(2);
    let source =
        Feed(|| simulation.read().inspect(|reading| assert!(!matches!(reading, Reading::End), "out of frames")));
    let error = Scanner::new(coarse()).run(source, |_| {}).err().unwrap();
    assert!(error.to_string().contains("capture stage crashed: out of frames"));
}

#[test]
fn a_viewer_that_never_reads_does_not_hold_up_the_scan() {
    let deaf = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let scanner = Scanner::new(coarse()).show(Viewer::Connect(deaf.local_addr().unwrap().to_string()));
    let mut warnings = String::new();
    let collect = |event: &Event| {
        if let Event::Warning(warning) = event {
            warnings += warning;
        }
    };
    assert_eq!(scanner.run(Simulation::new(20), collect).unwrap().frames().fused, 20);
    assert!(warnings.contains("viewer"));
}
