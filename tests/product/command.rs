//! `replay` and `simulate`.

#[cfg(unix)]
mod outputs;

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use warpfuse::{Config, Recording};

use crate::support::{Desk, finish, frames, project_file};

fn desk_with_recording(frames: usize) -> Desk {
    let desk = Desk::new();
    desk.run(&format!("simulate --out in --frames {frames} --turn {}", 3 * (frames - 1))).succeeds();
    desk.write("quick.toml", "voxel = 0.02");
    desk
}

fn numbers(line: &str) -> Vec<f64> {
    line.split([' ', ',']).map(|word| word.parse().unwrap()).collect()
}

#[test]
fn replay_writes_its_files_and_repeats_itself() {
    let desk = desk_with_recording(8);
    desk.run("replay in --out a --config quick.toml --far 3 --track in/truth/points.txt")
        .succeeds()
        .says(&["Fused 8 of 8"]);
    assert_eq!(desk.json("a/report.json")["frames"]["fused"], 8);
    assert!(image::open(desk.path("a/preview.png")).unwrap().width() > 1000);

    // Seen from the figure, the camera has gone 21 degrees round it, two metres away.
    let last = numbers(desk.text("a/trajectory.txt").lines().last().unwrap());
    assert!(
        (last[1].abs() - 2.0 * 21_f64.to_radians().sin()).abs() < 0.08 && (last[0] - 7.0 / 30.0).abs() < 1e-5,
        "{last:?}"
    );
    let [found, truth] = ["a/tracks.csv", "in/truth/tracks.csv"]
        .map(|name| desk.text(name).lines().skip(1).map(numbers).collect::<Vec<_>>());
    assert_eq!(found.len(), truth.len());
    assert!(
        crate::measure::mean(found.iter().flatten().zip(truth.iter().flatten()).map(|(a, b)| (a - b).abs())) < 0.002
    );

    for threads in ["1", "4"] {
        finish(desk.command("replay in --out b --config a/config.toml").env("RAYON_NUM_THREADS", threads)).succeeds();
        for name in ["mesh.ply", "cloud.ply"] {
            assert!(desk.read(&format!("a/{name}")) == desk.read(&format!("b/{name}")), "{name} on {threads}");
        }
    }
}

#[test]
fn only_the_frames_that_count_as_fused_have_a_pose() {
    let desk = Desk::new();
    desk.write("coarse.toml", "voxel = 0.02");
    desk.run("simulate --out in --frames 8 --turn 315 --scenario stops").succeeds();
    for (option, is_all_fused) in [(" --quick", false), ("", true)] {
        desk.run(&format!("replay in --out out --config coarse.toml{option}")).succeeds();
        let fused = &desk.json("out/report.json")["frames"]["fused"];
        assert_eq!(*fused, desk.text("out/trajectory.txt").lines().filter(|line| !line.starts_with('#')).count());
        assert_eq!(*fused == 8, is_all_fused);
        // The live pass follows none of these stills. The simulated noise is a millimetre or two.
        assert!((0.2..5.0).contains(&desk.json("out/report.json")["residual_mm"]["median"].as_f64().unwrap()));
    }
}

#[test]
fn each_form_of_the_mesh_is_closed() {
    let desk = desk_with_recording(2);
    let said = desk.run("replay in --out out --config quick.toml --animate 1 --stl --obj").succeeds().stderr;
    assert!(
        ["The scan is", "mesh.obj", "mesh.stl"].iter().all(|it| said.lines().last().unwrap().contains(it)),
        "{said}"
    );
    desk.run("info out/mesh.glb --json").says(&["\"colours\": true", "\"texture\": true"]);
    assert_eq!(desk.run("replay in --out me.stl").says(&["--out me --stl"]).status, 2);
    assert!(!desk.path("me.stl").exists());
    for name in ["mesh.ply", "mesh.stl", "mesh.glb"] {
        desk.run(&format!("info out/{name} --json")).says(&["\"closed\": true"]);
    }
}

