//! The time of each step of a whole scan, and its memory, for a take and for one ten times as long.
//!
//! Each is replayed in a fresh process, so that neither the simulator nor the other take counts.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use warpfuse::{Config, Event, Recording, Scanner};

const FRAMES: [usize; 2] = [120, 1200];

fn main() {
    if let Some(take) = std::env::var_os("WARPFUSE_TAKE") {
        return measure(Path::new(&take));
    }
    for frames in FRAMES {
        let folder = tempfile::tempdir().unwrap();
        let mut simulate = Command::new(env!("CARGO_BIN_EXE_warpfuse"));
        simulate
            .args(["simulate", "--frames", &frames.to_string(), "--turn", &(3 * frames).to_string(), "--out"])
            .arg(folder.path());
        assert!(simulate.output().unwrap().status.success());
        let replay = Command::new(std::env::current_exe().unwrap()).env("WARPFUSE_TAKE", folder.path()).status();
        assert!(replay.unwrap().success());
    }
}

fn measure(take: &Path) {
    let (config, mut starts) = (Config::default(), vec![("live pass", Instant::now())]);
    let note = |event: &Event| match *event {
        Event::Refining { step, .. } if starts.iter().all(|start| start.0 != step) => {
            starts.push((step, Instant::now()))
        }
        _ => {}
    };
    let scan = Scanner::new(config.clone()).run(Recording::open(take, &config).unwrap(), note).unwrap();
    starts.push(("saving", Instant::now()));
    scan.save(take.join("scan")).unwrap();
    let ends: Vec<Instant> = starts[1..].iter().map(|start| start.1).chain([Instant::now()]).collect();
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).map_or("unknown", str::trim);
    println!("{} frames: {:.2} s, peak memory {peak}", scan.frames().read, starts[0].1.elapsed().as_secs_f64());
    for ((step, start), end) in starts.into_iter().zip(ends) {
        println!("  {:6.2} s  {step}", (end - start).as_secs_f64());
    }
}
