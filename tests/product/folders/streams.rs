//! Each frame's time, colour and mask are its own, or the folder is refused.

use warpfuse::{Config, Recording};

use super::{INTRINSICS, colour, depth, grey16, plain, recording};
use crate::support::{Desk, frames};

/// The seconds that `in` lasts.
#[track_caller]
fn span(desk: &Desk, options: &str) -> f64 {
    let info = desk.run(&format!("info in --json{options}")).succeeds().stdout;
    serde_json::from_str::<serde_json::Value>(&info).unwrap()["seconds"].as_f64().unwrap()
}

#[test]
fn the_unit_of_times_is_stated_or_shown() {
    let desk = plain();
    let lists = [
        ("1700000000000\n1700000000040\n1700000000080", "", 0.08),
        ("1700000000\n1700000010\n1700000020", "", 20.0),
        ("0\n2\n4", "", 4.0),
        ("time (s)\n0\n10\n20", "", 20.0),
        ("# Time in ms\n0\n2\n4", "", 0.004),
        ("frame,timestamp_us\n1,0\n2,500\n3,900", "", 0.0009),
        ("frame;time\nno.;min\n0;0\n1;1\n2;2", "", 120.0),
        ("time,exposure_ms\n0,8\n1,8\n2,8", "", 2.0),
        ("# exposure 10 ms\n# recorded for 5 min\n0\n1\n2", "", 2.0),
        ("frame,time (s),exposure time (ms)\n0,0,8\n1,10,8\n2,20,8", "", 20.0),
        ("time since start (mins)\n0\n1\n2", "", 120.0),
        ("0 1000\n1 41000\n2 81000", " --fps 30", 0.08),
        ("0\n333333\n666666", " --fps 30", 0.066_666_6),
        ("0\n333333\n666666", " --fps 3", 0.666_666),
    ];
    for (times, options, seconds) in lists {
        desk.write("in/times.txt", times);
        assert!((span(&desk, options) - seconds).abs() < 1e-6, "{times}");
    }
    desk.run("info in").fails_with(&["times.txt", "what unit", "--fps"]);

    let names = ["1700000000000000000", "1700000000040000000", "1700000000080000000"];
    let desk = recording("depth/#.png", "color/#.jpg", names, &[("intrinsics.txt", INTRINSICS)]);
    assert!((span(&desk, "") - 0.08).abs() < 1e-6);
}

#[test]
fn times_are_found_under_any_name_that_says_so() {
    for name in ["timestamp.txt", "frame_times.csv", "depth/timestamps.txt"] {
        let files = [("intrinsics.txt", INTRINSICS), (name, "0\n1\n2"), ("color_times.txt", "0\n2\n4")];
        let desk = recording("depth/take1.#.png", "color/take1.#.jpg", ["0000", "0001", "0002"], &files);
        assert_eq!(span(&desk, ""), 2.0, "{name}");
        desk.write("in/time.txt", "0\n3\n6");
        desk.run("info in").fails_with(&["may hold the times"]);
    }
}

