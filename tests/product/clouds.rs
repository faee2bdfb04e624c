//! Folders with a point cloud for each frame.

use warpfuse::{Config, Recording};

use crate::support::{Desk, frames};

/// A slope that tells left from right and up from down.
fn slope(x: f32, y: f32) -> f32 {
    1.0 + 0.3 * x + 0.1 * y
}

/// The slope as a camera `width` pixels wide measures it, row by row, in the axes that `turn` gives.
fn points(width: u16, bend: f32, turn: impl Fn([f32; 3]) -> [f32; 3]) -> Vec<String> {
    let size = f32::from(width);
    let point = |at: u16| {
        let [x, y] =
            [(f32::from(at % width) - 0.47 * size) / size, (f32::from(at / width) - 0.52 * size) / (1.02 * size)];
        let [x, y] = [x, y].map(|part| part * (1.0 + bend * (x * x + y * y)));
        let z = 1.0 / (2.0 - slope(x, y));
        let [x, y, z] = if at.is_multiple_of(width) { [f32::NAN; 3] } else { turn([x * z, y * z, z]) };
        format!("{x} {y} {z} {} 99 9\n", at / width)
    };
    (0..width * width).map(point).collect()
}

pub fn text(width: u16, turn: impl Fn([f32; 3]) -> [f32; 3]) -> String {
    points(width, 0.0, turn).concat()
}

/// Checks that the middle of the view shows the slope without holes, and gives the intrinsics.
#[track_caller]
fn assert_is_the_slope(cloud: &str, assumed: &str) -> [f32; 4] {
    let desk = Desk::new();
    (9..11).for_each(|frame| desk.write(&format!("in/cloud_{frame}.xyz"), cloud));
    desk.run("convert in --out out").succeeds().says(&["2 frames", "point clouds", assumed]);
    let frame = frames(Recording::open(desk.path("in"), &Config::default()).unwrap()).pop().unwrap();
    let (intrinsics @ [fx, fy, cx, cy], [width, _]) = (frame.camera().intrinsics(), frame.camera().size());
    for (at, &z) in frame.depth().iter().enumerate() {
        let [x, y] = [((at % width) as f32 - cx) / fx, ((at / width) as f32 - cy) / fy];
        assert!(x.abs().max(y.abs()) > 0.4 || (z - slope(x * z, y * z)).abs() < 0.003, "{z} at {x} {y}");
    }
    let colour = image::open(desk.path("out/color/000001.jpg")).unwrap().into_rgb8()[(cx as u32, cy as u32)];
    assert!(colour[0].abs_diff(52) < 4 && colour[1].abs_diff(99) < 4, "{colour:?}");
    intrinsics
}

#[test]
fn the_camera_is_found_again_in_any_axes_and_order() {
    let by_columns = |points: Vec<String>| (0..10_000).map(|at| points[at % 100 * 100 + at / 100].as_str()).collect();
    let shuffled = |points: Vec<String>| (0..10_000).map(|at| points[at * 3571 % 10_000].as_str()).collect();
    let clouds: [(String, &str); 5] = [
        (text(100, |point| point.map(|x| 1000.0 * x)), "1000 depth units"),
        (text(100, |[x, y, z]| [-x, -y, z]), "Kinect SDK"),
        (text(100, |[x, y, z]| [x, -y, -z]), "OpenGL"),
        (by_columns(points(100, 0.0, |[x, y, z]| [-x, -y, z])), "Kinect SDK"),
        (shuffled(points(100, 0.0, |point| point)), "y down"),
    ];
    for (cloud, assumed) in clouds {
        let [fx, fy, ..] = assert_is_the_slope(&cloud, assumed);
        assert!((fx - 100.0).abs() < 0.01 && (fy - 102.0).abs() < 0.01, "{fx} {fy}");
    }
}

#[test]
fn points_from_behind_a_distorting_lens_leave_no_cracks() {
    assert_is_the_slope(&points(100, 0.25, |point| point).concat(), "no grid");
}

#[test]
fn clouds_that_have_been_moved_are_refused() {
    let desk = Desk::new();
    desk.write("in/0.xyz", text(20, |[x, y, z]| [x, y, z - 1.0]));
    desk.run("info in").fails_with(&["not views along z", "moved or merged"]);
    desk.write("in/0.xyz", text(20, |point| point) + &text(20, |point| point.map(|x| 1.2 * x + 0.002)));
    desk.run("info in").fails_with(&["moved or merged"]);
}
