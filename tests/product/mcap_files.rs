//! Recording to MCAP, and reading it and RealSense bags.

use std::io::Write;
use std::time::Duration;

use warpfuse::{Camera, Config, Frame, Reading, Recorder, Recording, Scanner, Simulation, Source};

use crate::support::{Desk, Feed, frames, project_file};

/// Small frames whose depth is whole millimetres in even ones, and not in odd ones.
fn small(number: usize) -> Frame {
    let camera = Camera::new(32, 24, [30.0, 30.0, 15.5, 11.5]).unwrap();
    let depth = (0..32 * 24)
        .map(|at| (1000 + at + number) as f32 * if number.is_multiple_of(2) { 0.001 } else { 0.001_013 })
        .collect();
    Frame::new(number as f64 / 30.0, camera, depth)
        .unwrap()
        .with_colour(camera, None, vec![[200, 100, 20]; 32 * 24])
        .unwrap()
}

pub fn record(desk: &Desk, count: usize) -> Vec<u8> {
    let mut numbers = 0..count;
    frames(
        Recorder::new(
            Feed(|| Ok(numbers.next().map_or(Reading::End, |number| Reading::Frame(small(number))))),
            desk.path("a.mcap"),
        )
        .unwrap(),
    );
    desk.read("a.mcap")
}

fn replayed(path: std::path::PathBuf) -> Vec<Frame> {
    frames(Recording::open(path, &Config::default()).unwrap())
}

#[track_caller]
fn assert_same(found: &[Frame], expected: impl Iterator<Item = Frame>) {
    for (found, expected) in found.iter().zip(expected) {
        assert!(
            found.depth() == expected.depth()
                && found.camera() == expected.camera()
                && (found.time() - expected.time()).abs() < 1e-8
        );
    }
}

#[test]
fn a_file_that_is_cut_off_gives_everything_before_the_cut() {
    let desk = Desk::new();
    let bytes = record(&desk, 150);
    assert_eq!(Recording::open(desk.path("a.mcap"), &Config::default()).unwrap().frame_count(), Some(150));
    for tenths in 1..=10 {
        desk.write("cut.mcap", &bytes[..bytes.len() * tenths / 10]);
        let found = replayed(desk.path("cut.mcap"));
        assert!(found.len() + 15 >= 15 * tenths && (tenths < 10 || found.len() == 150), "{} at {tenths}", found.len());
        assert_same(&found, (0..).map(small));
    }
    desk.write("cut.mcap", &bytes[..bytes.len() / 2]);
    desk.run("info cut.mcap").succeeds().says(&["cut off"]);
}

/// A camera that is far faster than any scan.
struct Torrent(std::vec::IntoIter<Frame>);

impl Source for Torrent {
    fn read(&mut self) -> warpfuse::Result<Reading> {
        Ok(self.0.next().map_or(Reading::End, Reading::Frame))
    }

    fn is_live(&self) -> bool {
        true
    }
}

#[test]
fn a_live_scan_drops_frames_and_its_recording_has_them_all() {
    for quick in [false, true] {
        outrun_fusion(quick);
    }
}

fn outrun_fusion(quick: bool) {
    let desk = Desk::new();
    let mut config = Config::default();
    config.quick = quick;
    let given = frames(Simulation::new(24).turn(10.0));
    config.voxel = Some(0.02);
    let camera = Recorder::new(Torrent(given.clone().into_iter()), desk.path("a.mcap")).unwrap();
    // Fusion is held up until the camera has run out.
    let is_recorded = || desk.read("a.mcap").ends_with(b"MCAP0\r\n") && desk.read("a.mcap").len() > 1000;
    let mut followed = 0;
    let hold = |event: &warpfuse::Event| {
        followed += usize::from(matches!(event, warpfuse::Event::Frame(_)));
        (0..6000).take_while(|_| !is_recorded()).for_each(|_| std::thread::sleep(Duration::from_millis(10)))
    };
    let scan = Scanner::new(config).run(camera, hold).unwrap();
    let counts = scan.frames();
    // How many of the others the second pass still gets depends on timing.
    assert!(followed <= 9, "{followed} frames were followed live");
    assert!(!quick || counts.dropped == 24 - followed, "{counts:?}");
    assert!(counts.read == 24 && counts.fused + counts.lost + counts.dropped == 24, "{counts:?}");
    assert_eq!(scan.tracks().last().unwrap().0, 23, "the newest frame is taken");
    assert_eq!(replayed(desk.path("a.mcap")).len(), 24);
    assert_same(&replayed(desk.path("a.mcap")), given.into_iter());
    assert!(Recorder::new(Simulation::new(1), desk.path("a.mcap")).is_err());
}

#[test]
fn a_newer_version_or_an_oversized_chunk_is_refused() {
    let desk = Desk::new();
    let bytes = record(&desk, 2);
    let after = |text: &[u8]| bytes.windows(text.len()).position(|window| window == text).unwrap() + text.len();
    let mut newer = bytes.clone();
    newer[after(b"version\x01\0\0\0")] = b'9';
    desk.write("newer.mcap", newer);
    desk.run("info newer.mcap").fails_with(&["newer warpfuse"]);
    desk.write(
        "huge.mcap",
        [&bytes[..after(b"version\x01\0\0\x002")], &[5], &(1_u64 << 40).to_le_bytes(), &[0; 64]].concat(),
    );
    desk.run("info huge.mcap").fails_with(&["limit"]);
    desk.write("huge.bag", [&b"#ROSBAG V2.0\n"[..], &[0xFF; 64]].concat());
    desk.run("info huge.bag").fails_with(&["limit"]);
}

