//! Each stage of a scan, and the solver's kernels, over problem sizes.

use divan::Bencher;
use warpfuse::{Config, Recording, Source, benchmarks};

fn main() {
    divan::main();
}

#[divan::bench(sample_count = 50, sample_size = 1)]
fn capture_one_frame(bencher: Bencher) {
    let mut recording =
        Recording::open(concat!(env!("CARGO_MANIFEST_DIR"), "/recordings/figure"), &Config::default()).unwrap();
    bencher.bench_local(|| recording.read().unwrap());
}

#[divan::bench]
fn kinect_depth_of_one_packet(bencher: Bencher) {
    bencher.bench_local(benchmarks::kinect_depth());
}

#[divan::bench(args = [1, 2, 3], sample_count = 30)]
fn cloud_by_image_scale(bencher: Bencher, scale: i32) {
    bencher.bench_local(benchmarks::cloud(scale));
}

#[divan::bench(args = [0.08, 0.06, 0.04, 0.03], sample_count = 3)]
fn fusion_of_40_frames_by_node_spacing(bencher: Bencher, spacing: f64) {
    bencher.bench_local(benchmarks::fusion(40, spacing));
}

#[divan::bench(args = [1, 6])]
fn body_pose_by_steps(bencher: Bencher, steps: usize) {
    bencher.bench_local(benchmarks::body_pose(steps));
}

#[divan::bench(args = [0.012, 0.006, 0.004], sample_count = 3)]
fn surface_and_texture_by_voxel(bencher: Bencher, voxel: f32) {
    bencher.bench_local(benchmarks::finish(voxel));
}

#[divan::bench(args = [250, 500, 1000, 2000], sample_count = 20)]
fn solver_set_up_by_nodes(bencher: Bencher, nodes: usize) {
    bencher.bench_local(benchmarks::solver(nodes, false));
}

#[divan::bench(args = [250, 500, 1000, 2000])]
fn solver_iteration_by_nodes(bencher: Bencher, nodes: usize) {
    bencher.bench_local(benchmarks::solver(nodes, true));
}
