//! `export`, on scans made of boxes whose sizes are known.

use glam::DVec3;
use warpfuse::Mesh;

use crate::measure::{is_closed, vertices};
use crate::support::Desk;

/// A trunk 1 m high, and what is attached to it, each by two corners in metres with y up.
const TRUNK: [[f64; 3]; 2] = [[-0.1, 0.0, -0.05], [0.1, 1.0, 0.05]];
const FIN: [[f64; 3]; 2] = [[0.05, 0.5, -0.001], [0.3, 0.8, 0.001]];
const STRAND: [[f64; 3]; 2] = [[-0.3, 0.6, -0.001], [0.0, 0.602, 0.001]];
const STUD: [[f64; 3]; 2] = [[-0.002, 0.3, 0.0], [0.002, 0.304, 0.052]];

fn boxes(corners: &[[[f64; 3]; 2]]) -> Mesh {
    let quads = [[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]];
    let corner = |ends: [[f64; 3]; 2], bits: usize| [0, 1, 2].map(|axis| ends[bits >> axis & 1][axis]);
    let vertices: Vec<_> = corners.iter().flat_map(|&ends| (0..8).map(move |bits| corner(ends, bits))).collect();
    let of_box = |at: u32| quads.map(|quad| quad.map(|it| 8 * at + it)).map(|[a, b, c, d]| [[a, b, c], [a, c, d]]);
    Mesh::new(&vertices, (0..corners.len() as u32).flat_map(of_box).flatten().collect()).unwrap()
}

fn desk_with(corners: &[[[f64; 3]; 2]]) -> Desk {
    let desk = Desk::new();
    boxes(corners).write(desk.path("scan/mesh.glb")).unwrap();
    desk
}

/// The lengths of solid on the line along y through `x` and `z`. It must be entered and left in turn.
fn spans(mesh: &Mesh, x: f64, z: f64) -> Vec<f64> {
    let (points, mut crossings) = (vertices(mesh), Vec::new());
    for face in mesh.faces() {
        let [a, b, c] = face.map(|at| points[at as usize] - DVec3::new(x + 1e-4, 0.0, z + 1e-4));
        let areas = DVec3::new(b.cross(c).y, c.cross(a).y, a.cross(b).y);
        if areas.min_element() > 0.0 || areas.max_element() < 0.0 {
            crossings.push((areas.dot(DVec3::new(a.y, b.y, c.y)) / areas.element_sum(), areas.x > 0.0));
        }
    }
    crossings.sort_by(|a, b| a.0.total_cmp(&b.0));
    assert!(crossings.iter().map(|it| it.1).eq((0..crossings.len()).map(|at| at % 2 == 1)), "{crossings:?}");
    crossings.chunks(2).map(|pair| pair[1].0 - pair[0].0).collect()
}

fn bounds(mesh: &Mesh) -> [DVec3; 2] {
    [DVec3::min, DVec3::max].map(|extreme| vertices(mesh).into_iter().reduce(extreme).unwrap())
}

#[test]
fn what_is_thin_at_the_printed_size_is_thickened_and_relief_is_not() {
    let desk = desk_with(&[TRUNK, FIN, STRAND, STUD]);
    assert!(!desk.run("export scan --out a.stl --height 100").succeeds().stderr.contains("warning"));
    desk.run("info a.stl --json").says(&["\"closed\": true"]);
    let print = Mesh::read(desk.path("a.stl")).unwrap();
    let [min, max] = bounds(&print);
    assert!(min.z == 0.0 && (max.z - 100.0).abs() < 1e-3, "{min} {max}");
    // Both were 0.2 mm thick, and are measured from root to tip.
    for (x, z) in
        (0..40).flat_map(|step| [(10.2 + 0.49 * f64::from(step), 65.0), (-10.2 - 0.49 * f64::from(step), 60.1)])
    {
        assert!(matches!(spans(&print, x, z)[..], [1.0..1.4]), "{x}: {:?}", spans(&print, x, z));
    }
    assert!(matches!(spans(&print, 0.0, 50.0)[..], [9.95..10.05]) && min.y > -5.3, "{min}");
}

