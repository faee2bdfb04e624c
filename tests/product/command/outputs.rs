//! What a run may replace, and what it must leave.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use warpfuse::{Config, Mesh, Reading, Scanner, Simulation, Source, Stop};

use super::desk_with_recording;
use crate::support::{Desk, Feed, finish, project_file};

const REPLAY: &str = "replay in --out out --config quick.toml --quick";
const TETRAHEDRON: &str = "OFF\n4 4 0\n0 0 0\n1 0 0\n0 2 0\n0 0 3\n3 0 2 1\n3 0 1 3\n3 1 2 3\n3 0 3 2\n";

fn set_mode(desk: &Desk, name: &str, mode: u32) {
    fs::set_permissions(desk.path(name), Permissions::from_mode(mode)).unwrap();
}

fn mode(desk: &Desk, name: &str) -> u32 {
    desk.path(name).metadata().unwrap().permissions().mode() & 0o777
}

fn quick() -> Scanner {
    let mut config = Config::default();
    (config.quick, config.voxel) = (true, Some(0.02));
    Scanner::new(config)
}

fn desk_with_shapes() -> Desk {
    let desk = Desk::new();
    ["a.off", "b.off", "c.off"].into_iter().for_each(|name| desk.write(name, TETRAHEDRON));
    desk
}

#[test]
fn a_scan_replaces_an_earlier_one_with_its_permissions_and_leaves_other_files() {
    let desk = desk_with_recording(2);
    desk.write("out/notes.txt", "mine");
    desk.run(&format!("{REPLAY} --animate 1 --track in/truth/points.txt")).succeeds();
    set_mode(&desk, "out/mesh.ply", 0o600);
    let (names, mesh) = (desk.list("out"), desk.read("out/mesh.ply"));
    desk.run("replay in --out out --far 0.5").fails_with(&["no subject", "the depths run from", "--far"]);
    finish(desk.command("replay in --out out").env("TMPDIR", desk.path("nowhere"))).fails_with(&["TMPDIR"]);
    assert!(names == desk.list("out") && mesh == desk.read("out/mesh.ply"));

    desk.write("out/.warpfuse-partial/new/mesh.ply", "from a run that was killed");
    desk.run(&format!("{REPLAY} --faces 500")).succeeds();
    assert!(Mesh::read(desk.path("out/mesh.ply")).unwrap().faces().len() <= 500);
    assert_eq!(
        desk.list("out"),
        Vec::from_iter(names.into_iter().filter(|it| it != "tracks.csv" && it != "animation"))
    );
    assert_eq!((mode(&desk, "out/mesh.ply"), desk.text("out/notes.txt")), (0o600, "mine".into()));
}

#[test]
fn a_scan_spares_what_is_foreign_edited_read_only_or_without_its_recording() {
    let desk = desk_with_recording(2);
    desk.run(&format!("{REPLAY} --animate 2")).succeeds();
    for name in ["out/animation/000001.ply", "out/animation/000000.blend", "out/mesh.obj", "out/recording.mcap"] {
        desk.write(name, "mine");
        desk.run(REPLAY).fails_with(&[name]);
        fs::remove_file(desk.path(name)).unwrap();
    }
    let mesh = desk.read("out/mesh.ply");
    desk.write("out/mesh.ply", [&mesh[..mesh.len() - 1], &[1]].concat());
    desk.run(REPLAY).fails_with(&["mesh.ply", "has been changed"]);
    desk.write("out/mesh.ply", mesh);
    for (name, locked, open) in [("out/mesh.ply", 0o444, 0o644), ("out/animation", 0o555, 0o755)] {
        set_mode(&desk, name, locked);
        desk.run(REPLAY).fails_with(&[name, "read-only"]);
        set_mode(&desk, name, open);
    }
    fs::rename(desk.path("in"), desk.path("other")).unwrap();
    desk.run("simulate --out in --frames 2 --seed 1").succeeds();
    desk.run(REPLAY).fails_with(&["../in is gone, or is another take"]);
    desk.run(&REPLAY.replace("replay in", "replay other")).succeeds();
    desk.write("a.off", TETRAHEDRON);
    desk.run("register a.off a.off --out b.off --report out/report.json").fails_with(&["part of another result"]);
    desk.run("replay other --out quick.toml/below").fails_with(&["cannot be written"]);
    desk.write("notes.rrd", "mine");
    desk.run("replay other --out new --rrd notes.rrd").fails_with(&["notes.rrd", "would be replaced"]);
}

#[test]
fn a_recording_is_replaced_only_by_a_copy_of_itself() {
    let desk = desk_with_recording(1);
    desk.run("convert in --out take").succeeds();
    desk.write("in/README.md", "Taken on Monday");
    desk.run("convert in --out in/copy.mcap").succeeds();
    desk.run("convert in --out take --mirror").succeeds();
    fs::remove_file(desk.path("in/copy.mcap")).unwrap();
    desk.run("convert in --out take").succeeds();
    desk.run("simulate --out take --frames 1").fails_with(&["another recording"]);
    desk.run("simulate --out in --frames 1 --seed 1").succeeds();
    desk.run("convert in --out take").fails_with(&["another recording"]);

    desk.run("convert in --out mcap/take.mcap").succeeds();
    desk.write("mcap/.warpfuse-a1b2c3", "from a run that was killed");
    desk.run("convert in --out mcap/take.mcap").fails_with(&["exists already"]);
    assert_eq!(desk.list("mcap"), ["take.mcap"]);
    desk.run("replay mcap/take.mcap --out scan --config quick.toml --quick").succeeds();
    fs::rename(desk.path("mcap/take.mcap"), desk.path("mcap/recording.mcap")).unwrap();
    desk.run("replay mcap/recording.mcap --out mcap --config quick.toml --quick").succeeds();
    assert!(desk.path("mcap/recording.mcap").exists());
}

