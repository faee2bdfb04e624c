//! How the viewer is started, with a script in its place, and how much it is sent.

use std::os::unix::fs::PermissionsExt;

use warpfuse::{Config, Frame, Scanner, Simulation, Viewer};

use crate::support::{Desk, Run, feed, finish, frames, scan};

/// A replay with a `rerun` of this version, which notes its arguments, logs two lines and fails.
fn replay_with_viewer(desk: &Desk, version: &str) -> Run {
    let script = format!(
        "#!/bin/sh\n[ \"$1\" = --version ] && echo rerun-cli {version} && exit\n\
         echo \"$@\" >arguments\necho chatter\necho chatter >&2\necho no display >&2\nexit 1\n"
    );
    desk.write("bin/rerun", script);
    std::fs::set_permissions(desk.path("bin/rerun"), std::fs::Permissions::from_mode(0o755)).unwrap();
    desk.run("simulate --out in --frames 2").succeeds();
    desk.write("quick.toml", "quick = true\nvoxel = 0.04");
    finish(desk.command("replay in --out out --config quick.toml --view").env("PATH", desk.path("bin"))).succeeds()
}

#[test]
fn the_viewer_is_private_limited_and_quiet_until_it_fails() {
    let desk = Desk::new();
    let run = replay_with_viewer(&desk, "0.36.0").says(&["viewer has failed", "no display"]);
    assert!(!(run.stdout + &run.stderr).contains("chatter"));
    let arguments = desk.text("arguments");
    assert!(arguments.contains("--bind=127.0.0.1 ") && arguments.contains("--memory-limit="), "{arguments}");
}

#[test]
fn a_viewer_of_another_version_is_not_started() {
    let desk = Desk::new();
    replay_with_viewer(&desk, "0.22.1").says(&["version 0.22.1", "rerun-sdk==0.36.3"]);
    assert!(!desk.path("arguments").exists());
}

#[test]
fn a_faster_camera_sends_the_viewer_no_more() {
    let (desk, still) = (Desk::new(), frames(Simulation::new(1)).remove(0));
    let bytes_at = |rate: u32| {
        let at = |number| Frame::new(f64::from(number) / f64::from(rate), *still.camera(), still.depth().to_vec());
        let (mut config, path) = (Config::default(), desk.path(&format!("{rate}.rrd")));
        (config.quick, config.voxel) = (true, Some(0.04));
        let take = (0..rate / 2).map(|number| at(number).unwrap()).collect();
        scan(&Scanner::new(config).show(Viewer::Save(path.clone())), feed(take));
        path.metadata().unwrap().len() as f64
    };
    let (slow, fast) = (bytes_at(10), bytes_at(30));
    assert!(fast < 1.3 * slow, "{fast} and {slow}");
}
