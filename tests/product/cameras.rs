//! The camera drivers, without cameras. The ignored tests need what `.ci/cameras.sh` makes.

use crate::support::Desk;

mod guidance;
#[cfg(feature = "kinect2")]
mod kinect2;
#[cfg(feature = "realsense")]
mod realsense;
#[cfg(all(feature = "viewer", unix))]
mod viewer;

#[test]
fn a_build_without_a_back_end_says_how_to_get_one() {
    let desk = Desk::new();
    desk.run("record --out a.mcap --device webcam").fails_with(&["kinect2 or realsense"]);
    desk.run("record --out a.avi").fails_with(&[".mcap"]);
    if cfg!(not(any(feature = "kinect2", feature = "realsense"))) {
        desk.run("scan --out out").fails_with(&["no camera back end", "--features"]);
        desk.run("record --out a.mcap --device realsense").fails_with(&["--features realsense"]);
        desk.run("devices").succeeds().says(&["not built in", "--features kinect2"]);
    }
    assert!(desk.list("").is_empty());
}

#[test]
fn a_scan_is_refused_before_its_camera_starts_if_it_would_replace_a_recording() {
    let desk = Desk::new();
    ["me/recording.mcap", "take.mcap"].iter().for_each(|name| desk.write(name, "yesterday"));
    desk.run("scan --device webcam --out me").fails_with(&["recording.mcap"]);
    desk.run("scan --device webcam --out other --record take.mcap").fails_with(&["take.mcap", "exists already"]);
    assert_eq!([desk.text("me/recording.mcap"), desk.text("take.mcap")], ["yesterday"; 2]);
}