#[test]
fn a_scan_that_was_stopped_goes_beside_a_whole_one() {
    let (desk, stop) = (Desk::new(), Stop::default());
    let (mut frames, handle) = (Simulation::new(3).turn(6.0), stop.clone());
    let stopping = Feed(move || frames.read().inspect(|_| handle.request()));
    let partial = quick().stop_on(stop).run(stopping, |_| {}).unwrap();
    let whole = quick().run(Simulation::new(3).turn(6.0), |_| {}).unwrap();
    [&partial, &partial, &whole, &whole].iter().for_each(|scan| scan.save(desk.path("out")).unwrap());
    assert!(partial.save(desk.path("out")).unwrap_err().to_string().contains("out/result-2"));
    let fused =
        ["out", "out/result-2"].map(|folder| desk.json(&format!("{folder}/report.json"))["frames"]["fused"].clone());
    assert_eq!(fused, [3, 1]);
}

#[test]
fn a_live_scan_is_never_replaced() {
    struct Camera(Simulation);
    impl Source for Camera {
        fn read(&mut self) -> warpfuse::Result<Reading> {
            self.0.read()
        }

        fn is_live(&self) -> bool {
            true
        }
    }
    let desk = desk_with_recording(1);
    quick().run(Camera(Simulation::new(1)), |_| {}).unwrap().save(desk.path("out")).unwrap();
    desk.run(REPLAY).fails_with(&["live scan"]);
}

#[test]
fn a_file_saved_during_a_run_is_kept_and_so_is_the_result() {
    let desk = desk_with_shapes();
    // The run waits at this pipe, after it has claimed its outputs.
    finish(std::process::Command::new("mkfifo").arg(desk.path("pins.txt"))).succeeds();
    let run = std::thread::scope(|scope| {
        let run = scope.spawn(|| desk.run("register a.off b.off --out fit.off --pin pins.txt --distances d.csv"));
        let mut pipe = fs::File::options().write(true).open(desk.path("pins.txt")).unwrap();
        desk.write("fit.off", "mine");
        std::io::Write::write_all(&mut pipe, b"0\n").unwrap();
        drop(pipe);
        run.join().unwrap()
    });
    run.fails_with(&["fit.off", "fit-2.off"]);
    assert_eq!((desk.text("fit.off"), desk.text("d.csv").lines().count()), ("mine".into(), 5));
    assert_eq!(Mesh::read(desk.path("fit-2.off")).unwrap().faces().len(), 4);
}

#[test]
fn a_fit_replaces_its_own_result_and_no_other_mesh() {
    let desk = desk_with_shapes();
    for format in ["ply", "obj", "glb", "stl", "pcd", "off", "xyz"] {
        let line = format!("register a.off b.off c.off --out fits.v2/ --format {format}");
        desk.run(&line).succeeds();
        let name = format!("fits.v2/c.{format}");
        set_mode(&desk, &name, 0o640);
        desk.run(&line).succeeds();
        assert_eq!(mode(&desk, &name), 0o640);
        desk.write(&name, [desk.read(&name), b"\n".into()].concat());
        desk.run(&line).fails_with(&[&name, "has been changed"]);
    }
    for options in ["--out c.off", "--out new.off --carry a.off c.off", "--out new.off --report c.off"] {
        desk.run(&format!("register a.off b.off {options}")).fails_with(&["c.off", "no record"]);
    }
    assert_eq!(desk.text("c.off"), TETRAHEDRON);
}

#[test]
fn a_fit_is_kept_if_its_target_has_changed() {
    let desk = desk_with_shapes();
    ["b.off", "c.off"].into_iter().for_each(|name| desk.write(name, TETRAHEDRON.replace("0 0 3", "0 0 2.9")));
    desk.run("register a.off b.off --out fit.off").succeeds();
    desk.write("b.off", TETRAHEDRON.replace("0 0 3", "0 0 3.1"));
    desk.run("register a.off b.off --out fit.off").fails_with(&["fit.off", "b.off", "has changed"]);
    // The old target is at hand under another name.
    desk.run("register a.off c.off --out fit.off").succeeds();
}

#[test]
fn a_stored_receipt_is_understood() {
    for version in ["receipt-v1", "receipt-v2"] {
        let desk = desk_with_shapes();
        for name in ["fit.off", ".warpfuse/fit.off"] {
            desk.write(name, fs::read(project_file("tests/fixtures").join(version).join(name)).unwrap());
        }
        desk.run("register a.off c.off --out fit.off").succeeds();
    }
}