#[test]
fn a_scale_or_distortion_in_a_file_of_its_own_is_not_passed_over() {
    let stated =
        [("meta.json", r#"{"depth_scale": 2000}"#), ("info.yaml", "depth_units: 0.0005"), ("depth_scale.txt", "2000")];
    for (name, text) in stated {
        let desk = plain();
        desk.write(&format!("in/{name}"), text);
        let first = &frames(Recording::open(desk.path("in"), &Config::default()).unwrap())[0];
        assert!((first.depth()[0] - 0.5).abs() < 1e-6, "{name}");
    }
    for (name, text) in [("meta.json", r#"{"depth_scale": "1/4000"}"#), ("distortion.txt", "0.1 -0.2 0 0 0.05")] {
        let desk = plain();
        desk.write(&format!("in/{name}"), text);
        desk.run("info in").fails_with(&[name]);
    }
}

#[test]
fn times_outlast_a_deleted_frame_if_they_are_numbered() {
    let desk = recording("depth/#.png", "color/#.jpg", ["0", "2", "3"], &[("intrinsics.txt", INTRINSICS)]);
    desk.write("in/times.txt", "0\n0.1\n0.3\n0.7\n0.8");
    desk.run("info in").fails_with(&["times.txt", "5 times do not match the 3 frames"]);
    desk.write("in/times.txt", "0 0\n1 0.1\n2 0.3\n3 0.7\n4 0.8");
    desk.run("convert in --out out").succeeds();
    std::fs::remove_file(desk.path("out/depth/000000.png")).unwrap();
    let times = |name| {
        Vec::from_iter(frames(Recording::open(desk.path(name), &Config::default()).unwrap()).iter().map(|it| it.time()))
    };
    assert_eq!((times("in"), times("out")), (vec![0.0, 0.3, 0.7], vec![0.3, 0.7]));
}

#[test]
fn a_stated_rate_times_the_frames() {
    let desk = plain();
    desk.write("in/take.json", r#"{"fps": 5.0, "color_fps": 15}"#);
    assert_eq!([span(&desk, ""), span(&desk, " --fps 2")], [0.4, 1.0]);
    desk.write("in/settings.yaml", "frame_rate: 10");
    desk.run("info in").fails_with(&["frame rates", "--fps"]);
}

#[test]
fn a_rate_is_found_under_other_names_and_in_notes() {
    for (name, text) in [
        ("meta.json", r#"{"frames_per_second": 5}"#),
        ("sensor.yaml", "imu:\n  rate_hz: 200\nrate_hz: 5"),
        ("info.txt", "subject: Ann\nframe rate: 5 Hz"),
        ("info.txt", "width = 64\nfps = 5"),
        ("fps.txt", "5"),
    ] {
        let desk = plain();
        desk.write(&format!("in/{name}"), text);
        assert_eq!(span(&desk, ""), 0.4, "{text}");
        desk.write(&format!("in/{name}"), "fps: quick");
        desk.run("info in").fails_with(&[name, "--fps"]);
    }
}

#[test]
fn times_that_stand_still_are_refused_unless_a_rate_is_given() {
    let desk = plain();
    desk.write("in/times.txt", "0\n0\n0");
    desk.run("info in").fails_with(&["all have the time 0", "--fps"]);
    assert_eq!(span(&desk, " --fps 5"), 0.4);
    desk.write("in/depth.txt", "0 depth/0.png\n0 depth/1.png\n0 depth/2.png");
    desk.run("info in --fps 5").fails_with(&["have the time 0"]);
}

/// Eight depth images from 0, and colour images with these numbers.
fn with_colours(numbers: &[u32]) -> Desk {
    let desk = Desk::new();
    desk.write("in/intrinsics.txt", INTRINSICS);
    (0..8).for_each(|frame| desk.write(&format!("in/depth/{frame}.png"), depth(frame)));
    (0..).zip(numbers).for_each(|(at, number)| desk.write(&format!("in/color/{number}.jpg"), colour(at % 4)));
    desk
}

#[test]
fn colour_is_paired_where_the_numbers_or_the_user_say_how() {
    let cases: [(&[u32], &str, &[u32]); 6] = [
        (&[0, 2, 4, 6], "", &[0, 2, 4, 6]),
        (&[4, 5, 6, 7], "", &[4, 5, 6, 7]),
        (&[20, 21, 22, 23, 24, 25, 26, 27], "", &[0, 1, 2, 3, 4, 5, 6, 7]),
        (&[0, 1, 2, 3], " --pairing number", &[0, 1, 2, 3]),
        (&[0, 1, 2, 3], " --pairing order", &[0, 2, 4, 6]),
        (&[0, 1, 2, 3], " --pairing none", &[]),
    ];
    for (numbers, options, coloured) in cases {
        let desk = with_colours(numbers);
        desk.run(&format!("convert in --out out{options}")).succeeds();
        let red = |frame| {
            Some((frame, image::open(desk.path(&format!("out/color/00000{frame}.jpg"))).ok()?.into_rgb8()[(20, 10)][0]))
        };
        let found: Vec<(u32, u8)> = (0..8).filter_map(red).map(|(frame, red)| (frame, (red - 25) / 50)).collect();
        assert_eq!(found, Vec::from_iter(coloured.iter().copied().zip((0..4).cycle())), "{numbers:?}{options}");
    }
}

#[test]
fn colour_that_may_count_its_own_files_is_refused() {
    let lists: [&[u32]; 6] =
        [&[0], &[7], &[0, 1, 2, 3], &[0, 1, 2, 3, 4, 5, 6], &[1, 2, 3, 4, 5, 6, 7, 8], &[0, 1, 3, 4]];
    for numbers in lists {
        with_colours(numbers).run("info in").fails_with(&["8 depth images", "--pairing"]);
    }
    with_colours(&[0, 1, 2, 3, 4, 5]).run("info in --pairing order").fails_with(&["number of its depth image"]);
}

#[test]
fn a_mask_is_used_or_the_folder_is_refused() {
    let (desk, left) = (plain(), |width| grey16(width, 48, |x, _| u16::from(x < 20)));
    for name in ["mask.png", "mask/subject.png", "0_mask.png"] {
        desk.write(&format!("in/{name}"), left(64));
        desk.run("info in").fails_with(&["mask", "not clear which frames"]);
        std::fs::remove_file(desk.path(&format!("in/{name}"))).unwrap();
    }
    desk.write("in/depth.txt", "1.0 depth/0.png\n1.1 depth/1.png\n1.2 depth/2.png");
    desk.write("in/mask/7.png", left(64));
    desk.run("info in").fails_with(&["7.png", "not numbered as the frames"]);
    desk.write("in/mask/1.png", left(64));
    desk.run("info in").fails_with(&["7.png", "has no frame"]);
    std::fs::remove_file(desk.path("in/mask/7.png")).unwrap();
    for (mask, cause) in [(left(128), "is 128x48"), (left(64)[..50].to_vec(), "1.png")] {
        desk.write("in/mask/1.png", mask);
        desk.run("convert in --out out --depth-scale 1000").fails_with(&["mask", cause]);
    }
    desk.write("in/mask/1.png", left(64));
    desk.run("convert in --out a.mcap --depth-scale 1000").succeeds();
    desk.run("convert a.mcap --out out").succeeds();
    assert_eq!(desk.list("out/mask"), ["000001.png"]);
    let mask = image::open(desk.path("out/mask/000001.png")).unwrap().into_luma8();
    assert!(mask.enumerate_pixels().all(|(x, _, level)| (level[0] > 0) == (x < 20)));
}
