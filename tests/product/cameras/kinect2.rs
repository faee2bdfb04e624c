//! The Kinect driver and the live commands, on the stub in `tests/cameras`.

use std::process::Command;

use warpfuse::{Config, Mesh, Recording};

use crate::support::{Desk, Run, finish, frames};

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
            "warning: libfreenect2 reports",
            "LIBUSB_ERROR_IO",
            "twice",
            "cut short",
            "missed 1",
            "stopped sending",
            "LIBUSB_ERROR_NO_DEVICE",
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
fn a_scan_ends_with_its_mesh_and_recording_on_time_and_on_unplug() {
    let desk = Desk::new();
    write_colour(&desk);
    desk.write("quick.toml", "scene = true\nvoxel = 0.04");
    let scan = |more: &str| format!("scan --config quick.toml --device kinect2 {more}");
    with_stub(&mut desk.command(&scan("--out timed --countdown 1 --seconds 0.2 --exposure 33 --auto-stop")), "")
        .succeeds()
        .says(&["stub: holds 33 ms", "\n1\n", "\nGo", "GOOD 0%"]);
    with_stub(&mut desk.command(&scan("--out unplugged --countdown 0 --record a.mcap")), "unplugs")
        .fails_with(&["stopped sending"]);
    desk.run("info a.mcap --json").says(&["\"frames\": 12"]);
    // The camera's own JPEGs are stored, and read the right way round: the red box is on the right.
    desk.run("convert a.mcap --out plain").succeeds();
    let colour = image::open(desk.path("plain/color/000000.jpg")).unwrap().into_rgb8();
    assert!(colour[(400, 100)][0] > 150 && colour[(112, 100)][0] < 70);
    with_stub(&mut desk.command(&scan("--out unrecorded --countdown 0 --seconds 0.2 --no-record")), "").succeeds();
    let recorded = frames(Recording::open(desk.path("timed/recording.mcap"), &Config::default()).unwrap());
    assert_eq!(desk.json("timed/report.json")["frames"]["read"], recorded.len());
    for out in ["timed", "unplugged", "unrecorded"] {
        assert!(Mesh::read(desk.path(out).join("mesh.ply")).unwrap().volume() > 0.0);
        assert_eq!(desk.path(out).join("recording.mcap").exists(), out == "timed");
    }
}

#[test]
#[ignore = "needs the libfreenect2 stub, and the right to mount a disk in a namespace"]
fn a_take_ends_whole_before_its_disk_is_full() {
    let desk = Desk::new();
    // Noise fills a disk soon.
    let noise =
        |x: u32, y: u32| image::Rgb([((x * x + 31 * y * y + x * y).wrapping_mul(2_654_435_761) >> 24) as u8; 3]);
    image::RgbImage::from_fn(1920, 1080, noise).save(desk.path("colour.jpg")).unwrap();
    desk.write("quick.toml", "scene = true\nvoxel = 0.04");
    // The disk goes with its namespace, so its files are copied out.
    let on_disk = |megabytes: u32, line: &str| {
        let script = format!(
            "mkdir -p disk && mount -t tmpfs -o size={megabytes}000000 none disk && \"$0\" {line} --countdown 0 --seconds 20
             status=$?; cp -r disk/. .; exit $status"
        );
        let mut command = Command::new("unshare");
        command.args(["--map-root-user", "--mount", "sh", "-c", &script, env!("CARGO_BIN_EXE_warpfuse")]);
        with_stub(command.current_dir(desk.path("")), "")
    };
    on_disk(100, "scan --out disk/none").fails_with(&["nearly full"]);
    assert!(!desk.path("none").exists());
    on_disk(133, "scan --out disk/me --config quick.toml").fails_with(&["nearly full", "Saved in"]);
    assert!(Mesh::read(desk.path("me/mesh.ply")).unwrap().volume() > 0.0);
    on_disk(37, "record --out disk/take.mcap").fails_with(&["nearly full"]);
    for recording in ["me/recording.mcap", "take.mcap"] {
        // Only a file that was closed ends with MCAP's magic bytes.
        assert!(desk.read(recording).ends_with(b"\x89MCAP0\r\n"));
        assert!(frames(Recording::open(desk.path(recording), &Config::default()).unwrap()).len() > 2);
    }
}

#[test]
#[ignore = "needs the libfreenect2 stub"]
fn a_recording_that_cannot_be_written_on_keeps_its_start() {
    let desk = Desk::new();
    write_colour(&desk);
    let mut limited = Command::new("sh");
    let script = "trap '' XFSZ; ulimit -f 20; exec \"$0\" record --out full.mcap --countdown 0";
    limited.args(["-c", script, env!("CARGO_BIN_EXE_warpfuse")]);
    with_stub(limited.current_dir(desk.path("")), "").fails_with(&["full.mcap", "cannot be written"]);
    desk.run("info full.mcap").succeeds().says(&["cut off"]);
}

/// Records the stub's dim room, and tells whether the last picture is lit.
fn record_in_a_dim_room(options: &str, faults: &str) -> (Run, bool) {
    let desk = Desk::new();
    for (name, level) in [("colour.jpg", 120), ("dark.jpg", 15)] {
        image::RgbImage::from_pixel(1920, 1080, image::Rgb([level; 3])).save(desk.path(name)).unwrap();
    }
    let run = with_stub(&mut desk.command(&format!("record --out a.mcap --countdown 0 {options}")), faults);
    desk.run("convert a.mcap --out plain").succeeds();
    let last = image::open(desk.path("plain/color").join(desk.list("plain/color").pop().unwrap())).unwrap();
    (run.succeeds(), last.into_rgb8()[(256, 212)][1] > 100)
}

#[test]
#[ignore = "needs the libfreenect2 stub"]
fn the_exposure_is_locked_at_what_the_room_needs() {
    let (run, is_lit) = record_in_a_dim_room("--seconds 4", "");
    assert!(is_lit && !run.stderr.contains("did not hold"), "{}", run.stderr);
    run.says(&["stub: holds 90 ms"]);
}

#[test]
#[ignore = "needs the libfreenect2 stub"]
fn a_lock_that_darkens_the_picture_is_undone() {
    let (run, is_lit) = record_in_a_dim_room("--seconds 6", "darkens");
    assert!(is_lit, "{}", run.stderr);
    run.says(&["stub: holds 90 ms", "did not hold"]);
}

#[test]
#[ignore = "needs the libfreenect2 stub"]
fn a_chosen_exposure_is_applied_and_checked() {
    let (run, is_lit) = record_in_a_dim_room("--seconds 2 --exposure 16", "");
    assert!(!is_lit, "{}", run.stderr);
    run.says(&["The colour is dark"]);
    record_in_a_dim_room("--seconds 2 --exposure 16", "deaf").0.says(&["did not hold an exposure of 16 ms"]);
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
        ("asmedia", "ASMedia"),
        ("throws", "thrown by the library"),
    ] {
        with_stub(&mut desk.command("record --out a.mcap --device kinect2"), fault).fails_with(&[words]);
    }
    desk.run("record --out a.mcap --device kinect2:333").fails_with(&["111, 222"]);
    desk.run("devices").succeeds().says(&["--device kinect2:222"]);
    assert!(desk.list("").is_empty());
}