#[test]
fn a_strand_outlasts_the_coarser_grid_of_a_large_print() {
    let desk = desk_with(&[TRUNK, STRAND]);
    assert!(!desk.run("export scan --out a.stl --height 700").succeeds().stderr.contains("warning"));
    let print = Mesh::read(desk.path("a.stl")).unwrap();
    assert!((0..20).all(|step| spans(&print, -100.0 + 2.0 * f64::from(step), 420.7).len() == 1));
}

#[test]
fn a_plinth_joins_both_feet_and_counts_in_the_height() {
    // The second leg ends 3 mm above the floor.
    let desk = desk_with(&[[[-0.2, 0.0, -0.05], [-0.1, 1.0, 0.05]], [[0.1, 0.003, -0.05], [0.2, 1.0, 0.05]]]);
    desk.run("export scan --out apart.stl --height 100").succeeds().says(&["2 pieces", "--plinth"]);
    assert!(!desk.run("export scan --out a.ply --height 100 --plinth").succeeds().stderr.contains("warning"));
    let print = Mesh::read(desk.path("a.ply")).unwrap();
    assert!(is_closed(&print) && bounds(&print)[0].y == 0.0);
    for (x, millimetres) in [(-0.0147, 100.0), (0.0, 3.0), (0.0147, 100.0)] {
        assert!(matches!(spans(&print, x, 0.0)[..], [length] if (1000.0 * length - millimetres).abs() < 0.05), "{x}");
    }
}

#[test]
fn the_folders_of_earlier_versions_are_stood_upright() {
    let (desk, around_camera) = (Desk::new(), boxes(&[[[1.0, -0.5, 2.0], [1.2, 0.5, 2.4]]]));
    let sideways = r#"{"upright": [[0, 1, 0, 7], [0, 0, 1, 7], [1, 0, 0, 7], [0, 0, 0, 1]]}"#;
    for (at, (name, report, size)) in [
        ("mesh.glb", "{}", [0.2, 1.0, 0.4]),
        ("mesh.ply", r#"{"warpfuse": "0.1.0"}"#, [0.2, 1.0, 0.4]),
        ("mesh.ply", sideways, [1.0, 0.4, 0.2]),
    ]
    .into_iter()
    .enumerate()
    {
        around_camera.write(desk.path(&format!("{at}/{name}"))).unwrap();
        desk.write(&format!("{at}/report.json"), report);
        desk.run(&format!("export {at} --out a.obj")).succeeds();
        let ([min, max], size) = (bounds(&Mesh::read(desk.path("a.obj")).unwrap()), DVec3::from(size));
        assert!(min.distance(-size.with_y(0.0) / 2.0) < 1e-5 && (max - min).distance(size) < 1e-5, "{min} {max}");
    }
}

#[test]
fn what_cannot_be_exported_is_refused_and_nothing_is_replaced() {
    let desk = desk_with(&[TRUNK]);
    desk.write("mine.stl", "mine");
    desk.run("export scan --out mine.stl").fails_with(&["mine.stl", "would be replaced"]);
    desk.run("export scan --out scan/mesh.glb").fails_with(&["would replace"]);
    desk.run("export . --out a.stl").fails_with(&["mesh.glb", "replay"]);
    for options in ["a.fbx", "a.stl --height 0", "a.stl --height nan", "a.stl --faces 3"] {
        assert_eq!(desk.run(&format!("export scan --out {options}")).status, 2, "{options}");
    }
    let trunk = boxes(&[TRUNK]);
    let open = Mesh::new(&Vec::from_iter(trunk.vertices()), trunk.faces()[1..].to_vec()).unwrap();
    open.write(desk.path("open.glb")).unwrap();
    desk.run("export open.glb --out a.3mf").fails_with(&["open.glb", "no solid"]);
}