#[test]
fn a_large_attachment_or_a_note_in_another_encoding_costs_no_frame() {
    let desk = Desk::new();
    let sized = |bytes: &[u8]| [&(bytes.len() as u32).to_le_bytes(), bytes].concat();
    let (bytes, note) =
        (record(&desk, 2), [sized(b"note"), sized(&[sized(b"by"), sized(b"Jos\xE9")].concat())].concat());
    let ((head, rest), size) = (bytes.split_at(17 + usize::from(bytes[9])), 300_u64 << 20);
    desk.write("b.mcap", [head, &[12], &(note.len() as u64).to_le_bytes(), &note, &[9], &size.to_le_bytes()].concat());
    let mut file = std::fs::File::options().append(true).open(desk.path("b.mcap")).unwrap();
    file.set_len(file.metadata().unwrap().len() + size).and_then(|()| file.write_all(rest)).unwrap();
    desk.run("info b.mcap --json").succeeds().says(&["\"frames\": 2,", "\"warnings\": []"]);
}

#[test]
fn a_damaged_chunk_costs_only_its_own_frames() {
    let desk = Desk::new();
    let bytes = record(&desk, 25);
    let chunks = mcap::Summary::read(&bytes).unwrap().unwrap().chunk_indexes;
    // The first frame has a chunk of its own, and nine more are in the second.
    for (chunk, lost) in [(0, 0..1), (1, 1..10)] {
        let mut bytes = bytes.clone();
        bytes[(chunks[chunk].chunk_start_offset + chunks[chunk].chunk_length / 2) as usize] ^= 0x10;
        desk.write("b.mcap", bytes);
        let found = replayed(desk.path("b.mcap"));
        assert_eq!(found.len(), 25 - lost.len());
        assert_same(&found, (0..).filter(|number| !lost.contains(number)).map(small));
        desk.run("info b.mcap").succeeds().says(&["damaged"]);
    }
}

#[test]
fn times_before_zero_are_kept_and_those_that_do_not_fit_are_refused() {
    let desk = crate::folders::plain();
    desk.write("in/times.txt", "-1.25\n-0.5\n0.25");
    desk.run("convert in --out a.mcap").succeeds();
    assert_eq!(Vec::from_iter(replayed(desk.path("a.mcap")).iter().map(Frame::time)), [-1.25, -0.5, 0.25]);
    let counts = mcap::Summary::read(&desk.read("a.mcap")).unwrap().unwrap().stats.unwrap();
    assert_eq!((counts.message_start_time, counts.message_end_time), (0, 1_500_000_000));
    desk.write("in/times.txt", "time (s)\n0\n1\n9e9");
    desk.run("convert in --out b.mcap").fails_with(&["b.mcap", "does not fit"]);
}

#[test]
fn the_second_version_of_the_format_opens() {
    let (desk, path) = (Desk::new(), project_file("tests/fixtures/recording-v2.mcap"));
    crate::support::finish(desk.command("convert --out plain").arg(&path)).succeeds();
    assert_eq!((desk.text("plain/times.txt"), desk.list("plain/color").len()), ("-0.5\n0.25\n".into(), 2));
    assert_eq!(replayed(path)[1].depth()[10 * 64 + 20], 1170.0 * 0.001);
    let mask = image::open(desk.path("plain/mask/000001.png")).unwrap().into_luma8();
    assert!(mask.enumerate_pixels().all(|(x, _, level)| (level[0] > 0) == (x < 20)));
}

#[test]
fn the_first_version_of_the_format_opens() {
    let found = replayed(project_file("tests/fixtures/recording-v1.mcap"));
    assert_eq!(found.len(), 8);
    assert_same(&found, replayed(project_file("tests/fixtures/realsense.bag")).into_iter());
    assert_is_the_realsense_scene(&Desk::new(), project_file("tests/fixtures/recording-v1.mcap"));
}

#[test]
fn a_realsense_bag_converts_with_its_colour_on_its_depth() {
    assert_is_the_realsense_scene(&Desk::new(), project_file("tests/fixtures/realsense.bag"));
}

/// Checks a recording against what `make_realsense_bag.py` showed its camera.
pub fn assert_is_the_realsense_scene(desk: &Desk, path: std::path::PathBuf) {
    crate::support::finish(desk.command("convert --out plain").arg(&path)).succeeds();
    let last = replayed(path).pop().unwrap();
    let z = (4000.0 + 12.0 * 20.0 + 4.0 * 10.0 + 8.0) * 0.00025;
    assert!((last.depth()[10 * 64 + 20] - z).abs() < 1e-6 && last.camera().intrinsics() == [60.0, 60.0, 31.5, 23.5]);
    let colour = image::open(desk.path("plain/color").join(desk.list("plain/color").pop().unwrap()))
        .unwrap()
        .into_rgb8()[(20, 10)];
    assert!((f32::from(colour[0]) - (40.5 + 120.0 * 0.1 / z)).abs() < 3.0 && colour[2].abs_diff(30) < 4, "{colour:?}");
}
