//! The camera drivers, without cameras. The ignored tests need what `.ci/cameras.sh` makes.

use crate::support::Desk;

mod guidance;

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

#[cfg(all(feature = "kinect2", feature = "realsense"))]
mod linked {
    use std::process::Command;

    use warpfuse::{Config, Recording};

    use crate::support::{Desk, Run, finish, frames, project_file};

    fn with_stub(command: &mut Command, faults: &str) -> Run {
        finish(command.env("STUB", faults).env("LIBFREENECT2_PIPELINE", "gl"))
    }

    /// The stub's scene as its colour camera sends it: mirrored, with the box red and the wall blue.
    fn write_colour(desk: &Desk) {
        let colour = |x, y| image::Rgb(if x < 868 && y < 378 { [200, 60, 20] } else { [20, 60, 200] });
        image::RgbImage::from_fn(1920, 1080, colour).save(desk.path("colour.jpg")).unwrap();
    }

    #[test]
    #[ignore = "needs the libfreenect2 stub"]
    fn a_kinect_is_recorded_the_right_way_round_with_each_frames_own_time_and_colour() {
        let desk = Desk::new();
        write_colour(&desk);
        with_stub(&mut desk.command("record --out a.mcap --countdown 0 --device kinect2:222"), "unplugs stutters")
            .fails_with(&[
                "Kinect V2 222",
                "steady exposure of 16 ms",
                "twice",
                "cut short",
                "missed 1",
                "stopped sending",
            ]);
        let frames = frames(Recording::open(desk.path("a.mcap"), &Config::default()).unwrap());
        assert_eq!(
            frames.iter().map(|frame| (frame.time() * 30.0).round() as u32).collect::<Vec<_>>(),
            [0, 1, 2, 3, 4, 6, 8, 9, 10, 11]
        );
        assert_eq!(frames[0].camera().intrinsics(), [365.0, 365.0, 261.0, 205.0]);
        let (on_box, on_wall) = ([(313, 148, 1000.0), (509, 0, 1000.0)], [(310, 148, 1500.0), (313, 151, 1500.0)]);
        let (corners, unusable) = ([(2, 0, 1500.0), (2, 423, 1500.0)], [(500, 410, 0.0), (466, 410, 0.0)]);
        for (x, y, truth) in [on_box, on_wall, corners, unusable].concat() {
            let millimetres = 1000.0 * frames[0].depth()[512 * y + x];
            assert!((millimetres - truth).abs() < 1.5, "{millimetres} at {x}, {y}");
        }

        // Every other frame had colour, and that of the one at 10/30 s was cut.
        desk.run("convert a.mcap --out plain").succeeds();
        assert_eq!(desk.list("plain/color"), [0, 2, 4, 5, 6].map(|frame| format!("{frame:06}.jpg")));
        let colour = image::open(desk.path("plain/color/000000.jpg")).unwrap().into_rgb8();
        let is = |x, y, expected: [u8; 3]| colour[(x, y)].0.iter().zip(expected).all(|(a, b)| a.abs_diff(b) < 25);
        assert!(
            is(316, 100, [200, 60, 20])
                && is(400, 146, [200, 60, 20])
                && is(298, 100, [20, 60, 200])
                && is(400, 153, [20, 60, 200])
        );
    }

    #[test]
    #[ignore = "needs the libfreenect2 stub"]
    fn a_scan_ends_with_its_mesh_on_time_on_unplug_and_on_a_full_disk() {
        let desk = Desk::new();
        write_colour(&desk);
        desk.write("quick.toml", "scene = true\nvoxel = 0.04");
        let scan = |more: &str| format!("scan --config quick.toml --device kinect2 {more}");
        with_stub(&mut desk.command(&scan("--out timed --countdown 1 --seconds 0.2 --exposure 33 --auto-stop")), "")
            .succeeds()
            .says(&["exposure of 33 ms", "1\nGo", "GOOD 0%"]);
        with_stub(&mut desk.command(&scan("--out unplugged --countdown 0 --record a.mcap")), "unplugs")
            .fails_with(&["stopped sending"]);
        desk.run("info a.mcap --json").says(&["\"frames\": 12"]);

        // A limit on file size stands in for the disk. The recording is its only growing file.
        let mut limited = Command::new("sh");
        limited.args([
            "-c",
            "trap '' XFSZ; ulimit -f 20; exec \"$0\" record --out full.mcap --countdown 0",
            env!("CARGO_BIN_EXE_warpfuse"),
        ]);
        with_stub(limited.current_dir(desk.path("")), "").fails_with(&["full.mcap", "cannot be written"]);
        desk.run("info full.mcap").succeeds().says(&["cut off"]);
        assert!(
            ["timed", "unplugged"]
                .iter()
                .all(|out| warpfuse::Mesh::read(desk.path(out).join("mesh.ply")).unwrap().volume() > 0.0)
        );
    }

    #[test]
    #[ignore = "needs the libfreenect2 stub"]
    fn each_failure_to_start_has_its_own_remedy() {
        let desk = Desk::new();
        for (fault, words) in [
            ("absent", "power adapter"),
            ("usb2", "not on USB 3"),
            ("forbidden", "udev"),
            ("busy", "other program"),
            ("throws", "thrown by the library"),
        ] {
            with_stub(&mut desk.command("record --out a.mcap --device kinect2"), fault).fails_with(&[words]);
        }
        desk.run("record --out a.mcap --device kinect2:333").fails_with(&["111, 222"]);
        desk.run("devices").succeeds().says(&["--device kinect2:222", "RealSense (built in)"]);
        assert!(desk.list("").is_empty());
    }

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
}