#[test]
fn bad_settings_are_named() {
    let desk = desk_with_recording(1);
    for (toml, words) in [
        ("stifness = 2", ["`stifness`", "`stiffness`"]),
        ("\nfar = \"x\"", ["line 2", "far"]),
        ("neighbours = 99", ["99", "4 to 32"]),
    ] {
        desk.write("bad.toml", toml);
        desk.run("replay in --out out --config bad.toml").says(&["bad.toml"]).fails_with(&words);
    }
    desk.run("replay in --out out --config torso").fails_with(&["body, head, object"]);
    desk.run("replay in --out out --intrinsics 1,1,0.5,0.5").fails_with(&["does not fit a 512x424 image"]);
    desk.run("replay nowhere --out out").fails_with(&["nowhere"]);
    for line in [
        "replay in --box 1,2",
        "replay in --far 1000",
        "replay in --near 3 --far 2",
        "replay in --intrinsics 1,2,3",
        "convert in --depth-scale 0",
        "register a.ply b.ply --epsilon 0",
        "register a.ply b.ply --target-scale 0",
        "stitch a.ply b.ply --scan-scale 0",
    ] {
        assert_eq!(desk.run(&format!("{line} --out out")).status, 2, "{line}");
    }
    assert!(!desk.path("out").exists());
}

#[test]
fn presets_and_stored_files_open() {
    for preset in project_file("configs").read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        assert_eq!(Config::load(preset.file_stem().unwrap()).unwrap(), Config::load(&preset).unwrap());
    }
    let config = Config::load(project_file("tests/fixtures/config-v1.toml")).unwrap();
    assert_eq!(
        (config.near, config.far, config.scene, config.rigid, config.stiffness, config.neighbours),
        (0.5, 3.0, true, true, 2.0, 8)
    );
    assert_eq!((config.node_spacing, config.voxel, config.depth_scale), (Some(0.05), Some(0.004), Some(5000.0)));
    assert_eq!(
        (config.bounds, config.intrinsics),
        (Some([-1.0, -1.0, 0.5, 1.0, 1.0, 3.0]), Some([365.0, 366.0, 255.5, 211.5]))
    );

    let config = Config::load(project_file("tests/fixtures/config-v2.toml")).unwrap();
    assert_eq!((config.quick, config.pose, config.up), (true, Some(12), Some(warpfuse::Up::Left)));

    let frames = frames(Recording::open(project_file("tests/fixtures/folder-v1"), &Config::default()).unwrap());
    assert_eq!((frames.len(), frames[0].camera().intrinsics()), (2, [365.0, 365.0, 255.5, 211.5]));
    // The figure's belly, two metres less its radius away.
    assert!((frames[1].depth()[180 * 512 + 255] - 1.9).abs() < 0.02);
}

#[test]
fn every_command_has_an_example_and_is_completed() {
    let desk = Desk::new();
    let help = desk.run("--help").succeeds().stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<&str> =
        listed.filter_map(|line| line[2..].split(' ').next()).filter(|name| !["", "help"].contains(name)).collect();
    assert!(commands.contains(&"replay"), "{help}");
    desk.run("completions bash").succeeds().says(&commands);
    for name in commands {
        let help = desk.run(&format!("{name} --help")).succeeds().stdout;
        assert!(help.split_once("\nExample").unwrap().1.contains(&format!("warpfuse {name}")), "{help}");
    }
}

#[test]
fn a_missing_viewer_is_explained() {
    let desk = desk_with_recording(2);
    finish(desk.command("replay in --out out --config quick.toml --view").env("PATH", ""))
        .succeeds()
        .says(&["warning", "viewer"]);
}

#[cfg(feature = "viewer")]
#[test]
fn a_run_is_saved_for_the_viewer() {
    let desk = desk_with_recording(2);
    desk.run("replay in --out out --config quick.toml --rrd run.rrd").succeeds();
    let file = desk.read("run.rrd");
    let holds = |entity: &str| file.windows(entity.len()).any(|window| window == entity.as_bytes());
    assert!(
        file.starts_with(b"RRF2")
            && ["live/model", "live/graph", "live/depth/image", "result/mesh"].into_iter().all(holds)
    );
}

#[cfg(unix)]
#[test]
fn ctrl_c_saves_the_mesh_so_far() {
    let desk = desk_with_recording(1);
    // The warning about the second frame shows that the scan is under way.
    desk.write("in/depth/000001.png", "broken");
    std::fs::remove_file(desk.path("in/times.txt")).unwrap();
    (2..2000).for_each(|n| {
        std::fs::hard_link(desk.path("in/depth/000000.png"), desk.path(&format!("in/depth/{n:06}.png"))).unwrap()
    });
    let mut child =
        desk.command("replay in --out out --config quick.toml --realtime").stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().contains("000001.png")));
    finish(std::process::Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())])).succeeds();
    assert!(child.wait().unwrap().success());
    assert!((1..1999).contains(&desk.json("out/report.json")["frames"]["fused"].as_u64().unwrap()));
}
