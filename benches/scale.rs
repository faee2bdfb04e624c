//! The time and memory of a registration at 20,000 and at 200,000 vertices, each in a fresh process.

use std::path::{Path, PathBuf};
use std::time::Instant;

use warpfuse::{Mesh, Registrar, benchmarks};

const FILES: [&str; 3] = ["source.ply", "target.ply", "truth.ply"];

fn main() {
    if let Some(folder) = std::env::var_os("WARPFUSE_PAIR") {
        return measure(&PathBuf::from(folder));
    }
    for vertices in [20_000, 200_000] {
        let folder = tempfile::tempdir().unwrap();
        benchmarks::pair(vertices)
            .iter()
            .zip(FILES)
            .for_each(|(mesh, name)| mesh.write(folder.path().join(name)).unwrap());
        assert!(
            std::process::Command::new(std::env::current_exe().unwrap())
                .env("WARPFUSE_PAIR", folder.path())
                .status()
                .unwrap()
                .success()
        );
    }
}

fn measure(folder: &Path) {
    let [source, target, truth] = FILES.map(|name| Mesh::read(folder.join(name)).unwrap());
    let start = Instant::now();
    let registration = Registrar::new().run(&source, &target).unwrap();
    let seconds = start.elapsed().as_secs_f64();
    let count = source.vertices().len();
    let squares =
        registration.mesh().vertices().flatten().zip(truth.vertices().flatten()).map(|(a, b)| (a - b).powi(2));
    let error = 1000.0 * (squares.sum::<f64>() / count as f64).sqrt();
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).map_or("unknown", str::trim);
    println!("{count} vertices: {seconds:.2} s, peak memory {peak}, error {error:.2} mm");
}
