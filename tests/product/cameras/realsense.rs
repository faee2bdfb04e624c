//! The RealSense driver, on recordings that the real SDK plays.

use warpfuse::{Config, Recording};

use crate::support::{Desk, frames, project_file};

#[test]
#[ignore = "needs the RealSense SDK"]
fn the_realsense_sdk_gives_units_intrinsics_and_extrinsics() {
    let desk = Desk::new();
    std::fs::copy(project_file("tests/fixtures/realsense.bag"), desk.path("a.bag")).unwrap();
    desk.run("record --out a.mcap --countdown 0 --device realsense:a.bag").succeeds();
    let times: Vec<f64> = frames(Recording::open(desk.path("a.mcap"), &Config::default()).unwrap())
        .iter()
        .map(|frame| frame.time())
        .collect();
    assert!(times.len() >= 4 && times.is_sorted_by(|a, b| a < b), "{times:?}");
    crate::mcap_files::assert_is_the_realsense_scene(&desk, desk.path("a.mcap"));
}

#[test]
#[ignore = "needs the RealSense SDK"]
fn a_frame_has_its_own_colour_or_none_and_its_time_across_a_change_of_domain() {
    let desk = Desk::new();
    std::fs::copy(project_file("tests/cameras/unsynchronised.bag"), desk.path("a.bag")).unwrap();
    desk.run("record --out a.mcap --device realsense:a.bag").succeeds();
    let frames = frames(Recording::open(desk.path("a.mcap"), &Config::default()).unwrap());
    let numbers: Vec<f64> =
        frames.iter().map(|frame| (1000.0 * f64::from(frame.depth()[0]) - 1000.0).round()).collect();
    assert!(numbers[0] < 5.0 && numbers.last() >= Some(&5.0), "{numbers:?}");
    for (frame, number) in frames.iter().zip(&numbers) {
        assert!((frame.time() - 0.2 * (number - numbers[0])).abs() < 1e-6, "{number} at {}", frame.time());
    }
    desk.run("convert a.mcap --out plain").succeeds();
    let coloured = desk.list("plain/color");
    assert!(coloured.len() >= 2, "{coloured:?}");
    for name in coloured {
        let level = image::open(desk.path("plain/color").join(&name)).unwrap().into_rgb8()[(32, 24)][1];
        let number = numbers[name[..6].parse::<usize>().unwrap()];
        assert!((f64::from(level) - 25.0 * number).abs() < 5.0, "{number} has the level {level}");
    }
}

#[test]
#[ignore = "needs the RealSense SDK"]
fn a_serial_number_with_a_dot_is_no_file() {
    let desk = Desk::new();
    desk.run("record --out a.mcap --device realsense:2-1.3-4").fails_with(&["no RealSense"]);
    desk.run("record --out a.mcap --device realsense:gone.BAG").fails_with(&["gone.BAG", "cannot be read"]);
    desk.run("devices").succeeds().says(&["RealSense (built in)"]);
}
