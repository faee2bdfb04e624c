//! `compare`, on shapes whose distances are known.

use glam::{DAffine3, DMat4, DQuat, DVec3};
use serde_json::Value;
use warpfuse::{Mesh, Simulation};

use crate::measure::vertices;
use crate::support::Desk;

fn compare(desk: &Desk, arguments: &str) -> Value {
    serde_json::from_str(&desk.run(&format!("compare {arguments} --json")).succeeds().stdout).unwrap()
}

#[test]
fn distances_are_to_the_surface_and_over_the_area() {
    let desk = Desk::new();
    // Far from the origin: a unit square, and one that rises from it to 0.1 along x.
    let square = |rise: f64| format!("v 5e6 0 0\nv 5000001 0 {rise}\nv 5000001 1 {rise}\nv 5e6 1 0\nf 1 2 3 4\n");
    desk.write("flat.obj", square(0.0));
    desk.write("slope.obj", square(0.1));
    let found = compare(&desk, "slope.obj flat.obj --out heat.ply");
    for (way, top) in [("first_to_second", 0.1), ("second_to_first", 0.1 / 1.01_f64.sqrt())] {
        for (key, share) in [("mean", 0.5), ("p95", 0.95), ("worst", 1.0)] {
            assert!((found[way][key].as_f64().unwrap() - share * top).abs() < 1e-4, "{found}");
        }
    }
    let colours = Mesh::read(desk.path("heat.ply")).unwrap().colours().unwrap().to_vec();
    assert_eq!(Vec::from_iter(colours.iter().map(|[red, _, blue]| red > blue)), [false, true, true, false]);

    desk.write("cloud.xyz", "5000000.5 0.5 0.25\n5000000.5 1.5 0\n");
    desk.run("compare cloud.xyz flat.obj").succeeds().says(&["first to second     0.375000    0.500000    0.500000"]);
    desk.run("compare slope.obj flat.obj --out flat.obj").fails_with(&["would replace"]);
    desk.run("compare slope.obj flat.obj --out heat.stl").fails_with(&["cannot hold colour"]);
}

#[test]
fn alignment_finds_any_turn_of_a_whole_and_a_small_one_of_a_part() {
    let (desk, figure) = (Desk::new(), Simulation::pair(0.0, 0.0)[0].clone());
    figure.write(desk.path("whole.ply")).unwrap();
    let points = vertices(&figure);
    let middle = DAffine3::from_translation(DVec3::new(0.0, 0.0, 2.0));
    for (turn, shift, lowest) in [(2.5, 3.0, 9.0), (0.08, 0.02, 0.1)] {
        let turn = DQuat::from_axis_angle(DVec3::new(1.0, 2.0, 3.0).normalize(), turn);
        let motion = middle * DAffine3::from_rotation_translation(turn, DVec3::splat(shift)) * middle.inverse();
        let moved: Vec<_> = points.iter().map(|&point| motion.transform_point3(point).to_array()).collect();
        let faces = figure.faces().iter().copied().filter(|face| points[face[0] as usize].y < lowest);
        Mesh::new(&moved, faces.collect()).unwrap().write(desk.path("moved.ply")).unwrap();
        let found = compare(&desk, "whole.ply moved.ply --align");
        let rows = serde_json::from_value(found["alignment"].clone()).unwrap();
        assert!(DMat4::from_cols_array_2d(&rows).transpose().abs_diff_eq(motion.into(), 1e-3), "{found}");
        assert!(found["second_to_first"]["worst"].as_f64().unwrap() < 1e-4, "{found}");
    }
}
